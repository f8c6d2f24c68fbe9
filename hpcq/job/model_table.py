"""The `[model]` table: the grid, and where each field's values come from."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from hpcq.formats.numerals import is_number
from hpcq.formats.stored import METRES
from hpcq.job.table import Counts, Flag, JobPath, Lengths, Number, Point, Table, expecting

VOIGT = ("11", "12", "13", "22", "23", "33", "44", "55", "66")
STIFFNESSES = tuple(f"c{ij}" for ij in VOIGT)
Q_FIELDS = ("q", "qs", *(f"q{ij}" for ij in VOIGT))
SHEAR_Q_FIELDS = ("qs", "q44", "q55", "q66")
GRID_KEYS = ("spacing", "shape", "origin", "resample", "units")
_T = TypeVar("_T", bound=Table)
_INFINITY = ("inf", "+inf", "infinity")


def _number(value: Any) -> float:
    if isinstance(value, str) and value.lower() in _INFINITY:
        return math.inf
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise PydanticCustomError("expected", "Input should be a number")
    return float(str(value))  # by way of text, since an integer beyond 1e308 would overflow


def _number_or_array(value: Any) -> float | np.ndarray:
    if not isinstance(value, np.ndarray):
        return _number(value)
    if value.ndim not in (2, 3) or value.dtype.kind not in "fiu" or value.size == 0:
        raise ValueError(
            f"an array must hold real numbers on axes (x, z) or (x, y, z), not {value.dtype} {value.shape}"
        )
    return np.ma.filled(value.astype(float), np.nan) if hasattr(value, "mask") else value


Value = Annotated[float, PlainValidator(_number)]  # inf is allowed, for Q
Dip = Annotated[float, Field(strict=True, gt=-90, lt=90)]
GridUnits = Literal["m", "km", "ft"]
FieldUnits = Literal[
    "m/s", "km/s", "ft/s", "s/m", "s/km", "s/ft", "us/m", "us/ft", "s2/m2", "s2/km2", "kg/m3", "g/cm3", "Pa", "GPa"
]


class Layer(Table):
    """A layer reaches from its top down to the top of any later layer."""

    top: Number | None = Field(
        default=None,
        description="Depth of its top in metres, at the model's first x and y. Only the first layer may omit it.",
    )
    value: Value = Field(description="The value at its top.")
    gradient: Number = Field(default=0.0, description="Increase of the value per metre below its top.")
    dip: Annotated[Dip | tuple[Dip, Dip], expecting("degrees between -90 and 90, or a pair of them")] = Field(
        default=0.0, description="Degrees by which its top descends towards +x; in 3D also `[towards x, towards y]`."
    )


class Anomaly(Table):
    """An ellipsoid in which the field passes smoothly to another value. Q is blended as 1/Q."""

    center: Point = Field(description="Its center, in metres.")
    radius: Lengths = Field(description="Metres from the center to where it has no effect; one, or one per axis.")
    value: Value = Field(description="The value in its core.")
    taper: Annotated[float, Field(strict=True, gt=0, le=1)] = Field(
        default=0.5, description="The outer fraction of the radius over which it fades; 1 leaves no uniform core."
    )


class FieldTable(Table):
    """A model field in full. Give one of `file`, `value` and `layers`."""

    file: JobPath | None = Field(default=None, description="The file that holds the values.")
    value: Annotated[float | np.ndarray, PlainValidator(_number_or_array)] | None = Field(
        default=None, description="One value for every cell; from Python, also an array."
    )
    layers: Annotated[tuple[Layer, ...], Field(min_length=1)] | None = Field(
        default=None, description="Layers, from the top down."
    )
    anomalies: tuple[Anomaly, ...] | None = Field(
        default=None, description="Smooth bodies laid over the values, in order."
    )
    units: FieldUnits | None = Field(
        default=None,
        description="Units of all this table's values. A velocity may be given as slowness or squared slowness. "
        "Default: SI, and values that look otherwise are refused.",
    )
    inverse: Flag = Field(default=False, description="The values are reciprocals: 1/Q, or slowness.")
    format: Literal["raw", "npy", "hdf5", "netcdf", "mat", "segy", "su", "rsf", "text"] | None = Field(
        default=None,
        description="The file's format. Default: by its extension, unless its first bytes show another; else raw.",
    )
    dataset: str | None = Field(
        default=None,
        description="The array's name in an HDF5, NetCDF or MATLAB file with several, or the column's in a text file.",
    )
    axes: Literal["xz", "zx", "xyz", "xzy", "yxz", "yzx", "zxy", "zyx"] | None = Field(
        default=None,
        description="The order of the stored axes, slowest first. Default: what the file says, else x first.",
    )
    dtype: str | None = Field(
        default=None, description='Type and byte order of a raw file, such as `">f4"`. Default: `"<f4"`.'
    )
    header_units: GridUnits | None = Field(
        default=None,
        description="Units of the spacing and origin in a file that does not name them. Default: `model.units`.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(source is not None for source in (self.file, self.value, self.layers)) != 1:
            raise ValueError("give exactly one of file, value and layers")
        for key in ("format", "dataset", "dtype", "header_units"):
            if self.file is None and getattr(self, key):
                raise ValueError(f"{key} describes a file, and there is none; remove it")
        if self.axes and self.file is None and not isinstance(self.value, np.ndarray):
            raise ValueError("axes describes a file or an array, and there is none; remove it")
        if self.layers and any(layer.top is None for layer in self.layers[1:]):
            raise ValueError("every layer but the first needs top, its depth in metres")
        return self


def _model_field(value: Any, info: ValidationInfo) -> Any:
    if value is None or isinstance(value, FieldTable):
        return value
    if isinstance(value, Mapping):
        return FieldTable.model_validate(value, context=info.context)
    quoted_number = isinstance(value, str) and (is_number(value) or value.lower() in _INFINITY)
    if isinstance(value, str | os.PathLike) and not quoted_number:
        return FieldTable.model_validate({"file": value}, context=info.context)
    if isinstance(value, list | tuple | bool):
        raise PydanticCustomError("expected", "Input should be a number, a path or a table")
    return _number_or_array(value)


ModelField = Annotated[float | np.ndarray | FieldTable | None, PlainValidator(_model_field)]


def _field(description: str) -> Any:
    return Field(default=None, description=description)


class ModelTable(Table):
    """The medium. Each field is a number, a path or a field table; the fields present select the wave equation."""

    spacing: Lengths | None = _field("Metres between cells; one, or one per axis. Required unless a file gives it.")
    shape: Counts | None = _field("Cells along (x, z) or (x, y, z). Required unless a file gives it.")
    origin: Point | None = _field("Position of the first cell, in metres. Default: what a file gives, else zero.")
    resample: Annotated[
        Lengths | Literal["auto"] | None, expecting('a number above 0, one for each axis, or "auto"')
    ] = _field(
        'Run at this spacing instead; `"auto"` is the coarsest that keeps `numerics.tolerance`. '
        "`spacing` and `shape` still describe the files."
    )
    units: GridUnits | None = _field(
        "Units of every length under `[model]`: spacing, origin, layers and anomalies. Default: metres."
    )
    vp: ModelField = _field("P velocity in m/s; the vertical one if anisotropic. Required without stiffnesses.")
    q: ModelField = _field("Q of P waves. Omitted or `inf`: lossless.")
    rho: ModelField = _field("Density in kg/m³.")
    vs: ModelField = _field("S velocity in m/s; 0 in a fluid. Makes the job elastic.")
    qs: ModelField = _field("Q of S waves. In a fluid it has no effect, and may be 0.")
    epsilon: ModelField = _field("Thomsen's ε of a VTI medium.")
    delta: ModelField = _field("Thomsen's δ of a VTI medium.")
    gamma: ModelField = _field("Thomsen's γ of an elastic VTI medium.")
    epsilon1: ModelField = _field("Tsvankin's ε in the y-z plane of an acoustic orthorhombic medium.")
    epsilon2: ModelField = _field("Tsvankin's ε in the x-z plane.")
    delta1: ModelField = _field("Tsvankin's δ in the y-z plane.")
    delta2: ModelField = _field("Tsvankin's δ in the x-z plane.")
    delta3: ModelField = _field("Tsvankin's δ in the x-y plane.")
    c11: ModelField = _field("Stiffness c11 in Pa.")
    c12: ModelField = _field("Stiffness c12 in Pa.")
    c13: ModelField = _field("Stiffness c13 in Pa.")
    c22: ModelField = _field("Stiffness c22 in Pa.")
    c23: ModelField = _field("Stiffness c23 in Pa.")
    c33: ModelField = _field("Stiffness c33 in Pa.")
    c44: ModelField = _field("Stiffness c44 in Pa.")
    c55: ModelField = _field("Stiffness c55 in Pa.")
    c66: ModelField = _field("Stiffness c66 in Pa.")
    q11: ModelField = _field("Q of c11.")
    q12: ModelField = _field("Q of c12.")
    q13: ModelField = _field("Q of c13.")
    q22: ModelField = _field("Q of c22.")
    q23: ModelField = _field("Q of c23.")
    q33: ModelField = _field("Q of c33.")
    q44: ModelField = _field("Q of c44.")
    q55: ModelField = _field("Q of c55.")
    q66: ModelField = _field("Q of c66.")

    _written_in: str | None = PrivateAttr(None)

    @property
    def written_in(self) -> str | None:
        """What the job gave as `units`. Loading converts every length to metres, and clears that key."""
        return self._written_in

    def given(self) -> dict[str, FieldTable]:
        """The fields that the job gives, each as a full table."""
        return {
            name: value if isinstance(value, FieldTable) else FieldTable(value=value)
            for name, value in self
            if name not in GRID_KEYS and value is not None
        }

    @model_validator(mode="after")
    def _has_a_modulus(self) -> Self:
        if self.vp is None and all(getattr(self, name) is None for name in STIFFNESSES):
            raise ValueError("vp is missing; give the P velocity in m/s, as a number or a file")
        return self

    @model_validator(mode="after")
    def _in_metres(self) -> Self:
        if self.units is None:
            return self
        fields = {name: _field_in_metres(value, self.units) for name, value in self if isinstance(value, FieldTable)}
        table = _scaled(self, METRES[self.units], "spacing", "origin", "resample")
        table = table.model_copy(update={**fields, "units": None})
        table._written_in = self.units
        return table


def _field_in_metres(field: FieldTable, units: str) -> FieldTable:
    metres = METRES[units]
    layers = tuple(_scaled(_scaled(layer, metres, "top"), 1 / metres, "gradient") for layer in field.layers or ())
    anomalies = tuple(_scaled(anomaly, metres, "center", "radius") for anomaly in field.anomalies or ())
    header_units = field.header_units or (units if field.file else None)
    return field.model_copy(
        update={"layers": layers or None, "anomalies": anomalies or None, "header_units": header_units}
    )


def _scaled(table: _T, factor: float, *keys: str) -> _T:
    def scale(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(scale, value))
        return float(f"{value * factor:.15g}") if isinstance(value, int | float) else value  # 25 ft is 7.62 m exactly

    return table.model_copy(update={key: scale(getattr(table, key)) for key in keys})
