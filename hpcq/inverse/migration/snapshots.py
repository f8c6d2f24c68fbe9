"""A wavefield within its windows: in memory as far as the budget goes, and beyond that in a temporary file."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.disk.storage import write_at, writing


def scratch_folder() -> Path:
    return Path(tempfile.gettempdir())


class Snapshots:
    """Each batch has so many `rows` of RUN cells, and `room` bytes of them are held in memory. Threads may share it."""

    def __init__(self, rows: Sequence[int], dtype: np.dtype, room: float) -> None:
        self._dtype, self._row_bytes = dtype, RUN * dtype.itemsize
        self._firsts = [0, *np.cumsum(rows, dtype=int).tolist()]
        self._held = max(first for first in self._firsts if first * self._row_bytes <= max(room, 0))
        self._memory = np.empty((self._held, RUN), dtype)
        self._file: IO[bytes] | None = None
        if self._held < self._firsts[-1]:
            with writing(scratch_folder()):  # it has no name, so not even a killed process leaves it behind
                self._file = tempfile.TemporaryFile(dir=scratch_folder(), buffering=0)  # noqa: SIM115

    def put(self, batch: int, rows: slice, values: NDArray) -> None:
        first = self._firsts[batch] + rows.start
        if first < self._held:
            self._memory[first : first + len(values)] = values
            return
        assert self._file
        with writing(scratch_folder()):
            write_at(self._file.fileno(), values, (first - self._held) * self._row_bytes)

    def get(self, batch: int, rows: slice) -> NDArray:
        first, count = self._firsts[batch] + rows.start, rows.stop - rows.start
        if first < self._held:
            return self._memory[first : first + count]
        assert self._file
        with writing(scratch_folder()):
            stored = os.pread(self._file.fileno(), count * self._row_bytes, (first - self._held) * self._row_bytes)
        return np.frombuffer(stored, self._dtype).reshape(count, RUN)

    def close(self) -> None:
        self._memory = self._memory[:0].copy()
        if self._file:
            self._file.close()
