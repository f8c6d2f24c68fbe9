"""Staggered derivatives along z that end at the free surface of a solid, and still sum by parts.

An image above the surface is exact for a fluid, but the motion of a solid has no such symmetry. So the first rows get
weights of their own. With Q a matrix from whole rows to half rows, and H the rows' shares of the energy,

    ∂ to half rows = H_half⁻¹ Q            ∂ to whole rows = −H_whole⁻¹ Qᵀ

One is minus the adjoint of the other, which conserves energy and keeps reciprocity whatever Q and H are. The second
takes its field to be zero on the surface, as a traction is. Q and H are fitted so that both treat waves, travelling or
evanescent, as the stencil below them does.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]

ROWS = 8  # that differ from the rest
SHORTEST_WAVE = 1.2  # radians per cell
# An error weighs as its wavenumber to the power −5. Together with the restraint on the weights, that is as accurate
# as they can be without shortening the time step.
EMPHASIS, RESTRAINT = 5, 0.5


@dataclass(frozen=True, eq=False)
class Closure:
    """Each is indexed by whether the rows are half rows."""

    shares: dict[bool, Real]  # H, of the first ROWS
    rows: dict[bool, Real]  # the first ROWS of the derivative's matrix
    corrections: dict[bool, dict[int, Real]]  # by offset, what those rows add to the plain stencil


@cache
def closure_for(weights: tuple[float, ...]) -> Closure:
    size = ROWS + len(weights)
    plain = sum(w * (np.eye(size, k=1 + k) - np.eye(size, k=-k)) for k, w in enumerate(weights)) + np.zeros(size)
    reach = max(4, len(weights))
    free = np.nonzero(np.abs(np.arange(ROWS) - np.arange(ROWS)[:, None] - 0.5) < reach)

    def unpack(x: Real) -> tuple[Real, dict[bool, Real]]:
        q, shares = plain.copy(), 1 + x[-2 * ROWS :].reshape(2, ROWS)
        q[free] += x[: -2 * ROWS]
        shares[0, 0] -= 0.5
        return q, {False: shares[0], True: shares[1]}

    k = np.outer([1, 1j], SHORTEST_WAVE * np.arange(1, 13) / 12).ravel()
    slope = 2j * sum(w * np.sin((n + 0.5) * k) for n, w in enumerate(weights))
    whole, half = (np.exp(1j * np.outer(np.arange(size) + offset, k)) for offset in (0, 0.5))

    def residual(x: Real) -> Real:
        q, shares = unpack(x)
        to_half = q[:ROWS] @ whole - shares[True][:, None] * slope * half[:ROWS]
        to_whole = q.T[:ROWS] @ half + shares[False][:, None] * slope * whole[:ROWS] + np.eye(ROWS, 1)
        errors = (np.vstack([to_half, to_whole]) * (SHORTEST_WAVE / np.abs(k)) ** EMPHASIS).ravel()
        return np.concatenate([errors.real, errors.imag, RESTRAINT * x])

    units = np.eye(len(free[0]) + 2 * ROWS)
    start = residual(0 * units[0])
    fit = np.linalg.lstsq(np.transpose([residual(unit) - start for unit in units]), -start)[0]
    q, shares = unpack(np.asarray(fit).round(6))  # so that the last bits of a linear algebra library do not count
    rows = {True: q[:ROWS] / shares[True][:, None], False: -q.T[:ROWS] / shares[False][:, None]}
    corrections = {}
    for place, added in (True, rows[True] - plain[:ROWS]), (False, rows[False] + plain.T[:ROWS]):
        padded = np.pad(added, [(0, 0), (reach, reach)])
        corrections[place] = {n: padded.diagonal(reach + n) for n in range(place - reach, place + reach)}
    return Closure(shares, rows, corrections)
