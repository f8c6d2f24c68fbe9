"""The model of a job. It holds no values: each rank reads the windows that it needs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import about
from hpcq.formats.stored import InMemory, Window, by, extent
from hpcq.inputs.earth import Earth
from hpcq.inputs.fields import Constant, Converted, Grid, Layered, OnGrid, Oriented, Resampled, Values
from hpcq.inputs.model_files import check_shape, open_arrays, per_axis, stated_order
from hpcq.inputs.units import VELOCITIES, Unit, units_of
from hpcq.job.model_table import Q_FIELDS, SHEAR_Q_FIELDS, FieldTable
from hpcq.job.schema import FIRST_SCHEME, Job

SLAB_CELLS = 250_000
_SI = Unit()
_SHEAR = ("vs", "c44", "c55", "c66")


@dataclass(frozen=True)
class Field:
    values: Values
    inverse: bool = False  # the job gave reciprocals
    sure_of_units: bool = True  # the job names them, so odd values are meant
    unlabelled: Oriented | None = None  # an array whose axes nobody has named, and which may be swapped
    slowest_axis: int = 0  # slabs across it are the quickest to read
    unit: Unit = _SI  # in which the values were given
    endless: bool = False  # it may be read above and below the model, and does not just repeat its edges there


@dataclass(frozen=True)
class Model:
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    fields: Mapping[str, Field]
    original: "Model | None" = None  # before resampling
    earth: Earth | None = None  # what lies between the cells. Without it, the cells' values are all that counts
    given: "Model | None" = None  # of which its fields are the equivalent medium

    @property
    def averaged(self) -> bool:
        return self.given is not None

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self.fields)

    def read(self, name: str, window: Window) -> np.ndarray:
        """The field on this window: float64, SI, Q as 1/Q. The array may be read-only."""
        shape = extent(window)
        if 0 in shape:
            return np.empty(shape)
        with about(f"model.{name}"):
            return np.broadcast_to(self.fields[name].values(window).astype(float, copy=False), shape)

    def constant(self, name: str) -> float | None:
        """The field's value, as `read` gives it, if the job gives one number for every cell."""
        values = self.fields[name].values if name in self.fields else None
        return values.value if isinstance(values, Constant) else None

    @property
    def is_uniform(self) -> bool:
        return all(self.constant(name) is not None for name in self.fields)

    @property
    def is_flat(self) -> bool:
        """Whether it is known to vary only with depth."""
        return self.is_uniform or bool(self.earth and self.earth.is_flat and not self.averaged)

    @property
    def slowest_axis(self) -> int:
        """Slabs across it are the quickest to read from most of the fields that vary."""
        axes = [field.slowest_axis for name, field in self.fields.items() if self.constant(name) is None]
        return max(axes, key=axes.count, default=0)

    def slabs(self, window: Window, axis: int = 0) -> Iterator[Window]:
        """The window in pieces small enough to hold several fields of."""
        part = window[axis]
        step = max(1, SLAB_CELLS * (part.stop - part.start) // max(1, math.prod(extent(window))))
        for start in range(part.start, part.stop, step):
            yield (*window[:axis], slice(start, min(start + step, part.stop)), *window[axis + 1 :])

    def with_fields(self, **arrays: np.ndarray) -> "Model":
        """A model with these fields replaced by arrays of its shape, given as `read` returns them: Q as 1/Q."""
        for name, array in arrays.items():
            if array.shape != self.shape:
                raise InputError(f"{name} has shape {by(array.shape)}, but the model has {by(self.shape)}")
        fields = {name: Field(InMemory(array), inverse=name in Q_FIELDS) for name, array in arrays.items()}
        return replace(
            self, fields={**self.fields, **fields}, original=None, earth=self.earth if self.averaged else None
        )


def open_model(job: Job, *, boxes: bool = False) -> Model:
    """Check the headers and sizes of the model's files. `scan_model` checks their values.

    With `boxes`, a finer `model.resample` keeps each cell of an array uniform, as a coarser one does.
    """
    grid, arrays = open_arrays(job.model, job.scheme == FIRST_SCHEME)
    fields, new = _fields(job, grid, arrays), _new_grid(job, grid)
    model = Model(grid.shape, grid.spacing, grid.origin, fields)
    formulas = {} if job.scheme == FIRST_SCHEME else {name: fields[name] for name in fields if name not in arrays}
    if new.spacing != grid.spacing:
        resampled = {name: _resampled(name, field, grid, new, name in formulas) for name, field in fields.items()}
        model = Model(new.shape, new.spacing, new.origin, resampled, model)
    if job.scheme == FIRST_SCHEME:
        return model
    # Along an axis that is refined, an array is first interpolated.
    axes = zip(grid.shape, grid.spacing, new.shape, new.spacing, strict=True)
    shape, spacing = zip(*((m, k) if k < h and not boxes else (n, h) for n, h, m, k in axes), strict=True)
    cells = Grid(shape, spacing, grid.origin)
    values = {
        name: (fields[name] if cells == grid else _resampled(name, fields[name], grid, cells)).values for name in arrays
    }
    anywhere = {name: cast(Constant | Converted, field.values) for name, field in formulas.items()}
    return replace(model, earth=Earth(new, anywhere, values, cells if arrays else new))


def _fields(job: Job, grid: Grid, arrays: Mapping[str, Oriented]) -> dict[str, Field]:
    given = job.model.given()
    shear = {name: _field(name, given[name], grid, arrays.get(name)) for name in _SHEAR if name in given}
    return {
        name: shear.get(name) or _field(name, spec, grid, arrays.get(name), tuple(f.values for f in shear.values()))
        for name, spec in given.items()
    }


def _resampled(name: str, field: Field, old: Grid, new: Grid, formula: bool = False) -> Field:
    if isinstance(field.values, Constant):
        return field
    if formula:
        return Field(OnGrid(cast(Converted, field.values), new))
    return Field(Resampled(field.values, old, new, harmonic=name in VELOCITIES))


def _new_grid(job: Job, grid: Grid) -> Grid:
    if job.model.resample is None or job.model.resample == "auto":  # the plan chooses, and opens the model again
        return grid
    spacing = per_axis("model.resample", job.model.resample, len(grid.shape))
    axes = zip(grid.shape, grid.spacing, spacing, strict=True)
    shape = tuple(math.floor(min((count - 1) * old / new, 1e18) + 1e-6) + 1 for count, old, new in axes)
    check_shape(shape, "model.resample")
    if min(shape) < 2:
        raise InputError(f"model.resample leaves {by(shape)} cells; give the new spacing in metres")
    return Grid(shape, spacing, grid.origin)


def _field(name: str, spec: FieldTable, grid: Grid, array: Oriented | None, shear: tuple[Values, ...] = ()) -> Field:
    key, ndim, unit = f"model.{name}", len(grid.shape), _unit(name, spec, array.stored.units if array else None)
    for index, anomaly in enumerate(spec.anomalies or ()):
        per_axis(f"{key}.anomalies[{index}].center", anomaly.center, ndim)
        per_axis(f"{key}.anomalies[{index}].radius", anomaly.radius, ndim)
    if ndim == 2 and any(isinstance(layer.dip, tuple) for layer in spec.layers or ()):
        raise InputError(f"{key}: a layer has two dips, but the model is 2D; give one")
    raw = array or (Layered(spec.layers, grid) if spec.layers else Constant(float(spec.value or 0)))
    shear = shear if name in SHEAR_Q_FIELDS and not spec.inverse else ()
    values: Values = Converted(raw, grid, unit, spec.anomalies or (), shear)
    if isinstance(raw, Constant) and not spec.anomalies and (raw.value or all(isinstance(f, Constant) for f in shear)):
        values = Constant(float(values((slice(0, 1),) * ndim)))
    unlabelled = array if array and not spec.axes and not stated_order(array.stored) else None
    # A file may name the wrong units, so only the job's word silences the checks.
    return Field(values, spec.inverse, spec.units is not None, unlabelled, array.order.index(0) if array else 0, unit)


def _unit(name: str, spec: FieldTable, in_file: str | None) -> Unit:
    known = units_of(name)
    if spec.units and spec.units not in known:
        cure = "use " + " or ".join(f'"{units}"' for units in known) if known else "it has none, so remove them"
        raise InputError(f'model.{name}: units = "{spec.units}" do not suit {name}; {cure}')
    if spec.inverse and name not in (*Q_FIELDS, *VELOCITIES):
        raise InputError(f"model.{name}: inverse is for 1/Q and slowness; remove it")
    unit = known.get(spec.units or in_file or "", _SI)
    # Units of slowness already say that the values are reciprocals.
    return replace(unit, power=-1) if spec.inverse != (name in Q_FIELDS) and unit.power == 1 else unit
