"""The spectrum of a sampled wavelet. The solver builds its source from that, which is sinc interpolation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Sampled:
    samples: np.ndarray  # times the amplitude
    interval: float
    start: float  # the time of the first sample
    delay: float
    highest: float  # Hz above which the spectrum is 0

    @property
    def pulse(self) -> "Sampled":
        return replace(self, start=0.0)

    @property
    def end(self) -> float:
        sizes = np.abs(self.samples)
        return self.start + self.interval * (int(np.flatnonzero(sizes > 1e-8 * sizes.max())[-1]) + 1)

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        omega = np.asarray(omega)
        kept = np.abs(omega.real) <= 2 * math.pi * self.highest
        total = _power_series(self.samples.tobytes(), np.exp(1j * self.interval * omega[kept]).tobytes())
        values = np.zeros(omega.shape, complex)
        values[kept] = self.interval * total * np.exp(1j * self.start * omega[kept])
        return values

    def magnitudes(self) -> tuple[np.ndarray, np.ndarray]:
        """Finely spaced frequencies, and |S| at them as a fraction of its peak."""
        return _magnitudes(self.samples.tobytes(), self.interval, self.highest)

    @cached_property
    def peak_frequency(self) -> float:
        frequencies, sizes = self.magnitudes()
        top = int(sizes.argmax())
        if max(sizes[0], sizes[-1]) > 0.95:  # a pulse with no peak, such as a Gaussian: take the centroid
            return float((frequencies * sizes**2).sum() / (sizes**2).sum())
        before, at, after = sizes[top - 1 : top + 2]
        return float(frequencies[top] + frequencies[1] * (before - after) / (2 * (before - 2 * at + after)))

    def band(self, fraction: float) -> tuple[float, float]:
        frequencies, sizes = self.magnitudes()
        first, last = np.flatnonzero(sizes >= fraction)[[0, -1]]
        edges = ([max(first - 1, 0), first], [min(last + 1, len(sizes) - 1), last])
        low, high = (float(np.interp(fraction, sizes[edge], frequencies[edge])) for edge in edges)
        return low or lowest_in_band(high, self.peak_frequency), high


def lowest_in_band(high: float, peak: float) -> float:
    """Where a band that reaches down to 0 Hz is taken to begin, since no Q model holds from there."""
    return min(high / 50, peak / 2)


# The next two remember their last answers, since thousands of sources may fire the same samples at different times.
@lru_cache(maxsize=2)
def _power_series(samples: bytes, points: bytes) -> np.ndarray:
    shift = np.frombuffer(points, complex)
    total = np.zeros_like(shift)
    for sample in np.frombuffer(samples)[::-1]:  # Horner's rule; a matrix product could differ with the BLAS threads
        total *= shift
        total += sample
    return total


@lru_cache(maxsize=2)
def _magnitudes(samples: bytes, interval: float, highest: float) -> tuple[np.ndarray, np.ndarray]:
    values = np.frombuffer(samples)
    count = 1 << max(14, (8 * len(values)).bit_length())
    frequencies = np.fft.rfftfreq(count, interval)
    sizes = np.abs(np.fft.rfft(values, count))[frequencies <= highest]
    return frequencies[: len(sizes)], sizes / sizes.max()
