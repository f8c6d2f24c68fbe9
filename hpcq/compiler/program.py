"""A time step as recorded stages, and what follows from them: the arrays, their halos, and the delays for blocking."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Array, Cell, Kind, Mirror, Operation

# Along z, everything goes in runs of this many cells: vectors, tiles, layers, and the interleaving that makes the
# pointwise arrays one stream in memory. It does not depend on the processor, so neither do checkpoints.
RUN = 16


@dataclass(frozen=True)
class Stage:
    """One sweep over the grid, with a version of its arithmetic for each set of layers that a cell can lie in."""

    versions: dict[tuple[int, ...], tuple[Operation, ...]]
    mirrors: tuple[Mirror, ...]

    def operations(self, name: str) -> Iterator[Operation]:
        return (operation for version in self.versions.values() for operation in version if operation.name == name)

    @cached_property
    def writes(self) -> set[Array]:
        return {store.array for store in self.operations("store") if store.array}

    @cached_property
    def reads(self) -> dict[Array, list[int]]:
        """How many cells away each array is read, along each axis."""
        reach: dict[Array, list[int]] = {}
        for load in self.operations("load"):
            assert load.array
            cells = reach.setdefault(load.array, [0, 0, 0])
            cells[load.axis] = max(cells[load.axis], abs(load.offset))
        return reach


class Program:
    def __init__(self, ndim: int, stages: Sequence[Callable[[Cell], None]]) -> None:
        self.ndim = ndim
        self.stages = tuple(_record(ndim, stage) for stage in stages)
        self.arrays = sorted({array for stage in self.stages for array in (*stage.reads, *stage.writes)})

    def members(self, kind: Kind, axis: int = -1) -> list[Array]:
        """The arrays that are stored together, in their order."""
        return [array for array in self.arrays if array.kind == kind and array.axis == axis]

    @cache  # noqa: B019 (programs live for good, and each shot asks hundreds of times)
    def reach(self, array: Array, axis: int) -> int:
        """The halo that an array needs."""
        reads = (read for stage in self.stages for read in stage.reads.items())
        return max((cells[axis] for other, cells in reads if other[:3] == array[:3]), default=0)

    def halo(self, axis: int) -> int:
        return max(cells[axis] for stage in self.stages for cells in stage.reads.values())

    def writer(self, name: str) -> int:
        """The stage that finishes a field."""
        stages = enumerate(self.stages)
        return max(i for i, stage in stages if any(array[:2] == ("field", name) for array in stage.writes))

    def is_state(self, array: Array) -> bool:
        """Whether a step needs what the step before left in the array."""
        if array.level >= 0:
            return True
        first = next(stage for stage in self.stages if array in stage.reads or array in stage.writes)
        return array in first.reads

    def delays(self) -> NDArray[np.int64]:
        """How far each stage of the first step trails a front that sweeps the grid, in cells, by stage and axis.

        Each later step trails by the last row more. That keeps a stage behind every earlier one that writes what it
        reads, or reads what it overwrites, by the reach of the read. Along z, the delays are whole runs.
        """
        count = len(self.stages)
        delays = np.zeros((count, self.ndim), np.int64)
        for axis in range(self.ndim):
            unit = RUN if axis == self.ndim - 1 else 1
            gaps = [[-(-_gap(a, b, axis) // unit) * unit for b in self.stages] for a in self.stages]
            lag = [0] * count
            for later in range(1, count):
                lag[later] = max(lag[earlier] + gaps[earlier][later] for earlier in range(later))
            skew = max(gaps[a][b] + lag[a] - lag[b] for a in range(count) for b in range(count))
            delays[:, axis] = np.array(lag) + skew - lag[-1]
        return delays


def _gap(first: Stage, second: Stage, axis: int) -> int:
    """The farthest that either stage reads what the other writes. Both levels of a leapfrog field count as one."""
    reaches = [0]
    for reader, writer in (first, second), (second, first):
        written = {array[:3] for array in writer.writes}
        reaches += [cells[axis] for array, cells in reader.reads.items() if array[:3] in written]
    return max(reaches)


def _record(ndim: int, update: Callable[[Cell], None]) -> Stage:
    cells = [Cell(ndim, layers) for count in range(ndim + 1) for layers in combinations(range(ndim), count)]
    for cell in cells:
        update(cell)
    stage = Stage({cell.layers: tuple(cell.operations) for cell in cells}, tuple(sorted(cells[0].mirrors)))
    for array, reach in stage.reads.items():
        if any(reach) and (array in stage.writes or array.kind not in ("field", "layer") or max(reach) >= RUN):
            raise ValueError(f"a stage cannot read {array} at a distance of {max(reach)}")
    return stage
