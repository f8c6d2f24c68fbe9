"""Model fields in HDF5 files, which include NetCDF-4 and MATLAB 7.3."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import choose_array, file_size, first_bytes
from hpcq.formats.labels import axis_of, metres_in, points_up
from hpcq.formats.stored import Axis, Stored, Window, by, even_step, unit_name

_FIRST_NAMES = {"x": "x nx easting distance", "y": "y ny northing", "z": "z nz depth elevation"}


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        cause = "is open for writing elsewhere" if "lock" in str(error).split() else "is truncated, damaged or not HDF5"
        raise InputError(f"{path} {cause} ({error})") from None


@dataclass(frozen=True)
class _Dataset:
    path: Path
    name: str
    column_major: bool  # MATLAB stores its axes in reverse
    missing: tuple[float, ...]
    scale: float
    offset: float

    def __call__(self, window: Window) -> np.ndarray:
        with _opened(self.path) as file:
            values = file[self.name][window[::-1]].T if self.column_major else file[self.name][window]
        if self.missing or (self.scale, self.offset) != (1, 0):
            return np.where(np.isin(values, self.missing), np.nan, values.astype(float) * self.scale + self.offset)
        return values


def open_hdf5(path: Path, dataset: str | None, field: str, first_release: bool = False) -> Stored:
    if first_bytes(path, 3) == b"CDF":
        raise InputError(f"{path} is classic NetCDF, and hpcq reads NetCDF-4; convert it with `nccopy -k nc4 IN OUT`")
    with _opened(path) as file:
        name = _choose(path, file, dataset, field)
        data = file[name]
        if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "fiu" or not data.size:
            raise InputError(f"{name} in {path} is not an array of real numbers; it has {', '.join(_grids(file))}")
        # No filter shrinks data 5,000-fold, and a small file that claims to be vast would take hours to check.
        if data.size > 10**8 and not data.is_virtual and data.id.get_storage_size() * 5000 < data.nbytes:
            raise InputError(f"{name} in {path} claims {by(data.shape)} values, but most were never written")
        for linked in linked_files(path, name, field):
            file_size(linked)  # HDF5 would read a missing source as zeros
        matlab = "MATLAB_class" in data.attrs
        reader = _Dataset(
            path,
            name,
            matlab,
            _numbers(data.attrs, "_FillValue") + _numbers(data.attrs, "missing_value"),
            (*_numbers(data.attrs, "scale_factor"), 1.0)[0],
            (*_numbers(data.attrs, "add_offset"), 0.0)[0],
        )
        if matlab:
            return Stored(data.shape[::-1], reader)
        axes = tuple(_axis(data, index, first_release) for index in range(data.ndim))
        return Stored(data.shape, reader, axes, unit_name(_text(data.attrs, "units")))


def linked_files(path: Path, dataset: str | None, field: str) -> list[Path]:
    """The files behind an external link, external storage or a virtual dataset."""
    with _opened(path) as file:
        data = file[_choose(path, file, dataset, field)]
        if not isinstance(data, h5py.Dataset):
            return []
        home = Path(data.file.filename)
        sources = [source.file_name for source in data.virtual_sources()] if data.is_virtual else []
        linked = {home.parent / name for name in sources if name != "."}
        return sorted((linked | {home, *(Path(name).absolute() for name, _, _ in data.external or ())}) - {path})


def _choose(path: Path, file: h5py.File, dataset: str | None, field: str) -> str:
    return dataset if dataset and dataset in file else choose_array(path, _grids(file), dataset, field)


def _grids(file: h5py.File) -> list[str]:
    names = []

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and sum(n > 1 for n in item.shape or ()) > 1:
            names.append(name)

    file.visititems(note)
    return names


def _numbers(attributes: Any, key: str) -> tuple[float, ...]:
    values = np.ravel(attributes.get(key, ()))
    return tuple(values.astype(float).tolist()) if values.dtype.kind in "fiu" else ()


def _text(attributes: Any, key: str) -> str:
    value = (*np.ravel(attributes.get(key, "")), "")[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _axis(data: h5py.Dataset, index: int, first_release: bool) -> Axis:
    """From the dimension's label and scale, or else from attributes `spacing` and `origin`."""
    dimension = data.dims[index]
    scale = dimension[0] if len(dimension) else None
    label = (dimension.label or (scale.name if scale is not None else None) or "").rpartition("/")[2].lower()
    name = next((axis for axis, words in _FIRST_NAMES.items() if label in words.split()), None)
    name = name if first_release else axis_of(label)
    if scale is None or "not a netCDF variable" in _text(scale.attrs, "NAME") or scale.dtype.kind not in "fiu":
        found = [_numbers(data.attrs, key) or _numbers(data.file.attrs, key) for key in ("spacing", "origin")]
        step, first = (values[index % len(values)] if len(values) in (1, data.ndim) else None for values in found)
        usable = step is not None and 0 < step < math.inf and math.isfinite(first or 0)
        return Axis(name, step, first) if usable else Axis(name)
    metres = metres_in(unit_name(_text(scale.attrs, "units")), first_release)
    if metres is None or scale.shape != data.shape[index : index + 1] or not 1 < scale.size < 10**7:
        return Axis(name)
    coordinates = scale[...]
    step = even_step(coordinates)
    if step is None:
        raise InputError(f"{data.file.filename}: the coordinates of {label} are uneven; interpolate to a regular grid")
    heights = coordinates.max() <= 0 and label == "z"
    positive = _text(scale.attrs, "positive").lower()
    if heights or label == "elevation" or positive == "up" or (points_up(label) and not (positive or first_release)):
        metres = -metres
    return Axis(name, step * metres, float(coordinates[0]) * metres + 0.0, has_units="units" in scale.attrs)
