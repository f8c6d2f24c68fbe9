"""What one shot adds to the sum that the optimiser asks for."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcq.inverse.data.comparison import compare
from hpcq.inverse.data.residuals import band_pass
from hpcq.inverse.misfit import ShotGradient, transposed
from hpcq.inverse.sums.share import Real, Share, shot_window
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew


@dataclass(frozen=True)
class ShotTrial:
    """A `Summand`: the shot's gradient or, as a `probe` for the preconditioner, that of noise in place of residuals."""

    work: ShotGradient
    probe: bool

    @property
    def plan(self) -> Plan:
        return self.work.plan

    @property
    def names(self) -> tuple[str, ...]:
        return self.work.names

    def __call__(self, shot: int, crew: Crew) -> Share:
        if not self.work.observed.counts(shot):
            return self._nothing(shot, crew.team)
        if not self.probe:
            return self.work(shot, crew)
        return transposed(self.plan, shot, crew, self.work.parameters, partial(self._noise, shot=shot, crew=crew))

    def _nothing(self, shot: int, team: Team) -> Share:
        """A shot that is held out or dead is not run."""
        planes, *others = shot_window(self.plan, shot)
        ends = (planes.start + (planes.stop - planes.start) * rank // team.size for rank in (team.rank, team.rank + 1))
        return Share.zeros(np.zeros(2), (slice(*ends), *others), self.names)

    def _noise(self, simulation: Simulation, shot: int, crew: Crew) -> tuple[Real, dict[str, Real]]:
        """It passes through the band, the weights and the wavelet with which the traces are compared."""
        work, clock, receivers = self.work, self.plan.clock, simulation.receivers
        gather = compare(work.observed, self.plan, shot, receivers, simulation.traces(), crew, work.band).gather
        passed, slopes = band_pass(work.band, clock.samples, clock.sample_interval), {}
        with crew.team.together():
            for number, component in enumerate(work.observed.components):
                noise = np.zeros((len(receivers), clock.samples))
                for trace in gather.traces(component):
                    # Each trace has a seed of its own, so that it does not matter which rank has it.
                    random = np.random.default_rng([shot, number, int(receivers[trace.row])])
                    noise[trace.row] = passed(random.standard_normal(clock.samples))
                    if self.plan.job.data.misfit == "correlation":  # which is blind to a trace's size
                        noise[trace.row] *= trace.factor / (np.std(trace.weights * trace.recorded) or np.inf)
                slopes[component] = gather.transpose(component, noise)
        return np.zeros(2), slopes

    def finish(self, total: Share) -> Share:
        return total
