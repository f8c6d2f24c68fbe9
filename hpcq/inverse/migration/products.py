"""One shot's share in the normal equations of least squares, JᵀWᵀW J m = JᵀWᵀ d.

J is the exact Jacobian of the traces with respect to vp. W is the weights of `[data]` and the mute of the direct wave.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcq.inputs.model import Field
from hpcq.inverse.data.gather import Gather
from hpcq.inverse.derivatives.born import Change, born
from hpcq.inverse.migration.recorded import Recorded
from hpcq.inverse.migration.shot import ShotWork, nothing
from hpcq.inverse.misfit import transposed
from hpcq.inverse.parameters.chain import coefficients_of, medium_change
from hpcq.inverse.sums.share import Real, Share
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew

PARAMETERS = ("vp",)


@dataclass(frozen=True)
class ShotProduct(ShotWork):
    """A `Summand`: the left side for m = `direction`, or else the right. Its number is ½ Σ (W J m)², or ½ Σ d²."""

    direction: Field | None = None

    names = PARAMETERS

    def __call__(self, shot: int, crew: Crew) -> Share:
        plan, team, changed = self.plan, crew.team, None
        self.check_inputs(team)
        if not self.observed.counts(shot):
            return nothing(plan, shot, team, self.names)
        if self.direction:
            change = Change(coefficients_of(plan, PARAMETERS), partial(medium_change, plan, {"vp": self.direction}))
            changed = born(plan, shot, change, team, crew.threads, lambda done: crew.should_stop(done / 2))[1]

        def drive(simulation: Simulation) -> tuple[Real, dict[str, Real]]:
            receivers, recorded = simulation.receivers, Recorded.of(plan, self.observed, shot)
            if not changed:
                recorded = self.matched(recorded, simulation, simulation.traces)
            with team.together():
                gather = Gather(self.observed, plan, shot, receivers)
                traces = gather.apply("pressure", changed["pressure"]) if changed else recorded.unmuted(receivers)
                traces = recorded.muted(traces, receivers)
                slopes = gather.transpose("pressure", recorded.muted(traces, receivers)) * plan.clock.sample_interval
            squares = np.concatenate(team.allgather([np.square(trace).sum() for trace in traces]))
            return np.array([math.fsum(squares) * plan.clock.sample_interval / 2]), {"pressure": slopes}

        return transposed(plan, shot, crew, PARAMETERS, drive)

    def finish(self, total: Share) -> Share:
        return total
