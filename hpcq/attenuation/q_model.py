"""The nearly constant Q model that a run steps: M(ω) = M₀ Σ_{k≤order} (Z(ω)/Q₀)^k / k!, with one Z for all cells."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcq.attenuation.calibration import Values, calibrated, calibrated_derivatives
from hpcq.attenuation.weights import Band, Weights, band_omegas


def truncated_exponential(z: ArrayLike, order: int) -> NDArray[Any]:
    """Σ_{k≤order} z^k / k!."""
    z = np.asarray(z)
    total = np.ones_like(z)
    for k in range(order, 0, -1):
        total = 1 + total * z / k
    return total


@dataclass(frozen=True)
class QModel:
    """Order 0 is lossless and has no weights. The Q asked for is Q (f / reference_frequency)^exponent."""

    order: int
    weights: Weights | None
    reference_frequency: float
    band: Band
    calibrate: bool = True
    exponent: float = 0.0
    fitted_q: float | None = None  # the weights are bent so that the first order is exact there, and not at Q = ∞

    @property
    def mechanisms(self) -> int:
        return self.weights.mechanisms if self.weights else 0

    def reference(self, inverse_q: ArrayLike) -> tuple[Values, Values]:
        """M₀/(ρv²) and 1/Q₀ of cells whose 1/Q is given."""
        # An array that is being differentiated must pass as it is.
        inverse_q = cast(Values, inverse_q if getattr(inverse_q, "dtype", 0) == "f8" else np.asarray(inverse_q, float))
        if self.order == 0 or not self.calibrate:
            return np.ones(inverse_q.shape), inverse_q * min(self.order, 1)
        scale, x = calibrated(self.order, inverse_q)
        return scale, x / self._reference_loss()

    def reference_derivatives(self, inverse_q: ArrayLike) -> tuple[Values, Values]:
        """The derivatives of `reference` with respect to 1/Q."""
        inverse_q = np.asarray(inverse_q, float)
        if self.order == 0 or not self.calibrate:
            return np.zeros(inverse_q.shape), np.full(inverse_q.shape, min(self.order, 1.0), float)
        scale, x = calibrated_derivatives(self.order, inverse_q)
        return scale, x / self._reference_loss()

    def relative_modulus(self, omega: ArrayLike, inverse_q0: ArrayLike) -> NDArray[np.complex128]:
        """M/M₀ at angular frequencies `omega`, which may be complex. The arguments broadcast."""
        return truncated_exponential(self._z(omega) * np.asarray(inverse_q0), self.order)

    def modulus(self, omega: ArrayLike, inverse_q: ArrayLike) -> NDArray[np.complex128]:
        """M/(ρv²) of cells with the model's v and 1/Q."""
        scale, inverse_q0 = self.reference(inverse_q)
        return scale * self.relative_modulus(omega, inverse_q0)

    def largest_error(self, inverse_q_range: tuple[float, float]) -> float:
        """The largest relative error in Q across the band, for any 1/Q in the range."""
        if self.order == 0 or inverse_q_range[1] == 0:
            return 0.0
        inverse_q = np.maximum(np.linspace(*inverse_q_range, 5), 1e-12)[:, None]
        omega = band_omegas(self.band)
        modulus = self.modulus(omega, inverse_q)
        asked = (omega / (2 * math.pi * self.reference_frequency)) ** self.exponent / inverse_q
        return float(np.abs(modulus.real / -modulus.imag / asked - 1).max())

    def lowest_q(self) -> float:
        """The Q above which the relaxed modulus is positive and no frequency is amplified; at least 1.

        With Z/Q₀ = a − ib, −Im M/M₀ is b, b(1 + a) or b(1 + a + a²/2 − b²/6). Since a rises with ω, Q₀ > −Z(0) keeps
        a above −1; the third order also needs b < √3.
        """
        if self.weights is None:
            return 0.0
        q0 = -float(self._z(0.0).real)
        if self.order == 3:
            omega = np.geomspace(1 / max(self.weights.tau_sigma), 1 / min(self.weights.tau_sigma), 200)
            q0 = max(q0, self.weights.imaginary(omega).max() / 1.7)
        if not self.calibrate:
            return max(q0, 1.0)
        modulus = truncated_exponential(-1j * min(self._reference_loss() / q0, 1.0), self.order)
        return max(float(modulus.real / -modulus.imag), 1.0)

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {name: value for name, value in asdict(self).items() if value or name != "fitted_q"}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "QModel":
        weights = data["weights"] and Weights(**data["weights"])
        return cls(**{**data, "weights": weights, "band": tuple(data["band"])})

    def _z(self, omega: ArrayLike) -> NDArray[np.complex128]:
        return self.weights.z(omega, self.reference_frequency) if self.weights else np.zeros(np.shape(omega), complex)

    def _reference_loss(self) -> float:
        """W_I(ω₀)."""
        return -float(self._z(2 * math.pi * self.reference_frequency).imag)
