"""The `[inversion]` table."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from hpcq.job.model_table import ModelField, Value
from hpcq.job.table import Count, NonNegative, Number, Positive, Table, expecting

Bounds = Annotated[tuple[Positive, Value], expecting("[lowest, highest], both above 0")]
Band = Annotated[Value | tuple[NonNegative, Value], expecting("a highest frequency in Hz, or [lowest, highest]")]
Widths = Annotated[
    NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=3)],
    expecting("metres, 0 or more: one number, or one for each axis"),
]
Interval = Annotated[tuple[Number, Number], expecting("[lowest, highest]")]
Parameter = Literal["vp", "q", "vs", "qs", "rho", "epsilon", "delta", "gamma"]
PARAMETERS: tuple[Parameter, ...] = get_args(Parameter)
LOSSES = ("q", "qs")  # varied as their reciprocals
Parameters = Annotated[
    tuple[Parameter, ...], Field(min_length=1), expecting(f"a list of one or more of {', '.join(PARAMETERS)}")
]


def _optional(description: str) -> Any:
    """A key that is left out is not stored, so a result from before the key existed still matches its job."""
    return Field(default=None, description=description)


class InversionTable(Table):
    """What `hpcq invert` does, starting from `[model]`."""

    parameters: Parameters = Field(
        default=("vp", "q"),
        description="What may change: any of `vp`, `q`, `vs`, `qs`, `rho`, `epsilon`, `delta` and, in 3D, `gamma`. "
        "With `model.vs`, the default also has `vs` and `qs`.",
    )
    vp_bounds: Bounds | None = _optional("`[lowest, highest]` in m/s. Default: 25 % beyond the start's own range.")
    q_bounds: Bounds | None = _optional(
        "`[lowest, highest]` Q; the highest may be `inf`. Default: 10 (or the start's lowest) to `inf`."
    )
    vs_bounds: Bounds | None = _optional("As `vp_bounds`, for the solid cells. Fluids stay fluid.")
    qs_bounds: Bounds | None = _optional("As `q_bounds`, for Qs.")
    rho_bounds: Bounds | None = _optional("`[lowest, highest]` in kg/m³. Default: 25 % beyond the start's own range.")
    epsilon_bounds: Interval | None = _optional("`[lowest, highest]`. Default: 0.1 beyond the start's own range.")
    delta_bounds: Interval | None = _optional("As `epsilon_bounds`, for δ.")
    gamma_bounds: Interval | None = _optional("As `epsilon_bounds`, for γ.")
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

    def bounds(self, name: str) -> tuple[float, float] | None:
        """Those that the job gives for a field, as `Model.read` gives its values: Q as 1/Q."""
        given = getattr(self, f"{name}_bounds")
        return (1 / given[1], 1 / given[0]) if given and name in LOSSES else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in PARAMETERS:
            if given := getattr(self, f"{name}_bounds"):
                _check_bounds(name, *given)
        for low, high in self.corners:
            if not low < high:
                raise ValueError(f"bands has one from {low:g} to {high:g} Hz; its highest frequency must be the higher")
        if any(later[1] < earlier[1] for earlier, later in pairwise(self.corners)):
            raise ValueError("bands must go from low to high; put them in the order of their highest frequencies")
        return self


def _check_bounds(name: str, lowest: float, highest: float) -> None:
    found = f"{name}_bounds is {[lowest, highest]}"
    if not lowest < highest:
        raise ValueError(f"{found}; give [lowest, highest], with the lowest first")
    if name in ("vp", "vs") and not (50 if name == "vp" else 10) <= highest < math.inf:
        raise ValueError(f"{found}; give finite velocities in m/s")
    if name == "rho" and not 25 <= highest < math.inf:
        raise ValueError(f"{found}; give finite densities in kg/m³")
    if name in LOSSES and lowest < 1:
        raise ValueError(f"{found}, which looks like 1/Q; give Q, such as [10, inf]")
    if name in ("epsilon", "delta", "gamma") and not -0.5 < lowest < highest <= 5:
        raise ValueError(f"{found}; give fractions above -0.5, such as [0, 0.3], and not per cent")
