"""Means of a medium that is given in cells, one axis after another.

Along an axis the cells are a stack of layers, so the face between two of them is a step like any other.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.stored import Window
from hpcq.inputs.earth import Earth
from hpcq.media.filters import FLOOR, REACH, Filter, Real
from hpcq.media.places import Boxes, Places

Index = NDArray[np.intp]

CELLS_AT_ONCE = 100_000  # since a coarse grid's patch may stand for very many


class Remap:
    """From the cells along one axis that matter to the places."""

    def __init__(self, earth: Earth, places: Places, axis: int, filtered: bool, reach: int = 0) -> None:
        """It reads `reach` boxes farther each way, or as far as a filter needs."""
        self.axis, self.boxes, cells = axis, places.axes[axis], earth.cells
        self.filtered, vertical = filtered and earth.regridded[axis], axis == len(places.axes) - 1
        margin = (REACH if self.filtered else reach) * self.boxes.widths.max() - 1e-9 * cells.spacing[axis]
        margin += cells.spacing[axis] * (vertical and bool(earth.seams))
        ends = np.array([self.boxes.starts.min() - margin, self.boxes.stops.max() + margin])
        ends = np.clip(np.floor((ends - cells.origin[axis]) / cells.spacing[axis] + 0.5), 0, cells.shape[axis] - 1)
        self.cells = slice(int(ends[0]), int(ends[1]) + 1)
        self.faces = earth.faces(axis, self.cells.start, self.cells.stop - 1)
        self._spacing, self._image = cells.spacing[axis], places.image if vertical else None
        self._sharpness = places.sharpness(self.faces, earth.grid.spacing[-1]) if vertical else np.ones(len(self.faces))
        self._matrices: dict[object, Any] = {}

    def __call__(self, values: Real, smoother: Filter | None) -> Real:
        if values.shape[self.axis] == 1:
            return values
        if not self.filtered and (cells := self._copied) is not None:
            return values.take(cells, self.axis)
        values = np.moveaxis(values, self.axis, 0)
        columns = values.reshape(len(values), -1)
        means = self._matrix("means", self.overlaps, len(values)) @ columns
        if smoother and self.filtered:
            jumps = smoother.usable(columns[:-1], columns[1:])
            ringing = sum(
                self._matrix((smoother, up), lambda up=up: self._ringing(smoother, up), len(jumps)) @ part  # type: ignore[misc]
                for up, part in ((True, np.maximum(jumps, 0)), (False, np.minimum(jumps, 0)))
            )
            means = np.maximum(means + ringing, FLOOR * means)
        return np.moveaxis(means.reshape(-1, *values.shape[1:]), 0, self.axis)

    @cached_property
    def _copied(self) -> Index | None:
        """The cell of each place, if each lies within one."""
        cells, weights = self.overlaps()
        return cells[weights == 1] if (weights == 1).any(axis=1).all() else None

    def variation(self, values: Real) -> Real:
        """The jumps across the faces near each place, added up whatever their sign, per metre."""
        if values.shape[self.axis] == 1:
            return 0 * values
        jumps = np.abs(np.diff(np.moveaxis(values, self.axis, 0), axis=0))
        near = self._matrix("near", self._nearness, len(jumps)) @ jumps.reshape(len(jumps), -1)
        return np.moveaxis(near.reshape(-1, *jumps.shape[1:]), 0, self.axis)

    def _matrix(self, key: object, entries: Callable[[], tuple[Index, Real]], columns: int) -> Any:
        """A sparse product adds each place's terms in one order, in whichever window it lies."""
        from scipy.sparse import csr_array

        if key not in self._matrices:
            indices, weights = entries()
            kept = (weights != 0) & (indices < columns)
            starts = np.append(0, np.cumsum(kept.sum(axis=1)))
            self._matrices[key] = csr_array((weights[kept], indices[kept], starts), (len(weights), columns))
        return self._matrices[key]

    def _taps(self, reach: float) -> tuple[Index, Boxes]:
        """For each place, the faces from `reach` boxes before it to as many after it."""
        first = np.searchsorted(self.faces, self.boxes.starts - reach * self.boxes.widths)
        count = ceil((2 * reach + 1) * self.boxes.widths.max() / self._spacing) + 2
        return np.asarray(first)[:, None] + np.arange(count), self.boxes[:, None]

    def overlaps(self) -> tuple[Index, Real]:
        cells, boxes = self._taps(0)
        edges = np.concatenate([[-np.inf], self.faces, [np.inf]])
        return cells, boxes.past(edges.take(cells, mode="clip")) - boxes.past(edges.take(cells + 1, mode="clip"))

    def _ringing(self, smoother: Filter, rising: bool) -> tuple[Index, Real]:
        faces, boxes = self._taps(REACH)
        position = self.faces.take(faces, mode="clip")
        weights = smoother.step((boxes.centres - position) / boxes.widths, rising) - boxes.past(position)
        if self._image is not None:
            weights += smoother.step((2 * self._image - boxes.centres - position) / boxes.widths, rising)
        return faces, weights * self._sharpness.take(faces, mode="clip")

    def _nearness(self) -> tuple[Index, Real]:
        faces, boxes = self._taps(1)
        distance = np.abs(boxes.centres - self.faces.take(faces, mode="clip")) / boxes.widths
        return faces, np.clip(0.5 + (0.5 - distance) * boxes.widths / self._spacing, 0, 1) / boxes.widths


def remapped(
    remaps: Sequence[Remap],
    read: Callable[[Window], Sequence[Real]],
    apply: Callable[[Remap, Real, int], Real],
) -> list[Real]:
    """What `read` gives on the cells, with `apply` done to each along every axis. It is told the values' index."""
    first, *others = remaps
    planes = max(1, CELLS_AT_ONCE // prod(remap.cells.stop - remap.cells.start for remap in others))
    pieces, counts = [], []
    for start in range(first.cells.start, first.cells.stop, planes):
        counts.append(min(planes, first.cells.stop - start))
        piece = list(read((slice(start, start + counts[-1]), *(remap.cells for remap in others))))
        for remap in reversed(others):
            piece = [apply(remap, values, index) for index, values in enumerate(piece)]
        pieces.append(piece)
    results = []
    for index, parts in enumerate(zip(*pieces, strict=True)):
        across = np.broadcast_shapes(*(part.shape[1:] for part in parts))
        whole = np.concatenate([np.broadcast_to(part, (n, *across)) for part, n in zip(parts, counts, strict=True)])
        results.append(apply(first, whole, index))
    return results
