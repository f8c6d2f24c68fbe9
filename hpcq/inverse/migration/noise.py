"""How far a shot's noise lets its data be amplified.

The gain (1 + ε) / (A² + ε) leaves the least error in the image if ε is the ratio of noise to signal there, as in a
Wiener filter. The noise is measured before any wave can have arrived. The signal is the wavelet's spectrum, at the
level of the stronger reflections. Summing over receivers and shots lowers the ratio.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcq.inverse.migration.compensation import BANDS
from hpcq.inverse.migration.drive import receiver_share
from hpcq.inverse.migration.planning import Scales
from hpcq.inverse.migration.recorded import Recorded
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan

TRACES, PERIODS = 64, 3  # that are looked at, and the length of each piece of them
FEWEST = 8  # pieces of noise; with fewer, only the gain limit holds
STRONGER, FAINTEST = 0.75, 0.1  # the quantile that stands for the signal, and its least level over that of the noise


def noise_over_signal(recorded: Recorded, scales: Scales) -> Real:
    """By band. It is 0 for data that are silent before the first arrival. Every rank reads the same traces."""
    plan, shot, interval = recorded.plan, recorded.shot, recorded.plan.clock.sample_interval
    positions, length = plan.survey.receivers(shot), max(4, round(PERIODS * scales.period / interval))
    live = np.flatnonzero(recorded.observed.numbers("pressure", shot) >= 0)
    if length > plan.clock.samples:
        return np.zeros(BANDS)
    chosen = live[:: -(-len(live) // TRACES)]
    traces, starts = recorded.unmuted(chosen), np.arange(0, plan.clock.samples - length + 1, length // 2)
    frequencies, window = np.linspace(0, scales.highest, BANDS), np.hanning(length + 2)[1:-1]
    waves = window * np.exp(2j * np.pi * np.outer(frequencies, np.arange(length) * interval))
    pieces = sliding_window_view(traces, length, axis=1)[:, starts]
    powers = np.square(np.abs(np.einsum("tps,bs->tpb", pieces, waves)))
    distances = np.min([np.linalg.norm(positions[chosen] - source, axis=1) for source in plan.survey.sources(shot)], 0)
    early = (starts + length) * interval < distances[:, None] / plan.speeds.fastest
    opens = recorded.mute.opens(chosen) + plan.wavelet.end if recorded.mute else distances / plan.speeds.fastest
    heard = powers.any(axis=-1)
    before, after = powers[early & heard], powers[(starts * interval > opens[:, None]) & heard]
    if min(len(before), len(after)) < FEWEST:
        return np.zeros(BANDS)
    wavelet = np.square(np.abs(plan.wavelet.pulse.spectrum(2 * np.pi * frequencies)))
    wavelet = np.maximum(wavelet / wavelet.max(), 1e-6)
    quiet, loud = (np.quantile((each * wavelet).sum(axis=1), STRONGER) for each in (before, after))
    signal = max(loud - quiet, FAINTEST * quiet) / np.square(wavelet).sum() * wavelet
    noise = np.median(before, axis=0) / np.log(2)  # the mean, if the power is exponential, but deaf to a few spikes
    stacked = _fold(plan, positions) * (scales.wavelength / 2) ** (positions.shape[1] - 1)
    return noise / signal * receiver_share(positions, scales) / stacked


def _fold(plan: Plan, positions: Real) -> float:
    """About how many shots see a point."""
    spread, survey = np.ptp(positions, axis=0)[:-1], np.ptp(plan.survey.source_positions, axis=0)[:-1]
    covered = np.divide(spread, survey, out=np.ones(len(spread)), where=spread < survey)
    return max(1.0, plan.survey.shots * float(covered.prod()))
