"""A shot's data as they are migrated: read and weighted as `[data]` says, and as if fired with the job's wavelet."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.inverse.data.comparison import Traces
from hpcq.inverse.data.estimate import Normal
from hpcq.inverse.data.gather import Gather
from hpcq.inverse.data.lags import Lags
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.migration.mute import Mute
from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.solver.points import Index

WATER_LEVEL = 0.03  # of an estimated wavelet's filter, over its typical size within the band


@dataclass(frozen=True, eq=False)
class Recorded:
    plan: Plan
    observed: Observed
    shot: int
    mute: Mute | None
    inverse: NDArray[np.complex128] | None = None  # of the filter from the job's wavelet to the estimated one

    @classmethod
    def of(cls, plan: Plan, observed: Observed, shot: int) -> "Recorded":
        return cls(plan, observed, shot, Mute(plan, shot) if plan.job.migration.mute_direct else None)

    def matched(self, receivers: Index, modelled: Traces, team: Team) -> "Recorded":
        """Collective. With the wavelet that `data.source` asks for, given the traces of this rank's receivers."""
        plan, taps = self.plan, self.observed.common[0] if self.observed.common else None
        if plan.job.data.source == "estimate":
            with team.together():
                gather = Gather(self.observed, plan, self.shot, receivers)
            taps = Normal.of(gather, modelled, team).solve()
        if taps is None or not taps.any():
            return self
        response = Lags.of(plan).response(taps)
        omega = np.linspace(0, np.pi / plan.clock.sample_interval, len(response))
        typical = np.average(np.square(np.abs(response)), weights=np.square(np.abs(plan.wavelet.pulse.spectrum(omega))))
        inverse = response.conj() / (np.square(np.abs(response)) + WATER_LEVEL**2 * typical)
        return Recorded(plan, self.observed, self.shot, self.mute, inverse)

    def unmuted(self, receivers: Index) -> Real:
        traces = Gather(self.observed, self.plan, self.shot, receivers).recorded("pressure")
        if self.inverse is not None:
            lags = Lags.of(self.plan)
            for trace in traces:
                trace[:] = lags.filtered(self.inverse, trace)
        return traces

    def muted(self, traces: Real, receivers: Index) -> Real:
        """It is its own transpose."""
        return self.mute(traces, receivers) if self.mute else traces

    def __call__(self, receivers: Index) -> Real:
        return self.muted(self.unmuted(receivers), receivers)
