"""Exact relaxation and creep of a rational modulus, as the step response of its memory variables.

    dr/dt = A r + B·input,      output = C·r + D·input

With strain as the input this is the relaxation function; the inverse system gives the creep function. Unlike the
paper's series in 1/Q₀, it holds at any Q and for the repeated poles of the higher orders.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcq.attenuation.calibration import Values


@dataclass(frozen=True)
class StateSpace:
    a: Values
    b: Values
    c: Values
    d: float

    @classmethod
    def polynomial(cls, coefficients: list[float], tau: Values, strength: Values) -> "StateSpace":
        """Σ_k coefficients[k] h^k with h = Σ strength/(1 − iωτ): each bank is driven by the sum of the one before."""
        banks = len(coefficients) - 1
        rate = strength / tau
        feed = np.outer(rate, np.ones(tau.size))
        a = np.kron(np.eye(banks), np.diag(-1 / tau)) + np.kron(np.eye(banks, k=-1), feed)
        return cls(a, np.kron(np.eye(banks)[0], rate), np.repeat(coefficients[1:], tau.size), coefficients[0])

    def inverse(self) -> "StateSpace":
        return StateSpace(self.a - np.outer(self.b, self.c) / self.d, self.b / self.d, -self.c / self.d, 1 / self.d)

    def step_response(self, time: Values) -> Values:
        from scipy.linalg import expm

        settled = np.linalg.solve(self.a, -self.b)
        left = [self.c @ expm(self.a * t) @ settled if t < math.inf else 0.0 for t in time]
        return self.d + self.c @ settled - np.array(left)

    def bounded_step_response(self, time: Values) -> Values:
        """For simple real poles on both sides of 0: those that would grow act before the step instead."""
        poles, modes = np.linalg.eig(self.a)
        sizes = (self.c @ modes * np.linalg.solve(modes, self.b) / poles).real
        after = time[..., None] >= 0
        acting = after == (poles.real < 0)
        terms = np.where(after, 1, -1) * acting * sizes * np.exp(-np.abs(poles.real * time[..., None]))
        return (self.d - sizes.sum()) * (time >= 0) + terms.sum(axis=-1)
