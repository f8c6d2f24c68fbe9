"""How a block of the grid is cut up in space and time: tiles for the cache, regions for threads, a rim for ranks.

A pass takes the block through several steps. Where another rank lies beyond an edge, the region that can be updated
without hearing from it shrinks with each stage; what is left over is the rim, done stage by stage between halo
exchanges. Threads share the rest in the same way: it is cut along x and y into pieces that shrink, and the gaps between
them grow. There are several pieces for each thread, since cores differ in speed and the waves fill only part of the
grid. No cell is computed twice.
"""

from dataclasses import dataclass
from itertools import pairwise, product
from math import prod, sqrt

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.machine import cache_bytes
from hpcq.compiler.program import RUN

Index = NDArray[np.int64]
Span = tuple[int, int, int, int, int]  # a row of a region: see `sweep`

DEEPEST = 16
CACHE_SHARE = 0.4  # of a core's caches: the rest goes to conflicts, to the tiles' edges and to other processes
LONGEST_ROW = {True: 4096, False: 1024}  # cells, in 2D and in 3D
FEWEST_CELLS_PER_THREAD = 8_000  # below this, a thread costs more than it saves
# For the choice of pieces, in updates of a cell: fetching a cell from memory, and starting a task.
FETCH_COST, TASK_COST = 0.7, 2_000


@dataclass(frozen=True)
class Tiling:
    depth: int  # steps in a pass
    tile: tuple[int, int, int]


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
    """The tasks of a pass. Shapes and delays have three axes; `faces` tells, by axis, which ends meet another rank.

    A task takes its region through a range of `items`, the rows of `work`. `inner` are the tasks that need no halo, and
    `rims[item]` those that finish an item. For their `phases` and `neighbours`, see `hpcq.compiler.dispatch`.
    """

    def __init__(
        self, shape: tuple[int, ...], delays: Index, faces: list[tuple[bool, bool]], tiling: Tiling, threads: int
    ) -> None:
        self._shape, self._faces, self._tile = shape, faces, tiling.tile
        skew, threads = delays[-1], min(threads, max(1, prod(shape) // FEWEST_CELLS_PER_THREAD))
        self.depth, *pieces = _share(shape, skew, tiling, threads)
        self.threads, self.stages = min(threads, prod(pieces)), len(delays)
        steps, stages = np.divmod(np.arange(self.depth * self.stages), self.stages)
        self.work = np.column_stack([steps, stages, delays[stages] + steps[:, None] * skew])

        spans = [self._spans(axis, count) for axis, count in enumerate([*pieces, 1])]
        regions = list(product(*spans))
        self.inner, self.rims = range(len(regions)), []
        self.phases, self.neighbours = _lattice(len(spans[0]), len(spans[1]))
        items = [(0, len(self.work))] * len(regions)
        for item, delay in enumerate(self.work[:, 2:].tolist() if any(map(any, faces)) else ()):
            rim = self._rim(delay)
            self.rims.append(range(len(regions), len(regions) + len(rim)))
            regions += rim
            items += [(item, item + 1)] * len(rim)
            self.phases += [0] * len(rim)
            self.neighbours += [[]] * len(rim)
        self.regions, self.items = np.array(regions, np.int64), np.array(items, np.int64)

    def _spans(self, axis: int, pieces: int) -> list[Span]:
        """Pieces and the gaps between them, in turn."""
        cells, (before, after), tile = self._shape[axis], self._faces[axis], self._tile[axis]
        if pieces == 1:
            return [(0, before, cells, -after, tile)]
        delay, spans = int(self.work[-1, 2 + axis]), []
        for start, stop in pairwise(cells * cut // pieces for cut in range(pieces + 1)):
            # Along y, a tile may be as much wider as the delays take from it on average.
            size, gap = (_even(width, delay, tile) if axis else tile for width in (stop - start, 2 * delay))
            spans += [(start, start > 0 or before, stop, -(stop < cells or after), size), (stop, -1, stop, 1, gap)]
        return spans[:-1]

    def _rim(self, delay: list[int]) -> list[tuple[Span, ...]]:
        """The fixed regions that a pass leaves out at this delay."""
        regions = []
        rest = [(0, cells) for cells in self._shape]
        for axis, (cells, (before, after)) in enumerate(zip(self._shape, self._faces, strict=True)):
            start = min(cells, before * delay[axis])
            stop = max(start, cells - after * delay[axis])
            for span in (0, start), (stop, cells):
                regions += self._split([*rest[:axis], span, *rest[axis + 1 :]])
            rest[axis] = (start, stop)
        return regions

    def _split(self, box: list[tuple[int, int]]) -> list[tuple[Span, ...]]:
        sizes = [stop - start for start, stop in box]
        count = min(4 * self.threads - 3, -(-prod(sizes) // FEWEST_CELLS_PER_THREAD))
        axis = int(sizes[1] > sizes[0])
        cuts = (box[axis][0] + sizes[axis] * part // max(1, count) for part in range(count + 1))
        parts = ([*box[:axis], span, *box[axis + 1 :]] for span in pairwise(cuts))
        return [tuple((a, 0, b, 0, tile) for (a, b), tile in zip(part, self._tile, strict=True)) for part in parts]


def _even(width: int, delay: int, tile: int) -> int:
    return -(-width // max(1, round((width - delay) / tile)))


def _lattice(nx: int, ny: int) -> tuple[list[int], list[list[int]]]:
    """Of each task: along how many axes it is a gap, and the tasks that it touches."""
    places = list(product(range(nx), range(ny)))
    moves = [move for move in product((-1, 0, 1), repeat=2) if any(move)]
    around = [[(x + i) * ny + y + j for i, j in moves if 0 <= x + i < nx and 0 <= y + j < ny] for x, y in places]
    return [x % 2 + y % 2 for x, y in places], around


def _share(shape: tuple[int, ...], skew: Index, tiling: Tiling, threads: int) -> tuple[int, int, int]:
    """The steps in a pass and the pieces along x and y that should be quickest.

    A piece must be twice as thick as the last delay, and the cells of each gap come from memory a second time. So more
    pieces cost traffic, except along y where they replace tiles, and fewer leave threads waiting.
    """
    if threads == 1:
        return tiling.depth, 1, 1
    most = [min(16 * threads, max(1, shape[axis] // (2 * skew[axis]))) if skew[axis] else 1 for axis in range(2)]
    depth, x, y = np.ix_(*(np.arange(1, count + 1) for count in (tiling.depth, *most)))
    delay_x, delay_y = depth * skew[0], depth * skew[1]
    seams = y * (np.maximum(1, np.round((shape[1] / y - delay_y) / tiling.tile[1])) - 1)
    fetches = (1 + 2 * (x - 1) * delay_x / shape[0]) * (1 + (2 * (y - 1) + seams) * delay_y / shape[1])
    work = 1 + (FETCH_COST * fetches + TASK_COST * (2 * x - 1) * (2 * y - 1) / prod(shape)) / depth
    crowding = threads / (x * y)
    time = work * (1 + 0.15 * crowding + 0.6 * crowding**2)
    fit = ((x == 1) | (shape[0] // x >= 2 * delay_x)) & ((y == 1) | (shape[1] // y >= 2 * delay_y))
    best = np.unravel_index(np.where(fit, time, np.inf).argmin(), time.shape)
    return int(best[0]) + 1, int(best[1]) + 1, int(best[2]) + 1
