"""Points between the cells, as Kaiser-windowed sincs over the cells around them (Hicks 2002)."""

from dataclasses import dataclass
from math import floor, prod

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.shared.base import Term
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Grid

Index = NDArray[np.int64]
Real = NDArray[np.float64]

KAISER_SHAPE = 8.0


@dataclass(frozen=True)
class Footprints:
    """Entries of a sparse matrix between points and cells, by point and then by cell."""

    points: Index
    cells: Index  # flat, in the grid
    weights: Real


@dataclass(frozen=True)
class Interpolator:
    grid: Grid
    origin: Real  # of the model
    spacing: Real
    radius: int

    @classmethod
    def of(cls, plan: Plan, grid: Grid) -> "Interpolator":
        # Either radius is right to 0.03 % down to 5.5 points per wavelength; the wider one down to 3.5.
        radius = 4 if plan.points_per_wavelength >= 5.5 else 6
        return cls(grid, np.array(plan.model.origin), np.array(plan.model.spacing), radius)

    def coordinates(self, positions: Real) -> Real:
        """Metres as cells of the model."""
        return (positions - self.origin) / self.spacing

    def nearest(self, positions: Real) -> Index:
        return np.rint(self.coordinates(positions)).astype(np.int64) + self.grid.shift

    def footprints(self, positions: Real, term: Term) -> Footprints:
        """A point on a cell takes that cell alone."""
        parts = [self._footprints(positions, start, term) for start in range(0, max(1, len(positions)), 256)]
        return Footprints(*map(np.concatenate, zip(*parts, strict=True)))

    def _footprints(self, positions: Real, start: int, term: Term) -> tuple[Index, Index, Real]:
        coordinates = self.coordinates(positions[start : start + 256])
        points = np.arange(len(coordinates))
        cells, weights = np.zeros_like(points), np.full(len(points), term.scale)
        for axis, size in enumerate(self.grid.shape):
            along, share = self._along(axis, coordinates[:, axis], term)
            entry, tap = np.nonzero(share[points])
            points = points[entry]
            cells, weights = cells[entry] * size + along[points, tap], weights[entry] * share[points, tap]
        return points + start, cells, weights

    def _along(self, axis: int, coordinates: Real, term: Term) -> tuple[Index, Real]:
        half = axis in term.half
        coordinates = coordinates - half / 2
        on_cell = np.abs(coordinates - np.rint(coordinates)) < 1e-6
        coordinates = np.where(on_cell, np.rint(coordinates), coordinates)
        cells = np.floor(coordinates).astype(np.int64)[:, None] + np.arange(1 - self.radius, 1 + self.radius)
        distance = cells - coordinates[:, None]
        window = np.i0(KAISER_SHAPE * np.sqrt(1 - (distance / self.radius) ** 2)) / np.i0(KAISER_SHAPE)
        weights = np.where(on_cell[:, None], distance == 0, np.sinc(distance) * window)
        cells = cells + self.grid.shift[axis]
        if self.grid.free_surface and axis == len(self.grid.shape) - 1:
            if term.mirror:
                weights = self._folded(cells, weights, half, term.mirror)
            else:
                for point in np.flatnonzero((cells[:, 0] < 0) & ((cells[:, self.radius - 1] < 0) | ~on_cell)):
                    cells[point], weights[point] = self._one_sided(coordinates[point])
            weights = weights * np.take([*term.rows, 1.0], cells, mode="clip")
        return cells, weights * ((cells >= 0) & (cells < self.grid.shape[axis]))

    def _one_sided(self, depth: float) -> tuple[Index, Real]:
        """With no image, a polynomial through the first rows: as many below the point as above, and at least five."""
        cells, rows = np.arange(2 * self.radius), range(max(5, 2 * floor(depth) + 2))
        weights = np.zeros(len(cells))
        weights[rows] = [prod((depth - other) / (row - other) for other in rows if other != row) for row in rows]
        return cells, weights

    @staticmethod
    def _folded(cells: Index, weights: Real, half: bool, sign: int) -> Real:
        """Hand the weights above the surface to their images below. An odd field is zero on the surface itself."""
        images = -cells - half
        folded = weights.copy()
        point, tap = np.nonzero(cells < 0)
        folded[point, images[point, tap] - cells[point, 0]] += sign * weights[point, tap]
        return folded * ((images != cells) | (sign > 0))

    @property
    def cell_volume(self) -> float:
        return float(prod(self.spacing))
