"""The vector instructions that update one run of cells, in one row or in neighbouring rows along x."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcq.compiler.cell import Array, Operation
from hpcq.compiler.fusing import Step
from hpcq.compiler.program import RUN

LANES = 8


class Place(NamedTuple):
    """Where a vector lies, in cells from the start of the run in the first row."""

    array: Array
    x: int = 0
    y: int = 0
    z: int = 0


Source = Place | float
Copy = tuple[int, int]  # of a cell's arithmetic: its row, and its first cell in the run


class Instruction(NamedTuple):
    name: str  # a step's, or "shift"
    inputs: tuple[int, ...]
    result: int  # of a store, its input
    place: Place | None = None  # that a store writes, or that a shift stands for


@dataclass
class Vectors:
    """Values are numbered. A load is no instruction, but a value with a source, which is read when it is needed."""

    ndim: int
    instructions: list[Instruction] = field(default_factory=list)
    sources: dict[int, Source] = field(default_factory=dict)
    _numbers: dict[object, int] = field(default_factory=dict)

    def add(self, steps: dict[int, Step], order: Sequence[int], copies: Sequence[Copy]) -> None:
        """The copies take each step in turn, so that they share constants and do not wait for their own results."""
        for position in order:
            name, inputs, operation = steps[position]
            for copy in copies:
                values = tuple(self._value(steps[n].operation, n, copy) for n in inputs)
                if name == "store":
                    self.instructions.append(Instruction(name, values, values[0], self._place(operation, copy)))
                else:
                    self.instructions.append(Instruction(name, values, self._number((position, copy))))

    def _number(self, key: object) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def _read(self, source: Source) -> int:
        value = self._number(source if isinstance(source, Place) else source.hex())
        self.sources[value] = source
        return value

    def _value(self, operation: Operation, position: int, copy: Copy) -> int:
        if operation.name == "number":
            return self._read(operation.number)
        if operation.name != "load":
            return self._number((position, copy))
        place = self._place(operation, copy)
        if place.z % RUN > LANES and place.z % 4 and place not in self._numbers:
            # A load that spans two cache lines costs two. A shift works within each half of a register.
            low, high = (self._read(place._replace(z=place.z // 4 * 4 + k)) for k in (0, 4))
            self.instructions.append(Instruction("shift", (high, low), self._number(place), place))
        return self._read(place)

    def _place(self, operation: Operation, copy: Copy) -> Place:
        array, z_axis = operation.array, self.ndim - 1
        assert array
        if array.kind == "constant":
            return Place(array)
        cell = [copy[0], *[0] * (z_axis - 1), copy[1]]
        cell[operation.axis] += operation.offset
        if array.kind == "profile":
            cell = [index * (axis == array.axis) for axis, index in enumerate(cell)]
        return Place(array, cell[0], cell[1] * (self.ndim == 3), cell[-1])


def orders(steps: dict[int, Step]) -> list[list[int]]:
    """The order in which the kernel was written, and one that computes nothing until a store needs it."""
    stores = [position for position, step in steps.items() if step.name == "store"]
    return [_order(steps, steps), _order(steps, stores)]


def _order(steps: dict[int, Step], roots: Iterable[int]) -> list[int]:
    readers, stores = defaultdict(list), defaultdict(list)
    for position, step in steps.items():
        for n in step.inputs:
            if step.name == "store":
                stores[n].append(position)
            elif steps[n].name == "load":
                readers[steps[n].operation.array].append(position)
    order: list[int] = []
    seen = {position for position, step in steps.items() if not step.inputs}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        position, ready = pending.pop()
        if ready:
            order.append(position)
            pending += [(store, False) for store in stores[position]]
        elif position not in seen:
            seen.add(position)
            step = steps[position]
            # What still needs an array's old value comes before its store, so that the value need not be kept.
            first = [*sorted(step.inputs), *(readers[step.operation.array] if step.name == "store" else ())]
            pending += [(position, True), *((n, False) for n in reversed(first))]
    return order
