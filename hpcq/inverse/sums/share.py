"""What a shot adds to a sum, and how a field is cut into blocks that are small enough to hold and to send."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.stored import Window, extent
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Crew

Real = NDArray[np.float64]
Fields = dict[str, Real]

BLOCK_BYTES = 2**25
_TAG = 12  # apart from those of the halos and the receivers


@dataclass(frozen=True, eq=False)
class Share:
    """Numbers, such as misfits, and fields on a window of the model, which may be empty."""

    numbers: Real
    window: Window
    fields: Fields

    @classmethod
    def zeros(cls, numbers: Real, window: Window, names: Iterable[str]) -> "Share":
        return cls(numbers, window, {name: np.zeros(extent(window)) for name in names})

    def view(self, window: Window) -> "Share":
        """The cells of a window that lies within its own."""
        local = relative(window, self.window)
        return Share(self.numbers, window, {name: values[local] for name, values in self.fields.items()})

    def blocks(self) -> list["Share"]:
        return [self.view(window) for window in cut(self.window, len(self.fields))]

    def fill(self, blocks: Iterable["Share"]) -> None:
        for block in blocks:
            for name, values in self.view(block.window).fields.items():
                values[...] = block.fields[name]


class Summand(Protocol):
    """A per-shot function whose values are summed. It must pickle, and be safe to run twice."""

    @property
    def plan(self) -> Plan: ...

    @property
    def names(self) -> tuple[str, ...]:
        """Of the fields of a share."""

    def __call__(self, shot: int, crew: Crew) -> Share:
        """Collective. The ranks' windows tile `shot_window`, and the numbers of rank 0 count."""

    def finish(self, total: Share) -> Share:
        """What is wanted of a block of the whole sum, cell by cell. It may reuse the block's arrays."""


def shot_window(plan: Plan, shot: int) -> Window:
    return tuple(slice(*cells) for cells in plan.grid(shot).read.model)


def relative(window: Window, outer: Window) -> Window:
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, outer, strict=True))


def cut(window: Window, fields: int) -> list[Window]:
    """Runs of planes across x in which so many fields take BLOCK_BYTES at most, or else single planes."""
    planes, *others = window
    if not (plane_bytes := 8 * max(1, fields) * prod(extent(tuple(others)))):
        return []
    step = max(1, BLOCK_BYTES // plane_bytes)
    return [(slice(start, min(start + step, planes.stop)), *others) for start in range(planes.start, planes.stop, step)]


def to_first_rank(blocks: list[Share], team: Team) -> Iterator[Share]:
    """Collective, and must be run to its end. Rank 0 gets the blocks of all ranks, one at a time."""
    if team.rank:
        for block in (*blocks, None):
            team.comm.send(block, 0, _TAG)
        return
    yield from blocks
    for rank in range(1, team.size):
        while block := team.comm.recv(source=rank, tag=_TAG):
            yield block
