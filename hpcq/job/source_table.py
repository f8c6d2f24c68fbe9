"""The `[source]` table."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from hpcq.job.survey_tables import UNITS, LengthUnits, Positions
from hpcq.job.table import (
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


class SourceTable(Table):
    """The shots, and the wavelet that each fires."""

    positions: Positions = Field(description="One shot each: a list of points, a line or patch, or a file.")
    units: LengthUnits | None = Field(default=None, description=UNITS)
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
