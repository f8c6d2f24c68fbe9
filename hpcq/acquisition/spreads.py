"""The rows of a file of positions, gathered by shot.

A large file is read once, into an index. After that a process holds a few numbers for each shot, and reads the
receivers of a shot when it needs them.
"""

import functools
import io
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Self

import numpy as np

from hpcq.formats.files import file_size
from hpcq.formats.geometry import Geometry, Reading
from hpcq.formats.position_files import position_blocks
from hpcq.formats.records.files import record_files
from hpcq.inputs.index import INDEXED_BYTES, Index, Tables, file_state


@dataclass(frozen=True, eq=False)
class Spreads:
    """Sets of receivers: `spreads[n]` is an array of points."""

    store: np.ndarray | Index  # all their points, as the job or the file gives them
    starts: np.ndarray  # the place in the store of each spread's first point
    counts: np.ndarray
    ends: np.ndarray  # (spreads, 2, ndim): the least and the greatest of each coordinate, in metres
    scale: np.ndarray | float = 1.0  # from the store's units to metres
    shift: np.ndarray | float = 0.0

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, number: int) -> np.ndarray:
        start, stop, ndim = int(self.starts[number]), int(self.starts[number] + self.counts[number]), self.ends.shape[2]
        if isinstance(self.store, Index):
            points = np.frombuffer(self.store.read(8 * ndim * start, 8 * ndim * stop)).reshape(-1, ndim)
        else:
            points = self.store[start:stop]
        return points * self.scale + self.shift

    def chosen(self, numbers: np.ndarray | list[int]) -> Self:
        return replace(self, starts=self.starts[numbers], counts=self.counts[numbers], ends=self.ends[numbers])

    def in_metres(self, scale: np.ndarray, shift: np.ndarray) -> Self:
        return replace(self, ends=self.ends * scale + shift, scale=scale, shift=shift)

    def sample(self) -> np.ndarray:
        """Points by which to judge the units: all that are in memory, or else some spreads and the corners of all."""
        if not isinstance(self.store, Index):
            return np.concatenate([self[number] for number in range(len(self))])
        numbers = np.unique(np.linspace(0, len(self) - 1, 8).astype(int))
        return np.vstack([*(self[n] for n in numbers), self.ends[:, 0].min(axis=0), self.ends[:, 1].max(axis=0)])


@dataclass(frozen=True)
class Gathers:
    """A row for each shot, in order of first appearance. A part that the file lacks is None."""

    labels: np.ndarray | None
    sources: np.ndarray | None
    spreads: Spreads | None  # just one, if every shot has the same
    stated_units: str | None
    in_metres: bool


def gather(blocks: Iterable[Geometry]) -> Gathers:
    """In memory."""
    points = io.BytesIO()
    tables = _write(lambda: blocks, points)
    ndim = tables["ends"].shape[2] if "ends" in tables else 1
    return _gathers(tables, np.frombuffer(points.getbuffer()).reshape(-1, ndim))


def gather_file(path: Path, form: str, reading: Reading) -> Gathers:
    blocks = functools.partial(position_blocks, path, form, reading)
    files = record_files(path)
    if sum(map(file_size, files)) < INDEXED_BYTES:
        return gather(blocks())
    write = functools.partial(_write, blocks, keep_receivers="receiver" in reading.roles)
    index = Index(
        repr((str(path.resolve()), form, reading)), "".join(file_state(file) + file.name for file in files), write
    )
    return _gathers(index.tables(), index)


def _gathers(tables: Tables, store: np.ndarray | Index) -> Gathers:
    spreads = None
    if (counts := tables.get("counts")) is not None:
        spreads = Spreads(store, np.cumsum(counts) - counts, counts, tables["ends"])
        spreads = spreads.chosen([0]) if tables["shared"] else spreads
    units, in_metres = str(tables["stated_units"]) or None, bool(tables["in_metres"])
    return Gathers(tables.get("labels"), tables.get("sources"), spreads, units, in_metres)


def _write(blocks: Callable[[], Iterable[Geometry]], output: IO[bytes], keep_receivers: bool = True) -> Tables:
    """Write the receivers shot after shot, holding one block or one shot at a time, and return a table of the shots."""
    numbers: dict[tuple, int] = {}  # of each shot, by its label and its source
    pieces = []  # for each block: the number and the size of each shot's part of it, in the order written
    with tempfile.SpooledTemporaryFile(2**24) as spool:
        for block in blocks():
            tables = {"stated_units": np.array(block.stated_units or ""), "in_metres": np.array(block.in_metres)}
            if block.sources is not None and block.receivers is None and block.labels is None:
                return tables | {"sources": block.sources}  # a plain list, which may name a place twice
            groups = block.shots()
            first = [rows[0] for rows in groups]
            labels = [None] * len(first) if block.labels is None else block.labels[first].tolist()
            sources = [()] * len(first) if block.sources is None else map(tuple, block.sources[first].tolist())
            shots = [numbers.setdefault(key, len(numbers)) for key in zip(labels, sources, strict=True)]
            if block.receivers is not None and keep_receivers:
                pieces.append(np.array([shots, [len(rows) for rows in groups]]))
                spool.write(np.ascontiguousarray(block.receivers[np.concatenate(groups)], float).data)
                ndim = block.receivers.shape[1]
        if block.labels is not None:
            tables["labels"] = np.array([label for label, _ in numbers])
        if block.sources is not None:
            tables["sources"] = np.array([source for _, source in numbers])
        return tables | (_copy_by_shot(spool, np.hstack(pieces), ndim, output) if pieces else {})


def _copy_by_shot(spool: IO[bytes], pieces: np.ndarray, ndim: int, output: IO[bytes]) -> Tables:
    shots, sizes = pieces[0], 8 * ndim * pieces[1]
    starts, order = np.cumsum(sizes) - sizes, np.argsort(shots, kind="stable")
    counts, ends, first, shared = [], [], None, True
    for parts in np.split(order, np.flatnonzero(np.diff(shots[order])) + 1):
        data = bytearray()
        for part in parts:
            spool.seek(starts[part])
            data += spool.read(sizes[part])
        output.write(data)
        points = np.frombuffer(data).reshape(-1, ndim)
        first = points if first is None else first
        shared = shared and np.array_equal(points, first)
        counts.append(len(points))
        ends.append([points.min(axis=0), points.max(axis=0)])
    return {"counts": np.array(counts), "ends": np.array(ends), "shared": np.array(shared)}
