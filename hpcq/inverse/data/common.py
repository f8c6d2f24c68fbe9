"""One wavelet for all shots. It depends on every shot's traces, so they are run before any shot's gradient."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcq.inverse.data.comparison import check_finite, compare
from hpcq.inverse.data.estimate import Normal
from hpcq.inverse.data.fits import in_turn, modelled
from hpcq.inverse.data.gather import Gather
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.residuals import UNFILTERED, Band
from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Crew
from hpcq.survey.runner import Runner


def with_common_source(
    observed: Observed, plan: Plan, band: Band, runner: Runner, world: Team, derivative: bool = True
) -> Observed:
    """Collective. The data with the wavelet for the plan's model; as they are, unless `data.source = "common"`.

    The wavelet takes a run of every shot. Its `derivative` takes a second, except for plain least squares.
    """
    table = plan.job.data
    if table.source != "common":
        return observed
    shots = [shot for shot in range(plan.survey.shots) if observed.counts(shot)]

    def total(work: _Normal | _ByTaps) -> Any:
        sums: list = []
        in_turn(work, shots, runner, lambda value: sums.append(sums.pop() + value if sums else value), quiet=True)
        return world.broadcast(sums[0] if sums else None)

    normal = total(_Normal(plan, observed))
    taps = normal.solve()
    fixed = replace(observed, common=(taps, np.zeros_like(taps)))
    if not derivative:
        return fixed
    if table.misfit == "l2" and band == UNFILTERED:
        by_taps = ((normal.matrix * taps).sum(axis=1) - normal.right) * plan.clock.sample_interval
    else:
        by_taps = total(_ByTaps(plan, replace(fixed, doubting=False), band))
    return replace(observed, common=(taps, normal.solve(by_taps)))


@dataclass(frozen=True)
class _Normal:
    plan: Plan
    observed: Observed

    def __call__(self, shot: int, crew: Crew) -> Normal:
        receivers, traces = modelled(self.plan, shot, crew)
        with crew.team.together():
            check_finite(traces, self.observed)
            gather = Gather(self.observed, self.plan, shot, receivers)
        return Normal.of(gather, traces, crew.team)


@dataclass(frozen=True)
class _ByTaps:
    plan: Plan
    observed: Observed
    band: Band

    def __call__(self, shot: int, crew: Crew) -> Real | None:
        return compare(self.observed, self.plan, shot, *modelled(self.plan, shot, crew), crew, self.band).by_taps
