"""One shot's products with the Jacobian of its traces, and with its transpose."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.firing import SourceSet
from hpcq.disk.blocks import Block
from hpcq.inverse.derivatives.born import Change, born
from hpcq.inverse.derivatives.reverse import Reverse, check_finite
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.inverse.parameters.chain import coefficients_of, medium_change, pull_back
from hpcq.inverse.parameters.wavelet import by_samples, signals_of
from hpcq.inverse.sums.in_memory import whole_share
from hpcq.inverse.sums.share import Real, Share
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Crew


def changed_traces(
    plan: Plan, shot: int, crew: Crew, changes: Mapping[str, Real], wavelets: SourceSet | None = None
) -> tuple[NDArray, dict[str, NDArray]]:
    """Collective. This rank's receivers, and by component the first-order change of their traces.

    `changes` are of the model's parameters, and `wavelets` holds that of the wavelet.
    """
    signals = signals_of(plan, wavelets, shot) if wavelets else None
    change = Change(coefficients_of(plan, tuple(changes)), partial(medium_change, plan, changes), signals)
    return born(plan, shot, change, crew.team, crew.threads, crew.should_stop)


@dataclass(frozen=True, eq=False)
class ShotChange:
    """Gives the crew's rank 0 the change of the shot's traces, as blocks of a whole result."""

    plan: Plan
    components: tuple[str, ...]
    changes: Mapping[str, Real]
    wavelets: SourceSet | None

    def __call__(self, shot: int, crew: Crew) -> list[Block]:
        receivers, traces = changed_traces(self.plan, shot, crew, self.changes, self.wavelets)
        where = (self.plan.survey.trace_offsets[shot] + receivers, slice(0, self.plan.clock.samples))
        blocks = [Block(name, where, traces[name]) for name in self.components]
        return [block for own in crew.team.gather(blocks) for block in own]


@dataclass(frozen=True, eq=False)
class ShotTransposed:
    """Gives the crew's rank 0 the shot's share of the model's parameters, and by source position of the wavelet."""

    plan: Plan
    parameters: tuple[str, ...]
    slopes: Mapping[int, Mapping[str, Real]]  # by shot and component, on axes (receiver, time)

    def __call__(self, shot: int, crew: Crew) -> tuple[Share, dict[int, Real]]:
        plan, team, parameters = self.plan, crew.team, self.parameters
        with Reverse(plan, shot, Wanted.of(plan, parameters), team, crew.threads, crew.should_stop) as run:
            run.step_forwards()
            found = run.backward({name: values[run.receivers] for name, values in self.slopes[shot].items()})
        share = Share(np.zeros(()), *pull_back(plan, parameters, found.subdomain, team, found.sums, found.scale))
        samples = by_samples(plan, shot, found.signals) if found.signals is not None and team.rank == 0 else {}
        with team.together():
            check_finite(*share.fields.values(), *samples.values())
        return whole_share(share, plan, shot, team), samples
