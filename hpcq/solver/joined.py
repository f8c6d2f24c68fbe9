"""Several sets of sources that act at every step, as one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.sweep import TAP_SIGNAL
from hpcq.solver.acquisition import Sources, Taps

LEVELS = 64  # beyond those asked for, in a block of values


@dataclass(frozen=True, kw_only=True)
class Joined(Sources):
    parts: Sequence[Sources]

    @classmethod
    def of_parts(cls, parts: Sequence[Sources]) -> "Joined":
        """Each part's columns of values follow those of the part before."""
        tables, rows, columns = [], [], 0
        for part in parts:
            tables.append(part.taps.table.copy())
            tables[-1][:, TAP_SIGNAL] += columns
            rows.append(np.searchsorted(part.taps.rows.ravel(), np.arange(len(part.weights)), side="right"))
            columns += part.values(0, 1)[0].shape[1]
        order = np.argsort(np.concatenate(rows), kind="stable")
        taps = Taps(
            np.sum([part.taps.rows for part in parts], axis=0, dtype=np.int32), np.concatenate(tables)[order], order
        )
        return cls(taps, np.concatenate([part.weights for part in parts])[order], parts[0].signals, parts=parts)

    def values(self, first: int, last: int) -> tuple[NDArray, int]:
        blocks = [part.values(first, last) for part in self.parts]
        stop = min(last + 1 + LEVELS, *(start + len(block) for block, start in blocks))
        return np.hstack([block[first + 1 - start : stop - start] for block, start in blocks]), first + 1
