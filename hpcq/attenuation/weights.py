"""The weighting function of Hao & Greenhalgh (2021), which is the same for every Q.

    W(ω) = Σ (1 − iω τ_ε) / (1 − iω τ_σ) = W_R − i W_I,      Δτ = τ_ε − τ_σ
    Z(ω) = W(ω) − W_R(ω₀) = g − h(ω)  ≈  (2/π) ln(ω/ω₀) − i   across the band

The transform is e^{+iωt}. Times are in seconds, frequencies in Hz and ω in rad/s.
"""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcq.errors import InputError

MOST_MECHANISMS = 16
MOST_DECADES = 7
Band = tuple[float, float]


@dataclass(frozen=True)
class Weights:
    """A weighting function: τ_σ and Δτ = τ_ε − τ_σ of each mechanism, in seconds."""

    tau_sigma: tuple[float, ...]
    delta_tau: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("tau_sigma", "delta_tau"):
            times = tuple(float(time) for time in getattr(self, name))
            if not all(0 < time < math.inf for time in times):
                raise InputError(f"{name} is {list(times)}; every time must be above 0 and finite")
            object.__setattr__(self, name, times)
        if not 0 < len(self.tau_sigma) == len(self.delta_tau):
            raise InputError("tau_sigma and delta_tau need one value each for every mechanism")

    @property
    def mechanisms(self) -> int:
        """How many relaxation mechanisms there are."""
        return len(self.tau_sigma)

    def g(self, reference_frequency: float) -> float:
        """Z at infinite frequency."""
        return float(self._h(2 * math.pi * reference_frequency).real)

    def z(self, omega: ArrayLike, reference_frequency: float) -> NDArray[np.complex128]:
        """Z = W(ω) − W_R(ω₀) at angular frequencies `omega`, which may be complex."""
        return self.g(reference_frequency) - self._h(omega)

    def imaginary(self, omega: ArrayLike) -> NDArray[np.float64]:
        """W_I at real angular frequencies `omega`: 1 where Q is exactly as asked."""
        return self._h(omega).imag

    def scaled(self, factor: float) -> "Weights":
        """The same function on a band `factor` times as high."""
        factor = positive("the scale", factor)
        return Weights(tuple(t / factor for t in self.tau_sigma), tuple(t / factor for t in self.delta_tau))

    def _h(self, omega: ArrayLike) -> NDArray[np.complex128]:
        s = -1j * np.asarray(omega)
        h = np.zeros(np.shape(s), complex)
        for tau, delta in zip(self.tau_sigma, self.delta_tau, strict=True):
            h += (delta / tau) / (1 + s * tau)
        return h


def positive(name: str, value: Any) -> float:
    """`value` as a float, if it is a finite number above 0."""
    try:
        if 0 < value < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {value!r}; give a finite number above 0")


def checked_band(band: Any) -> Band:
    try:
        low, high = (float(frequency) for frequency in band)
    except (TypeError, ValueError):
        raise InputError(f"the band is {band!r}; give two frequencies in Hz, low and high") from None
    found = f"the band is {low:g} to {high:g} Hz"
    if not (1e-12 <= low <= 1e12 and 1e-12 <= high <= 1e12):
        raise InputError(f"{found}; both ends must be positive (between 1e-12 and 1e12 Hz)")
    if low >= high:
        raise InputError(f"{found}; give the low frequency first, and a high one above it")
    if high / low > 10**MOST_DECADES:
        raise InputError(f"{found}; narrow it to at most {MOST_DECADES} decades")
    return low, high


def checked_mechanisms(mechanisms: Any) -> int:
    if (
        isinstance(mechanisms, bool)
        or not isinstance(mechanisms, Integral)
        or not 1 <= int(mechanisms) <= MOST_MECHANISMS
    ):
        raise InputError(f"the number of mechanisms is {mechanisms!r}; give a whole number from 1 to {MOST_MECHANISMS}")
    return int(mechanisms)


def band_omegas(band: Band, count: int = 513) -> NDArray[np.float64]:
    """Angular frequencies across the band, closer together near its ends, where a fit's ripples are."""
    share = (1 - np.cos(np.linspace(0, math.pi, count))) / 2
    return 2 * math.pi * band[0] * (band[1] / band[0]) ** share
