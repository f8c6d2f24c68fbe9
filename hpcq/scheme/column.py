"""The rows of an elastic grid: where each lies, and the weights of its derivative along z.

A seam is a flat interface that the differences do not cross. It lies on a half row, which holds the vertical velocity
and the shear tractions, and which the slabs on both sides share. Each slab ends there in a closure
(`hpcq.scheme.closure`). The rows around it move smoothly, by half a cell at most, to put it at its true depth.

Depths are in cells below the model's first row. Whole row j is node 2j, and the half row below it node 2j + 1.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import floor

import numpy as np
from numpy.typing import NDArray

from hpcq.scheme.closure import ROWS, Real, plain_band, slab_of
from hpcq.scheme.first_surface import first_closure

Index = NDArray[np.int64]

RETURN_ROWS = 24  # within which the rows return to their places, where a slab is thick enough
MARGIN = RETURN_ROWS + 2 * ROWS  # plain rows begin within this many of a seam or the surface
IMAGE_ROWS = 10  # the least water above a seam whose surface can still be an image


@dataclass(frozen=True, order=True)
class Seam:
    depth: float
    fluid: int = 0  # on a sea floor, −1 if the fluid lies above it and 1 if below
    least_row: int = 0  # more than `last_cell` squeezes more rows into a thin slab under the surface

    @property
    def last_cell(self) -> int:
        """The model's last row above it. One that lies on it belongs to the layer below."""
        return floor(self.depth - 1e-6)

    @property
    def row(self) -> int:
        """The last whole row that is stepped above it."""
        return max(self.last_cell, self.least_row)

    @property
    def node(self) -> int:
        return 2 * self.row + 1


@dataclass(frozen=True, eq=False)
class Column:
    seams: tuple[Seam, ...]
    closed: bool  # the free surface is a closure, not an image
    first: int  # the node with which the tables begin. Beyond both their ends, rows are plain
    depths: Real
    stops: Real  # where the stretch that each node stands for ends; the next of its kind starts there
    shares: Real  # of the energy, which is 1 for a plain row
    weights: Real  # (node, neighbour) of the derivative
    released: bool = False  # the first release's, whose rows stay in place and whose points take polynomials

    @property
    def reach(self) -> int:
        return self.weights.shape[1] // 2

    @property
    def boundaries(self) -> list[float]:
        return [0.0] * self.closed + [seam.depth for seam in self.seams]

    def at(self, table: Real, nodes: Index) -> Real:
        return table.take(nodes - self.first, axis=0, mode="clip")

    def depth_of(self, nodes: Index) -> Real:
        return self.at(self.depths, nodes) + self._beyond(nodes)

    def stretch_of(self, nodes: Index) -> tuple[Real, Real]:
        starts, stops = (self.at(self.stops, n) + self._beyond(n) for n in (nodes - 2, nodes))
        return np.where(self.closed & (nodes < 2), 0.0, starts), stops

    def _beyond(self, nodes: Index) -> Real:
        return (nodes - np.clip(nodes, self.first, self.first + len(self.depths) - 1)) / 2

    def row_at(self, depths: Real) -> Real:
        """The inverse of `depth_of`, in rows."""
        return depths + np.interp(depths, self.depths, (self.first + np.arange(len(self.depths))) / 2 - self.depths)


@lru_cache(maxsize=16)
def column_of(weights: tuple[float, ...], seams: tuple[Seam, ...], free: bool, solid_surface: bool) -> Column:
    closed = free and (solid_surface or seams[0].row < IMAGE_ROWS)
    first = 0 if free else seams[0].node - 1 - 2 * MARGIN
    ends = [(first, first / 2), *((seam.node, seam.depth) for seam in seams)]
    ends.append((ends[-1][0] + 2 * MARGIN, ends[-1][0] / 2 + MARGIN))
    count = ends[-1][0] - first + 1
    depths, stops, shares = np.zeros((3, count))
    coupling = np.zeros((count, len(plain_band(weights))))
    for number, (top, bottom) in enumerate(pairwise(ends)):
        slab = slab_of(weights, bottom[0] - top[0] + 1, number > 0 or closed, number < len(seams))
        nodes, affine = slice(top[0] - first, bottom[0] - first + 1), (free or number > 0) and number < len(seams)
        depths[nodes], stretch = _moved(slab.places, top, bottom, affine)
        stops[nodes] = _moved(slab.stops, top, bottom, affine)[0]
        shares[nodes] += slab.shares * stretch
        coupling[nodes] += slab.coupling
    return Column(seams, closed, first, depths, stops, shares, coupling / shares[:, None])


def _moved(places: Real, top: tuple[int, float], bottom: tuple[int, float], affine: bool) -> tuple[Real, Real]:
    """The depths of places in a slab whose end nodes lie at the given depths, and the stretch of the rows there."""
    rows, upper, lower = (bottom[0] - top[0]) / 2, top[1] - top[0] / 2, bottom[1] - bottom[0] / 2
    if affine and rows <= 2 * RETURN_ROWS:
        stretch = np.full(len(places), 1 + (lower - upper) / rows)
        return top[1] + stretch * places, stretch
    depths, stretch = top[0] / 2 + places, np.ones(len(places))
    for shift, way, distance in (upper, 1, places), (lower, -1, rows - places):
        x = np.clip(distance / RETURN_ROWS, 0, 1)
        depths += shift * (1 - x * x * x * (10 - 15 * x + 6 * x * x))
        stretch -= way * shift * 30 * np.square(x * (1 - x)) / RETURN_ROWS
    return depths, stretch


@lru_cache(maxsize=8)
def first_column(weights: tuple[float, ...]) -> Column:
    """Under the free surface of a solid, as the first release had it."""
    shares, band = first_closure(weights)
    depths = np.arange(len(shares)) / 2
    return Column((), True, 0, depths, depths + 0.5, shares, band, released=True)
