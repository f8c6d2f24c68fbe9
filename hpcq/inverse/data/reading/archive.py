"""The observed data as the user gave them: one or more files or arrays, whose traces are numbered through."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy
from hpcq.formats.geometry import Reading
from hpcq.formats.records.arrays import ArrayStore
from hpcq.formats.records.files import record_files, record_format
from hpcq.formats.records.seg2 import Seg2Store
from hpcq.formats.records.segy import SegyStore
from hpcq.formats.records.store import Notes, Recorded, Rows, Store
from hpcq.formats.records.text import TextStore
from hpcq.formats.segy import open_traces
from hpcq.formats.stored import InMemory, Stored, by
from hpcq.inputs.index import file_state
from hpcq.inverse.data.reading.synthetic import ResultStore
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.results.result import Result

One = str | os.PathLike[str] | Result | np.ndarray
ObservedSource = One | Sequence[One] | Mapping[str, One | Sequence[One]]
PLACEHOLDER = "{component}"


@dataclass(frozen=True, eq=False)
class Part:
    store: Store
    component: str = ""  # if the user has said which one it holds
    path: Path | None = None
    state: str = ""  # of the file, when it was opened


@dataclass(frozen=True, eq=False)
class Archive:
    parts: tuple[Part, ...]

    @cached_property
    def edges(self) -> Rows:
        """The number of each part's first trace, and the count of all."""
        return np.cumsum([0, *(part.store.count for part in self.parts)])

    @cached_property
    def forms(self) -> frozenset[str]:
        return frozenset(part.store.form for part in self.parts)

    @property
    def name(self) -> str:
        first, others = self.parts[0].store.name, len({part.store.name for part in self.parts}) - 1
        return f"the set of {others + 1:,} files from {first}" if others else first

    def notes(self, numbers: Rows) -> Notes:
        """`numbers` rise, and are at least one."""
        return Notes.joined([part.store.notes(rows) for part, _, rows in self._by_part(numbers)])

    def traces(self, numbers: Rows) -> list[Recorded]:
        found: dict[int, Recorded] = {}
        for part, places, rows in self._by_part(numbers):
            found.update(zip(places.tolist(), part.store.traces(rows), strict=True))
        return [found[place] for place in range(len(numbers))]

    def check_unchanged(self, numbers: Rows) -> None:
        """Only the files of these traces are looked at, so that a shot costs the same in any survey."""
        for part, _, _ in self._by_part(numbers):
            if part.path and not (part.path.exists() and file_state(part.path) == part.state):
                raise InputError(f"{part.path} changed during the run; run the same command again to check it anew")

    def _by_part(self, numbers: Rows) -> Iterator[tuple[Part, Rows, Rows]]:
        owners = np.searchsorted(self.edges, numbers, side="right") - 1
        for owner in np.unique(owners):
            places = np.flatnonzero(owners == owner)
            yield self.parts[owner], places, numbers[places] - self.edges[owner]


def open_archive(source: ObservedSource, job: Job, reading: Reading) -> Archive:
    named = job.data.components or ()
    if isinstance(source, str | os.PathLike) and PLACEHOLDER in str(source):
        if not named:
            raise InputError(f"{source} has {PLACEHOLDER} in it; name the components in data.components")
        source = {name: str(source).replace(PLACEHOLDER, name) for name in named}
    parts: list[Part] = []
    for component, given in source.items() if isinstance(source, Mapping) else [("", source)]:
        several = given if isinstance(given, list | tuple) else [given]
        for one in (
            several if all(isinstance(one, str | os.PathLike | Result | np.ndarray) for one in several) else [given]
        ):
            parts += _parts(one, str(component), job, reading)
    if not parts:
        raise InputError("no data were given; give a path, a Result or an array")
    return Archive(tuple(parts))


def _parts(given: Any, component: str, job: Job, reading: Reading) -> Iterator[Part]:
    if isinstance(given, Result):
        for name in _of_result(component, job):
            yield Part(ResultStore.open(given, name), name)
    elif isinstance(given, np.ndarray) and given.dtype.kind in "fiu" and given.size:
        for store, name in _of_array("the array", Stored(given.shape, InMemory(given)), component, job, reading):
            yield Part(store, name)
    elif isinstance(given, str | os.PathLike):
        for path in record_files(Path(given).expanduser().absolute()):
            for store, name in _of_file(path, component, job, reading):
                yield Part(store, name, path, file_state(path))
    else:
        found = f"{given.dtype} {by(given.shape)}" if isinstance(given, np.ndarray) else type(given).__name__
        raise InputError(f"give a path, a Result, or an array of real numbers on axes (trace, time), not {found}")


def _of_file(path: Path, component: str, job: Job, reading: Reading) -> list[tuple[Store, str]]:
    match form := record_format(path):
        case "hdf5":
            return [(ResultStore.open(path, name), name) for name in _of_result(component, job)]
        case "npy":
            return _of_array(str(path), open_npy(path), component, job, reading)
        case "seg2":
            return [(Seg2Store.open(path, reading), component)]
        case "text":
            return [(TextStore.open(path, reading.ndim), component)]
        case "segy" | "su":
            file = open_traces(path, form == "su", first_release=job.scheme == FIRST_SCHEME)
            return [(SegyStore(file, reading, job.data.sample_interval), component)]
    raise InputError(
        f"{path} is not a result of hpcq (.h5), SEG-Y (.sgy, .segy), SU (.su), SEG-2, text columns or a .npy array; "
        "give one of those"
    )


def _of_result(component: str, job: Job) -> Sequence[str]:
    return [component] if component else job.data.components or ["pressure"]


def _of_array(name: str, stored: Stored, component: str, job: Job, reading: Reading) -> list[tuple[Store, str]]:
    named, shape = () if component else job.data.components or (), stored.shape
    if len(named) > 1 or (named and len(shape) == 4):
        if len(shape) not in (3, 4) or shape[0] != len(named):
            raise InputError(
                f"{name} has shape {by(shape)}, but data.components names {len(named)}; stack them along a first axis, "
                f"or give one for each: a dictionary in Python, or a file name with {PLACEHOLDER} in it"
            )
        return [(ArrayStore(name, stored, reading.ndim, plane), each) for plane, each in enumerate(named)]
    if len(shape) not in (2, 3):
        raise InputError(f"{name} has shape {by(shape)}; give it the axes (trace, time) or (shot, receiver, time)")
    return [(ArrayStore(name, stored, reading.ndim), component)]
