"""Positions in a job, and the `[receivers]` table."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, PlainValidator, ValidationInfo
from pydantic_core import PydanticCustomError

from hpcq.errors import InputError
from hpcq.formats.records.files import record_files
from hpcq.job.table import (
    Count,
    Counts,
    Flag,
    JobPath,
    Number,
    Point,
    Table,
    expecting,
)

Points = tuple[tuple[float, ...], ...]
_MapPoint = tuple[Number, Number]
LengthUnits = Literal["m", "km", "ft", "cells"]
DepthWord = Literal[
    "sdepth", "selev", "gelev", "sdel", "gdel", "swdep", "gwdep",
    "-sdepth", "-selev", "-gelev", "-sdel", "-gdel", "-swdep", "-gwdep",
]  # fmt: skip
_DEPTH_WORDS = ", ".join(f'"{word}"' for word in get_args(DepthWord)[:7]) + ", with or without a minus sign"


class Lattice(Table):
    """Evenly spaced points: a line, or a patch. In a patch the last count runs fastest."""

    start: Point = Field(description="The first point.")
    step: Annotated[Point | tuple[Point, ...], expecting("a vector such as [10.0, 0.0], or a list of them")] = Field(
        description="From one point to the next. For a patch: the spacing along each axis, or a vector for each count."
    )
    count: Annotated[Count | Counts, expecting("a whole number above 0, or a list of 2 or 3 for a patch")] = Field(
        description="The number of points; `[nx, ny]` for a patch."
    )


class PositionFile(Table):
    """Positions in a file."""

    file: JobPath = Field(
        description="A CSV, SEG-Y, SU, SEG-2 or .npy file; or a folder or a pattern, with a file for each shot."
    )
    format: Literal["csv", "segy", "su", "npy"] | None = Field(
        default=None, description="The file's format. Default: by its extension, else CSV."
    )
    line: Annotated[tuple[_MapPoint, _MapPoint], expecting("two points, [[x, y], [x, y]]")] | None = Field(
        default=None,
        description="For a 2D model: two map points `[x, y]` in metres. x is the distance from the first towards the "
        "second.",
    )
    depth: Annotated[Number | DepthWord, expecting(f"metres, or a header word: {_DEPTH_WORDS}")] | None = Field(
        default=None,
        description='The depth of every point in metres, or the trace header word that holds it, such as `"gelev"`. '
        "Default: what the file gives; in trace headers, `sdepth` − `selev` for sources and −`gelev` for receivers.",
    )

    def paths(self) -> Iterator[tuple[str, Path]]:
        try:
            files = record_files(self.file)
        except InputError:  # which reading the positions reports
            files = [self.file]
        return ((f"file{number or ''}", file) for number, file in enumerate(files))


def _points(rows: Any) -> Points:
    if not isinstance(rows, list | tuple) or not rows:
        raise PydanticCustomError(
            "expected", "Input should be a list of points, a table {start, step, count} or the path of a file"
        )
    for index, row in enumerate(rows):
        if not isinstance(row, list | tuple) or len(row) not in (2, 3):
            raise ValueError(f"point {index} is {row!r:.60}; write a list of points, such as [[100.0, 20.0]]")
        if not all(type(x) in (int, float) and abs(x) < 1e300 for x in row):
            raise ValueError(f"point {index} is {list(row)!r:.60}; coordinates must be finite numbers")
        if len(row) != len(rows[0]):
            raise ValueError(f"point {index} has {len(row)} coordinates but point 0 has {len(rows[0])}")
    return tuple(tuple(map(float, row)) for row in rows)


def _positions(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Lattice | PositionFile):
        return value
    if isinstance(value, str | os.PathLike):
        value = {"file": value}
    if isinstance(value, Mapping):
        return (PositionFile if "file" in value else Lattice).model_validate(value, context=info.context)
    return _points(value)


def _spreads(value: Any, info: ValidationInfo) -> Any:
    first = value
    for _ in range(2):
        first = first[0] if isinstance(first, list | tuple) and first else None
    return tuple(map(_points, value)) if isinstance(first, list | tuple) else _positions(value, info)


Positions = Annotated[Points | Lattice | PositionFile, PlainValidator(_positions)]
UNITS = "Units of `positions`; cells count from 0. Default: what a file says, else metres, checked for plausibility."


class ReceiversTable(Table):
    """Where traces are recorded."""

    positions: Annotated[Points | tuple[Points, ...] | Lattice | PositionFile, PlainValidator(_spreads)] = Field(
        description="A list of points, one such list for each shot, a line or patch, or a file."
    )
    units: LengthUnits | None = Field(default=None, description=UNITS)
    relative: Flag = Field(
        default=False, description="Positions are offsets from each shot along every axis, as a streamer."
    )
    outside: Literal["refuse", "drop"] = Field(
        default="refuse",
        description='What to do with receivers outside the model. `"drop"` leaves them out of their shot, as when a '
        "streamer trails off the edge.",
    )
