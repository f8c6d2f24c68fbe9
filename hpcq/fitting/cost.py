"""What a fit minimises. With the band's width Δω and R = (π/2) dW_R/d ln ω, which is 1 for constant Q:

    paper       G = 1/(2Δω) ∫ (R − 1)² + (W_I − 1)² dω
    imaginary   G = 1/(2Δω) ∫ (W_I − 1)² dω
    minimax     the largest |W_I − 1|

For a power law, W_I is measured against (ω/ω₀)^−α, and R against (πα/2) cot(πα/2) times that, which is its causal
partner. The integrals are Gauss–Legendre sums in ln ω.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.power_law import checked_exponent, weights_error
from hpcq.attenuation.weights import Band, Weights, checked_band, checked_mechanisms, positive
from hpcq.errors import InputError

COSTS = ("minimax", "paper", "imaginary")


@dataclass(frozen=True)
class Problem:
    """A weighting function to be found. The unknowns, `logs`, are every ln τ_σ and then every ln(Δτ/τ_σ)."""

    band: Band
    mechanisms: int
    cost_function: str
    exponent: float = 0.0
    reference_frequency: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", checked_band(self.band))
        object.__setattr__(self, "mechanisms", checked_mechanisms(self.mechanisms))
        object.__setattr__(self, "exponent", checked_exponent(self.exponent))
        object.__setattr__(self, "reference_frequency", positive("the reference frequency", self.reference_frequency))
        if self.cost_function not in COSTS:
            raise InputError(f"the cost is {self.cost_function!r}; give one of {', '.join(COSTS)}")

    @cached_property
    def quadrature(self) -> tuple[Values, Values, Values]:
        """Nodes ω, and for the rows W_I and R the gains and targets in G = Σ (gain · row − target)²."""
        low, high = (2 * math.pi * frequency for frequency in self.band)
        span = math.log(high / low)
        nodes, shares = np.polynomial.legendre.leggauss(max(32, math.ceil(6 * span), 5 * self.mechanisms))
        omega = low * np.exp(span * (nodes + 1) / 2)
        target = np.sqrt(shares * omega * span / (4 * (high - low)))
        gain = target * (omega / (2 * math.pi * self.reference_frequency)) ** self.exponent
        if self.cost_function != "paper":
            return omega, gain[None], target[None]
        partner = np.sinc(self.exponent / 2) / math.cos(math.pi * self.exponent / 2)
        return omega, np.stack([gain, gain * partner]), np.stack([target, target])

    def basis(self, log_tau: Values) -> tuple[Values, Values]:
        """Each mechanism's share of the rows per unit Δτ/τ_σ, and its derivative with respect to ln τ_σ."""
        omega, gain, _ = self.quadrature
        phase = np.log(omega)[:, None] + log_tau
        loss, slope = 0.5 / np.cosh(np.clip(phase, -300, 300)), -np.tanh(phase)  # ωτ/(1 + ω²τ²) and its log-slope
        rows = np.array([[loss, math.pi * loss**2], [loss * slope, 2 * math.pi * loss**2 * slope]])
        values, derivatives = (rows[:, : len(gain)] * gain[..., None]).reshape(2, gain.size, -1)
        return values, derivatives

    def residuals(self, logs: Values) -> tuple[Values, Values]:
        """The terms whose squares sum to G, and their Jacobian."""
        log_tau, log_strength = logs.reshape(2, -1)
        values, derivatives = np.exp(log_strength) * np.array(self.basis(log_tau))
        return values.sum(axis=1) - self.quadrature[2].ravel(), np.hstack([derivatives, values])

    def cost_and_gradient(self, logs: Values) -> tuple[float, Values]:
        """G, and the gradient of the paper's Appendix B with respect to `logs`."""
        residuals, jacobian = self.residuals(logs)
        return float(residuals @ residuals), 2 * residuals @ jacobian

    def cost(self, weights: Weights) -> float:
        return (
            self.max_error(weights) if self.cost_function == "minimax" else self.cost_and_gradient(to_logs(weights))[0]
        )

    def max_error(self, weights: Weights) -> float:
        return weights_error(weights, self.band, self.exponent, self.reference_frequency)


def to_logs(weights: Weights) -> Values:
    return np.log([*weights.tau_sigma, *np.divide(weights.delta_tau, weights.tau_sigma)])


def from_logs(logs: Values) -> Weights:
    """Longest relaxation time first, as in the paper's tables."""
    tau, strength = np.exp(logs).reshape(2, -1)[:, np.argsort(-logs[: logs.size // 2])]
    return Weights(tuple(tau), tuple(tau * strength))
