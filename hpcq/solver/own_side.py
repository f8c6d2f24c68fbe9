"""Points near a sea floor that is not flat take their value from the cells on their own side of it.

The weights are those of kriging: the best estimate of a smooth field from neighbours that are a little noisy, as the
cells along a stepped floor are.
"""

from itertools import product

import numpy as np

from hpcq.equations.elastic.rock import is_fluid
from hpcq.equations.shared.base import Term
from hpcq.inputs.earth import Earth, Points
from hpcq.scheme.column import Column, Index, Real

RADIUS = 3  # cells each way
ON_FLOOR = 1e-3  # cells
LENGTH, NOISE = 3.0, 1e-2  # the cells over which the field is alike, and the noise's share of its variance


def own_side(
    earth: Earth, column: Column | None, free_surface: bool, positions: Real, term: Term
) -> tuple[Index, Index, Real]:
    """Which points have both fluid and solid near them; and for each of those, cells of the model and their weights."""
    origin, spacing, ndim = np.array(earth.grid.origin), np.array(earth.grid.spacing), positions.shape[1]
    half, points = np.isin(range(ndim), term.half), (positions - origin) / spacing
    corners = np.floor(points - half / 2).astype(np.int64)
    cells = corners[:, None] + list(product(range(1 - RADIUS, 1 + RADIUS), repeat=ndim))
    places = cells + half / 2
    if column:
        places[..., -1] = column.depth_of(2 * cells[..., -1] + half[-1])

    def wet(at: Real, lower: float) -> np.ndarray:
        metres = origin + spacing * np.clip(
            at + lower * (np.arange(ndim) == ndim - 1), 0, np.array(earth.grid.shape) - 1
        )
        return np.broadcast_to(
            is_fluid(Points(earth, metres.reshape(-1, ndim).T)).ravel(), metres[..., 0].size
        ).reshape(at.shape[:-1])

    above, below = wet(points, -ON_FLOOR), wet(points, ON_FLOOR)
    in_fluid = above | below if term.wet else above & below
    # A cell with a little fluid in it is stepped as fluid. The motion across the floor belongs to both sides.
    damp, across = wet(places, -1 / 3) | wet(places, 1 / 3), term.half == (ndim - 1,)
    if across:
        own = np.where(in_fluid[:, None], damp, ~(wet(places, -0.5) & wet(places, 0.5)))
    else:
        own = np.where(in_fluid[:, None], wet(places, 0.0), ~damp)
    usable = own & ((cells[..., -1] >= 0) | (not free_surface))
    chosen = np.flatnonzero(usable.any(axis=1) & ~own.all(axis=1))
    weights = np.zeros((len(chosen), cells.shape[1]))
    for row, point in enumerate(chosen):
        weights[row, usable[point]] = _kriged(places[point, usable[point]] - points[point])
    return chosen, cells[chosen], weights


def _kriged(offsets: Real) -> Real:
    def alike(apart: Real) -> Real:
        return np.exp(-np.square(apart / LENGTH).sum(axis=-1) / 2)

    system = np.ones((len(offsets) + 1,) * 2)
    system[:-1, :-1], system[-1, -1] = alike(offsets[:, None] - offsets) + NOISE * np.eye(len(offsets)), 0
    return np.linalg.solve(system, np.append(alike(offsets), 1))[:-1].round(
        7
    )  # so that a library's last bits do not count
