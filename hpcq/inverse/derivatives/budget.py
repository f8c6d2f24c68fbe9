"""The memory of each rank while it computes a shot's gradient, and the reversal that keeps it within the budget."""

from dataclasses import dataclass
from math import prod

import numpy as np

from hpcq.compiler.program import Program
from hpcq.compiler.storage import Block, history_shapes
from hpcq.errors import InputError
from hpcq.inverse.derivatives.reversal import Reversal
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.plan.loads import RECEIVER_TAP_BYTES, SOURCE_TAP_BYTES, Bytes
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import loads_of

DEFAULT_BYTES = 2e9
DEFAULT_CHECKPOINTS = 12  # that the default has room for on any grid
LEAST_CHECKPOINTS = 5  # with fewer, a run of thousands of steps would be repeated dozens of times
COMPILER_BYTES = 10e6  # for two more kernels
RESERVE_BYTES = 150e6  # what compiling and earlier work may leave behind in a process


@dataclass(frozen=True, eq=False)
class Budget:
    """In bytes, and by rank. All ranks follow one reversal, which must suit the fullest."""

    stated: float | None  # by the job
    setting_up: Bytes  # the peak before the first step
    fixed: Bytes  # after it: all but the history and the checkpoints
    slot: Bytes  # one step of history
    state: Bytes  # one checkpoint
    steps: int

    @classmethod
    def of(cls, plan: Plan, ranks: int, shot: int, wanted: Wanted) -> "Budget":
        loads, itemsize, clock = loads_of(plan, shot, ranks), plan.dtype.itemsize, plan.clock
        forward, adjoint = loads.subdomain.program, wanted.transpose(plan).program
        slopes, signals = (loads.record * size / itemsize for size in (8, itemsize))
        passing, kept = (signals + size * loads.receiver_taps for size in SOURCE_TAP_BYTES)
        compared = loads.traces * (1 + 8 / itemsize)  # the traces and their slopes, which the caller holds
        # At most: every source of the shot on one rank, with a record for each term and its sum in float64.
        terms, points = len(wanted.probed(plan)), len(plan.firing(shot).positions)
        probes = points * (
            terms * RECEIVER_TAP_BYTES[0] * (2 * plan.sinc_radius) ** forward.ndim
            + clock.steps * (terms * itemsize + 24)
        )
        # In turn: the transpose of the resampling, the set-up of the adjoint's sources, and its steps.
        arrays = loads.arrays(adjoint) - loads.medium(adjoint) + loads.halos(adjoint)
        stages = slopes + signals, passing, kept + arrays + probes * bool(terms)
        fixed = loads.stepping + COMPILER_BYTES + loads.halos(forward) + compared + np.max(stages, axis=0)
        state, stated = loads.arrays(forward) - loads.medium(forward), plan.job.inversion.memory_gb
        slot = loads.arrays(wanted.recording(plan), _history_bytes)
        return cls(stated and 1e9 * stated, loads.setting_up, fixed, slot, state, clock.steps)

    @property
    def least(self) -> float:
        store = min(self.steps * self.slot.max(), LEAST_CHECKPOINTS * self.state.max())
        return float(max(self.fixed.max() + store, self.setting_up.max()))

    @property
    def allowed(self) -> float:
        default = max(DEFAULT_BYTES, float(self.fixed.max() + DEFAULT_CHECKPOINTS * self.state.max()))
        return max(self.stated or default, self.least)

    def check(self) -> None:
        if self.stated and self.stated < self.least:
            raise InputError(
                f"inversion.memory_gb is {self.stated / 1e9:g}, but a gradient needs at least "
                f"{np.ceil(self.least / 1e6) / 1e3:g} GB in each process; raise it, or spread each shot over more "
                "ranks (--ranks-per-shot)"
            )

    @property
    def reversal(self) -> Reversal:
        reserve = min(RESERVE_BYTES, (self.allowed - self.least) / 4)
        room, slot = self.allowed - reserve - self.fixed.max(), self.slot.max()
        if not slot:
            return Reversal(self.steps, self.steps, 0)
        return Reversal.within(self.steps, max(1, room / slot), self.state.max() / slot)

    @property
    def used(self) -> Bytes:
        reversal = self.reversal
        return np.maximum(self.setting_up, self.fixed + reversal.slots * self.slot + reversal.checkpoints * self.state)

    def describe(self) -> str:
        reversal = self.reversal
        text = f"a process needs about {self.used.max() / 1e9:.2f} GB of the {self.allowed / 1e9:.3g} GB allowed"
        if not reversal.repeated:
            return f"{text}, and the forward field fits in memory"
        times, count = 1 + reversal.repeated / self.steps, reversal.checkpoints
        kept = f", from {count} checkpoint{'s' * (count != 1)}" * (count > 0)
        return f"{text}, and computes the forward field {times:.1f} times{kept}"


def _history_bytes(program: Program, block: Block, itemsize: int) -> int:
    return itemsize * sum(map(prod, history_shapes(program, block).values()))
