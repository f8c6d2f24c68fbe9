"""HDF5 files whose whole layout is fixed, and whose disk space is reserved, before any data is written.

Every dataset is contiguous. Filling one changes no HDF5 metadata, so a kill at any moment leaves a readable file, and
ranks can write their parts at known offsets.
"""

import ctypes
import errno
import math
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from hpcq.disk.storage import sync, write_at, writing


@dataclass(frozen=True)
class Variable:
    """A dataset. One that is named as its own dimension is a dimension scale."""

    name: str
    shape: tuple[int, ...]
    dtype: DTypeLike
    dimensions: tuple[str, ...] = ()  # the paths of the dimension scales
    units: str = "1"
    description: str = ""
    values: Iterable[np.ndarray] = ()  # consecutive parts of its data, if known at the start; otherwise it is zero

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


def scale(name: str, values: np.ndarray, units: str, description: str) -> Variable:
    return Variable(name, values.shape, values.dtype, (name,), units, description, [values])


@contextmanager
def replacing(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """Yields a temporary name, in `folder` or beside `path`; what is written there then replaces `path` in one step."""
    partial = (folder or path.parent) / f"{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial"
    try:
        yield partial
        with writing(path):
            sync(partial)
            partial.replace(path)
            sync(path.parent)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_skeleton(path: Path, variables: Sequence[Variable], attributes: Mapping[str, Any]) -> None:
    """Raises OSError if the space is not there."""
    metadata = 2**15 + sum(len(value) for value in attributes.values() if isinstance(value, str))
    _probe_space(path, metadata, sum(variable.nbytes for variable in variables))
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(attributes)
        offsets = [_create(file, variable).id.get_offset() for variable in variables]
        for variable in variables:
            if variable.dimensions != (variable.name,):
                for axis, dimension in zip(file[variable.name].dims, variable.dimensions, strict=False):
                    axis.label = dimension.rpartition("/")[2]
                    axis.attach_scale(file[dimension])
    with path.open("r+b", buffering=0) as raw:
        _reserve(raw.fileno(), path.stat().st_size)
        for variable, offset in zip(variables, offsets, strict=True):
            for part in variable.values if variable.nbytes and variable.dtype != np.dtype(object) else ():
                offset += write_at(raw.fileno(), np.ascontiguousarray(part, variable.dtype), offset)


def _create(file: h5py.File, variable: Variable) -> h5py.Dataset:
    if variable.dtype == np.dtype(object):
        dataset = file.create_dataset(variable.name, data=np.concatenate([*variable.values]), dtype=h5py.string_dtype())
    else:
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        layout.set_obj_track_times(False)
        group, _, name = variable.name.rpartition("/")
        parent = file.require_group(group or "/")
        kind, space = h5py.h5t.py_create(np.dtype(variable.dtype)), h5py.h5s.create_simple(variable.shape)
        dataset = h5py.Dataset(h5py.h5d.create(parent.id, name.encode(), kind, space, dcpl=layout))
    if variable.description:
        dataset.attrs.update(units=variable.units, long_name=variable.description)
    if variable.dimensions == (variable.name,):
        dataset.make_scale(variable.name.rpartition("/")[2])
    return dataset


def _probe_space(path: Path, metadata: int, data: int) -> None:
    """Meet a full disk, a quota or a limit on file size here: the HDF5 library does not recover from a failed write."""
    free = shutil.disk_usage(path.parent)
    if free.total and metadata + data > free.free:
        sizes = f"it needs {(metadata + data) / 1e6:,.2f} MB and {free.free / 1e6:,.2f} MB are free"
        raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)}: {sizes}")
    with path.open("wb", buffering=0) as raw:
        write_at(raw.fileno(), np.zeros(metadata, np.uint8), 0)
        raw.truncate(metadata + data)


def _reserve(descriptor: int, size: int) -> None:
    """Where the file system cannot, nothing is reserved: `posix_fallocate` would then write to every block in turn."""
    while (fallocate := _fallocate()) and fallocate(descriptor, 0, 0, size):
        if (code := ctypes.get_errno()) in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
            return
        if code != errno.EINTR:
            raise OSError(code, os.strerror(code))


@cache
def _fallocate() -> Callable[[int, int, int, int], int] | None:
    """Linux's own call, which Python does not offer."""
    library = ctypes.CDLL(None, use_errno=True)
    function = getattr(library, "fallocate64", None) or getattr(library, "fallocate", None)
    if function is not None:
        function.argtypes = ctypes.c_int, ctypes.c_int, ctypes.c_int64, ctypes.c_int64
    return function
