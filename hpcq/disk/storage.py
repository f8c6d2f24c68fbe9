"""Writing that reaches the disk or says why not, and reading HDF5 files that another process may be filling."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from hpcq.errors import HpcqError, InputError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class StorageError(HpcqError):
    """The disk failed us, and would fail every other shot too."""

    ends_run = True

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(cause, cure)
        self.cause, self.cure = cause, cure

    def __str__(self) -> str:
        return f"{self.cause}; {self.cure}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failed write into a message with the cure."""
    try:
        yield
    except OSError as error:
        cause = f"cannot write {path}: {error.strerror or error}"
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENAMETOOLONG):
            raise InputError(f"{cause}; choose another place with --output") from None
        cure = "the disk or your quota is full: free some space" if error.errno in _FULL else "check the disk"
        if error.errno == errno.ENOENT:
            cure = "make sure that every rank and worker sees this folder"
        raise StorageError(cause, f"{cure} and run the same command again. Finished work is kept") from None


def write_at(descriptor: int, values: np.ndarray, offset: int) -> int:
    """Write a contiguous array, and return its size in bytes."""
    data, written = values.reshape(-1).view(np.uint8).data, 0
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], offset + written)
    return written


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):  # not every file system syncs folders
            raise
    finally:
        os.close(descriptor)


@contextmanager
def open_hdf5(path: Path, mode: str = "r") -> Iterator[h5py.File]:
    """Open without HDF5's own locks, which fail on some cluster disks and clash with a user who is looking on."""
    with path.open(f"{mode}b", buffering=0 if mode == "r+" else -1) as raw, h5py.File(raw, mode) as file:
        yield file


def check_output(path: Path, inputs: dict[str, Path]) -> None:
    """Refuse a place where no result can go, whatever `--overwrite` says."""
    with writing(path):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it, or change --output")
        if not path.exists():
            return
    if not path.is_file():
        raise InputError(f"the output {path} is {'a folder' if path.is_dir() else 'a device or pipe'}; name a file")
    for key, source in inputs.items():
        if path.samefile(source):
            raise InputError(f"the output {path} is the job's own {key}; choose another name with --output")
