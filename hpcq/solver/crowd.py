"""Many sources at once, as on a finite fault, whose footprints overlap hundreds of times.

Each cell under them becomes one tap, with a signal of its own: the weighted sum of the sources' signals. That is a
sparse matrix product, made for a few steps at a time. Each sum is in the order of the sources, on any number of ranks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.sweep import TAP_OFFSET, TAP_SIGNAL
from hpcq.solver.acquisition import Sources, Taps
from hpcq.solver.points import Index

FEWEST = 48  # sources of a shot that count as a crowd
BATCH = 64  # sources whose footprints are held at once
LEVELS, MOST_VALUES = 32, 2**24  # in a block of the taps' signals


@dataclass(frozen=True, kw_only=True)
class Crowd(Sources):
    matrix: Any  # sparse, (tap, source)
    columns: Index  # each source's column of `signals`
    _block: dict[int, NDArray] = field(default_factory=dict)  # the latest, by its first level

    @classmethod
    def merged(cls, spread: Callable[[slice], Sources], signals: NDArray, columns: Index) -> "Crowd":
        """`spread` gives the taps of some of the sources, whose signals it numbers from 0."""
        from scipy.sparse import csc_array

        places, entries = [], []
        for first in range(0, max(1, len(columns)), BATCH):
            part = spread(slice(first, first + BATCH))
            table = part.taps.table
            _, kept, place = np.unique(table[:, TAP_OFFSET], return_index=True, return_inverse=True)
            rows = np.searchsorted(part.taps.rows.ravel(), kept, side="right") - 1
            order = np.argsort(table[:, TAP_SIGNAL], kind="stable")
            counts = np.bincount(table[:, TAP_SIGNAL], minlength=len(columns[first : first + BATCH]))
            places.append(np.column_stack([rows, table[kept, :TAP_SIGNAL]]))
            entries.append((place[order].astype(np.int32), part.weights[order], counts))
        # Sorted by row, as the sweep needs.
        cells, tap_of = np.unique(np.concatenate(places), axis=0, return_inverse=True)
        maps = np.split(tap_of.ravel().astype(np.int32), np.cumsum([len(part) for part in places])[:-1])
        for (tap, _, _), mapping in zip(entries, maps, strict=True):
            tap[:] = mapping[tap]
        indices, weights, counts = map(np.concatenate, zip(*entries, strict=True))
        del entries
        starts = np.append(0, np.cumsum(counts)).astype(np.int32 if len(indices) < 2**31 else np.int64)
        matrix = csc_array((weights, indices, starts), (len(cells), len(columns))).tocsr()
        numbers = np.arange(len(cells))
        first_taps = np.searchsorted(cells[:, 0], np.arange(part.taps.rows.size)).astype(np.int32)
        taps = Taps(first_taps.reshape(part.taps.rows.shape), np.column_stack([cells[:, 1:], numbers]), numbers)
        return cls(taps, np.ones(len(cells), signals.dtype), signals, matrix=matrix, columns=columns)

    def values(self, first: int, last: int) -> tuple[NDArray, int]:
        for start, block in self._block.items():
            if start <= first + 1 and last < start + len(block):
                return block, start
        self._block.clear()
        levels = (last - first) * max(1, min(LEVELS, MOST_VALUES // max(1, len(self.weights))) // (last - first))
        signals = self.signals[first + 1 : first + 1 + levels].T[self.columns]
        block = self._block[first + 1] = np.ascontiguousarray((self.matrix @ signals).T)
        return block, first + 1
