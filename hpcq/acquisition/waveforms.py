"""The kinds of wavelet, known by their spectra: S(ω) = amplitude · ∫₀^∞ F(t) exp(+iωt) dt."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hpcq.acquisition.faddeeva import faddeeva
from hpcq.acquisition.sampled_waveform import Sampled, lowest_in_band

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
        # Integrating g'' by parts from t = 0 leaves the transform of half a Gaussian: Faddeeva's function.
        scale = self.amplitude * math.exp(-lead * lead) / a
        return scale * (lead - 1j * x + math.sqrt(math.pi) * x * x * faddeeva(x - 1j * lead))

    def band(self, fraction: float) -> tuple[float, float]:
        low, high = _ricker_band(fraction)
        return self.peak_frequency * low, self.peak_frequency * high


@lru_cache(maxsize=32)
def _ricker_band(fraction: float) -> tuple[float, float]:
    # The two roots of u exp(1 - u) = fraction, with u = (f / peak_frequency)², each by its contracting form.
    low, high = 0.0, 2.0
    for _ in range(200):
        low, high = fraction * math.exp(low - 1), 1 + math.log(high / fraction)
    return math.sqrt(low), math.sqrt(high)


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
        return area / 2 * math.exp(-lead * lead) * faddeeva(x - 1j * lead)

    def band(self, fraction: float) -> tuple[float, float]:
        high = math.sqrt(-2 * math.log(fraction)) / (2 * math.pi * self.sigma)
        return lowest_in_band(high, self.peak_frequency), high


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
