"""One shot, from its plan to its traces, on a team of ranks."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.outputs import recorded_as
from hpcq.compiler.program import Program
from hpcq.equations.shared.base import Component
from hpcq.errors import HpcqError
from hpcq.parallel.team import ALONE, Team
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import decomposition_of
from hpcq.scheme.dispersion import to_traces
from hpcq.scheme.grid import Window
from hpcq.scheme.subdomain import Piece, Subdomain
from hpcq.solver.acquisition import Receivers
from hpcq.solver.coefficients import claim, make_storage
from hpcq.solver.cone import activity_of
from hpcq.solver.points import Interpolator
from hpcq.solver.signals import shot_sources
from hpcq.solver.stepper import Stepper

# `advance` returns after about this many cell updates on each core, or steps, so that signals are answered and progress
# is seen.
UPDATES_PER_ADVANCE, STEPS_PER_ADVANCE = 200e6, 192
SPARE_SAMPLES = 2**21  # of receivers' cells, that threads may add to an advance beyond what the plan reckons with


@dataclass(frozen=True)
class Snapshot:
    index: int
    window: Window  # of the model; this rank's part, which may be empty
    values: NDArray


class Simulation:
    """Every method is collective over the team."""

    def __init__(
        self,
        plan: Plan,
        shot: int,
        team: Team = ALONE,
        threads: int = 1,
        *,
        program: Program | None = None,
        components: Sequence[Component] = (),
    ) -> None:
        """A `program` that extends the equation's own may have other `components` recorded."""
        self.plan, self.team, self.step, self.steps = plan, team, 0, plan.clock.steps
        grid, own = plan.grid(shot), plan.equation.program()
        with team.together():
            self.subdomain = Subdomain(grid, program or own, decomposition_of(plan, own, grid, team.size), team.rank)
            self.storage = make_storage(plan, self.subdomain, threads)
        self.interpolator = Interpolator.of(plan, grid)
        place = (self.subdomain, self.storage, self.interpolator)
        self.sources = shot_sources(*place, plan.firing(shot), plan.equation.source(plan.clock.time_step), plan.clock)
        self._components = components or plan.equation.components()
        self._receivers = Receivers(*place, team, plan.survey.receivers(shot), self._components, plan.clock.records)
        self.receivers, self.record = self._receivers.indices, self._receivers.record
        with team.together():
            self.activity = activity_of(plan, self.subdomain, shot)
            if self.activity:
                self.storage.restrict(self.activity)
                self.storage.freeze_medium()
            claim(self.storage, threads)
        self.stepper = Stepper(self.subdomain, self.storage, team, threads)
        steps = UPDATES_PER_ADVANCE * team.size / prod(grid.shape)
        sampled = SPARE_SAMPLES * plan.clock.stride / max(1, len(self._receivers.taps.table))
        steps = team.min(min(STEPS_PER_ADVANCE, steps * self.stepper.threads, steps + sampled))
        self.steps_per_advance = ceil(steps / self.stepper.depth) * self.stepper.depth
        self._snapshot_levels = plan.clock.snapshot_levels
        self._snapshot = 0

    def advance(self) -> Snapshot | None:
        """Take some steps, up to the next snapshot at most."""
        stop, snapshot = min(self.steps, self.step + self.steps_per_advance), None
        level = self._snapshot_levels[self._snapshot] if self._snapshot < len(self._snapshot_levels) else np.inf
        if level <= stop:
            snapshot = self._take_snapshot(level)
        else:
            self.run_to(stop)
        self._check_finite()
        return snapshot

    def run_to(self, step: int) -> None:
        self.stepper.run(self.step, step, self.sources, self._receivers, self.plan.clock.stride)
        self.step = step

    def _take_snapshot(self, level: float) -> Snapshot:
        """Between two steps, the pressure is interpolated linearly."""
        window = self.subdomain.grid.overlap(self.subdomain.cells)
        moved = (
            slice(w.start + shift, w.stop + shift) for w, shift in zip(window, self.subdomain.grid.shift, strict=True)
        )
        cells = self.subdomain.local(tuple(moved))
        values = np.zeros([w.stop - w.start for w in window], self.plan.dtype)
        for step, share in (int(level), 1 - level % 1), (int(level) + 1, level % 1):
            if share:
                self.run_to(step)
                for term in self._components[0].terms:
                    values += float(share * term.scale) * self._field(term.field)[cells]
        self._snapshot += 1
        return Snapshot(self._snapshot - 1, window, values)

    def _field(self, name: str) -> NDArray:
        return self.storage.view(self.storage.latest(name), self.step)

    def _check_finite(self) -> None:
        # What is not finite spreads, so every eighth plane tells soon enough, or fewer while many threads wait.
        field = self._field(self._components[0].terms[0].field)
        apart = 8 * min(self.stepper.threads, max(1, len(field) // 64))
        checked = (field, self.record) if self.step == self.steps else (field[::apart],)
        with self.team.together():
            if not all(np.isfinite([part.min(initial=0), part.max(initial=0)]).all() for part in checked):
                raise HpcqError(
                    f"the wavefield is no longer finite at step {self.step} of {self.steps} "
                    f"(t = {self.step * self.plan.clock.time_step:.4g} s). Lower source.amplitude or use "
                    'numerics.precision = "float64" if it overflowed; otherwise try a shorter time.step'
                )

    def traces(self) -> dict[str, NDArray]:
        """Of this rank's receivers, by component."""
        numbers, traces = {component.name: number for number, component in enumerate(self._components)}, {}
        for name in self.plan.components:
            recorded, derivative = recorded_as(name)
            number = numbers[recorded]
            traces[name] = to_traces(self.record[:, number], self.plan.clock, self._components[number].lead, derivative)
        return traces

    def faintness(self) -> str | None:
        """Of a finished shot: a warning if its record is all zero, or so small that digits have been lost."""
        peak = self.team.max(float(max(self.record.max(initial=0), -self.record.min(initial=0))))
        limits = np.finfo(self.plan.dtype)
        if peak > limits.tiny / limits.eps or not self.team.any(self.record.size > 0):
            return None
        found = f"nothing above {peak:.1g}, where {self.plan.dtype} loses digits" if peak else "only zeros"
        return (
            f"recorded {found}. Unless a warning has named the cause, lengthen time.duration, raise source.amplitude "
            'or use numerics.precision = "float64"'
        )

    def state(self) -> list[Piece]:
        """With `record`, all that a checkpoint needs."""
        return self.subdomain.pieces(self.storage, self.step, every_field=self.plan.fastest_by_row is not None)

    def resume(self, step: int) -> None:
        """Go on from `step`, once the pieces of `state` and the record hold what they held then."""
        self.storage.relabel(self.step, step)
        self.step = step
        self._snapshot = int(np.searchsorted(self._snapshot_levels, step, side="right")) if step else 0
        self.stepper.refresh_halos(step)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stepper.close()
