"""Some receivers of a shot: their data on the job's samples, and the linear steps that lead to the comparison.

A modelled trace p is compared as W · (f ∗ B p) with the recorded W · B d. B is `data.band`, f the filter of an
estimated wavelet, and W the weights. All goes trace by trace, so nothing depends on which receivers share a rank.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.records.store import Recorded, Rows
from hpcq.inverse.data.lags import Lags
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.reading.timing import Timing
from hpcq.inverse.data.residuals import band_pass
from hpcq.inverse.data.weights import Weights
from hpcq.inverse.sums.share import Real
from hpcq.job.data import factor_of
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan

BATCH_SAMPLES = 2**19  # are read at a time
KEPT_SAMPLES = 2**19  # a smaller gather is read only once


@dataclass(frozen=True, eq=False)
class Trace:
    """A live one."""

    component: str
    row: int  # among the gather's receivers
    offset: float
    recorded: Real  # B d
    weights: Real | float  # W
    factor: float  # the part of W that the job sets for the whole trace
    covered: slice  # the samples that the data have


class Gather:
    def __init__(self, observed: Observed, plan: Plan, shot: int, receivers: Rows, taps: Real | None = None) -> None:
        self.observed, self.plan, self.shot, self.receivers = observed, plan, shot, np.asarray(receivers)
        self._table, clock = plan.job.data, plan.clock
        self._weights, self._kept = Weights(plan, shot), dict[str, list[Trace]]()
        self._band = self._table.band and band_pass(self._table.band, clock.samples, clock.sample_interval)
        if observed.spreading:
            apart = plan.survey.receivers(shot) - plan.survey.source_positions[shot]
            self._distances, self._delay = np.linalg.norm(apart, axis=1), _middle(plan, shot)
        self._typical: float | None = None
        self.use(taps)

    def use(self, taps: Real | None) -> None:
        """Sets f. None leaves the job's wavelet."""
        self.taps = taps
        if taps is not None:
            self._lags = Lags.of(self.plan)
            self._response = self._lags.response(taps)

    def traces(self, component: str | None = None) -> Iterator[Trace]:
        """Of one component, or of all in turn."""
        small = len(self.observed.components) * len(self.receivers) * self.plan.clock.samples <= KEPT_SAMPLES
        for name in [component] if component else self.observed.components:
            if small and name not in self._kept:
                self._kept[name] = list(self._read(name))
            yield from self._kept[name] if small else self._read(name)

    def typical(self, team: Team) -> float:
        """The RMS of the shot's median trace as compared, which a few bad traces do not move. Collective at first."""
        if self._typical is None:
            with team.together():
                own = [np.square(trace.weights * trace.recorded).mean() for trace in self.traces()]
            powers = [power for part in team.allgather(own) for power in part if power]
            self._typical = float(np.sqrt(np.median(powers))) if powers else 0.0
        return self._typical

    def _read(self, component: str) -> Iterator[Trace]:
        numbers = self.observed.numbers(component, self.shot)[self.receivers]
        factors = self._weights.factors(component)[self.receivers]
        rows = np.flatnonzero((numbers >= 0) & (factors > 0))
        step = max(1, BATCH_SAMPLES // self.observed.archive.parts[0].store.length)
        for start in range(0, len(rows), step):
            batch = rows[start : start + step]
            for row, recorded in zip(batch.tolist(), self.observed.read(numbers[batch]), strict=True):
                yield self._prepared(component, row, recorded, float(factors[row]))

    def _prepared(self, component: str, row: int, recorded: Recorded, factor: float) -> Trace:
        timing, receiver = Timing.of(recorded, self.shot, self.observed.wanted), self.receivers[row]
        values = timing.resampled(recorded.values) * factor_of(self._table.scale, component)
        covered, weights = slice(timing.covered.start, timing.covered.stop), self._weights.in_time(receiver)
        if spreading := self.observed.spreading:
            values = spreading(values, covered, self.plan, self.shot, self._distances[receiver], self._delay)
        if len(timing.covered) < len(values):
            weights = weights * np.pad(np.ones(len(timing.covered)), (covered.start, len(values) - covered.stop))
        values = self.banded(values, covered)
        if self._table.balance:
            power = np.square(weights * values).mean()
            weights = weights / float(np.sqrt(power)) if power else 0.0
        return Trace(component, row, self._weights.offsets[receiver], values, factor * weights, factor, covered)

    def banded(self, values: NDArray, covered: slice, transposed: bool = False) -> Real:
        """B. If it cuts low frequencies it first removes the mean, which would ring at the ends of the record."""
        if not self._band or not self._table.band:
            return values.astype(float)
        values = self._band(values.astype(float)) if transposed else values.astype(float)
        if self._table.band[0]:
            values[covered] -= values[covered].mean()
        return values if transposed else self._band(values)

    def shaped(self, values: Real, transposed: bool = False) -> Real:
        """f."""
        if self.taps is None:
            return values
        return self._lags.filtered(self._response.conj() if transposed else self._response, values)

    def apply(self, component: str, traces: NDArray) -> Real:
        """Modelled traces as they are compared. Those that are left out are 0, here and below."""
        found = self._zeros()
        for trace in self.traces(component):
            found[trace.row] = trace.weights * self.shaped(self.banded(traces[trace.row], trace.covered))
        return found

    def transpose(self, component: str, traces: NDArray) -> Real:
        """Of `apply`."""
        found = self._zeros()
        for trace in self.traces(component):
            found[trace.row] = self.banded(self.shaped(trace.weights * traces[trace.row], True), trace.covered, True)
        return found

    def recorded(self, component: str) -> Real:
        """The data as they are compared."""
        found = self._zeros()
        for trace in self.traces(component):
            found[trace.row] = trace.weights * trace.recorded
        return found

    def _zeros(self) -> Real:
        return np.zeros((len(self.receivers), self.plan.clock.samples))


def _middle(plan: Plan, shot: int) -> float:
    """The time about which the shot's wavelet has its energy: its group delay at the peak frequency."""
    wavelet, omega = plan.firing(shot).wavelets[0], 2 * np.pi * plan.wavelet.peak_frequency
    lower, upper = wavelet.spectrum(omega * np.array([1, 1 + 1e-5]))
    return float(np.angle(upper * np.conj(lower)) / (1e-5 * omega))
