"""What every format of shot records is reduced to."""

from dataclasses import dataclass, fields
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]
LIVE, DEAD, AUXILIARY = range(3)


@dataclass(frozen=True, eq=False)
class Notes:
    """What the headers say, with a row for each trace. Lengths are in metres, and NaN where they are not known."""

    labels: NDArray  # the number of the trace's shot record
    states: NDArray  # LIVE, DEAD or AUXILIARY
    says: NDArray  # what was recorded: "pressure", "velocity_z", only a part such as "velocity_" or "_z", or ""
    sources: NDArray  # on the model's axes
    receivers: NDArray
    rounding: NDArray  # how far each coordinate may have been rounded
    offsets: NDArray  # horizontal distances, which hold in any coordinates

    @classmethod
    def of(cls, count: int, ndim: int, **known: Any) -> Self:
        """Each of `known` is one value for all traces, or one for each."""
        each = {"labels": 0, "states": LIVE, "says": "", "offsets": np.nan}
        points = {"sources": np.nan, "receivers": np.nan, "rounding": 0.0}
        return cls(
            **{name: np.broadcast_to(known.get(name, value), count) for name, value in each.items()},
            **{name: np.broadcast_to(known.get(name, value), (count, ndim)) for name, value in points.items()},
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Recorded:
    """One trace."""

    values: NDArray
    interval: float | None = None  # seconds; None if the file does not say
    start: float = 0.0  # the time of the first sample after the shot


class Store(Protocol):
    """A file or an array. It pickles, and keeps nothing open."""

    @property
    def name(self) -> str: ...

    @property
    def form(self) -> str:
        """One of "array", "result", "segy", "seg2" and "text"."""

    @property
    def count(self) -> int: ...

    @property
    def length(self) -> int:
        """The samples in a usual trace."""

    def notes(self, rows: Rows) -> Notes: ...

    def traces(self, rows: Rows) -> list[Recorded]: ...


def may_be(says: str, component: str) -> bool:
    """Whether a trace that says so can be of this component. One that says nothing is not."""
    if "pressure" in (says, component):
        return says == component
    return bool(says) and (component.startswith(says) or component.endswith(says))


def likeliest(says: str) -> str:
    """Most sensors of motion are vertical geophones."""
    quantity, _, axis = says.partition("_")
    return says if says == "pressure" else f"{quantity or 'velocity'}_{axis or 'z'}"
