"""The `[inversion]` table."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from hpcq.job.model_table import ModelField, Value
from hpcq.job.table import Count, Flag, NonNegative, Number, Positive, Table, expecting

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
Weights = Annotated[
    NonNegative | dict[Parameter, NonNegative],
    expecting("a number, 0 or more, or a table of them by parameter, such as { vp = 0.1 }"),
]
WidthsOfEach = Annotated[
    Widths | dict[Parameter, Widths],
    expecting("metres, 0 or more: one number, one for each axis, or a table of those by parameter"),
]
BY_PARAMETER = ("smoothing", "start_smoothing", "laterally_constant", "first_band", "penalty", "total_variation")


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
    smoothing: WidthsOfEach = Field(
        default=0.0,
        description="Standard deviation in metres of the Gaussian that smooths updates: one, one per axis, or a table "
        "of those by parameter, such as `{ vp = 50.0, vs = [40.0, 10.0] }`.",
    )
    q_smoothing: Widths | None = _optional(
        "The same for 1/Q and 1/Qs. Default: `smoothing`, and at least a quarter of a wavelength if a velocity varies."
    )
    start_smoothing: WidthsOfEach | None = _optional(
        "Smooth the free cells of the starting model by so many metres, given as `smoothing` is. Default: not at all."
    )
    laterally_constant: Annotated[Flag | Parameters | None, expecting("true, false or a list of parameters")] = (
        _optional("`true`, or a list of the parameters that may vary only with depth. Default: none.")
    )
    preconditioner: Literal["illumination", "depth", "none"] | None = _optional(
        'What gives larger steps to the cells that the data see only faintly. Default: `"illumination"`.'
    )
    penalty: Weights | None = _optional(
        "Weight of the pull towards the start: one, or a table by parameter, such as `{ q = 0.0, rho = 1.0 }`. "
        "Default: 0.2 for Q and Qs if a velocity varies too, and otherwise 0."
    )
    total_variation: Weights | None = _optional(
        "Weight of the total variation, which favours blocky models: one, or a table by parameter. Default: 0."
    )
    first_band: Annotated[
        dict[Parameter, Count] | None, expecting("a table of band numbers from 1, by parameter, such as { q = 2 }")
    ] = _optional(
        "The band, counted from 1, in which a parameter starts to vary, such as `{ q = 3 }`. Default: the first; for Q "
        "and Qs the second, if there is one and a velocity varies in the first."
    )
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

    def setting(self, key: str, name: str) -> Any:
        """A parameter's value of a key that takes one for all or a table of them. None if the table leaves it out."""
        value = getattr(self, key)
        return value.get(name) if isinstance(value, dict) else value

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
        for name, band in (self.first_band or {}).items():
            if band > len(self.corners):
                raise ValueError(
                    f"first_band.{name} is {band}, but there {'are' if self.corners[1:] else 'is'} only "
                    f"{len(self.corners)}; give the number of one of the bands, counted from 1, and not a frequency"
                )
        if min((self.first_band or {}).get(name, 1) for name in self.parameters) > 1:
            raise ValueError("first_band leaves the first band without a parameter; bands are counted from 1")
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
