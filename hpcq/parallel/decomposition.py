"""The split of a grid into one block for each rank."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.errors import InputError

Face = tuple[int, int, int]  # axis, side (0 before, 1 after), the neighbour's rank


@dataclass(frozen=True)
class Decomposition:
    cuts: tuple[tuple[int, ...], ...]  # by axis, from 0 to the grid's size; along z in whole runs, so maybe past it

    @property
    def layout(self) -> tuple[int, ...]:
        return tuple(len(cuts) - 1 for cuts in self.cuts)

    def window(self, rank: int) -> tuple[slice, ...]:
        place = np.unravel_index(rank, self.layout)
        return tuple(slice(cuts[index], cuts[index + 1]) for cuts, index in zip(self.cuts, place, strict=True))

    def neighbours(self, rank: int, axis: int) -> tuple[int | None, int | None]:
        """The ranks before and after along an axis."""
        index, stride = np.unravel_index(rank, self.layout)[axis], prod(self.layout[axis + 1 :])
        return rank - stride if index > 0 else None, rank + stride if index < self.layout[axis] - 1 else None

    def owners(self, cells: NDArray[np.int64]) -> NDArray[np.int64]:
        places = [np.searchsorted(cuts[1:-1], cells[:, axis], side="right") for axis, cuts in enumerate(self.cuts)]
        return np.asarray(np.ravel_multi_index(places, self.layout))


def decompose(
    shape: tuple[int, ...], halo: tuple[int, ...], ranks: int, layout: tuple[int, ...] | None
) -> Decomposition:
    """The given ranks per axis, or those that exchange least. No block may be thinner than the halo."""
    units = (*[1] * (len(shape) - 1), RUN)
    sizes = [-(-cells // unit) for cells, unit in zip(shape, units, strict=True)]
    most = tuple(
        max(1, size // -(-max(1, cells) // unit)) for size, cells, unit in zip(sizes, halo, units, strict=True)
    )
    if layout is not None and (len(layout) != len(shape) or prod(layout) != ranks):
        raise InputError(
            f"numerics.ranks is {list(layout)}, but a shot of this {len(shape)}D job has {ranks} rank(s); "
            f'give {len(shape)} numbers whose product is {ranks}, or "auto"'
        )
    candidates = [layout] if layout else list(_factorings(ranks, len(shape)))
    fitting = [counts for counts in candidates if all(n <= limit for n, limit in zip(counts, most, strict=True))]
    if not fitting:
        raise InputError(
            f"{_times(layout) if layout else ranks} ranks would cut the grid of {_times(shape)} cells into subdomains "
            f"thinner than the halo of {max(halo)} cells (along z, {RUN} cells); at most {_times(most)} ranks fit. "
            "Use fewer ranks for each shot (--ranks-per-shot), or a lower numerics.space_order"
        )

    def cost(counts: tuple[int, ...]) -> float:
        # A cut across z also breaks up the rows that the kernel runs along, and leaves the blocks less even.
        faces = [(n - 1) / cells for n, cells in zip(counts, shape, strict=True)]
        return sum(faces) + 3 * faces[-1] + 1e-9 * counts[1]

    counts = min(fitting, key=cost)
    pieces = zip(sizes, counts, units, strict=True)
    return Decomposition(tuple(tuple(unit * -(-size * i // n) for i in range(n + 1)) for size, n, unit in pieces))


def _factorings(number: int, factors: int) -> Iterator[tuple[int, ...]]:
    if factors == 1:
        yield (number,)
        return
    for first in range(1, number + 1):
        if number % first == 0:
            yield from ((first, *rest) for rest in _factorings(number // first, factors - 1))


def _times(numbers: tuple[int, ...]) -> str:
    return " × ".join(map(str, numbers))
