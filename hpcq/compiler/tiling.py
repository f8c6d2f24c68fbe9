"""How a block of the grid is cut up in space and time: tiles for the cache, regions for threads, a rim for ranks.

A pass takes the block through several steps. Where another rank lies beyond an edge, the region that can be updated
without hearing from it shrinks with each stage; what is left over is the rim, done stage by stage between halo
exchanges. Threads share the rest in the same way: first shrinking regions, then the growing ones between them.
No cell is computed twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from math import prod, sqrt

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.machine import cache_bytes
from hpcq.compiler.program import RUN

Index = NDArray[np.int64]
Span = tuple[int, int, int, int]  # a row of a region: see `sweep`

DEEPEST = 16
CACHE_SHARE = 0.4  # of a core's caches: the rest goes to conflicts, to the tiles' edges and to other processes
LONGEST_ROW = {True: 4096, False: 1024}  # cells, in 2D and in 3D
FEWEST_CELLS_PER_THREAD = 8_000  # below this, waking a thread costs more than it saves


@dataclass(frozen=True)
class Tiling:
    depth: int  # steps in a pass
    tile: tuple[int, int, int]


@dataclass(frozen=True)
class Task:
    region: Index
    needs: Sequence[int] = ()  # the earlier tasks of its list that must have ended


def choose_tiling(shape: tuple[int, ...], skew: Index, bytes_per_cell: float) -> Tiling:
    """The cells that a pass has under way, depth × skew planes of a tile, should stay in the last cache.

    A cell comes from memory once a pass, and again where tiles meet: 1/depth + skew/tile times a step. For a given
    room in the cache that is least when the tile is as wide as the planes are many. Rows stay whole unless they are
    very long, since the prefetchers need long streams.
    """
    _, second, last = cache_bytes()
    flat = shape[1] == 1
    pieces = -(-shape[2] // LONGEST_ROW[flat])
    row = -(-shape[2] // (pieces * RUN)) * RUN
    rows = CACHE_SHARE * (second + last) / (row * bytes_per_cell)
    planes = rows if flat else max(sqrt(rows), rows / shape[1])
    depth = min(DEEPEST, max(1, round(planes / skew[0])))
    width = max(8, round(rows / (depth * skew[0])))
    # An axis that is not cut must not be cut by the delays either.
    whole = 2 * max(shape) + depth * int(skew.max())
    length = min(64, max(8, round(rows - depth * skew[0]))) if flat else 4
    return Tiling(depth, (length, width if width < shape[1] else whole, row if pieces > 1 else whole))


class Schedule:
    """The regions of a pass. Shapes and delays have three axes; `neighbours` tells, by axis, which ends have one."""

    def __init__(
        self, shape: tuple[int, ...], delays: Index, neighbours: list[tuple[bool, bool]], tiling: Tiling, threads: int
    ) -> None:
        self.shape, self.neighbours = shape, neighbours
        self.tile = np.array(tiling.tile, np.int64)
        skew = delays[-1]
        self._pieces = _share(shape, skew, min(threads, max(1, prod(shape) // FEWEST_CELLS_PER_THREAD)))
        self.threads = prod(self._pieces)
        room = (shape[axis] // (count * 2 * skew[axis]) for axis, count in enumerate(self._pieces) if count > 1)
        self.depth = int(min([tiling.depth, *room]))
        self.stages = len(delays)
        self.work = np.array(
            [
                [step, stage, *(delays[stage] + step * skew)]
                for step in range(self.depth)
                for stage in range(self.stages)
            ]
        )
        self.tasks = self._tasks()
        self.rims = [self._rim(delay) for delay in self.work[:, 2:] if any(map(any, neighbours))]

    def _tasks(self) -> list[Task]:
        """Those that need only the small pieces come before those that need a large one, which may be late."""
        regions = sorted(product(*map(self._spans, range(3))), key=_phase)
        tasks: list[Task] = []
        placed: list[tuple[Span, ...]] = []
        for _, phase in groupby(regions, key=_phase):
            needs = {spans: [n for n, other in enumerate(placed) if all(map(_touch, other, spans))] for spans in phase}
            for spans in sorted(needs, key=lambda spans: -min(needs[spans], default=0)):
                tasks.append(Task(np.array(spans, np.int64), needs[spans]))
                placed.append(spans)
        return tasks

    def _spans(self, axis: int) -> list[Span]:
        cells, (before, after) = self.shape[axis], self.neighbours[axis]
        if self._pieces[axis] == 1:
            return [(0, before, cells, -after)]
        cuts = _cuts(cells, self._pieces[axis], 2 * int(self.work[-1, 2 + axis]))
        spans = [(start, 1, stop, -1) for start, stop in pairwise(cuts)] + [(cut, -1, cut, 1) for cut in cuts[1:-1]]
        # The outer edges shrink too, so that the second phase has work for every thread.
        return spans + [(0, 0, 0, 1)] * (not before) + [(cells, -1, cells, 0)] * (not after)

    def _rim(self, delay: Index) -> list[Task]:
        """The fixed regions that a pass leaves out at this delay."""
        regions = []
        rest = [(0, cells) for cells in self.shape]
        for axis, (cells, (before, after)) in enumerate(zip(self.shape, self.neighbours, strict=True)):
            start = min(cells, before * delay[axis])
            stop = max(start, cells - after * delay[axis])
            for span in (0, start), (stop, cells):
                regions += self._split([*rest[:axis], span, *rest[axis + 1 :]])
            rest[axis] = (start, stop)
        return list(map(Task, regions))

    def _split(self, box: list[tuple[int, int]]) -> list[Index]:
        region = np.array([(start, 0, stop, 0) for start, stop in box], np.int64)
        sizes = region[:, 2] - region[:, 0]
        count = min(self.threads, -(-int(sizes.prod()) // (8 * FEWEST_CELLS_PER_THREAD)))
        axis = int(sizes[1] > sizes[0])
        parts = [region.copy() for _ in range(count)]
        for number, part in enumerate(parts):
            part[axis, [0, 2]] = region[axis, 0] + sizes[axis] * np.array([number, number + 1]) // count
        return parts


def _phase(spans: tuple[Span, ...]) -> int:
    """Along how many axes a region grows from nothing."""
    return sum(start == stop for start, _, stop, _ in spans)


def _touch(earlier: Span, later: Span) -> bool:
    """Whether they are the same, or the later one grows from an end of the earlier one."""
    return earlier == later or (later[0] == later[2] and later[0] in (earlier[0], earlier[2]))


def _cuts(cells: int, threads: int, thinnest: int) -> list[int]:
    """A large piece for each thread and, where there is room, small ones for those that finish early."""
    small = max(thinnest, cells // (8 * threads))
    large = cells - small * threads * min(2, cells // (3 * threads * small))
    return [large * piece // threads for piece in range(threads)] + list(range(large, cells + 1, small))


def _share(shape: tuple[int, ...], skew: Index, threads: int) -> tuple[int, int, int]:
    """Pieces along x and y for as many of the threads as fit, as thick as they can be.

    A cut along y costs less memory traffic, since the tiles meet there anyway.
    """

    def room(pieces: tuple[int, int]) -> float:
        return min((shape[a] / (n * 2 * skew[a]) if skew[a] else 0 for a, n in enumerate(pieces) if n > 1), default=1)

    options = [(x, y) for x in range(threads, 0, -1) for y in range(1, threads // x + 1) if room((x, y)) >= 1]
    return (*max(options, key=lambda pieces: (prod(pieces), room(pieces), pieces[1])), 1)
