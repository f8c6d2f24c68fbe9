"""From a shot's modelled traces to its misfit, and to the misfit's derivative by each of their samples."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import HpcqError
from hpcq.formats.records.store import Rows
from hpcq.inverse.data.agreement import Agreement, doubts
from hpcq.inverse.data.estimate import Normal, add_own_derivative, loudest_trace, summed
from hpcq.inverse.data.gather import Gather
from hpcq.inverse.data.lags import Lags
from hpcq.inverse.data.misfits import ENVELOPE_FLOOR, Measure, cosine
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.residuals import UNFILTERED, Band, band_pass
from hpcq.inverse.data.stored import Fit, write_fit
from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.results.ledger import Ledger
from hpcq.survey.crew import Crew

Traces = Mapping[str, NDArray]  # by component, on axes (this rank's receivers, time)
# A modelled trace so much fainter than the shot's strongest holds only rounding errors, and has no shape to correlate.
FAINTEST = 1e-7


@dataclass(frozen=True, eq=False)
class Compared:
    misfits: Real  # within the band, and unfiltered; 0 for a shot that is held out
    slopes: dict[str, Real]
    gather: Gather  # with the shot's wavelet
    fit: Fit
    by_taps: Real | None  # the derivative by the filter's taps, if they were estimated

    @property
    def taps(self) -> Real | None:
        return self.gather.taps

    def apply(self, component: str, traces: NDArray) -> Real:
        return self.gather.apply(component, traces)

    def transpose(self, component: str, traces: NDArray) -> Real:
        return self.gather.transpose(component, traces)

    def recorded(self, component: str) -> Real:
        return self.gather.recorded(component)


def compare(
    observed: Observed,
    plan: Plan,
    shot: int,
    receivers: Rows,
    traces: Traces,
    crew: Crew,
    band: Band = UNFILTERED,
    ledger: Ledger | None = None,
) -> Compared:
    """Collective. The misfits are those of the whole shot, on every rank, and the slopes those of its own receivers."""
    team, source, counts = crew.team, plan.job.data.source, observed.counts(shot)
    with team.together():
        gather = Gather(observed, plan, shot, receivers)
        check_finite(traces, observed)
    normal, multiplier = Normal.of(gather, traces, team) if source == "estimate" else None, None
    if normal:
        gather.use(normal.solve())
    elif source == "common":
        assert observed.common, "with_common_source comes first"
        taps, multiplier = observed.common
        gather.use(taps)
    within, fit, slopes, by_taps = _measured(gather, traces, band, team)
    if normal:
        multiplier = normal.solve(by_taps)
    loudest = loudest_trace(gather, team)
    with team.together():
        if not counts:
            for values in slopes.values():
                values.fill(0)
        elif multiplier is not None and multiplier.any():
            add_own_derivative(gather, traces, multiplier, slopes, loudest)
    if observed.doubting and counts and not (observed.live[:shot] * ~observed.held_out[:shot]).any():
        for _, message in doubts(Agreement.of(gather, traces, team), observed) * (team.rank == 0):
            crew.note(message, logging.WARNING)
    if ledger:
        write_fit(ledger, gather, traces, fit, team)
    return Compared(np.array([within, fit.misfit]) * counts, slopes, gather, fit, by_taps)


def _measured(
    gather: Gather, traces: Traces, band: Band, team: Team
) -> tuple[float, Fit, dict[str, Real], Real | None]:
    """With the gather's wavelet held fixed."""
    clock, observed, measure = gather.plan.clock, gather.observed, _measure(gather, team)
    passed, unfiltered = (band_pass(each, clock.samples, clock.sample_interval) for each in (band, UNFILTERED))
    slopes = {name: np.zeros((len(gather.receivers), clock.samples)) for name in observed.components}
    lags, rows, by_taps = None if gather.taps is None else Lags.of(gather.plan), [], []
    floors = {
        name: FAINTEST * team.max(_peak(traces[name])) if measure.name == "correlation" else -1.0 for name in slopes
    }
    with team.together():
        for trace in gather.traces():
            raw, share = traces[trace.component][trace.row], trace.factor**2 / observed.total_weight
            p = gather.banded(raw, trace.covered) * (_peak(raw) > floors[trace.component])
            s, d = trace.weights * gather.shaped(p), trace.weights * trace.recorded
            within, slope = measure(s, d, passed, share)
            whole = within if band == UNFILTERED else measure(s, d, unfiltered, share)[0]
            rows.append((within, whole, measure(0 * s, d, unfiltered, share)[0], cosine(s, d)))
            slope = trace.weights * slope
            slopes[trace.component][trace.row] = gather.banded(gather.shaped(slope, True), trace.covered, True)
            if lags:
                by_taps.append(lags.products(slope, p))
    table = np.concatenate(team.allgather(np.reshape(rows, (-1, 4))))
    within, whole, energy, cosines = map(math.fsum, table.T)
    fit = Fit(whole * measure.unit, energy * measure.unit, cosines / len(table) if len(table) else math.nan, len(table))
    total = summed(np.reshape(by_taps, (-1, lags.count)), team) if lags else None
    return within * measure.unit, fit, slopes, total


def _measure(gather: Gather, team: Team) -> Measure:
    """Collective."""
    table = gather.plan.job.data
    factor = {"huber": table.huber_threshold, "envelope": ENVELOPE_FLOOR}.get(table.misfit)
    return Measure(table.misfit, gather.plan.clock.sample_interval, factor * gather.typical(team) if factor else 0.0)


def _peak(values: NDArray) -> float:
    return float(max(values.max(initial=0), -values.min(initial=0)))


def check_finite(traces: Traces, observed: Observed) -> None:
    if not all(math.isfinite(_peak(traces[name])) for name in observed.components):
        raise HpcqError(
            'the wavefield is not finite. Lower source.amplitude or use numerics.precision = "float64" if it '
            "overflowed; otherwise try a shorter time.step"
        )
