"""The sum of the shots' misfits and gradients, in the order of the shots whichever way they arrive."""

import pickle
import tempfile
import time
from dataclasses import dataclass
from typing import IO

import numpy as np

from hpcq.formats.stored import whole
from hpcq.inverse.adjoint import Real
from hpcq.inverse.files import write_arrays
from hpcq.inverse.misfit import Share, ShotGradient
from hpcq.inverse.state import State
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Outcome
from hpcq.survey.runner import Runner

WAITING_BYTES = 2**26  # of shots that arrive early; further ones wait on the disk
SAVING_SHARE = 0.05  # of the time, at most, goes on saving the sum


@dataclass(frozen=True, eq=False)
class Gradient:
    """The misfit J = ½ Σ (p − d)² · sample_interval, and its derivatives with respect to each cell's vp and 1/Q."""

    misfit: float
    vp: Real
    inverse_q: Real


class OrderedSum:
    """With a `state`, it starts from what an earlier run saved under the same `key`, and saves as it goes."""

    def __init__(self, shape: tuple[int, ...], state: State | None = None, key: str = "") -> None:
        saved = state and state.load("sum")
        if not saved or saved["key"] != key:
            saved = {"shots": 0, "misfits": np.zeros(2), "sensitivities": np.zeros((2, *shape))}
        self.shots, self.misfits, self.sensitivities = int(saved["shots"]), saved["misfits"], saved["sensitivities"]
        self.saved = self.shots
        self._state, self._key, self._due = state, key, time.monotonic()
        self._waiting: dict[int, Share] = {}
        self._spilled: dict[int, int] = {}  # where each starts in the file
        self._file: IO[bytes] | None = None

    def add(self, shot: int, share: Share) -> None:
        if shot != self.shots:
            self._keep(shot, share)
            return
        following: Share | None = share
        while following:
            self.misfits += following.misfits
            self.sensitivities[:, *following.window] += following.sensitivities
            self.shots += 1
            following = self._take(self.shots)

    def save(self, *, when_due: bool = False) -> bool:
        start = time.monotonic()
        if not self._state or self.saved == self.shots or (when_due and start < self._due):
            return False
        self._state.save("sum", key=self._key, shots=self.shots, misfits=self.misfits, sensitivities=self.sensitivities)
        self.saved, self._due = self.shots, start + (time.monotonic() - start) / SAVING_SHARE
        return True

    def _keep(self, shot: int, share: Share) -> None:
        if sum(other.sensitivities.nbytes for other in (share, *self._waiting.values())) <= WAITING_BYTES:
            self._waiting[shot] = share
        else:
            self._file = self._file or tempfile.TemporaryFile(dir=self._state.folder if self._state else None)  # noqa: SIM115
            self._spilled[shot] = self._file.seek(0, 2)
            pickle.dump(share, self._file, pickle.HIGHEST_PROTOCOL)

    def _take(self, shot: int) -> Share | None:
        if not self._file or shot not in self._spilled:
            return self._waiting.pop(shot, None)
        self._file.seek(self._spilled.pop(shot))
        share = pickle.load(self._file)
        if not self._spilled:
            self._file.close()
            self._file = None
        return share


def sum_shots(
    work: ShotGradient, runner: Runner, world: Team, state: State | None = None, key: str = "", quiet: bool = False
) -> tuple[Gradient, float] | None:
    """Collective. On rank 0: the gradient within the work's band, and the unfiltered misfit."""
    plan, shots = work.plan, work.plan.survey.shots
    with world.together():
        total = OrderedSum(plan.model.shape, state, key) if world.rank == 0 else None
    first = world.broadcast(total.shots if total else 0)

    def save(when_due: bool) -> None:
        # The last shot is marked done with the finished gradient.
        if total and total.shots < shots and total.save(when_due=when_due) and work.ledger:
            write_arrays(work.ledger, {"done": np.arange(shots) < total.shots})

    def collect(outcome: Outcome) -> None:
        if total and outcome.error is None:
            total.add(outcome.shot, outcome.value)
            save(when_due=True)
        elif work.ledger:
            work.ledger.record_failure(outcome.shot, str(outcome.error))

    try:
        runner.map(work, range(first, shots), collect, done=first, quiet=quiet)
    finally:
        with world.together():
            save(when_due=False)
    with world.together():
        return (_chain_rule(plan, total), float(total.misfits[1])) if total else None


def _chain_rule(plan: Plan, total: OrderedSum) -> Gradient:
    """From ln M₀ and 1/Q₀ to vp and 1/Q, in place: M₀ = scale(1/Q) ρ vp², and calibration also sets 1/Q₀(1/Q)."""
    model, (first, second) = plan.model, total.sensitivities
    for slab in model.slabs(whole(model.shape)):
        inverse_q = model.read("q", slab) if "q" in model.names else 0.0
        scale_slope, inverse_q0_slope = plan.q_model.reference_derivatives(inverse_q)
        second[slab] = (
            first[slab] * scale_slope / plan.q_model.reference(inverse_q)[0] + second[slab] * inverse_q0_slope
        )
        first[slab] *= 2 / model.read("vp", slab)
    return Gradient(float(total.misfits[0]), first, second)
