"""Planes through a 2D or 3D grid, read without the rest of it, and the panels that show them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from hpcq.errors import InputError
from hpcq.formats.stored import Window, whole
from hpcq.results.layout import axis_names

MOST_PIXELS = 2000  # along one axis; a finer grid is thinned
SLAB_CELLS = 2**21


@dataclass(frozen=True)
class Plane:
    """All of a 2D grid, or a slice of a 3D one."""

    window: Window
    axes: tuple[int, int]  # the grid's axes that run across and down the panel
    coordinates: tuple[np.ndarray, ...]  # of the whole grid
    units: str = "m"

    @property
    def names(self) -> str:
        return axis_names(len(self.window))

    @property
    def caption(self) -> str:
        """Where a slice lies; empty in 2D."""
        fixed = [axis for axis in range(len(self.window)) if axis not in self.axes]
        return "".join(
            f"{self.names[axis]} = {self.coordinates[axis][self.window[axis]][0]:.9g} {self.units}" for axis in fixed
        )

    def edges(self, axis: int) -> tuple[float, float]:
        points = self.coordinates[axis]
        half = (points[1] - points[0]) / 2 if len(points) > 1 else 0.5
        return points[0] - half, points[-1] + half

    @property
    def aspect(self) -> float:
        """Height over width: true to scale, unless that would make a sliver."""
        width, height = (np.ptp(self.edges(axis)) for axis in self.axes)
        return float(np.clip(height / width, 0.2, 2.0))

    def read(self, values: Callable[[Window], np.ndarray]) -> np.ndarray:
        """(across, down), from a function that reads a window of the grid."""
        across, down = (len(self.coordinates[axis]) for axis in self.axes)
        step, drop = math.ceil(across / MOST_PIXELS), math.ceil(down / MOST_PIXELS)
        rows, parts = step * max(1, SLAB_CELLS // (step * down)), []
        for start in range(0, across, rows):
            window = list(self.window)
            window[self.axes[0]] = slice(start, min(start + rows, across))
            parts.append(np.array(values(tuple(window)).reshape(-1, down)[::step, ::drop]))
        return np.concatenate(parts)

    def show(self, axes: Axes, values: np.ndarray, **options: Any) -> AxesImage:
        """Depth runs down; a map has y up."""
        across, down = (self.names[axis] for axis in self.axes)
        extent = (*self.edges(self.axes[0]), *self.edges(self.axes[1]))
        image = axes.imshow(values.T, origin="lower", extent=extent, aspect="auto", **options)
        axes.set(xlabel=f"{across} ({self.units})", ylabel=f"{'Depth' if down == 'z' else down} ({self.units})")
        axes.set(xlim=extent[:2], ylim=extent[:1:-1] if down == "z" else extent[2:])
        axes.set_box_aspect(self.aspect)
        if max(np.abs(extent[:2])) >= 1e5:
            axes.xaxis.set_major_locator(MaxNLocator(3))
        return image


def grid_coordinates(shape: Sequence[int], origin: Sequence[float], spacing: Sequence[float]) -> list[np.ndarray]:
    return [start + step * np.arange(size) for size, start, step in zip(shape, origin, spacing, strict=True)]


def planes_through(
    coordinates: Sequence[np.ndarray], source: np.ndarray | None = None, slices: Sequence[tuple[str, float]] = ()
) -> list[Plane]:
    """In 3D, by default, the two vertical planes through `source` and the level one halfway down."""
    grid, everything = tuple(coordinates), whole(tuple(map(len, coordinates)))
    if len(grid) == 2:
        if slices:
            raise InputError("--slice is for 3D models, and this one is 2D; leave it out")
        return [Plane(everything, (0, 1), grid)]
    planes = []
    for fixed, axes in ((1, (0, 2)), (0, (1, 2)), (2, (0, 1))):
        name, points = "xyz"[fixed], grid[fixed]
        metres = dict(slices).get(name, points[len(points) // 2] if source is None or name == "z" else source[fixed])
        if name in dict(slices) and not points[0] - 1e-6 <= metres <= points[-1] + 1e-6:
            raise InputError(f"--slice {name}={metres:.9g}: {name} runs from {points[0]:.9g} to {points[-1]:.9g} m")
        index = int(np.abs(points - metres).argmin())
        planes.append(Plane((*everything[:fixed], slice(index, index + 1), *everything[fixed + 1 :]), axes, grid))
    return planes


def plane_axes(figure: Figure, planes: Sequence[Plane], count: int) -> list[list[Axes]]:
    """Size the figure for `count` sets of these planes, each with a colour bar, and return each set's axes."""
    widths = [1 / plane.aspect for plane in planes]  # of panels 1 tall
    abreast = 1 if len(planes) > 1 else int(np.clip(round(math.sqrt(count / sum(widths) * 1.4)), 1, min(count, 4)))
    rows, columns = math.ceil(count / abreast), abreast * len(planes)
    margins = 0.8 * columns + 0.95 * abreast
    height = min(((10.0 if columns == 1 else 13.0) - margins) / (abreast * sum(widths)), 4.5)
    figure.set_size_inches(margins + height * abreast * sum(widths), 0.7 + rows * (height + 0.8))
    cells = figure.add_gridspec(rows, columns, width_ratios=widths * abreast)
    return [[figure.add_subplot(cells[n * len(planes) + k]) for k in range(len(planes))] for n in range(count)]


def mark_crossings(axes: Axes, plane: Plane, planes: Sequence[Plane], colour: str) -> None:
    """Where the other slices cut this one."""
    for other in planes:
        for axis, line in zip(plane.axes, (axes.axvline, axes.axhline), strict=True):
            if axis not in other.axes:
                line(plane.coordinates[axis][other.window[axis].start], color=colour, lw=0.6, ls=(0, (5, 4)), alpha=0.8)
