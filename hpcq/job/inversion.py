"""The `[inversion]` table."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcq.job.model_table import ModelField, Value
from hpcq.job.table import Count, NonNegative, Positive, Table, expecting

Bounds = Annotated[tuple[Positive, Value], expecting("[lowest, highest], both above 0")]
Band = Annotated[Value | tuple[NonNegative, Value], expecting("a highest frequency in Hz, or [lowest, highest]")]
Widths = Annotated[
    NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=3)],
    expecting("metres, 0 or more: one number, or one for each axis"),
]
Parameters = Annotated[tuple[Literal["vp", "q"], ...], Field(min_length=1), expecting('["vp"], ["q"] or ["vp", "q"]')]


class InversionTable(Table):
    """What `hpcq invert` does, starting from `[model]`. `hpcq gradient` reads only `memory_gb`."""

    parameters: Parameters = Field(default=("vp", "q"), description='What may change: `"vp"`, `"q"` or both.')
    vp_bounds: Bounds | None = Field(
        default=None, description="`[lowest, highest]` in m/s. Default: 25 % beyond the start's own range."
    )
    q_bounds: Bounds | None = Field(
        default=None,
        description="`[lowest, highest]` Q; the highest may be `inf`. Default: 10 (or the start's lowest) to `inf`.",
    )
    mask: ModelField = Field(
        default=None, description="A field, as in `[model]`: 0 where cells stay fixed, up to 1 where they are free."
    )
    smoothing: Widths = Field(
        default=0.0,
        description="Standard deviation in metres of the Gaussian that smooths updates; one, or one per axis.",
    )
    q_smoothing: Widths | None = Field(default=None, description="The same for 1/Q alone. Default: `smoothing`.")
    bands: Annotated[tuple[Band, ...], Field(min_length=1)] | None = Field(
        default=None,
        description="Fitted in turn: a highest frequency in Hz, `inf`, or `[lowest, highest]`. Default: no filter.",
    )
    iterations: Count = Field(default=20, description="The most iterations in each band.")
    memory_gb: Positive | None = Field(
        default=None,
        description="GB that each process may use for a shot's gradient. Default: 2, or more if the grid needs it.",
    )

    @property
    def corners(self) -> list[tuple[float, float]]:
        """The lowest and highest frequency of each band."""
        return [band if isinstance(band, tuple) else (0.0, band) for band in self.bands or (math.inf,)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, bounds in ("vp_bounds", self.vp_bounds), ("q_bounds", self.q_bounds):
            if bounds and not bounds[0] < bounds[1]:
                raise ValueError(f"{key} is {list(bounds)}; give [lowest, highest], with the lowest first")
        if self.vp_bounds and not 50 <= self.vp_bounds[1] < math.inf:
            raise ValueError(f"vp_bounds is {list(self.vp_bounds)}; give finite velocities in m/s")
        if self.q_bounds and self.q_bounds[0] < 1:
            raise ValueError(f"q_bounds is {list(self.q_bounds)}, which looks like 1/Q; give Q, such as [10, inf]")
        for low, high in self.corners:
            if not low < high:
                raise ValueError(f"bands has one from {low:g} to {high:g} Hz; its highest frequency must be the higher")
        if any(later[1] < earlier[1] for earlier, later in pairwise(self.corners)):
            raise ValueError("bands must go from low to high; put them in the order of their highest frequencies")
        return self
