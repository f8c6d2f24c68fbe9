"""One component of a result of hpcq, as observed data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.records.store import Notes, Recorded, Rows
from hpcq.results.layout import UNITS
from hpcq.results.result import Result, open_result


@dataclass(frozen=True, eq=False)
class ResultStore:
    source: Path | Result
    component: str
    count: int
    length: int
    interval: float | None

    form = "result"

    @classmethod
    def open(cls, source: Path | Result, component: str) -> Self:
        with _opened(source) as data:
            if component not in (held := [name for name in UNITS if data.get(name) is not None]):
                raise InputError(
                    f"{_name(source)} has no {component}; set data.components to some of {', '.join(held)}"
                )
            time, (count, length) = data["time"][:2], data[component].shape
        return cls(source, component, count, length, float(time[1] - time[0]) if len(time) > 1 else None)

    @property
    def name(self) -> str:
        return _name(self.source)

    def unfinished(self, rows: Rows) -> list[int]:
        """Those of these traces' shots that have not been run."""
        with _opened(self.source) as data:
            shots = np.unique(_take(data["trace_shot"], rows))
            return shots[_take(data["done"], shots) == 0].tolist()

    def notes(self, rows: Rows) -> Notes:
        with _opened(self.source) as data:
            shots, receivers = (_take(data[name], rows) for name in ("trace_shot", "receiver_position"))
            sources = _take(data["source_position"], shots)
        offsets = np.linalg.norm((receivers - sources)[:, :-1], axis=1)
        return Notes.of(
            len(rows), sources.shape[1], labels=shots, sources=sources, receivers=receivers, offsets=offsets
        )

    def traces(self, rows: Rows) -> list[Recorded]:
        with _opened(self.source) as data:
            return [Recorded(values, self.interval) for values in _take(data[self.component], rows)]


def _name(source: Path | Result) -> str:
    return "the result" if isinstance(source, Result) else str(source)


@contextmanager
def _opened(source: Path | Result) -> Iterator[Any]:
    if isinstance(source, Result):
        yield vars(source)
    else:
        with open_result(source) as file:
            yield file


def _take(dataset: Any, rows: Rows) -> np.ndarray:
    """HDF5 reads a slice far faster than a list of rows."""
    steps = np.diff(rows)
    runs = np.split(rows, np.flatnonzero((steps > 8) | (steps < 0)) + 1)
    return np.concatenate([dataset[run[0] : run[-1] + 1][run - run[0]] for run in runs])
