"""The base of every table of a job file, and the kinds of value that keys take."""

import hashlib
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError


class Table(BaseModel):
    """A frozen table that refuses unknown keys. Give each key a description: the manual is made from them."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        # First, so that a misspelt key is not also reported as a missing one.
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                context = {"key": str(key), "known": list(cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key {key}", context)
        return data

    def as_dict(self) -> dict[str, Any]:
        """Plain data for TOML or JSON. An array of model values becomes its shape and hash."""
        return {key: _plain(value) for key, value in self if value is not None}

    def paths(self) -> Iterator[tuple[str, Path]]:
        """Every path in this table and the tables within it, with its dotted key."""
        for key, value in self:
            if isinstance(value, Path):
                yield key, value
            elif isinstance(value, Table):
                yield from ((f"{key}.{inner}", path) for inner, path in value.paths())


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)  # JSON has no inf
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Table):
        return value.as_dict()
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(value.dtype.str.encode())
        for plane in value:
            digest.update(plane.tobytes())
        return {"array_shape": list(value.shape), "array_sha256": digest.hexdigest()}
    return str(value) if isinstance(value, Path) else value


def expecting(words: str) -> WrapValidator:
    """For a union: replace the complaints of its branches by one that says what is wanted."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise PydanticCustomError("expected", "Input should be {words}", {"words": words}) from None

    return WrapValidator(validate)


def absolute_path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise PydanticCustomError("expected", "Input should be the path of a file")
    folder = (info.context or {}).get("folder") or Path.cwd()
    path = folder / os.path.expanduser(value)  # noqa: PTH111 (Path.expanduser raises on a name like ~draft.npy)
    if "\\" in str(value) and not os.path.lexists(path):  # a job written on Windows
        path = folder / str(value).replace("\\", "/")
    # Resolving only what `..` passes through keeps the names of symbolic links, whose suffix gives the format.
    return Path(os.path.realpath(path.parent)) / path.name if ".." in path.parts else path


JobPath = Annotated[Path, BeforeValidator(absolute_path)]  # relative to the job file
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**9)]
Flag = Annotated[bool, Field(strict=True)]
Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3), expecting("[x, z] or [x, y, z]")]
Counts = Annotated[tuple[Count, ...], Field(min_length=2, max_length=3), expecting("2 or 3 whole numbers above 0")]
Lengths = Annotated[
    Positive | Annotated[tuple[Positive, ...], Field(min_length=2, max_length=3)],
    expecting("a number above 0, or one for each axis"),
]
