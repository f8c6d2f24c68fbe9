"""Interpolation along z near a closure, from the rows on the point's own side of it."""

from math import floor, prod

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.shared.base import Term
from hpcq.scheme.closure import CROWDING, Real
from hpcq.scheme.column import Column, Index

ON_SEAM = 1e-6  # cells
WAVES = np.arange(1, 25) / 12  # radians per cell
IMPORTANCE = np.exp(-((WAVES / 1.2) ** 4)) / WAVES**3
RESTRAINT = 3e-3  # keeps the weights small where the point lies beyond the last row


def near_boundary(column: Column, depths: Real, radius: int) -> NDArray[np.bool_]:
    """Whether a sinc would reach rows that are crowded, or on the other side."""
    return np.abs(depths[:, None] - column.boundaries).min(axis=1) < radius + len(CROWDING) / 2


def one_sided(column: Column, depth: float, term: Term, half: bool, radius: int) -> tuple[Index, Real] | None:
    """2 × `radius` rows and their weights, or None if the sinc will do."""
    if column.released:
        return _polynomial(depth - half / 2, radius)
    # A point on a seam belongs to the layer below, but on a sea floor each field has its own side.
    wanted = -1 if term.wet else 1
    sides = [
        (seam, (seam.fluid * -wanted or 1) if abs(depth - seam.depth) < ON_SEAM else depth - seam.depth)
        for seam in column.seams
    ]
    # The shear strain jumps at a seam, so a source of shear stress must keep off the shared row.
    gap = int(term.injected and half and len(term.half) == 2)
    first = max([seam.node + gap for seam, side in sides if side > 0], default=0 if column.closed else -(10**9))
    last = min([seam.node - gap for seam, side in sides if side < 0], default=10**9)
    first, last = -((half - first) // 2), (last - half) // 2
    start = max(first, min(floor(depth - half / 2) + 1 - radius, last + 1 - 2 * radius))
    rows = start + np.arange(2 * radius)
    nodes = 2 * rows[rows <= last] + half
    imaged = term.mirror and column.first == 0
    places = np.sign(nodes) * column.depth_of(np.abs(nodes)) if imaged else column.depth_of(nodes)
    # On a free surface or a sea floor that strain is zero, which is as good as one more row.
    free = [0.0] * column.closed + [seam.depth for seam in column.seams if seam.fluid]
    zeros = [place for place in free if gap and np.abs(places - place).min() < 1.5]
    weights = _fitted(np.append(places, zeros) - depth)[: len(nodes)]
    return rows, np.append(weights, np.zeros(len(rows) - len(nodes)))


def _fitted(offsets: Real) -> Real:
    """The weights that best give a wave's value from its values at these distances."""
    if (on_row := np.abs(offsets) < ON_SEAM).any():
        return on_row.astype(float)
    phases = np.outer(WAVES, offsets)
    system = [
        IMPORTANCE[:, None] * np.cos(phases),
        IMPORTANCE[:, None] * np.sin(phases),
        RESTRAINT * np.eye(len(offsets)),
    ]
    wanted = np.concatenate([IMPORTANCE, 0 * WAVES, 0 * offsets])
    weights = np.linalg.lstsq(np.vstack(system), wanted)[0].round(8)  # so that a library's last bits do not count
    return weights / weights.sum()


def _polynomial(row: float, radius: int) -> tuple[Index, Real] | None:
    """The first release's: through the first rows, as many below the point as above, and at least five."""
    on_row = abs(row - round(row)) < 1e-6
    if floor(row) + 1 >= radius or (on_row and round(row) >= 0):
        return None
    rows, weights = range(max(5, 2 * floor(row) + 2)), np.zeros(2 * radius)
    weights[rows] = [prod((row - other) / (own - other) for other in rows if other != own) for own in rows]
    return np.arange(2 * radius), weights
