"""An estimated wavelet is the job's, passed through a filter whose taps lie at evenly spaced lags."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hpcq.errors import InputError
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan

USUAL_TAPS, MOST_TAPS = 300, 2000  # an estimate's work for each trace grows as their square
LEAST_PERIODS = 3.0  # each way, by default


@dataclass(frozen=True)
class Lags:
    """In samples. A positive lag delays."""

    first: int
    step: int
    count: int
    samples: int  # of a trace

    @classmethod
    def of(cls, plan: Plan) -> Self:
        clock, wavelet = plan.clock, plan.wavelet
        # Taps so close together can give any gain and phase to every frequency that the wavelet has.
        step = max(1, math.floor(0.5 / (wavelet.band(1e-3)[1] * clock.sample_interval)))
        spacing, least = step * clock.sample_interval, LEAST_PERIODS / wavelet.peak_frequency
        span = min(0.75 * clock.duration, USUAL_TAPS * spacing)
        ends = plan.job.data.source_lags or (-max(span / 3, least), max(2 * span / 3, least))
        first, last = np.clip(ends, -clock.duration, clock.duration) / spacing
        first, last = math.floor(first + 1e-9), math.ceil(last - 1e-9)
        if last - first >= MOST_TAPS:
            raise InputError(
                f"data.source_lags would span {(last - first) * spacing:g} s, and the limit for this wavelet is "
                f"{MOST_TAPS * spacing:g} s; narrow it, and give the rough origin time as data.start"
            )
        return cls(first * step, step, last - first + 1, clock.samples)

    @cached_property
    def lags(self) -> NDArray[np.int64]:
        return self.first + self.step * np.arange(self.count)

    @cached_property
    def reach(self) -> int:
        return int(np.abs(self.lags).max())

    @cached_property
    def _length(self) -> int:
        from scipy.fft import next_fast_len

        return next_fast_len(max(self.samples, self.reach + 1) + self.reach, real=True)

    def response(self, taps: Real) -> NDArray:
        spread = np.zeros(self._length)
        spread[self.lags] = taps
        return np.fft.rfft(spread)

    def filtered(self, response: NDArray, trace: Real) -> Real:
        """With the conjugate response, this is the transpose."""
        return np.fft.irfft(np.fft.rfft(trace, self._length) * response, self._length)[: self.samples]

    def products(self, other: Real, trace: Real) -> Real:
        """For each lag, Σ other(t) · trace(t − lag)."""
        spectra = np.fft.rfft(other, self._length), np.fft.rfft(trace, self._length)
        return np.fft.irfft(spectra[0] * spectra[1].conj(), self._length)[self.lags]

    def delayed(self, trace: Real) -> Real:
        """The trace at each lag, as a view on axes (lag, time)."""
        windows = sliding_window_view(np.pad(trace, self.reach), self.samples)[::-1]
        return windows[self.reach + self.first :: self.step][: self.count]
