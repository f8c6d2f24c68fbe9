"""The comparison of a shot's traces with the data. Each rank compares its own receivers."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hpcq.inverse.sums.share import Real
from hpcq.scheme.clock import Clock

Band = tuple[float, float]
UNFILTERED = (0.0, math.inf)
BATCH_SAMPLES = 2**19  # are compared or sent at a time


def compare(traces: NDArray, observed: Callable[[slice], NDArray], band: Band, clock: Clock) -> tuple[Real, Real]:
    """Each trace's squared residual, within the band and unfiltered, and the misfit's derivative by its samples.

    Trace by trace, so that nothing depends on which receivers share a rank.
    """
    passed = band_pass(band, clock.samples, clock.sample_interval)
    squares, slopes = np.empty((len(traces), 2)), np.empty((len(traces), clock.samples))
    for rows in _batches(len(traces), clock):
        residuals = traces[rows].astype(float) - observed(rows)
        for residual, square in zip(residuals, squares[rows], strict=True):
            within = passed(residual)
            square[:] = np.square(within).sum(), np.square(residual).sum()
            residual[:] = passed(within) * clock.sample_interval
        slopes[rows] = residuals
    return squares, slopes


def band_pass(band: Band, samples: int, interval: float) -> Callable[[Real], Real]:
    """A fourth-order Butterworth filter run both ways: its own transpose, with half the amplitude at a corner."""
    if band == UNFILTERED:
        return lambda trace: trace
    length = 1 << (2 * samples - 1).bit_length()
    frequencies = np.fft.rfftfreq(length, interval)
    with np.errstate(divide="ignore", over="ignore"):
        gain = 1 / (1 + (frequencies / band[1]) ** 8) / (1 + (band[0] / frequencies) ** 8 if band[0] else 1)
    return lambda trace: np.fft.irfft(np.fft.rfft(trace, length) * gain, length)[:samples]


def _batches(traces: int, clock: Clock) -> list[slice]:
    step = max(1, BATCH_SAMPLES // max(clock.samples, clock.records))
    return [slice(start, start + step) for start in range(0, traces, step)]
