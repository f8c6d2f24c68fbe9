"""Means of a medium that is given on the run's own cells. They are those of `hpcq.media.arrays`, found faster.

Nothing is filtered, and a box covers two cells or so along each axis. The weights depend only on the grid, so an
inversion or a `Simulator` finds them once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hpcq.formats.stored import Window
from hpcq.inputs.earth import Earth
from hpcq.media.arrays import Index, Remap
from hpcq.media.filters import Real
from hpcq.media.places import Places


class Cells:
    """A reader of the earth on a window of its cells."""

    def __init__(self, earth: Earth, window: Window) -> None:
        self.names, self.ndim, self._earth, self._window = earth.names, len(window), earth, window
        self._values: dict[str, Real] = {}

    def read(self, name: str) -> Real:
        if name not in self._values:
            formula = self._earth.formulas.get(name)
            values = formula(self._window) if formula else self._earth.array(name, self._window)
            self._values[name] = values if values.ndim else values.reshape((1,) * self.ndim)
        return self._values[name]

    def read_or(self, name: str, default: float) -> Real:
        return self.read(name) if name in self.names else np.full((1,) * self.ndim, default)


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The linear map from cells to the means over boxes, along one axis."""

    axis: int
    count: int  # of the cells
    cells: Index  # by box, those that it covers, in order
    weights: Real  # likewise; zeros come last

    @classmethod
    def of(cls, remap: Remap, read: slice) -> Self:
        cells, weights = remap.overlaps()
        order = np.argsort(weights == 0, axis=1, kind="stable")[:, : (weights != 0).sum(axis=1).max()]
        cells, weights = np.take_along_axis(cells, order, 1), np.take_along_axis(weights, order, 1)
        cells = np.where(weights != 0, cells, cells[:, :1]) + (remap.cells.start - read.start)
        return cls(remap.axis, read.stop - read.start, cells, weights)

    def __call__(self, values: Real) -> Real:
        if values.shape[self.axis] == 1:
            return values
        return self._means(values) if isinstance(values, np.ndarray) else values.mapped(self._means, self._transposed)

    def _means(self, values: Real) -> Real:
        """Each box adds its terms in one order, in whichever window it lies."""
        means, shape = values.take(self.cells[:, 0], self.axis), (-1, *[1] * (values.ndim - 1 - self.axis))
        for number, (boxes, cells, weights) in enumerate(self._terms):
            where = (*[slice(None)] * self.axis, boxes)
            if number:
                means[where] += values.take(cells, self.axis) * weights.reshape(shape)
            else:
                means[where] *= weights.reshape(shape)
        return means

    @cached_property
    def _terms(self) -> list[tuple[slice, Index, Real]]:
        """Each term within the stretch of boxes that have it, which near a closure alone is short."""
        terms = []
        for number, (cells, weights) in enumerate(zip(self.cells.T, self.weights.T, strict=True)):
            found = np.flatnonzero(weights != (0 if number else 1))
            boxes = slice(found[0], found[-1] + 1) if len(found) else slice(0, 0)
            terms.append((boxes, cells[boxes].copy(), weights[boxes].copy()))
        return terms

    def _transposed(self, slopes: Real) -> Real:
        slopes = slopes.swapaxes(0, self.axis)
        return (self._matrix @ slopes.reshape(len(slopes), -1)).reshape(-1, *slopes.shape[1:]).swapaxes(0, self.axis)

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        boxes, terms = np.nonzero(self.weights)
        return csr_array((self.weights[boxes, terms], (self.cells[boxes, terms], boxes)), (self.count, len(self.cells)))


def overlaps_of(earth: Earth, wholes: Places, halves: Places) -> tuple[Window, Sequence[Sequence[Overlaps]]]:
    """The cells that the places read, and by axis the maps to the boxes on whole cells and on half ones."""
    remaps = [[Remap(earth, places, axis, False) for places in (wholes, halves)] for axis in range(len(wholes.axes))]
    window = tuple(slice(min(r.cells.start for r in pair), max(r.cells.stop for r in pair)) for pair in remaps)
    return window, [[Overlaps.of(remap, read) for remap in pair] for pair, read in zip(remaps, window, strict=True)]
