"""The values of one model field on any window: from a number, a stored array or layers, with anomalies on top.

Every cell's value comes from elementwise arithmetic on its own indices, so it is the same in whichever window.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcq.formats.stored import Stored, Window, extent
from hpcq.inputs.units import Unit
from hpcq.job.model_table import Anomaly, Layer

Values = Callable[[Window], np.ndarray]  # the result broadcasts to the window's shape
Coordinates = Sequence[np.ndarray] | np.ndarray  # metres along each axis; they broadcast against each other


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def coordinates(self, window: Window) -> tuple[np.ndarray, ...]:
        """Metres along each axis, shaped to broadcast against each other."""
        axes = zip(window, self.spacing, self.origin, strict=True)
        return np.ix_(*(first + step * np.arange(part.start, part.stop) for part, step, first in axes))


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, window: Window) -> np.ndarray:
        return np.array(self.value)

    def at(self, coordinates: Coordinates) -> np.ndarray:
        return np.array(self.value)


@dataclass(frozen=True)
class Oriented:
    """A stored array, turned so that its axes are (x, z) or (x, y, z) and its coordinates rise."""

    stored: Stored
    order: tuple[int, ...]  # the stored axis for each of the model's
    backwards: tuple[int, ...]  # the model's axes that are stored in reverse

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.shape[axis] for axis in self.order)

    def __call__(self, window: Window) -> np.ndarray:
        parts = [
            slice(count - part.stop, count - part.start) if axis in self.backwards else part
            for axis, (part, count) in enumerate(zip(window, self.shape, strict=True))
        ]
        values = self.stored.read(tuple(parts[self.order.index(axis)] for axis in range(len(parts))))
        return np.array(np.flip(values.transpose(self.order), self.backwards), dtype=float, order="C")


@dataclass(frozen=True, order=True)
class Interface:
    """The top of a layer."""

    slopes: tuple[float, ...]  # towards x and y
    top: float  # its depth at `corner`
    corner: tuple[float, ...]  # the model's first x and y

    @property
    def flat(self) -> bool:
        return not any(self.slopes)

    @cached_property
    def normal(self) -> tuple[float, ...]:
        """The unit vector that points to the side below."""
        return tuple(part / math.hypot(1, *self.slopes) for part in (*(-slope for slope in self.slopes), 1))

    def below(self, coordinates: Coordinates) -> np.ndarray:
        """By how many metres each point lies straight below it."""
        *lateral, z = coordinates
        below = z - self.top
        for slope, position, first in zip(self.slopes, lateral, self.corner, strict=True):
            if slope:
                below = below - slope * (position - first)
        return below

    def holds(self, coordinates: Coordinates, spacing: float) -> np.ndarray:
        """A cell on the interface belongs to the layer below, however its depth was rounded."""
        return self.below(coordinates) >= -1e-9 * spacing


@dataclass(frozen=True)
class Layered:
    layers: tuple[Layer, ...]
    grid: Grid

    @cached_property
    def interfaces(self) -> list[Interface]:
        *corner, first = self.grid.origin
        dips = ((*layer.dip,) if isinstance(layer.dip, tuple) else (layer.dip, 0.0) for layer in self.layers)
        slopes = (tuple(math.tan(math.radians(dip)) for dip in pair[: len(corner)]) for pair in dips)
        tops = (first if layer.top is None else layer.top for layer in self.layers)
        return [Interface(slope, top, tuple(corner)) for slope, top in zip(slopes, tops, strict=True)]

    def __call__(self, window: Window) -> np.ndarray:
        return self.at(self.grid.coordinates(window))

    def at(self, coordinates: Coordinates) -> np.ndarray:
        values = None
        for layer, plane in zip(self.layers, self.interfaces, strict=True):
            inside = (
                layer.value + layer.gradient * np.maximum(plane.below(coordinates), 0)
                if layer.gradient
                else np.array(layer.value)
            )
            values = (
                inside if values is None else np.where(plane.holds(coordinates, self.grid.spacing[-1]), inside, values)
            )
        return np.asarray(values)


@dataclass(frozen=True)
class Converted:
    """From the job's units to SI and 1/Q, then the anomalies."""

    raw: Constant | Layered | Oriented
    grid: Grid
    unit: Unit
    anomalies: tuple[Anomaly, ...]
    shear: tuple[Values, ...] = ()  # for a Q of shear: the fields that are all 0 in a fluid

    def __call__(self, window: Window) -> np.ndarray:
        return self._finished(
            self.raw(window), self.grid.coordinates(window), lambda q: self._lossless_in_fluids(q, window)
        )

    def at(self, coordinates: Coordinates) -> np.ndarray:
        """Of a formula. The scan has made sure that only fluids have a shear Q of 0."""
        assert not isinstance(self.raw, Oriented)
        return self._finished(
            self.raw.at(coordinates), coordinates, lambda q: np.where(np.isinf(q) & bool(self.shear), 0.0, q)
        )

    def _finished(
        self, raw: np.ndarray, coordinates: Coordinates, mend: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):  # bad values are reported by the scan, with their cell
            values = mend(self.unit.to_si(raw))
            for anomaly in self.anomalies:
                radii = np.broadcast_to(anomaly.radius, len(coordinates))
                axes = zip(coordinates, anomaly.center, radii, strict=True)
                squares = [np.square((position - center) / radius) for position, center, radius in axes]
                if max(square.min() for square in squares) < 1:
                    depth = np.clip((1 - np.sqrt(sum(squares))) / anomaly.taper, 0, 1)
                    weight = depth * depth * (3 - 2 * depth)
                    blend = (1 - weight) * values + weight * self.unit.to_si(np.array(anomaly.value))
                    values = mend(np.where(weight > 0, blend, values))
        return values

    def _lossless_in_fluids(self, inverse_q: np.ndarray, window: Window) -> np.ndarray:
        """A fluid has no S waves, so Q = 0 means nothing there."""
        if not self.shear or not (unused := np.isinf(inverse_q)).any():
            return inverse_q
        for field in self.shear:
            unused = unused & (field(window) == 0)
        return np.where(unused, 0.0, inverse_q)


@dataclass(frozen=True)
class OnGrid:
    """A formula on another grid."""

    formula: Converted
    grid: Grid

    def __call__(self, window: Window) -> np.ndarray:
        return self.formula.at(self.grid.coordinates(window))


@dataclass(frozen=True)
class Resampled:
    """A field on another grid with the same origin, by a triangle filter as wide as the coarser spacing.

    That is linear interpolation when refining, and an average that does not alias when coarsening.
    """

    values: Values
    old: Grid
    new: Grid
    harmonic: bool  # average the reciprocal: slowness. A fluid (vs = 0) then takes every cell that it touches.

    def __call__(self, window: Window) -> np.ndarray:
        taps = [self._taps(axis, part) for axis, part in enumerate(window)]
        needed = tuple(slice(int(cells.min()), int(cells.max()) + 1) for cells, _ in taps)
        if math.prod(extent(needed)) > 2**21 and max(extent(window)) > 1:  # coarsening reads far more than it returns
            axis = next(axis for axis, count in enumerate(extent(window)) if count > 1)
            start, stop = window[axis].start, window[axis].stop
            halves = slice(start, (start + stop) // 2), slice((start + stop) // 2, stop)
            return np.concatenate([self((*window[:axis], half, *window[axis + 1 :])) for half in halves], axis)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.broadcast_to(self.values(needed), extent(needed))
            values = 1 / np.abs(values) if self.harmonic else values
            for axis, (cells, weights) in enumerate(taps):
                shape = (-1,) + (1,) * (len(window) - 1 - axis)
                total, weight_sum = np.zeros(()), np.zeros(())
                for cell, weight in zip(cells - needed[axis].start, weights.reshape(len(cells), *shape), strict=True):
                    total = total + np.where(weight > 0, weight * values.take(cell, axis), 0)
                    weight_sum = weight_sum + weight
                values = total / weight_sum
            return 1 / values if self.harmonic else values

    def _taps(self, axis: int, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """Old cells and their weights, as (taps, new cells)."""
        ratio, count = self.new.spacing[axis] / self.old.spacing[axis], self.old.shape[axis]
        centers, width = np.arange(part.start, part.stop) * ratio, max(ratio, 1.0)
        cells = np.floor(centers).astype(int) + np.arange(1 - math.ceil(width), math.ceil(width) + 1)[:, None]
        weights = 1 - np.abs(cells - centers) / width
        weights[(weights < 1e-9) | (cells < 0) | (cells >= count)] = 0
        return np.clip(cells, 0, count - 1), weights
