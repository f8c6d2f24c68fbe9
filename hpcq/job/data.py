"""The `[data]` table."""

import math
import os
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from hpcq.job.model_table import Value
from hpcq.job.table import Flag, NonNegative, Number, Positive, Table, absolute_path, expecting

Component = Literal[
    "pressure",
    "velocity_x", "velocity_y", "velocity_z",
    "displacement_x", "displacement_y", "displacement_z",
    "acceleration_x", "acceleration_y", "acceleration_z",
]  # fmt: skip


class ByComponent(Table):
    """A factor for each component, such as `{ velocity_z = -1.0 }`. Those that are left out have 1."""

    pressure: Number | None = Field(default=None, description="For pressure.")
    velocity_x: Number | None = Field(default=None, description="For velocity along x.")
    velocity_y: Number | None = Field(default=None, description="For velocity along y.")
    velocity_z: Number | None = Field(default=None, description="For velocity along z.")
    displacement_x: Number | None = Field(default=None, description="For displacement along x.")
    displacement_y: Number | None = Field(default=None, description="For displacement along y.")
    displacement_z: Number | None = Field(default=None, description="For displacement along z.")
    acceleration_x: Number | None = Field(default=None, description="For acceleration along x.")
    acceleration_y: Number | None = Field(default=None, description="For acceleration along y.")
    acceleration_z: Number | None = Field(default=None, description="For acceleration along z.")


def factor_of(given: float | ByComponent | None, component: str) -> float:
    found = getattr(given, component) if isinstance(given, ByComponent) else given
    return 1.0 if found is None else found


class Moveout(Table):
    """A straight line in a gather: `time` + offset / `velocity`."""

    time: Number = Field(default=0.0, description="Seconds, at zero offset.")
    velocity: Positive = Field(description="In m/s.")


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else list(value) if isinstance(value, range) else value


def _weights(value: Any, info: ValidationInfo) -> Any:
    if value is None or isinstance(value, str | os.PathLike):
        return value if value is None else absolute_path(value, info)
    try:
        weights = np.array(value, float)
    except (TypeError, ValueError):
        weights = np.array(np.nan)
    if weights.ndim not in (1, 2) or not weights.size or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("give a .npy file or a list of numbers, 0 or more: one for each receiver or for each trace")
    return weights if weights.size > 4096 else tuple(weights.ravel().tolist())


def _line(value: Any) -> Any:
    return Moveout.model_validate(value) if isinstance(value, Mapping) else _listed(value)


Line = Annotated[
    Number | Moveout | Annotated[tuple[tuple[NonNegative, Number], ...], Field(min_length=1)],
    expecting("seconds, { time = ..., velocity = ... }, or a list of [offset, time]"),
    BeforeValidator(_line),
]
Indices = Annotated[
    tuple[Annotated[int, Field(strict=True, ge=0, le=2**31)], ...] | str,
    BeforeValidator(_listed),
    expecting('a list of whole numbers from 0, or ranges such as "0-23,30"'),
]
Range = Annotated[tuple[NonNegative, Value], expecting("[lowest, highest]; the highest may be inf")]
Factors = Annotated[Number | ByComponent, expecting("a number, or a table by component such as { velocity_z = -1.0 }")]
Components = Annotated[
    tuple[Component, ...], Field(min_length=1), BeforeValidator(lambda name: [name] if isinstance(name, str) else name)
]
Starts = Annotated[
    Number | tuple[Number, ...], BeforeValidator(_listed), expecting("seconds: one number, or one for each shot")
]


class DataTable(Table):
    """How observed traces are read and compared, in `hpcq gradient`, `invert` and `migrate`. See
    [field data](field-data.md). Offsets are horizontal distances, and shots, records and channels count from 0."""

    components: Components | None = Field(
        default=None,
        description='What was recorded, such as `["velocity_z"]`. Default: what the file says, else pressure.',
    )
    match: Literal["auto", "positions", "order"] = Field(
        default="auto",
        description='How the job\'s traces are found in the data. `"auto"` goes by positions if the data have them.',
    )
    records: Indices | None = Field(
        default=None, description='The data\'s shot records to use, as a list or as ranges like `"0-9"`. Default: all.'
    )
    channels: Indices | None = Field(
        default=None, description="Likewise, the traces to use of each record. Default: all but auxiliary ones."
    )
    sample_interval: Positive | None = Field(
        default=None, description="Seconds between the data's samples. Default: what the file says, else the job's."
    )
    start: Starts | None = Field(
        default=None,
        description="The job's time at the data's first sample, for all shots or for each. It is negative if "
        "recording began before the shot. Default: what the file says, else 0.",
    )
    scale: Factors = Field(
        default=1.0, description="Multiplies the data, to give SI units and hpcq's polarity. May be by component."
    )
    spreading: Literal["none", "3d"] = Field(
        default="none", description='`"3d"` turns data from point sources into those of the line sources of a 2D job.'
    )
    band: Range | None = Field(
        default=None, description="`[lowest, highest]` in Hz: a filter for both recorded and modelled traces."
    )
    source: Literal["given", "estimate", "common"] = Field(
        default="given", description="The job's wavelet, one estimated for each shot, or one estimated for all."
    )
    source_lags: Annotated[tuple[Number, Number], expecting("[earliest, latest] in seconds")] | None = Field(
        default=None,
        description="How far in seconds an estimated wavelet may reach before (negative) and after the job's. "
        "Default: a quarter of the record before and half of it after, up to about 45 periods in all.",
    )
    misfit: Literal["l2", "huber", "envelope", "correlation"] = Field(default="l2", description="What is minimised.")
    huber_threshold: Positive = Field(
        default=1.0, description="The residual above which Huber's misfit is linear, in RMS of the shot's median trace."
    )
    offsets: Range = Field(default=(0.0, math.inf), description="The least and greatest offset in metres to compare.")
    mute_before: Line | None = Field(
        default=None,
        description="Earlier samples are left out: seconds, `{ time = ..., velocity = ... }`, or a list of "
        "`[offset, time]`.",
    )
    mute_after: Line | None = Field(default=None, description="Likewise, later samples are left out.")
    mute_between: tuple[Line, Line] | None = Field(
        default=None, description="Two such lines. Samples after the first and before the second are left out."
    )
    taper: NonNegative | None = Field(
        default=None, description="Seconds over which the weight rises beside a mute. Default: half a period."
    )
    weights: Annotated[Path | tuple[float, ...] | np.ndarray | None, PlainValidator(_weights)] = Field(
        default=None, description="A factor for each receiver or each trace, as a list or a .npy file. 0 leaves it out."
    )
    component_weights: ByComponent | None = Field(
        default=None, description="A factor for each component, such as `{ velocity_z = 1.5e6 }`."
    )
    time_gain: NonNegative = Field(default=0.0, description="Weights each sample by its time in seconds to this power.")
    offset_gain: NonNegative = Field(
        default=0.0, description="Weights each trace by its offset in metres to this power."
    )
    balance: Flag = Field(default=False, description="Weight each trace by one over the RMS of its recorded samples.")
    hold_out: Indices | None = Field(
        default=None, description="Shots of the job that add nothing to the misfit. Their fit is still measured."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in "offsets", "band", "source_lags":
            if (ends := getattr(self, key)) and not (ends[0] < ends[1] or (key != "band" and ends[0] == ends[1])):
                raise ValueError(f"{key} is {list(ends)}; give the lower end first")
        if self.components and len(set(self.components)) < len(self.components):
            raise ValueError(f"components is {list(self.components)}; name each once")
        for line in self.mute_before, self.mute_after, *(self.mute_between or ()):
            if isinstance(line, tuple) and any(later[0] <= earlier[0] for earlier, later in pairwise(line)):
                raise ValueError(f"a mute has the points {[*map(list, line)]}; give [offset, time] by rising offset")
        if 0 in (dict(self.scale).values() if isinstance(self.scale, ByComponent) else [self.scale]):
            raise ValueError("scale is 0, which would erase the data; give the factor that turns them into SI units")
        if self.source_lags and self.source == "given":
            raise ValueError('source_lags is for an estimated wavelet; remove it, or set source = "estimate"')
        return self
