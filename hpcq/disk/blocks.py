"""Ranks write their own blocks of a skeleton's datasets together: through h5py's mpio driver, or else MPI-IO."""

import errno
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcq.disk.mpi_files import hints, name_for_mpi
from hpcq.disk.storage import open_hdf5, write_at, writing
from hpcq.parallel.team import ALONE, Team

PART_BYTES = 2**23  # blocks are copied in parts of this size, so writing a wavefield does not double it

Place = tuple[int, tuple[int, ...], np.dtype]  # a dataset's offset in the file, shape and type


@dataclass(frozen=True)
class Block:
    """`values`, perhaps empty, for `dataset[where]`: a slice for each axis, or sorted indices for the first."""

    name: str
    where: tuple[Any, ...]
    values: np.ndarray

    def parts(self) -> Iterator["Block"]:
        """The same data as blocks of at most PART_BYTES, which are views; none if it is empty."""
        if self.values.nbytes <= PART_BYTES:
            yield from [self] if self.values.size else []
            return
        axis, length = next((axis, length) for axis, length in enumerate(self.values.shape) if length > 1)
        stride, index = max(1, PART_BYTES * length // self.values.nbytes), self.where[axis]
        for start in range(0, length, stride):
            cut = slice(start, min(start + stride, length))
            inner = slice(index.start + cut.start, index.start + cut.stop) if isinstance(index, slice) else index[cut]
            where = (*self.where[:axis], inner, *self.where[axis + 1 :])
            yield from Block(self.name, where, self.values[(slice(None),) * axis + (cut,)]).parts()


def write_blocks(path: Path, blocks: Sequence[Block], team: Team = ALONE) -> None:
    """Collective: every rank names the same datasets in the same order. On return the data are on the disk."""
    if team.size > 1:
        with name_for_mpi(path, team) as name:
            failures = name and (_write_mpio if h5py.get_config().mpi else _write_mpi_io)(name, blocks, team)
        if name:
            with team.together(), writing(path):
                if failures:
                    full = any(word in str(failures[0]).lower() for word in ("space", "quota"))
                    raise OSError(errno.ENOSPC if full else errno.EIO, str(failures[0]).splitlines()[-1].strip())
            return
    for rank in range(team.size):
        with team.together(), writing(path):
            if rank == team.rank:
                _write_alone(path, blocks)


def _places(path: Path, blocks: Sequence[Block]) -> list[Place]:
    with open_hdf5(path) as file:
        datasets = [file[block.name] for block in blocks]
        return [(dataset.id.get_offset(), dataset.shape, dataset.dtype) for dataset in datasets]


def _consecutive(index: Any) -> tuple[np.ndarray, np.ndarray]:
    """The first index and the length of each run."""
    if isinstance(index, slice):
        return np.array([index.start]), np.array([index.stop - index.start])
    edges = np.concatenate([[0], np.flatnonzero(np.diff(index) != 1) + 1, [len(index)]])
    return index[edges[:-1]], np.diff(edges)


def _runs(block: Block, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where each contiguous stretch of the block starts in the flattened dataset, and its length, in elements."""
    if block.values.shape == shape:
        return np.array([0]), np.array([block.values.size])
    axis = max(axis for axis, length in enumerate(shape) if block.values.shape[axis] != length)
    rows = np.zeros(1, np.int64)
    for index, length in zip(block.where[:axis], shape, strict=False):
        rows = (rows[:, None] * length + np.r_[index]).ravel()
    firsts, counts = _consecutive(block.where[axis])
    inner = math.prod(shape[axis + 1 :])
    return ((rows[:, None] * shape[axis] + firsts) * inner).ravel(), np.tile(counts * inner, len(rows))


def _write_alone(path: Path, blocks: Sequence[Block]) -> None:
    places = _places(path, blocks)
    with path.open("r+b", buffering=0) as raw:
        for block, (offset, shape, dtype) in zip(blocks, places, strict=True):
            for part in block.parts():
                flat, used = np.ascontiguousarray(part.values, dtype).reshape(-1), 0
                for start, length in zip(*(run.tolist() for run in _runs(part, shape)), strict=True):
                    write_at(raw.fileno(), flat[used : used + length], offset + start * dtype.itemsize)
                    used += length
        os.fsync(raw.fileno())


def _rounds(block: Block, team: Team) -> list[Block | None]:
    """This rank's parts, padded: a rank with nothing to write must still join each collective write."""
    parts: list[Block | None] = [*block.parts()]
    return parts + [None] * (team.max(len(parts)) - len(parts))


def _write_mpi_io(path: Path, blocks: Sequence[Block], team: Team) -> list[Exception]:
    """Returns what went wrong on this rank, which has kept in step with the others all the same."""
    from mpi4py import MPI

    with team.together(), writing(path):
        places = _places(path, blocks) if team.rank == 0 else []
    failures: list[Exception] = []
    try:
        with hints() as info:
            file = MPI.File.Open(team.comm, str(path), MPI.MODE_RDWR, info)
    except MPI.Exception as error:
        return [error]
    for block, (offset, shape, dtype) in zip(blocks, team.broadcast(places), strict=True):
        for part in _rounds(block, team):
            starts, lengths = _runs(part, shape) if part else (np.zeros(1, int), np.ones(1, int))
            view = MPI.BYTE.Create_hindexed((lengths * dtype.itemsize).tolist(), (starts * dtype.itemsize).tolist())
            file.Set_view(offset, MPI.BYTE, view.Commit())
            data = np.ascontiguousarray(part.values if part else [], dtype)
            try:
                file.Write_all([data, MPI.BYTE])
            except MPI.Exception as error:
                failures.append(error)
            view.Free()
    for finish in (file.Sync, file.Close):
        try:
            finish()
        except MPI.Exception as error:
            failures.append(error)
    return failures


def _write_mpio(path: Path, blocks: Sequence[Block], team: Team) -> list[Exception]:
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    failures: list[Exception] = []
    try:
        with hints() as info, h5py.File(path, "r+", driver="mpio", comm=team.comm, info=info) as file:
            for block in blocks:
                dataset = file[block.name]
                for part in _rounds(block, team):
                    data = np.ascontiguousarray(part.values if part else [0], dataset.dtype)
                    memory = h5py.h5s.create_simple(data.shape)
                    if part is None:
                        memory.select_none()
                    try:
                        dataset.id.write(memory, _selection(dataset, part), data, dxpl=transfer)
                    except OSError as error:
                        failures.append(error)
            file.flush()
    except (OSError, RuntimeError) as error:
        failures.append(error)
    return failures


def _selection(dataset: h5py.Dataset, part: Block | None) -> Any:
    space = dataset.id.get_space()
    if part is None or part.values.shape != dataset.shape:
        space.select_none()
    if part is not None and part.values.shape != dataset.shape:
        corner = tuple(index.start for index in part.where[1:])
        for first, count in zip(*_consecutive(part.where[0]), strict=True):
            space.select_hyperslab((first, *corner), (count, *part.values.shape[1:]), op=h5py.h5s.SELECT_OR)
    return space
