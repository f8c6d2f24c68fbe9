"""Least-squares migration: conjugate gradients on the normal equations, which keep nothing of the data's size.

Rank 0 holds the vectors, and all ranks compute the products. Beside a result, `conjugate.npz` has the latest iteration,
`probe.npz` what the preconditioner is made from, and `direction.npy` the vector of which each rank reads its part.
"""

import logging
import time
from dataclasses import dataclass, replace

import numpy as np

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.formats.binary import open_npy
from hpcq.formats.stored import InMemory, whole
from hpcq.inputs.model import Field
from hpcq.inverse.files import write_arrays
from hpcq.inverse.migration.files import Image, as_image
from hpcq.inverse.migration.preconditioner import Preconditioner, probe
from hpcq.inverse.migration.products import ShotProduct
from hpcq.inverse.state import State
from hpcq.inverse.sums.in_memory import sum_in_memory
from hpcq.inverse.sums.on_disk import DiskSum
from hpcq.inverse.sums.share import Real, Share
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.runner import Runner

log = logging.getLogger("hpcq")

QUICK = 60.0  # seconds; after a product that took less, a line for each iteration is progress enough
EXHAUSTED = 1e-6  # of the data's energy: a lower misfit is lost in rounding


@dataclass(frozen=True, eq=False)
class Progress:
    perturbation: Real
    residual: Real  # of the normal equations
    direction: Real
    descent: float  # the residual times its preconditioned self
    misfits: Real  # of the iterations so far


class LeastSquares:
    """Every method that has no underscore is collective."""

    def __init__(self, work: ShotProduct, runner: Runner, world: Team, state: State | None) -> None:
        self._work, self._runner, self._world, self._state = work, runner, world, state
        self._plan, self._quick = work.plan, False
        self._inverse: Preconditioner | None = None

    def run(self) -> Image | None:
        """Rank 0 gets the image."""
        world, table = self._world, self._plan.job.migration
        with world.together():
            saved = self._load("conjugate")
            progress = Progress(**saved) if saved else None
            if progress:
                log.info("resuming after iteration %d of %d", len(progress.misfits) - 1, table.iterations)
                self._write(progress)  # a kill may have come between the two files
        if table.compensate:
            self.precondition()
        if not world.broadcast(progress is not None):
            total = self.product("data", None)
            with world.together():
                progress = self._stored(self._first(total)) if total else None
        while iteration := world.broadcast(progress and self._next(progress)):
            total = self.product(f"iteration {iteration}", progress.direction if progress else None)
            with world.together():
                progress = self._stored(self._step(progress, total)) if progress and total else None
        if not progress:
            return None
        misfits = np.pad(progress.misfits, (0, table.iterations + 1 - len(progress.misfits)), constant_values=np.nan)
        image = reflectivity(self._plan, progress.perturbation)
        return as_image(self._plan, image=image, perturbation=progress.perturbation, misfit=misfits)

    def precondition(self) -> None:
        world = self._world
        with world.together():
            saved = self._load("probe")
        response = saved["response"] if saved else None
        if not world.broadcast(response is not None):
            total = self.product("probe", probe(self._plan.model.shape) if world.rank == 0 else None)
            response = total.fields["vp"] if total else None
            with world.together():
                if self._state and total:
                    self._state.save("probe", response=response)
        self._inverse = None if response is None else Preconditioner(self._plan, response)

    def product(self, key: str, direction: Real | None) -> Share | None:
        """Rank 0 gives the direction, or none for the data, and gets the sum over the shots."""
        world, state, start = self._world, self._state, time.monotonic()
        with world.together():
            field = None if direction is None else self._published(direction)
        work, shots = replace(self._work, direction=world.broadcast(field)), self._plan.survey.shots
        if state:
            summed = DiskSum(work, state, key)
            missing = summed.missing(world)
            self._runner.map(summed, missing, lambda _: None, done=shots - len(missing), quiet=self._quick)
            total = summed.on_first_rank(world)
        else:
            total = sum_in_memory(work, self._runner, world, self._quick)
        self._quick = time.monotonic() - start < QUICK
        return total

    def _published(self, direction: Real) -> Field:
        if not self._state:
            return Field(InMemory(direction))
        path = self._state.folder / "direction.npy"
        with replacing(path) as partial, writing(path), partial.open("wb") as file:
            np.save(file, direction)
        return Field(open_npy(path).read)

    def _first(self, total: Share) -> Progress:
        residual = total.fields["vp"]
        direction = self._inverse(residual) if self._inverse else residual
        return Progress(
            np.zeros_like(residual), residual, direction, float((residual * direction).sum()), total.numbers
        )

    def _next(self, progress: Progress) -> int:
        """The iteration that is to come, or 0."""
        count, misfits = len(progress.misfits), progress.misfits
        if count > self._plan.job.migration.iterations:
            return 0
        if progress.descent > 0 and misfits[-1] > EXHAUSTED * misfits[0]:
            return count
        log.info("nothing is left that an image could explain, so the iterations end early")
        return 0

    def _step(self, progress: Progress, total: Share) -> Progress:
        length = progress.descent / (2 * total.numbers[0]) if total.numbers[0] else 0.0
        residual = progress.residual - length * total.fields["vp"]
        steepest = self._inverse(residual) if self._inverse else residual
        descent = float((residual * steepest).sum()) if length else 0.0
        misfits = np.append(progress.misfits, max(progress.misfits[-1] - length * progress.descent / 2, 0))
        direction = steepest + descent / progress.descent * progress.direction
        return Progress(progress.perturbation + length * progress.direction, residual, direction, descent, misfits)

    def _load(self, name: str) -> dict | None:
        return self._state.load(name) if self._state and self._world.rank == 0 else None

    def _stored(self, progress: Progress) -> Progress:
        if self._state:
            self._state.save("conjugate", **vars(progress))
            self._write(progress)
        iteration, first, last = len(progress.misfits) - 1, progress.misfits[0], progress.misfits[-1]
        share = f"; the image explains {100 * (1 - last / first):.1f} % of the data's energy" if iteration else ""
        log.info("iteration %d of %d: misfit %.4g%s", iteration, self._plan.job.migration.iterations, last, share)
        return progress

    def _write(self, progress: Progress) -> None:
        assert self._state
        ledger, image = self._state.ledger, reflectivity(self._plan, progress.perturbation)
        write_arrays(ledger, {"image": image, "perturbation": progress.perturbation})
        latest = {"history/image": image, "history/misfit": progress.misfits[-1]}
        write_arrays(ledger, latest, (len(progress.misfits) - 1,))


def reflectivity(plan: Plan, perturbation: Real) -> Real:
    """½ ∂(δv/v)/∂z, times the width of a reflector's pulse: a step peaks near its reflection coefficient."""
    speed = plan.model.read("vp", whole(plan.model.shape))
    width = speed / (6 * plan.wavelet.peak_frequency)
    return np.gradient(perturbation / speed, plan.model.spacing[-1], axis=-1) * width / 2
