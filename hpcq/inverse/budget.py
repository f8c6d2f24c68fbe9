"""The memory of one process while it computes a shot's gradient, and the reversal that keeps it within the budget."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from hpcq.compiler.storage import storage_bytes
from hpcq.errors import InputError
from hpcq.inverse.adjoint_kernel import adjoint_program
from hpcq.inverse.planning import kernel_of
from hpcq.inverse.reversal import Reversal
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import PROCESS_BYTES, decomposition_of, grids_of
from hpcq.scheme.grid import Grid
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.points import Interpolator

DEFAULT_BYTES = 2e9
DEFAULT_CHECKPOINTS = 12  # that the default has room for on any grid
COMPILER_BYTES = 100e6  # that compiling three kernels, and importing the optimiser, leave behind
TAP_BYTES = 150  # for each cell under a receiver, while it is set up as a source of the adjoint
TRACE_COPIES = 4  # in float64: predicted, observed, their difference, and its transpose


@dataclass(frozen=True)
class Budget:
    """In bytes."""

    allowed: float
    fixed: float  # all but the history and the checkpoints
    slot: float  # one step of history
    state: float  # one checkpoint
    steps: int

    @classmethod
    def of(cls, plan: Plan, ranks: int, grid: Grid | None = None) -> "Budget":
        """For a shot's grid, or else the largest. The first rank has a corner, and so the most."""
        grid, forward, itemsize = grid or grids_of(plan)[-1], plan.equation.program(), plan.dtype.itemsize
        subdomain = Subdomain(grid, forward, decomposition_of(plan, forward, grid, ranks), 0)
        programs = (forward, adjoint_program(kernel_of(plan)))
        arrays = [storage_bytes(each, replace(subdomain, program=each).block, itemsize) for each in programs]
        slot = itemsize * prod(subdomain.block.shape)
        state = arrays[0] - slot * len(forward.members("medium"))
        traces = int(np.diff(plan.survey.trace_offsets).max()) * (plan.clock.records + plan.clock.samples)
        sums = 2 * (prod(plan.model.shape) + prod(grid.shape)) / ranks  # of all shots, and of this one
        fixed = (
            PROCESS_BYTES
            + COMPILER_BYTES
            + sum(arrays)
            + TAP_BYTES * _taps(plan, grid)
            + 8 * (TRACE_COPIES * traces + sums)
        )
        stated = plan.job.inversion.memory_gb
        allowed = 1e9 * stated if stated else max(DEFAULT_BYTES, fixed + DEFAULT_CHECKPOINTS * state)
        # With fewer checkpoints, a run of thousands of steps would be repeated dozens of times.
        if allowed < (least := fixed + min(plan.clock.steps * slot, 5 * state)):
            raise InputError(
                f"inversion.memory_gb is {stated:g}, but a gradient needs at least {np.ceil(least / 1e6) / 1e3:g} "
                "GB in each process; raise it, or spread each shot over more ranks (--ranks-per-shot)"
            )
        return cls(allowed, fixed, slot, state, plan.clock.steps)

    @property
    def reversal(self) -> Reversal:
        return Reversal.within(self.steps, (self.allowed - self.fixed) / self.slot, self.state / self.slot)

    @property
    def used(self) -> float:
        reversal = self.reversal
        return self.fixed + reversal.slots * self.slot + reversal.checkpoints * self.state

    def describe(self) -> str:
        reversal = self.reversal
        text = f"each process needs about {self.used / 1e9:.2f} GB of the {self.allowed / 1e9:.3g} GB allowed"
        if not reversal.repeated:
            return text
        times, count = 1 + reversal.repeated / self.steps, reversal.checkpoints
        return f"{text}, with {count} checkpoint{'s' * (count != 1)} and {times:.1f} forward passes"


def _taps(plan: Plan, grid: Grid) -> int:
    """The cells under the receivers of the shot that has the most."""
    interpolator = Interpolator.of(plan, grid)
    cells = interpolator.coordinates(plan.survey.receivers(int(np.diff(plan.survey.trace_offsets).argmax())))
    return int(np.where(np.isclose(cells, np.rint(cells), rtol=0), 1, 2 * interpolator.radius).prod(axis=1).sum())
