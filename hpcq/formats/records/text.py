"""A shot record as text: a column for each channel, perhaps after one of times and below some lines of header."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from hpcq.formats.columns import Columns, read_columns
from hpcq.formats.records.store import Notes, Recorded, Rows
from hpcq.formats.series import time_column
from hpcq.formats.stored import even_step

_VALUE = r"\s*(?:[(\[]\s*(\w+)\s*[)\]])?\s*[:=]\s*(\d*\.?\d+(?:e-?\d+)?)\s*(\w*)"
_RATE = re.compile(rf"(?:sampl\w*|measurement)[ _]?(?:frequency|rate){_VALUE}", re.IGNORECASE)
_INTERVAL = re.compile(rf"(?:sampl\w*[ _]?(?:interval|period)|\bdt){_VALUE}", re.IGNORECASE)
_SECONDS, _HERTZ = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}, {"hz": 1.0, "khz": 1e3}


@dataclass(frozen=True)
class TextStore:
    path: Path
    ndim: int
    count: int
    length: int

    form = "text"

    @classmethod
    def open(cls, path: Path, ndim: int) -> Self:
        return cls(path, ndim, *_contents(path)[0].shape)

    @property
    def name(self) -> str:
        return str(self.path)

    def notes(self, rows: Rows) -> Notes:
        return Notes.of(len(rows), self.ndim)

    def traces(self, rows: Rows) -> list[Recorded]:
        values, interval, start = _contents(self.path)
        return [Recorded(values[row], interval, start) for row in rows]


def _contents(path: Path) -> tuple[np.ndarray, float | None, float]:
    status = path.stat()
    return _parsed(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@functools.lru_cache(maxsize=4)
def _parsed(path: Path, _state: tuple[int, ...]) -> tuple[np.ndarray, float | None, float]:
    """The traces as rows, their sample interval, and their first time."""
    table = read_columns(path, "a shot record with a column for each channel")
    columns = table.numbers(range(table.width)).T
    if timed := time_column(table, columns):
        place, interval, start = timed
        return np.delete(columns, place, axis=0), interval, start
    if len(columns) > columns.shape[1] and not table.names:  # a line for each trace
        return columns.T, _stated_interval(table), 0.0
    first = columns[0]
    step = (first[-1] - first[0]) / max(len(first) - 1, 1)
    if len(columns) == 1 or len(first) < 8 or not (step > 0 and np.abs(np.diff(first) - step).max() < 0.5 * step):
        return columns, _stated_interval(table), 0.0
    if even_step(first) == 1:  # it counts the samples, or the milliseconds
        return columns[1:], _stated_interval(table), 0.0
    unit = 1e-3 if step >= 0.05 else 1.0  # no shot record is sampled so coarsely in seconds
    return columns[1:], float(f"{step * unit:.9g}"), float(first[0] * unit)


def _stated_interval(table: Columns) -> float | None:
    """Only one with its unit is believed."""
    for found in (*_RATE.finditer(table.preamble), *_INTERVAL.finditer(table.preamble)):
        unit, value = (found[1] or found[3]).lower(), float(found[2])
        if value and unit in _HERTZ | _SECONDS:
            return 1 / (value * _HERTZ[unit]) if unit in _HERTZ else value * _SECONDS[unit]
    return None
