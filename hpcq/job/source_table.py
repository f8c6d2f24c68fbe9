"""The `[source]` table."""

import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator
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

Name = Literal["ricker", "gaussian", "step"]
WIDTH_KEYS = {"ricker": "frequency", "gaussian": "sigma", "step": "sigma"}  # the key that each named wavelet needs
_Moment = Annotated[tuple[Number, ...], expecting("a list of 3 or 6 numbers")]


class WaveletTable(Table):
    """A sampled wavelet. Give `file` or `samples`."""

    file: JobPath | None = Field(default=None, description="A CSV, .npy, SEG-Y or SU file.")
    samples: Annotated[tuple[Number, ...], expecting("a list of finite numbers")] | None = Field(
        default=None, description="The amplitudes, from time 0; or a list of them for each position."
    )
    sample_interval: Positive | None = Field(
        default=None, description="Seconds between samples. Default: what the file says, else `time.sample_interval`."
    )
    trace: Annotated[int, Field(strict=True, ge=0)] | None = Field(
        default=None,
        description="Which trace of a SEG-Y or SU file with several, from 0. Default: one for each position.",
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.samples is None):
            raise ValueError("give exactly one of file and samples")
        return self


def _one_wavelet(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, WaveletTable):
        return value
    if isinstance(value, str) and value.isalpha():
        is_file = value.lower() != "ricker" and absolute_path(value, info).is_file()
        if not is_file and value.lower() in WIDTH_KEYS:
            return value.lower()
        if not is_file:
            raise PydanticCustomError("expected", 'Input should be "ricker", "gaussian", "step" or the path of a file')
    if isinstance(value, list | tuple):
        value = {"samples": value}
    return WaveletTable.model_validate(value if isinstance(value, Mapping) else {"file": value}, context=info.context)


def _wavelets(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping) and _is_list_of(value.get("samples"), list | tuple):
        rows = _flat(value["samples"])
        value = [{**value, "samples": row} for row in rows] if rows is value["samples"] else {**value, "samples": rows}
    value = _flat(value)
    if _is_list_of(value, list | tuple | str | os.PathLike | Mapping | WaveletTable):
        return tuple(_one_wavelet(item, info) for item in value)
    return _one_wavelet(value, info)


def _flat(value: Any) -> Any:
    """An array of one row or one column as a plain list."""
    if not _is_list_of(value, list | tuple):
        return value
    if all(isinstance(row, list | tuple) and len(row) == 1 for row in value):
        return [row[0] for row in value]
    return value[0] if len(value) == 1 else value


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], kind)


def _one_or_each(kind: Any, *, vector: bool = False) -> PlainValidator:
    """One value for all positions, a list with one for each, or a file of them."""
    adapter = cache(lambda each: TypeAdapter(tuple[kind, ...] if each else kind))

    def validate(value: Any, info: ValidationInfo) -> Any:
        if value is None:
            return None
        if isinstance(value, Mapping) and value.keys() == {"file"}:
            return absolute_path(value["file"], info)
        value = value if vector else _flat(value)
        if kind is NonNegative and _is_list_of(value, int | float):
            _check_not_early(value)
        # A number in quotes, or with its unit, is better reported as that than as a missing file.
        if isinstance(value, os.PathLike) or (isinstance(value, str) and Path(value).suffix[1:2].isalpha()):
            return absolute_path(value, info)
        return adapter(_is_list_of(value, list | tuple if vector else object)).validate_python(value)

    return PlainValidator(validate)


def _check_not_early(delays: Any) -> None:
    if (least := min(delay for delay in delays if isinstance(delay, int | float))) < 0:
        raise ValueError(
            f"position {delays.index(least)} has {least:g} s, but nothing is sent before time 0; add {-least:g} s to "
            "every delay, and for a named wavelet also its default delay, 1.5 / frequency or 6 sigma"
        )


Numbers = float | tuple[float, ...] | Path
Vectors = tuple[float, ...] | tuple[tuple[float, ...], ...] | Path


class SourceTable(Table):
    """The shots, and what each fires.

    `wavelet`, `frequency`, `sigma`, `delay`, `amplitude`, `direction` and `moment` each take one value for all
    positions, a list with one for each position, or a file of them.
    """

    positions: Positions = Field(description="One shot each: a list of points, a line or patch, or a file.")
    units: LengthUnits | None = Field(default=None, description=UNITS)
    wavelet: Annotated[Name | WaveletTable | tuple[Name | WaveletTable, ...], PlainValidator(_wavelets)] = Field(
        default="ricker",
        description='`"ricker"`, `"gaussian"`, `"step"` (the integral of a Gaussian), a path, or a wavelet table; '
        "from Python, also an array.",
    )
    frequency: Annotated[Numbers | None, _one_or_each(Positive)] = Field(
        default=None, description="Peak frequency in Hz. Required for a Ricker wavelet."
    )
    sigma: Annotated[Numbers | None, _one_or_each(Positive)] = Field(
        default=None, description='Standard deviation in seconds of a `"gaussian"`, or of the rate of a `"step"`.'
    )
    delay: Annotated[Numbers | None, _one_or_each(NonNegative)] = Field(
        default=None,
        description="Seconds to the middle of a named wavelet (default 1.5 / `frequency`, or 6 `sigma`), or added to "
        "a sampled one.",
    )
    amplitude: Annotated[Numbers, _one_or_each(Number)] = Field(default=1.0, description="Multiplies the wavelet.")
    simultaneous: Flag = Field(default=False, description="All positions fire together, as one shot.")
    type: Literal["pressure", "force", "moment"] = Field(
        default="pressure", description="An explosion; in elastic jobs also a force or a moment tensor."
    )
    direction: Annotated[Vectors | None, _one_or_each(Point, vector=True)] = Field(
        default=None, description="The vector of a force, such as `[0.0, 1.0]`."
    )
    moment: Annotated[Vectors | None, _one_or_each(_Moment, vector=True)] = Field(
        default=None, description="A moment tensor: `[xx, zz, xz]`, or `[xx, yy, zz, yz, xz, xy]`."
    )

    @property
    def wavelets(self) -> tuple[Name | WaveletTable, ...]:
        """One for all positions, or one for each."""
        return self.wavelet if isinstance(self.wavelet, tuple) else (self.wavelet,)

    def paths(self) -> Iterator[tuple[str, Path]]:
        yield from super().paths()
        for index, wavelet in enumerate(self.wavelet if isinstance(self.wavelet, tuple) else ()):
            if isinstance(wavelet, WaveletTable) and wavelet.file:
                yield f"wavelet.{index}.file", wavelet.file

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = {WIDTH_KEYS[name] for name in self.wavelets if isinstance(name, str)}
        if self.sigma is not None and "sigma" not in needed:
            raise ValueError('sigma is for wavelet = "gaussian" or "step"; add one of those, or remove it')
        if "frequency" in needed and self.frequency is None:
            raise ValueError("frequency is missing; give the Ricker wavelet's peak frequency in Hz")
        if "sigma" in needed and self.sigma is None:
            raise ValueError(
                "sigma is missing; give the Gaussian's standard deviation in seconds. Its spectrum falls to a tenth "
                "at 0.34 / sigma Hz"
            )
        if _all_zero(self.amplitude):
            raise ValueError("amplitude is 0, so every trace would be zero; give another value or omit it")
        for kind, key, value in (("force", "direction", self.direction), ("moment", "moment", self.moment)):
            if self.type == kind and (value is None or _all_zero(value)):
                raise ValueError(f'type = "{kind}" needs {key} = [...], not all zero')
            if self.type != kind and value is not None:
                raise ValueError(f'{key} has no effect on a {self.type} source; add type = "{kind}" or remove it')
        return self


def _all_zero(value: Any) -> bool:
    return all(map(_all_zero, value)) if isinstance(value, tuple) else value == 0


def describe_wavelet(source: Mapping[str, Any]) -> str:
    """A few words on the wavelet of a stored job's `[source]` table."""
    name = source["wavelet"]
    if not isinstance(name, str):
        return "given"
    width, delay = source[WIDTH_KEYS[name]], source.get("delay")
    if not isinstance(width, float):
        return f"{name}, with its own {WIDTH_KEYS[name]} for each source"
    shape = f"{width:g} Hz Ricker" if name == "ricker" else f"{name} with sigma {width:g} s"
    if not isinstance(delay, float):
        return f"{shape}, with its own delay for each source"
    return f"{shape}, {'half way up' if name == 'step' else 'peak'} at {delay:g} s"
