"""The earth that a job describes, between the cells too. `hpcq.media` makes a grid's coefficients from it.

Numbers, layers and anomalies are formulas that hold at any point. An array is its cells as uniform boxes.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcq.formats.files import about
from hpcq.formats.stored import Window, extent
from hpcq.inputs.fields import Constant, Converted, Coordinates, Grid, Interface, Layered, Values

THINNEST = 1e-6  # in cells: interfaces that lie closer together are one


@dataclass(frozen=True, eq=False)
class Earth:
    grid: Grid  # of the run
    formulas: Mapping[str, Constant | Converted]
    arrays: Mapping[str, Values]
    cells: Grid  # of the arrays
    seams: Mapping[int, float] = field(default_factory=dict)  # by row of the arrays, a depth to which its base is moved

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset({*self.formulas, *self.arrays})

    @property
    def regridded(self) -> tuple[bool, ...]:
        """By axis, whether the arrays' cells differ from the run's."""
        return tuple(old != new for old, new in zip(self.cells.spacing, self.grid.spacing, strict=True))

    @property
    def is_flat(self) -> bool:
        formulas = [formula for formula in self.formulas.values() if isinstance(formula, Converted)]
        planes = (plane for formula in formulas if isinstance(formula.raw, Layered) for plane in formula.raw.interfaces)
        return not self.arrays and not any(f.anomalies for f in formulas) and all(plane.flat for plane in planes)

    @cached_property
    def depths(self) -> tuple[float, float]:
        """Of the first and the last row. Beyond them the medium stays as it is there."""
        return self.grid.origin[-1], self.grid.origin[-1] + (self.grid.shape[-1] - 1) * self.grid.spacing[-1]

    def faces(self, axis: int, start: int, stop: int) -> np.ndarray:
        """Where each of these cells of the arrays ends along an axis."""
        faces = self.cells.origin[axis] + self.cells.spacing[axis] * (np.arange(start, stop) + 0.5)
        for row, depth in self.seams.items() if axis == len(self.cells.shape) - 1 else ():
            if start <= row < stop:
                faces[row - start] = depth
        return faces

    def interfaces(self, names: Iterable[str]) -> list[Interface]:
        """Of these fields' layers. Flat ones lie within the model, and come in order of depth."""
        layered = (getattr(self.formulas.get(name), "raw", None) for name in names)
        found: list[Interface] = []
        gap, (top, bottom) = THINNEST * self.grid.spacing[-1], self.depths
        for new in sorted(plane for raw in layered if isinstance(raw, Layered) for plane in raw.interfaces[1:]):
            repeated = found and found[-1].slopes == new.slopes and new.top - found[-1].top < 2 * gap
            if not repeated and (not new.flat or top + gap < new.top <= bottom + 1e-3 * gap):
                found.append(new)
        return found

    def between_cells(self, names: Iterable[str]) -> bool:
        """Whether these fields have detail that their values on the run's cells would lose."""
        names = set(names)
        return bool(self.interfaces(names) or (names & self.arrays.keys() and any(self.regridded)))

    def thin_layers(self) -> "Points | None":
        """The middle of each layer that falls between two rows of the first column. The cells do not show them."""
        (*corner, first), spacing = self.grid.origin, self.grid.spacing[-1]
        tops = np.unique(np.clip([plane.top for plane in self.interfaces(self.formulas)], *self.depths))
        next_rows = np.ceil((tops - first) / spacing - 1e-9)
        middles = ((tops[:-1] + tops[1:]) / 2)[(np.diff(next_rows) == 0) & (np.diff(tops) > 2 * THINNEST * spacing)]
        return Points(self, np.ix_(*([x] for x in corner), middles)) if len(middles) else None

    def array(self, name: str, window: Window) -> np.ndarray:
        with about(f"model.{name}"):
            return np.broadcast_to(self.arrays[name](window).astype(float, copy=False), extent(window))


class Points:
    """A reader of the earth at coordinates that broadcast against each other."""

    def __init__(self, earth: Earth, coordinates: Coordinates, nudge: np.ndarray | float = 0.0) -> None:
        """Formulas are read deeper by `nudge`, which picks a side of an interface."""
        self.earth, self.names, self.ndim = earth, earth.names, len(coordinates)
        self.coordinates = (*coordinates[:-1], np.clip(coordinates[-1], *earth.depths))
        self._nudged = (*coordinates[:-1], self.coordinates[-1] + nudge)
        self._values: dict[str, np.ndarray] = {}

    def read(self, name: str) -> np.ndarray:
        if name not in self._values:
            formula = self.earth.formulas.get(name)
            values = formula.at(self._nudged) if formula else self._nearest(name)
            self._values[name] = values.reshape((1,) * (self.coordinates[0].ndim - values.ndim) + values.shape)
        return self._values[name]

    def read_or(self, name: str, default: float) -> np.ndarray:
        return self.read(name) if name in self.names else np.full((1,) * self.coordinates[0].ndim, default)

    def _nearest(self, name: str) -> np.ndarray:
        cells = self.earth.cells
        axes = zip(self.coordinates, cells.origin, cells.spacing, cells.shape, strict=True)
        indices = [np.clip(np.floor((x - first) / h + 0.5), 0, n - 1).astype(int) for x, first, h, n in axes]
        values = self.earth.array(name, tuple(slice(int(i.min()), int(i.max()) + 1) for i in indices))
        if indices[0].ndim == self.ndim and all(
            i.size == i.shape[axis] and (np.diff(i.ravel()) == 1).all() for axis, i in enumerate(indices)
        ):
            return values
        return values[tuple(i - i.min() for i in indices)]
