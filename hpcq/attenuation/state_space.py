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
        settled = np.linalg.solve(self.a, -self.b)
        response = np.full(time.shape, self.d + self.c @ settled)
        finite = np.flatnonzero(time < math.inf)
        for part in np.array_split(finite, 1 + finite.size * self.a.size // 2**18):
            response[part] = self.d - _expm1(self.a, time[part]) @ settled @ self.c
        return response

    def bounded_step_response(self, time: Values) -> Values:
        """For simple real poles on both sides of 0: those that would grow act before the step instead."""
        poles, modes = np.linalg.eig(self.a)
        sizes = (self.c @ modes * np.linalg.solve(modes, self.b) / poles).real
        after = time[..., None] >= 0
        acting = after == (poles.real < 0)
        terms = np.where(after, 1, -1) * acting * sizes * np.exp(-np.abs(poles.real * time[..., None]))
        return (self.d - sizes.sum()) * (time >= 0) + terms.sum(axis=-1)


def _expm1(matrix: Values, time: Values) -> Values:
    """e^{At} − 1 at each time, by scaling and squaring.

    scipy.linalg.expm takes the times one by one, each through threaded LAPACK, which crawls on a busy machine.
    """
    squarings = math.ceil(math.log2(1 + 64 * np.abs(matrix).sum(axis=1).max() * time.max(initial=0)))
    small = matrix * (time / 2.0**squarings)[:, None, None]
    total = np.zeros_like(small)
    for k in range(8, 0, -1):
        total = (small + small @ total) / k
    for _ in range(squarings):
        total = 2 * total + total @ total
    return total
