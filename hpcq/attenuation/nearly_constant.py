"""The rheologies that are built on a weighting function: the paper's models of any order, and its acausal one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.q_model import truncated_exponential
from hpcq.attenuation.rheology import Complex, Rheology
from hpcq.attenuation.state_space import StateSpace
from hpcq.attenuation.weights import Weights, positive
from hpcq.errors import InputError


@dataclass(frozen=True)
class StandardLinearSolids:
    """The form that other solvers take: M = (relaxed_modulus / L) Σ (1 − iω τ_ε) / (1 − iω τ_σ)."""

    relaxed_modulus: float
    tau_sigma: tuple[float, ...]
    tau_epsilon: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class NearlyConstantQ(Rheology):
    """M = M₀ Σ_{k≤order} (Z/Q₀)^k / k!. Order 1 approaches Kolsky's model, and higher orders Kjartansson's."""

    weights: Weights
    order: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.order, Integral) or self.order < 1:
            raise InputError(f"order is {self.order!r}; give a whole number from 1 up (for no loss, q = inf)")

    def standard_linear_solids(self) -> StandardLinearSolids:
        """The same first-order medium as a generalised standard linear solid."""
        if self.order != 1:
            raise InputError(
                f"a model of order {self.order} cannot be written as standard linear solids; use order = 1"
            )
        relaxed = self._limits()[0]
        if relaxed <= 0:
            raise InputError(
                f"Q₀ = {self.q:g} gives no positive relaxed modulus; it must exceed {self.q * (1 - relaxed):.3g}"
            )
        tau, delta = np.array(self.weights.tau_sigma), np.array(self.weights.delta_tau)
        tau_epsilon = tau + tau.size * delta / (self.q * relaxed)
        return StandardLinearSolids(self.relaxed_modulus, self.weights.tau_sigma, tuple(tau_epsilon.tolist()))

    def _modulus(self, omega: NDArray) -> Complex:
        return truncated_exponential(self.weights.z(omega, self.reference_frequency) / self.q, self.order)

    def _limits(self) -> tuple[float, float]:
        unrelaxed = truncated_exponential(self.weights.g(self.reference_frequency) / self.q, self.order)
        return float(self._modulus(np.zeros(())).real), float(unrelaxed)

    def _relaxation(self, time: Values) -> Values:
        return self._memory().step_response(time)

    def _creep(self, time: Values) -> Values:
        return self._memory().inverse().step_response(time)

    def _memory(self) -> StateSpace:
        g = self.weights.g(self.reference_frequency) / self.q
        signed = [(-1) ** k / math.factorial(k) for k in range(self.order + 1)]
        coefficients = [sign * float(truncated_exponential(g, self.order - k)) for k, sign in enumerate(signed)]
        tau = np.array(self.weights.tau_sigma)
        return StateSpace.polynomial(coefficients, tau, self.weights.delta_tau / (tau * self.q))

    def _with_exact_q(self) -> Self:
        from scipy.optimize import newton

        def mismatch(x: float) -> float:  # x = W_I(ω₀)/Q₀
            return float((truncated_exponential(-1j * x, self.order) * (self.q + 1j)).imag)

        x = newton(mismatch, math.atan(1 / self.q), tol=1e-14 / self.q)
        return replace(self, q=float(self.weights.imaginary(2 * math.pi * self.reference_frequency) / x))


@dataclass(frozen=True, kw_only=True)
class Acausal(Rheology):
    """The paper's failed model, M = M₀ (1 − i W_I/Q₀). It responds before it is loaded, so no job can run it."""

    weights: Weights

    def _modulus(self, omega: NDArray) -> Complex:
        z = self.weights.z
        return 1 + (z(omega, self.reference_frequency) - z(-omega, self.reference_frequency)) / (2 * self.q)

    def _limits(self) -> tuple[float, float]:
        return 1.0, 1.0

    def _response(self, function: Callable[[Values], Values], time: ArrayLike) -> Values:
        return function(np.asarray(time, float))

    def _relaxation(self, time: Values) -> Values:
        # The paper's constant L/(2Q₀), the same at all times, is kept although it has no effect on any stress.
        return self._memory().bounded_step_response(time) + self.weights.mechanisms / (2 * self.q)

    def _creep(self, time: Values) -> Values:
        return self._memory().inverse().bounded_step_response(time)

    def _memory(self) -> StateSpace:
        """(W − W*)/2: each mechanism, and its mirror image with a negative relaxation time."""
        tau = np.concatenate([self.weights.tau_sigma, np.negative(self.weights.tau_sigma)])
        return StateSpace.polynomial([1, -1], tau, np.tile(self.weights.delta_tau, 2) / (2 * self.q * tau))

    def _with_exact_q(self) -> Self:
        return replace(self, q=self.q * float(self.weights.imaginary(2 * math.pi * self.reference_frequency)))


def paper_calibration(modulus: float, q: float, order: int = 2) -> tuple[float, float]:
    """M₀ and Q₀ from the real modulus and Q at the reference frequency, by the paper's formulas, which take W_I = 1."""
    if order not in (1, 2):
        raise InputError(
            f"the paper calibrates orders 1 and 2, not {order!r}; for other orders, use NearlyConstantQ.calibrated()"
        )
    if order == 1 or q == math.inf:
        return modulus, q
    q0 = (positive("q", q) + math.sqrt(q**2 + 2)) / 2
    return modulus / (1 - 1 / (2 * q0**2)), q0
