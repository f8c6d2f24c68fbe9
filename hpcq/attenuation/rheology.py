"""What every rheology offers, and the two classical ones: Kjartansson's and Kolsky's.

The transform is e^{+iωt}, so M = M_R − i M_I at positive frequencies and Q = M_R / M_I.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.weights import positive

Complex = NDArray[np.complex128]


@dataclass(frozen=True, kw_only=True)
class Rheology(ABC):
    """A medium with the paper's parameters Q₀ (`q`; inf is lossless), v₀ (`velocity`, m/s), f₀ (Hz) and ρ (kg/m³)."""

    q: float
    velocity: float
    reference_frequency: float
    density: float = 1000.0

    def __post_init__(self) -> None:
        for name in ("velocity", "reference_frequency", "density"):
            positive(name, getattr(self, name))
        if self.q != math.inf:
            positive("q", self.q)

    @property
    def reference_modulus(self) -> float:
        """M₀ = ρv₀², in Pa."""
        return self.density * self.velocity**2

    @property
    def relaxed_modulus(self) -> float:
        """The modulus at zero frequency, in Pa."""
        return self.reference_modulus * (self._limits()[0] if self.q < math.inf else 1)

    @property
    def unrelaxed_modulus(self) -> float:
        """The modulus at infinite frequency, in Pa."""
        return self.reference_modulus * (self._limits()[1] if self.q < math.inf else 1)

    def modulus(self, frequency: ArrayLike) -> Complex:
        """The complex modulus in Pa at frequencies in Hz, which may be negative or have a positive imaginary part."""
        return self.reference_modulus * self._modulus(2 * math.pi * np.asarray(frequency))

    def compliance(self, frequency: ArrayLike) -> Complex:
        """The complex compliance 1/M, in 1/Pa."""
        return 1 / self.modulus(frequency)

    def quality(self, frequency: ArrayLike) -> Values:
        """Q = M_R / M_I."""
        modulus = self.modulus(np.abs(frequency))
        with np.errstate(divide="ignore", invalid="ignore"):
            return modulus.real / (0.0 - modulus.imag)

    def phase_velocity(self, frequency: ArrayLike) -> Values:
        """V = |v|² / Re v, in m/s, where v² = M/ρ."""
        velocity = np.sqrt(self.modulus(frequency) / self.density)
        return np.abs(velocity) / np.cos(np.angle(velocity))

    def relaxation(self, time: ArrayLike) -> Values:
        """ψ(t) in Pa: the stress after a unit step in strain at t = 0 s."""
        return self.reference_modulus * self._response(self._relaxation, time)

    def creep(self, time: ArrayLike) -> Values:
        """χ(t) in 1/Pa: the strain after a unit step in stress at t = 0 s."""
        return self._response(self._creep, time) / self.reference_modulus

    def calibrated(self) -> Self:
        """The medium whose Q and phase velocity at the reference frequency are exactly `q` and `velocity`."""
        medium = self._with_exact_q() if self.q < math.inf else self
        ratio = self.velocity / float(medium.phase_velocity(self.reference_frequency))
        return replace(medium, velocity=medium.velocity * ratio)

    def _with_exact_q(self) -> Self:
        return self

    def _response(self, function: Callable[[Values], Values], time: ArrayLike) -> Values:
        time = np.asarray(time, float)
        response = np.where(np.isnan(time), np.nan, 0.0)
        with np.errstate(divide="ignore"):
            response[time >= 0] = function(time[time >= 0]) if self.q < math.inf else 1
        return response[()]

    @abstractmethod
    def _modulus(self, omega: NDArray) -> Complex:
        """M/M₀."""

    @abstractmethod
    def _limits(self) -> tuple[float, float]:
        """M/M₀ at zero and infinite frequency."""

    @abstractmethod
    def _relaxation(self, time: Values) -> Values:
        """ψ/M₀ for a list of times that are not negative."""

    @abstractmethod
    def _creep(self, time: Values) -> Values:
        """χM₀ for a list of times that are not negative."""


@dataclass(frozen=True, kw_only=True)
class Kjartansson(Rheology):
    """Exactly constant Q: M = M₀ (−iω/ω₀)^{2γ}, with γ = arctan(1/Q₀)/π."""

    @property
    def _power(self) -> float:
        return 2 / math.pi * math.atan(1 / self.q)

    def _modulus(self, omega: NDArray) -> Complex:
        return (-1j * omega / (2 * math.pi * self.reference_frequency)) ** self._power

    def _limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _relaxation(self, time: Values) -> Values:
        return (2 * math.pi * self.reference_frequency * time) ** -self._power / math.gamma(1 - self._power)

    def _creep(self, time: Values) -> Values:
        return (2 * math.pi * self.reference_frequency * time) ** self._power / math.gamma(1 + self._power)


@dataclass(frozen=True, kw_only=True)
class Kolsky(Rheology):
    """Kjartansson's model to first order: M = M₀ [1 + 2/(πQ₀) ln(−iω/ω₀)].

    Its creep function is the paper's, which is right to first order in 1/Q₀.
    """

    def _modulus(self, omega: NDArray) -> Complex:
        if self.q == math.inf:
            return np.ones(np.shape(omega), complex)
        return 1 + 2 / (math.pi * self.q) * np.log(-1j * omega / (2 * math.pi * self.reference_frequency))

    def _limits(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _relaxation(self, time: Values) -> Values:
        return 1 - 2 / (math.pi * self.q) * (np.euler_gamma + np.log(2 * math.pi * self.reference_frequency * time))

    def _creep(self, time: Values) -> Values:
        return 2 - self._relaxation(time)
