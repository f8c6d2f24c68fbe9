"""The memory of each rank while it migrates a shot. Snapshots get what is left, and the rest of them go to the disk."""

import logging
import shutil
from dataclasses import dataclass
from math import prod

import numpy as np

from hpcq.errors import InputError
from hpcq.inverse import guard
from hpcq.inverse.migration.compensation import BANDS
from hpcq.inverse.migration.lattice import strides
from hpcq.inverse.migration.planning import Scales, compensates, summed_fields, without_loss
from hpcq.inverse.migration.snapshots import scratch_folder
from hpcq.inverse.sums.share import BLOCK_BYTES
from hpcq.plan.loads import CROWD_TAP_BYTES, PROCESS_BYTES, Bytes
from hpcq.plan.memory import SMALLER_SHOTS, check_memory
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import fullest_node, grids_of, loads_of, measured_shots
from hpcq.survey.runner import Runner

log = logging.getLogger("hpcq")

DEFAULT_BYTES, LEAST_ROOM = 2e9, 0.3e9
SOLVER_BYTES = 140  # for each cell: the vectors of two iterations, and the preconditioner's bands
LIBRARY_BYTES = 60e6  # SciPy, and the arrays that are transformed at a time


@dataclass(frozen=True, eq=False)
class Budget:
    """In bytes, and by rank."""

    stated: float | None  # by the job
    fixed: Bytes  # all but the snapshots
    snapshots: Bytes  # at most: the windows leave about half

    @classmethod
    def of(cls, plan: Plan, ranks: int, shot: int) -> "Budget":
        loads, scales, itemsize = loads_of(plan, shot, ranks), Scales.of(plan), plan.dtype.itemsize
        grid, fields = loads.subdomain.grid, 1 + compensates(plan)
        imaged = np.minimum(loads.cells, prod(stop - start for start, stop in grid.model))
        nodes = imaged / prod(strides(scales, plan.model.spacing))
        signals = (8 + itemsize) * loads.receivers * scales.steps + CROWD_TAP_BYTES[0] * loads.receiver_taps
        # The sums, with the temporary arrays of the Laplacian and the tables of the runs.
        sums = imaged * (8 * len(summed_fields(plan)) + 8 + 6 * itemsize)
        fixed = loads.run + LIBRARY_BYTES + signals + sums + itemsize * nodes * (scales.count + 3 * fields * BANDS)
        if fields > 1:
            lossless = without_loss(plan).equation.program()
            fixed += loads.arrays(lossless) + loads.halos(lossless) + loads.sources_and_receivers[1] + loads.record
        stated = plan.job.inversion.memory_gb
        return cls(stated and 1e9 * stated, fixed, itemsize * imaged * (fields * scales.count + (fields - 1) * BANDS))

    @property
    def allowed(self) -> float:
        return self.stated or max(DEFAULT_BYTES, float(self.fixed.max()) + LEAST_ROOM)

    @property
    def room(self) -> float:
        return self.allowed - float(self.fixed.max())

    @property
    def used(self) -> Bytes:
        return self.fixed + np.minimum(self.snapshots, self.room)

    @property
    def on_disk(self) -> Bytes:
        return np.maximum(self.snapshots - self.room, 0)

    def check(self) -> None:
        if self.room < 0:
            raise InputError(
                f"inversion.memory_gb is {self.allowed / 1e9:g}, but this migration needs at least "
                f"{np.ceil(self.fixed.max() / 1e6) / 1e3:g} GB in each process; raise it, or spread each shot over "
                "more ranks (--ranks-per-shot)"
            )

    def describe(self) -> str:
        text = f"a process needs up to {self.used.max() / 1e9:.2f} GB of the {self.allowed / 1e9:.3g} GB allowed"
        spilled = self.on_disk.max()
        return text + f", and up to {spilled / 1e9:.2g} GB in {scratch_folder()} (TMPDIR)" * bool(spilled)


def budgets_of(plan: Plan, ranks_per_shot: int) -> list[Budget]:
    """Of some shots, the largest last. Refuses an inversion.memory_gb that cannot be kept."""
    budgets = [Budget.of(plan, ranks_per_shot, shot) for shot in measured_shots(plan)]
    min(budgets, key=lambda budget: budget.room).check()
    return sorted(budgets, key=lambda budget: (budget.fixed + budget.snapshots).max())


def shot_bytes(plan: Plan, ranks_per_shot: int, ranks_on_node: int) -> float:
    """Of the fullest node."""
    if plan.job.migration.iterations:
        return guard.shot_bytes(plan, ranks_per_shot, ranks_on_node, ("vp",))
    adding = PROCESS_BYTES + 4 * min(BLOCK_BYTES, 8 * len(summed_fields(plan)) * prod(plan.model.shape))
    return fullest_node((budget.used.clip(adding) for budget in budgets_of(plan, ranks_per_shot)), ranks_on_node)


def solver_bytes(plan: Plan) -> float:
    """What rank 0 holds throughout least squares."""
    return SOLVER_BYTES * prod(plan.model.shape) * bool(plan.job.migration.iterations)


def check_node(plan: Plan, runner: Runner, first: bool, stored: bool) -> None:
    """`first`: this is rank 0. Unless the images are `stored` in a file, they are held in memory."""
    if plan.job.migration.iterations:
        guard.check_node(plan, runner, first, stored, first * solver_bytes(plan), ("vp",))
        return
    needed = shot_bytes(plan, runner.ranks_per_shot, runner.on_node) + runner.idle * PROCESS_BYTES
    cure = f"{SMALLER_SHOTS}. A lower inversion.memory_gb may also help"
    if not stored:
        images = 2 * len(summed_fields(plan)) + plan.survey.shots * (plan.job.migration.partial == "shots")
        needed, cure = needed + 8 * images * prod(plan.model.shape), f"Give an --output for the images. {cure}"
    check_memory(needed, grids_of(plan)[-1].shape, f"to migrate in {runner.on_node + runner.idle} process(es)", cure)
    spilled = fullest_node((budget.on_disk for budget in budgets_of(plan, runner.ranks_per_shot)), runner.on_node)
    if first and spilled > (free := shutil.disk_usage(scratch_folder()).free):
        log.warning(
            f"the wavefields may take up to {spilled / 1e9:.3g} GB in {scratch_folder()}, which has {free / 1e9:.3g} "
            "GB free. If that runs out, set TMPDIR to a larger local disk, or raise inversion.memory_gb"
        )
