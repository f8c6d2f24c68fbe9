"""The first release's closure at the free surface of a solid, with which the runs that it began must finish.

It is fitted as `hpcq.scheme.closure` is, but its rows stay in place.
"""

from functools import cache

import numpy as np

from hpcq.scheme.closure import Real, banded, plain_band

ROWS = 8  # that differ from the rest
SHORTEST_WAVE = 1.2  # radians per cell
# An error weighs as its wavenumber to the power −5. Together with the restraint on the weights, that is as accurate
# as they can be without shortening the time step.
EMPHASIS, RESTRAINT = 5, 0.5


@cache
def first_closure(weights: tuple[float, ...]) -> tuple[Real, Real]:
    """The shares and the derivative's weights of the first nodes, as a `Column` holds them."""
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
    matrix, nodes = np.zeros((2 * size, 2 * size)), 2 * ROWS + 2
    matrix[1::2, ::2], matrix[::2, 1::2] = q, -q.T
    share = np.append(np.transpose([shares[False], shares[True]]), [1, 1])
    band = banded(matrix, reach)[:nodes] / share[:, None]
    band[-2:] = plain_band(weights)
    return share, band
