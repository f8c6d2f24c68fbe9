"""Points between the cells, as Kaiser-windowed sincs over the cells around them (Hicks 2002)."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.shared.base import Term
from hpcq.inputs.earth import Earth
from hpcq.media.fluid import apparent_positions, source_gains
from hpcq.plan.plan import Plan
from hpcq.scheme.column import Column
from hpcq.scheme.grid import Grid
from hpcq.solver.one_sided import near_boundary, one_sided
from hpcq.solver.own_side import own_side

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
    fluid: Earth | None = None  # whose equivalent medium an isotropic acoustic equation steps
    column: Column | None = None
    seabed: Earth | None = None  # if it has a sea floor that is no seam

    @classmethod
    def of(cls, plan: Plan, grid: Grid) -> "Interpolator":
        radius, earth = plan.sinc_radius, plan.model.earth
        fluid = earth if isinstance(plan.equation, Acoustic) and earth and earth.between_cells(earth.names) else None
        seabed = earth if plan.speeds.seabed else None
        origin, spacing = np.array(plan.model.origin), np.array(plan.model.spacing)
        return cls(grid, origin, spacing, radius, fluid, plan.equation.column, seabed)

    @property
    def reach(self) -> int:
        """How many cells from its `nearest` a point may touch."""
        return 2 * self.radius + 2 if self.column else self.radius + 1

    def coordinates(self, positions: Real) -> Real:
        """Metres as cells of the model."""
        if self.fluid:
            positions = apparent_positions(self.fluid, self.grid.free_surface, positions)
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
        if term.by_modulus and self.fluid and len(points):
            index = np.stack(np.unravel_index(cells, self.grid.shape), axis=1) - self.grid.shift
            index[:, :-1] = np.clip(index[:, :-1], *(np.transpose(self.grid.read.model[:-1]) - [[0], [1]]))
            weights = weights * source_gains(self.fluid, self.grid.free_surface, index, positions[points + start])
        if self.seabed and len(coordinates):
            points, cells, weights = self._beside_floor(positions[start : start + 256], term, points, cells, weights)
        return points + start, cells, weights

    def _beside_floor(self, positions: Real, term: Term, *entries: NDArray) -> tuple[Index, Index, Real]:
        """The entries, with those of the points near a sea floor replaced."""
        assert self.seabed
        near, cells, weights = own_side(self.seabed, self.column, self.grid.free_surface, positions, term)
        if self.column and term.injected:
            weights = weights / self.column.at(
                self.column.shares, 2 * cells[..., -1] + (cells.shape[-1] - 1 in term.half)
            )
        cells = cells + self.grid.shift
        point, tap = np.nonzero(weights * ((cells >= 0) & (cells < self.grid.shape)).all(axis=-1))
        new = (
            near[point],
            np.ravel_multi_index(tuple(cells[point, tap].T), self.grid.shape),
            term.scale * weights[point, tap],
        )
        kept = ~np.isin(entries[0], near)
        joined: list[NDArray] = [np.concatenate([old[kept], more]) for old, more in zip(entries, new, strict=True)]
        order = np.argsort(joined[0], kind="stable")
        return joined[0][order], joined[1][order], joined[2][order]

    def _along(self, axis: int, coordinates: Real, term: Term) -> tuple[Index, Real]:
        half, vertical = axis in term.half, axis == len(self.grid.shape) - 1
        column = self.column if vertical else None
        cells, weights = self._sinc((column.row_at(coordinates) if column else coordinates) - half / 2)
        if column:
            for depth in np.unique(coordinates[near_boundary(column, coordinates, self.radius)]):
                here = coordinates == depth
                cells[here], weights[here] = one_sided(column, depth, term, half, self.radius) or (
                    cells[here],
                    weights[here],
                )
        if self.grid.free_surface and vertical and term.mirror:
            weights = self._folded(cells, weights, half, term.mirror)
        if column and term.injected:
            weights = weights / column.at(column.shares, 2 * cells + half)
        cells = cells + self.grid.shift[axis]
        return cells, weights * ((cells >= 0) & (cells < self.grid.shape[axis]))

    def _sinc(self, coordinates: Real) -> tuple[Index, Real]:
        on_cell = np.abs(coordinates - np.rint(coordinates)) < 1e-6
        coordinates = np.where(on_cell, np.rint(coordinates), coordinates)
        cells = np.floor(coordinates).astype(np.int64)[:, None] + np.arange(1 - self.radius, 1 + self.radius)
        distance = cells - coordinates[:, None]
        window = np.i0(KAISER_SHAPE * np.sqrt(1 - (distance / self.radius) ** 2)) / np.i0(KAISER_SHAPE)
        return cells, np.where(on_cell[:, None], distance == 0, np.sinc(distance) * window)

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
