"""A model given on whole cells, averaged to the places between them.

Density is averaged as it is and shear stiffness by its reciprocal, which puts an interface halfway between two unlike
cells (Moczo et al. 2002). An array has length 1 along an axis where it is uniform.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from hpcq.media.places import Reader
from hpcq.scheme.grid import Patch

Real = NDArray[np.float64]
Pair = tuple[int, int]  # of axes, in order

WATER_DENSITY = 1000.0  # where the model gives none


def widened(patch: Patch, before: int, after: int) -> Patch:
    """With more cells along every axis. Beyond the model they repeat its edges."""
    return replace(patch, window=tuple(slice(cells.start - before, cells.stop + after) for cells in patch.window))


def density(patch: Reader) -> Real:
    return patch.read_or("rho", WATER_DENSITY)


def cut(values: Real, *up: int) -> Real:
    """From `widened(patch, 0, 1)` back to the patch, one cell further up each of the axes in `up`."""
    ends = ((1, None) if axis in up else (0, -1) for axis in range(values.ndim))
    return values[tuple(slice(*end) if n > 1 else slice(None) for end, n in zip(ends, values.shape, strict=True))]


def around(values: Real, *axes: int) -> Iterator[Real]:
    """The cells around the place half a cell up each of the axes, from values on `widened(patch, 0, 1)`."""
    return (cut(values, *up) for count in range(len(axes) + 1) for up in combinations(axes, count))


def buoyancies(rho: Real) -> list[Real]:
    """1/ρ half a cell up each axis, from ρ on `widened(patch, 0, 1)`."""
    return [2 / (cut(rho) + cut(rho, axis)) for axis in range(rho.ndim)]


def within_grid(patch: Patch, *axes: int) -> Real:
    """0 half a cell past the grid's end along these axes, where a place has no twin before its start; else 1."""
    cells = np.ix_(*(np.arange(part.start, part.stop) for part in patch.window))
    inside = np.ones((1,) * len(cells))
    for axis in axes:
        inside = inside * (cells[axis] < patch.grid.shape[axis] - 1)
    return inside
