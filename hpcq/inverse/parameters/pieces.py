"""Named arrays on windows, which are cut up, sent between ranks and added."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.stored import Window, extent
from hpcq.inverse.sums.share import relative
from hpcq.parallel.team import Team

T = TypeVar("T")
Cuts = Sequence[Sequence[int]]  # by axis, the cells at which blocks start, and where the last one stops


@dataclass(frozen=True, eq=False)
class Piece:
    window: Window
    arrays: Mapping[str, NDArray]

    @classmethod
    def zeros(cls, window: Window, names: Iterable[str]) -> Self:
        return cls(window, {name: np.zeros(extent(window)) for name in dict.fromkeys(names)})

    @classmethod
    def sum_of(cls, pieces: Sequence["Piece"], scale: float = 1.0) -> Self:
        """In float64, on the least window that holds them all."""
        axes = zip(*(piece.window for piece in pieces), strict=True)
        window = tuple(slice(min(part.start for part in axis), max(part.stop for part in axis)) for axis in axes)
        total = cls.zeros(window, (name for piece in pieces for name in piece.arrays))
        for piece in pieces:
            total.add(piece)
        for values in total.arrays.values() if scale != 1 else ():
            values *= scale
        return total

    def add(self, piece: "Piece") -> None:
        for name, values in piece.arrays.items():
            self.arrays[name][relative(piece.window, self.window)] += values

    def split(self, cuts: Cuts) -> list[tuple[int, "Piece"]]:
        """Views of its parts in these blocks, each after the number of its block."""
        return [
            (number, Piece(part, {name: values[relative(part, self.window)] for name, values in self.arrays.items()}))
            for number, part in parts_of(self.window, cuts)
        ]


def parts_of(window: Window, cuts: Cuts) -> list[tuple[int, Window]]:
    """The numbers of the blocks that a window meets, in C order, each with the cells in common."""
    axes = []
    for cells, ends in zip(window, cuts, strict=True):
        parts = (slice(max(start, cells.start), min(stop, cells.stop)) for start, stop in pairwise(ends))
        axes.append([(place, part) for place, part in enumerate(parts) if part.start < part.stop])
    blocks, layout = (zip(*block, strict=True) for block in product(*axes)), [len(ends) - 1 for ends in cuts]
    return [(int(np.ravel_multi_index(places, layout)), part) for places, part in blocks]


def middle_of(number: int, cuts: Cuts) -> list[int]:
    places = map(int, np.unravel_index(number, [len(ends) - 1 for ends in cuts]))
    return [(ends[place] + ends[place + 1]) // 2 for ends, place in zip(cuts, places, strict=True)]


def exchanged(team: Team, addressed: Iterable[tuple[int, T]]) -> list[T]:
    """Collective. From items, each after the rank that it is for, to those for this rank. Its own are not copied."""
    parcels: dict[int, list[T]] = {}
    for rank, item in addressed:
        parcels.setdefault(rank, []).append(item)
    own = parcels.pop(team.rank, [])
    others = team.comm.alltoall([parcels.get(rank) for rank in range(team.size)]) if team.size > 1 else []
    return own + [item for parcel in others for item in parcel or ()]
