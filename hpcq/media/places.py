"""Where a coefficient is wanted, and what is averaged there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from hpcq.media.filters import REACH, Filter, Real


class Reader(Protocol):
    """The model's fields at some points: in SI, with Q as 1/Q, and of length 1 along axes where they are uniform."""

    @property
    def names(self) -> frozenset[str]: ...

    @property
    def ndim(self) -> int: ...

    def read(self, name: str) -> Real: ...

    def read_or(self, name: str, default: float) -> Real: ...


@dataclass(frozen=True)
class AtHand:
    """A `Reader` of given values, which have any shape."""

    values: Mapping[str, Real]
    ndim: int  # of the model

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self.values)

    def read(self, name: str) -> Real:
        return self.values[name]

    def read_or(self, name: str, default: float) -> Real:
        return self.values.get(name, np.full(1, default))


@dataclass(frozen=True)
class Quantities:
    """Functions of the medium whose means make an equivalent one."""

    fields: frozenset[str]  # that they depend on
    of: Callable[[Reader], Sequence[Real]]
    filters: tuple[Filter | None, ...] = ()  # of the first few; the others are plain means over each box
    # Air is so compliant that a trace of it in a cell would hold the pressure there at zero. With this, a step at which
    # the first quantity jumps as it does between air and rock is left between the cells.
    spare_air: bool = False

    def filter(self, index: int) -> Filter | None:
        return self.filters[index] if index < len(self.filters) else None


@dataclass(frozen=True)
class Boxes:
    """Places along one axis, each with the stretch that it stands for. In metres."""

    centres: Real
    starts: Real
    stops: Real

    @classmethod
    def around(cls, centres: Real, width: float) -> Self:
        return cls(centres, centres - width / 2, centres + width / 2)

    @property
    def widths(self) -> Real:
        return self.stops - self.starts

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(values[index] for values in (self.centres, self.starts, self.stops)))

    def past(self, position: Real | float) -> Real:
        """The share of each box that lies past a position."""
        share = np.clip((self.stops - position) / self.widths, 0, 1)
        return np.where(np.abs(share - 0.5) > 0.5 - 1e-7, np.rint(share), share)


@dataclass(frozen=True)
class Places:
    axes: tuple[Boxes, ...]
    image: float | None = None  # the depth of a free surface in which the medium is mirrored
    closures: tuple[float, ...] = ()  # the depths at which the differences along z end; no filter may reach them
    snap: float = 0.0  # metres within which a seam takes the place of a flat interface

    def along(self, axis: int) -> Boxes:
        """Shaped to broadcast against the other axes."""
        return self.axes[axis][tuple(slice(None) if a == axis else None for a in range(len(self.axes)))]

    @property
    def centres(self) -> list[Real]:
        return [self.along(axis).centres for axis in range(len(self.axes))]

    def sharpness(self, depth: Real | float, spacing: float) -> Real:
        """How far a step at this depth is filtered, from 0 to 1."""
        sharpness = np.ones(np.shape(depth))
        for closure in self.closures:
            sharpness = np.minimum(sharpness, np.maximum(np.abs(depth - closure) / spacing - (REACH - 1), 0))
        return sharpness
