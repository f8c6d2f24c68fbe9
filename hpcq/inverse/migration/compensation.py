"""The gain that gives back what Q took.

A wave that gains energy as it travels cannot be stepped: negating 1/Q also reverses the dispersion, and is unstable.
So only physical equations are run. Let a path to a cell and on to the receivers leave the share A(ω) of a wave. The
data have lost that once. Correlating the viscous source and receiver fields undoes their dispersion exactly, but
loses A again. A² is the product, over the two fields, of the smoothed power with loss over that without:

    image = Σ over bands of  (1 + ε) / (A² + ε) · Re(S R*)

The data are so amplified by (1 + ε) A / (A² + ε), and ε sets the most that this can be.
"""

from functools import lru_cache
from itertools import pairwise
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft
from scipy.sparse import csr_array

from hpcq.compiler.program import RUN
from hpcq.inverse.migration.planning import Scales
from hpcq.inverse.migration.region import fade
from hpcq.inverse.migration.windows import Batch

BANDS = 20  # quadratic B-splines from 0 Hz to the highest frequency, so that the gain's filter is short
CELLS = 2048  # are transformed at a time. In whole runs, each takes the same path through the FFT's vector code


def kept_power(viscous: NDArray, lossless: NDArray) -> NDArray:
    """One field's factor in A². It is 1 where no wave has been, and a wave never gains by Q."""
    return np.divide(viscous, lossless, out=np.ones_like(viscous), where=viscous < lossless)


def floor_of(limit: float) -> float:
    """The ε at which the data are amplified by so many dB at most."""
    most = 10 ** (limit / 20)
    return (most + sqrt(most * most - 1)) ** -2


def gain(kept: NDArray, floor: float) -> NDArray:
    """From A² and ε."""
    return (1 + floor) / (kept + floor)


def power(series: NDArray, scales: Scales) -> NDArray:
    """From axes (snapshot, cell) to (band, cell)."""
    length = _length(len(series), scales)
    spectra = rfft(series, length, axis=0)
    return _by_band(spectra, spectra, length, scales)


def cross_power(source: NDArray, receiver: NDArray, batch: Batch, scales: Scales) -> NDArray:
    """From the rows of a batch's two fields to axes (band, cell). Its sum over the bands is their correlation."""
    result = np.empty((BANDS, len(batch.stops) * RUN), source.dtype)
    ends = np.flatnonzero(np.diff(batch.stops, prepend=-1, append=-1)).tolist()
    for begin, end in pairwise(ends):
        count = int(batch.stops[begin]) - batch.start
        length, ramp = _length(count, scales), fading(np.arange(min(count, scales.ramp)), scales, source.dtype)
        for first in range(begin, end, CELLS // RUN):
            runs = np.arange(first, min(first + CELLS // RUN, end))
            rows, series = np.add.outer(batch.edges[:count], runs), np.zeros((2, length, len(runs), RUN), source.dtype)
            for values, part in zip((source, receiver), series, strict=True):
                values.take(rows, axis=0, out=part[:count], mode="clip")
            # Each field starts from rest, and is cut off at its other end.
            series[0, count - len(ramp) : count] *= ramp[::-1, None, None]
            series[1, : len(ramp)] *= ramp[:, None, None]
            spectra = rfft(series.reshape(2, length, -1), axis=1)
            result[:, first * RUN : (first + len(runs)) * RUN] = _by_band(spectra[0], spectra[1], length, scales)
    return result


def fading(snapshots: NDArray, scales: Scales, dtype: np.dtype) -> NDArray:
    """The weight of a field so many snapshots before it is cut off. A sharp cut would leak into the weak bands."""
    table = fade(np.arange(scales.ramp + 2) / (scales.ramp + 1)).astype(dtype)
    return table.take(snapshots + 1, mode="clip")


def _length(count: int, scales: Scales) -> int:
    return next_fast_len(count + scales.ramp, real=True)


def _by_band(first: NDArray, second: NDArray, length: int, scales: Scales) -> NDArray:
    real = first.real.dtype
    sums = _bands(length, scales, real) @ (first.view(real) * second.view(real))
    return sums[:, ::2] + sums[:, 1::2]


@lru_cache(maxsize=256)
def _bands(length: int, scales: Scales, dtype: np.dtype) -> Any:
    """Sparse, since that product adds in the same order for every cell, as BLAS need not."""
    frequencies = np.fft.rfftfreq(length, scales.interval)
    places = np.minimum(frequencies / scales.highest, 1) * (BANDS - 1)
    apart = np.abs(places - np.arange(BANDS)[:, None])
    weights = np.where(apart < 0.5, 0.75 - apart**2, np.maximum(1.5 - apart, 0) ** 2 / 2)
    weights /= length * weights.sum(axis=0)
    weights[:, 1 : (length + 1) // 2] *= 2  # these stand for their negatives too
    return csr_array(weights.astype(dtype))
