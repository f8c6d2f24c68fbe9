"""The filter that keeps one band of frequencies."""

import math
from collections.abc import Callable

import numpy as np

from hpcq.inverse.sums.share import Real

Band = tuple[float, float]
UNFILTERED = (0.0, math.inf)


def band_pass(band: Band, samples: int, interval: float) -> Callable[[Real], Real]:
    """A fourth-order Butterworth filter run both ways: its own transpose, with half the amplitude at a corner."""
    if band == UNFILTERED:
        return lambda trace: trace
    length = 1 << (2 * samples - 1).bit_length()
    frequencies = np.fft.rfftfreq(length, interval)
    with np.errstate(divide="ignore", over="ignore"):
        gain = 1 / (1 + (frequencies / band[1]) ** 8) / (1 + (band[0] / frequencies) ** 8 if band[0] else 1)
    return lambda trace: np.fft.irfft(np.fft.rfft(trace, length) * gain, length)[:samples]
