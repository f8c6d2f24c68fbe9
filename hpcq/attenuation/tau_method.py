"""The τ-method (Blanch, Robertsson & Symes 1995): standard linear solids that share one strength τ, fitted for one Q.

    M = M_R [1 + (τ/L) Σ −iωτ_σ / (1 − iωτ_σ)]

As in the paper, M_R makes Re M at the reference frequency that of Kjartansson's model.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.minimax import minimax_weights
from hpcq.attenuation.nearly_constant import StandardLinearSolids
from hpcq.attenuation.rheology import Complex, Rheology
from hpcq.attenuation.state_space import StateSpace
from hpcq.attenuation.tables import TAU_METHOD_TABLE
from hpcq.attenuation.weights import Band, positive
from hpcq.errors import InputError


@dataclass(frozen=True, kw_only=True)
class TauMethod(Rheology):
    """Standard linear solids with τ_ε = τ_σ (1 + τ). Make one with `TauMethod.fitted` or `TauMethod.from_paper`."""

    tau: float
    tau_sigma: tuple[float, ...]

    @classmethod
    def from_paper(cls, *, q: float, velocity: float, reference_frequency: float, density: float = 1000.0) -> Self:
        """The paper's Table 10: five mechanisms on 1 to 200 Hz."""
        if q not in TAU_METHOD_TABLE:
            raise InputError(f"the paper's τ-method table has Q = 5, 30, 60 and 100, not {q}; use TauMethod.fitted")
        tau, times = TAU_METHOD_TABLE[q]
        return cls(
            q=q, velocity=velocity, reference_frequency=reference_frequency, density=density, tau=tau, tau_sigma=times
        )

    @classmethod
    def fitted(
        cls,
        band: Band,
        mechanisms: int,
        *,
        q: float,
        velocity: float,
        reference_frequency: float,
        density: float = 1000.0,
    ) -> Self:
        """The least-squares fit of the exact 1/Q(f) to 1/`q` across `band` (Hz), on a logarithmic frequency axis."""
        tau, times = _fit(band, mechanisms, 0.0 if q == math.inf else 1 / positive("q", q))
        return cls(
            q=q, velocity=velocity, reference_frequency=reference_frequency, density=density, tau=tau, tau_sigma=times
        )

    def standard_linear_solids(self) -> StandardLinearSolids:
        """The same medium with a τ_ε for each mechanism."""
        tau_epsilon = tuple(time * (1 + self.tau) for time in self.tau_sigma)
        return StandardLinearSolids(self.relaxed_modulus, self.tau_sigma, tau_epsilon)

    def _modulus(self, omega: NDArray) -> Complex:
        return self._limits()[0] * (1 + self.tau * _unit_loss(omega, self.tau_sigma))

    def _limits(self) -> tuple[float, float]:
        relaxed = math.cos(math.atan(1 / self.q)) / (1 + self.tau * self._at_reference().real)
        return relaxed, relaxed * (1 + self.tau)

    def _relaxation(self, time: Values) -> Values:
        return self._memory().step_response(time)

    def _creep(self, time: Values) -> Values:
        return self._memory().inverse().step_response(time)

    def _memory(self) -> StateSpace:
        relaxed, unrelaxed = self._limits()
        times = np.array(self.tau_sigma)
        return StateSpace.polynomial([unrelaxed, -relaxed], times, np.full(times.size, self.tau / times.size))

    def _at_reference(self) -> complex:
        return complex(_unit_loss(np.array(2 * math.pi * self.reference_frequency), self.tau_sigma))

    def _with_exact_q(self) -> Self:
        loss = self._at_reference()
        if -loss.imag * self.q <= loss.real:
            raise InputError(
                f"no τ gives Q = {self.q:g} at {self.reference_frequency:g} Hz; fit a band that includes that frequency"
            )
        return replace(self, tau=1 / (-loss.imag * self.q - loss.real))


def _unit_loss(omega: NDArray, tau_sigma: tuple[float, ...] | Values) -> Complex:
    phase = -1j * np.multiply.outer(omega, tau_sigma)
    return (phase / (1 + phase)).mean(axis=-1)


def _fit(band: Band, mechanisms: int, inverse_q: float) -> tuple[float, tuple[float, ...]]:
    from scipy.optimize import least_squares

    start = np.array(minimax_weights(band, mechanisms).tau_sigma)
    omega = 2 * math.pi * np.geomspace(band[0], band[1], 200)

    def misfit(logs: Values) -> Values:  # of τQ and the τ_σ
        loss = np.exp(logs[0]) * _unit_loss(omega, np.exp(logs[1:]))
        return -loss.imag / (1 + inverse_q * loss.real) - 1

    logs = np.log([-1 / _unit_loss(omega, start).imag.mean(), *start])
    best = np.exp(least_squares(misfit, logs, bounds=(logs - 12, logs + 12), xtol=1e-12, ftol=1e-12, max_nfev=300).x)
    return float(best[0] * inverse_q), tuple(sorted(best[1:].tolist(), reverse=True))
