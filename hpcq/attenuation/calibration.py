"""From the phase velocity V and the Q at the reference frequency to the paper's M₀ and Q₀, exactly.

There Z = −i W_I, so with x = W_I(ω₀)/Q₀ the modulus of order n is M₀ Σ_{k≤n} (−ix)^k / k!, and

    order 1:  1/Q = x                          Re M = M₀
    order 2:  1/Q = x / (1 − x²/2)             Re M = M₀ (1 − x²/2)
    order 3:  1/Q = (x − x³/6) / (1 − x²/2)    Re M = M₀ (1 − x²/2)

In any medium, Re M = ρV² (1 + s) / (2s²) with s = √(1 + 1/Q²). Only + − × ÷ and square roots are used, a fixed
number of times, so a cell gets the same bits whichever rank holds it.
"""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


def real_modulus(inverse_q: Values) -> Values:
    """Re M / (ρV²)."""
    square = 1 + inverse_q * inverse_q
    return (1 + np.sqrt(square)) / (2 * square)


def calibrated(order: int, inverse_q: Values) -> tuple[Values, Values]:
    """M₀/(ρV²) and x, for Q ≥ 1."""
    if order == 1:
        return real_modulus(inverse_q), inverse_q
    x = 2 * inverse_q / (1 + np.sqrt(1 + 2 * inverse_q * inverse_q))
    if order == 3:
        for _ in range(3):  # Newton's method from order 2's root reaches rounding in three steps
            square = x * x
            x = (inverse_q + square * (0.5 * inverse_q - x / 3)) / (1 + inverse_q * x - 0.5 * square)
    return real_modulus(inverse_q) / (1 - 0.5 * x * x), x


def calibrated_derivatives(order: int, inverse_q: Values) -> tuple[Values, Values]:
    """The derivatives of `calibrated` with respect to 1/Q."""
    scale, x = calibrated(order, inverse_q)
    s = np.sqrt(1 + inverse_q * inverse_q)
    log_slope = -inverse_q * (2 + s) / (s * s * (1 + s))
    if order == 1:
        return scale * log_slope, np.ones_like(x)
    real = 1 - 0.5 * x * x
    x_slope = real / (inverse_q * x + (real if order == 3 else 1))
    return scale * (log_slope + x * x_slope / real), x_slope
