"""The `[source]` and `[receivers]` tables."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from hpcq.job.table import (
    Count,
    Counts,
    Flag,
    JobPath,
    NonNegative,
    Number,
    Point,
    Positive,
    Table,
    absolute_path,
    expecting,
)

Points = tuple[tuple[float, ...], ...]
_MapPoint = tuple[Number, Number]
LengthUnits = Literal["m", "km", "ft", "cells"]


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

    file: JobPath = Field(description="A CSV, SEG-Y, SU or .npy file.")
    format: Literal["csv", "segy", "su", "npy"] | None = Field(
        default=None, description="The file's format. Default: by its extension, else CSV."
    )
    line: Annotated[tuple[_MapPoint, _MapPoint], expecting("two points, [[x, y], [x, y]]")] | None = Field(
        default=None,
        description="For a 2D model: two map points `[x, y]` in metres. x is the distance from the first towards the "
        "second.",
    )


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


class WaveletTable(Table):
    """A sampled wavelet. Give `file` or `samples`."""

    file: JobPath | None = Field(default=None, description="A CSV, .npy, SEG-Y or SU file.")
    samples: Annotated[tuple[Number, ...], expecting("a list of finite numbers")] | None = Field(
        default=None, description="The amplitudes, from time 0."
    )
    sample_interval: Positive | None = Field(
        default=None, description="Seconds between samples. Default: what the file says, else `time.sample_interval`."
    )
    trace: Annotated[int, Field(strict=True, ge=0)] | None = Field(
        default=None, description="Which trace of a SEG-Y or SU file with several, from 0."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.samples is None):
            raise ValueError("give exactly one of file and samples")
        return self


def _wavelet(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, WaveletTable):
        return value
    if isinstance(value, str) and value.lower() == "ricker":
        return "ricker"
    if isinstance(value, str) and value.isalpha() and not absolute_path(value, info).exists():
        raise PydanticCustomError("expected", 'Input should be "ricker" or the path of a file')
    if isinstance(value, list | tuple):
        value = {"samples": value}
    return WaveletTable.model_validate(value if isinstance(value, Mapping) else {"file": value}, context=info.context)


_UNITS = "Units of `positions`; cells count from 0. Default: what a file says, else metres, checked for plausibility."


class SourceTable(Table):
    """The shots, and the wavelet that each fires."""

    positions: Annotated[Points | Lattice | PositionFile, PlainValidator(_positions)] = Field(
        description="One shot each: a list of points, a line or patch, or a file."
    )
    units: LengthUnits | None = Field(default=None, description=_UNITS)
    wavelet: Annotated[Literal["ricker"] | WaveletTable, PlainValidator(_wavelet)] = Field(
        default="ricker", description='`"ricker"`, a path, or a wavelet table; from Python, also an array.'
    )
    frequency: Positive | None = Field(default=None, description="Peak frequency in Hz. Required for a Ricker wavelet.")
    delay: NonNegative | None = Field(
        default=None,
        description="Seconds to a Ricker's peak (default 1.5 / `frequency`), or added to a sampled wavelet.",
    )
    amplitude: Number = Field(default=1.0, description="Multiplies the wavelet.")
    simultaneous: Flag = Field(default=False, description="All positions fire together, as one shot.")
    type: Literal["pressure", "force", "moment"] = Field(
        default="pressure", description="An explosion; in elastic jobs also a force or a moment tensor."
    )
    direction: Point | None = Field(default=None, description="The vector of a force, such as `[0.0, 1.0]`.")
    moment: Annotated[tuple[Number, ...], expecting("a list of 3 or 6 numbers")] | None = Field(
        default=None, description="A moment tensor: `[xx, zz, xz]`, or `[xx, yy, zz, yz, xz, xy]`."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.wavelet == "ricker" and self.frequency is None:
            raise ValueError("frequency is missing; give the Ricker wavelet's peak frequency in Hz")
        if self.amplitude == 0:
            raise ValueError("amplitude is 0, so every trace would be zero; give another value or omit it")
        for kind, key, value in (("force", "direction", self.direction), ("moment", "moment", self.moment)):
            if self.type == kind and (value is None or math.hypot(*value) == 0):
                raise ValueError(f'type = "{kind}" needs {key} = [...], not all zero')
            if self.type != kind and value is not None:
                raise ValueError(f'{key} has no effect on a {self.type} source; add type = "{kind}" or remove it')
        return self


class ReceiversTable(Table):
    """Where traces are recorded."""

    positions: Annotated[Points | tuple[Points, ...] | Lattice | PositionFile, PlainValidator(_spreads)] = Field(
        description="A list of points, one such list for each shot, a line or patch, or a file."
    )
    units: LengthUnits | None = Field(default=None, description=_UNITS)
    relative: Flag = Field(
        default=False, description="Positions are offsets from each shot along every axis, as a streamer."
    )
