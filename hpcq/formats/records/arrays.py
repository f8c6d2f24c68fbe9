"""Shot records as an array on axes (trace, time) or (shot, receiver, time), in memory or in a .npy file."""

from dataclasses import dataclass
from math import prod

import numpy as np

from hpcq.formats.records.store import Notes, Recorded, Rows
from hpcq.formats.stored import Stored


@dataclass(frozen=True, eq=False)
class ArrayStore:
    name: str
    stored: Stored
    ndim: int  # of the model
    plane: int | None = None  # its index along a first axis of components

    form = "array"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape[self.plane is not None :]

    @property
    def count(self) -> int:
        return prod(self.shape[:-1])

    @property
    def length(self) -> int:
        return self.shape[-1]

    def notes(self, rows: Rows) -> Notes:
        return Notes.of(len(rows), self.ndim, labels=rows // self.shape[-2])

    def traces(self, rows: Rows) -> list[Recorded]:
        found, width = [], self.shape[-2]
        for run in np.split(rows, np.flatnonzero((np.diff(rows) != 1) | (rows[1:] % width == 0)) + 1):
            shot, first = divmod(int(run[0]), width)
            outer = [self.plane] * (self.plane is not None) + [shot] * (len(self.shape) == 3)
            window = (*(slice(at, at + 1) for at in outer if at is not None), slice(first, first + len(run)))
            found += [*self.stored.read((*window, slice(0, self.length))).reshape(len(run), -1)]
        return [Recorded(values) for values in found]
