"""One shot's misfit, as `[data]` defines it, and its derivatives with respect to each cell's values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcq.disk.blocks import Block
from hpcq.inverse.data.comparison import compare
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.residuals import UNFILTERED, Band
from hpcq.inverse.derivatives.reverse import Reverse, check_finite
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.inverse.parameters.chain import pull_back
from hpcq.inverse.parameters.names import FIRST_PARAMETERS
from hpcq.inverse.parameters.values import with_wavelet
from hpcq.inverse.parameters.wavelet import WAVELET, WaveletParameter, by_samples
from hpcq.inverse.sums.share import Real, Share
from hpcq.plan.plan import Plan
from hpcq.results.input_files import Inputs
from hpcq.results.ledger import Ledger
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew

# Given a finished forward run: any numbers, and the derivative by each of this rank's trace samples, by component.
Compare = Callable[[Simulation], tuple[Real, dict[str, Real]]]


@dataclass(frozen=True)
class ShotGradient:
    """A `Summand`, whose numbers are the misfit within the band and unfiltered. Traces go to the ledger's file."""

    plan: Plan
    observed: Observed
    band: Band = UNFILTERED
    inputs: Inputs | None = None
    ledger: Ledger | None = None
    parameters: tuple[str, ...] = FIRST_PARAMETERS

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if name != WAVELET)

    def __call__(self, shot: int, crew: Crew) -> Share:
        return transposed(self.plan, shot, crew, self.parameters, partial(self._compare, shot=shot, crew=crew))

    def _compare(self, simulation: Simulation, shot: int, crew: Crew) -> tuple[Real, dict[str, Real]]:
        plan, team, receivers, traces = self.plan, crew.team, simulation.receivers, simulation.traces()
        with team.together():
            if self.inputs and team.rank == 0:
                self.inputs.check_unchanged()
        compared = compare(self.observed, plan, shot, receivers, traces, crew, self.band, self.ledger)
        if self.ledger:
            where = (plan.survey.trace_offsets[shot] + receivers, slice(0, plan.clock.samples))
            self.ledger.write(shot, [Block(name, where, traces[name]) for name in plan.components], team)
        return compared.misfits, compared.slopes

    def finish(self, total: Share) -> Share:
        return total


def ready_for(plan: Plan, parameters: tuple[str, ...]) -> Plan:
    """The plan that `transposed` needs: if the wavelet is a parameter, the sources fire its samples."""
    return with_wavelet(plan) if WAVELET in parameters else plan


def wavelet_slopes(plan: Plan, parameters: tuple[str, ...], total: Share) -> Real | None:
    """The derivative by the wavelet's samples, which `transposed` puts after the other numbers."""
    if WAVELET not in parameters:
        return None
    own = WaveletParameter.of(plan).own
    return total.numbers[-own.size :].reshape(own.shape)


def transposed(plan: Plan, shot: int, crew: Crew, parameters: tuple[str, ...], compare: Compare) -> Share:
    """Collective. The transposed Jacobian of a shot's traces, times the derivative that `compare` gives."""
    with Reverse(plan, shot, Wanted.of(plan, parameters), crew.team, crew.threads, crew.should_stop) as run:
        run.step_forwards()
        numbers, slopes = compare(run.simulation)
        found = run.backward(slopes)
    window, fields = pull_back(plan, parameters, found.subdomain, crew.team, found.sums, found.scale)
    with crew.team.together():
        check_finite(*fields.values())
    if found.signals is not None:
        rows = np.atleast_2d(np.zeros_like(WaveletParameter.of(plan).own))
        for position, slope in by_samples(plan, shot, found.signals).items():
            rows[position % len(rows)] += slope
        numbers = np.append(numbers, rows)
    return Share(numbers, window, fields)
