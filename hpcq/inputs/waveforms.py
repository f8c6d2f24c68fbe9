"""The kinds of wavelet, known by their spectra: S(ω) = amplitude · ∫₀^∞ F(t) exp(+iωt) dt.

The solver builds its source from the spectrum, so a sampled wavelet is interpolated by sinc and cannot alias.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

SIGMAS = 6.0  # from the peak of a Gaussian to where it is negligible


class Wavelet(Protocol):
    """The peak frequency, the band and the end of a `Step` are those of its rate."""

    @property
    def peak_frequency(self) -> float: ...

    @property
    def delay(self) -> float:
        """The value of `source.delay`, with its default filled in."""

    @property
    def pulse(self) -> "Wavelet":
        """What the numerics are chosen for. It dies away, and the shape of its spectrum is the same for any delay."""

    @property
    def end(self) -> float:
        """Seconds after which it is negligible."""

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        """S at real or complex angular frequencies."""

    def band(self, fraction: float) -> tuple[float, float]:
        """The least and greatest frequency, in Hz and above 0, at which |S| reaches this fraction of its peak."""


@dataclass(frozen=True)
class Ricker:
    """F = (1 - 2a²τ²) exp(-a²τ²) = -g''/2a², with g = exp(-a²τ²), a = π · peak_frequency and τ = t - delay."""

    peak_frequency: float
    delay: float
    amplitude: float = 1.0

    @property
    def pulse(self) -> "Ricker":
        return Ricker(self.peak_frequency, 1.5 / self.peak_frequency)

    @property
    def end(self) -> float:
        return self.delay + 1.5 / self.peak_frequency

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        a = math.pi * self.peak_frequency
        x, lead = np.asarray(omega) / (2 * a), a * self.delay
        if self.delay * self.peak_frequency > 1.499:  # what lies before t = 0 is under 1e-8
            return self.amplitude * 2 * math.sqrt(math.pi) / a * x * x * np.exp(x * (2j * lead - x))
        from scipy.special import wofz

        # Integrating g'' by parts from t = 0 leaves the transform of half a Gaussian: Faddeeva's function.
        scale = self.amplitude * math.exp(-lead * lead) / a
        return scale * (lead - 1j * x + math.sqrt(math.pi) * x * x * wofz(x - 1j * lead))

    def band(self, fraction: float) -> tuple[float, float]:
        # The two roots of u exp(1 - u) = fraction, with u = (f / peak_frequency)², each by its contracting form.
        low, high = 0.0, 2.0
        for _ in range(200):
            low, high = fraction * math.exp(low - 1), 1 + math.log(high / fraction)
        return self.peak_frequency * math.sqrt(low), self.peak_frequency * math.sqrt(high)


@dataclass(frozen=True)
class Gaussian:
    """F = exp(-τ²/2σ²), with τ = t - delay."""

    sigma: float
    delay: float
    amplitude: float = 1.0

    @property
    def peak_frequency(self) -> float:
        """Its spectrum peaks at 0, so this is the centroid of its power."""
        return 1 / (2 * math.pi**1.5 * self.sigma)

    @property
    def pulse(self) -> "Gaussian":
        return Gaussian(self.sigma, SIGMAS * self.sigma)

    @property
    def end(self) -> float:
        return self.delay + SIGMAS * self.sigma

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        x, lead = np.asarray(omega) * self.sigma / math.sqrt(2), self.delay / (self.sigma * math.sqrt(2))
        area = self.amplitude * self.sigma * math.sqrt(2 * math.pi)
        if self.delay > 0.999 * SIGMAS * self.sigma:
            return area * np.exp(x * (2j * lead - x))
        from scipy.special import wofz

        return area / 2 * math.exp(-lead * lead) * wofz(x - 1j * lead)

    def band(self, fraction: float) -> tuple[float, float]:
        high = math.sqrt(-2 * math.log(fraction)) / (2 * math.pi * self.sigma)
        return _lowest(high, self.peak_frequency), high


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
        return low or _lowest(high, self.peak_frequency), high


@dataclass(frozen=True)
class Step:
    """A wavelet that ends on a plateau: F = jump + ∫₀ᵗ rate dt. Its spectrum has a pole at ω = 0."""

    rate: Wavelet  # if sampled, the differences of F's samples over their interval
    jump: float = 0.0

    @classmethod
    def smooth(cls, sigma: float, delay: float, amplitude: float) -> "Step":
        """From 0 to the amplitude, at a Gaussian rate."""
        jump = 0.0 if delay > 0.999 * SIGMAS * sigma else amplitude * math.erfc(delay / (sigma * math.sqrt(2))) / 2
        return cls(Gaussian(sigma, delay, amplitude / (sigma * math.sqrt(2 * math.pi))), jump)

    @property
    def peak_frequency(self) -> float:
        return self.rate.peak_frequency

    @property
    def delay(self) -> float:
        return self.rate.delay

    @property
    def pulse(self) -> Wavelet:
        return self.rate.pulse

    @property
    def end(self) -> float:
        return self.rate.end

    def rate_spectrum(self, omega: ArrayLike) -> np.ndarray:
        """Of dF/dt."""
        interval = self.rate.interval if isinstance(self.rate, Sampled) else 0.0
        return self.jump + self.rate.spectrum(omega) / np.sinc(np.asarray(omega) * interval / (2 * math.pi))

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        return 1j * self.rate_spectrum(omega) / np.asarray(omega)

    def band(self, fraction: float) -> tuple[float, float]:
        return self.rate.band(fraction)


def _lowest(high: float, peak: float) -> float:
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
