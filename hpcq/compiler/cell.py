"""The language in which kernels are written.

A stage of a time step is a plain Python function of a `Cell`. It runs once, before compilation, and its arithmetic
is recorded rather than done: Python loops unroll, Python conditions pick terms, and each `Value` becomes one vector
of neighbouring cells along z. Arrays need no declaration; naming one allocates it.

A stage must not read a neighbour of an array that it writes, and reads neighbours along one axis at a time.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["field", "layer", "memory", "medium", "history", "profile", "constant"]


class Array(NamedTuple):
    kind: Kind
    name: str
    axis: int = -1  # of a layer array or a profile
    level: int = -1  # of a leapfrog field: 0 is now, 1 is the step before, overwritten by the step after


class Operation(NamedTuple):
    """One recorded step. `inputs` are the positions of earlier operations."""

    name: Literal["number", "load", "store", "add", "subtract", "multiply", "divide"]
    inputs: tuple[int, ...] = ()
    array: Array | None = None
    axis: int = 0
    offset: int = 0
    number: float = 0.0


class Mirror(NamedTuple):
    """Above the free surface, `array` is `sign` times its reflection."""

    array: Array
    sign: int
    staggered: bool  # its cells lie half a cell below the grid's


@dataclass(frozen=True, eq=False)
class Value:
    cell: "Cell"
    position: int

    def __add__(self, other: "Value | float") -> "Value":
        return self if other == 0 else self.cell.combine("add", self, other)

    def __radd__(self, other: float) -> "Value":
        return self + other

    def __sub__(self, other: "Value | float") -> "Value":
        return self.cell.combine("subtract", self, other)

    def __rsub__(self, other: float) -> "Value":
        return self.cell.combine("subtract", other, self)

    def __mul__(self, other: "Value | float") -> "Value":
        return self if other == 1 else self.cell.combine("multiply", self, other)

    def __rmul__(self, other: float) -> "Value":
        return self * other

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.cell.combine("divide", self, other)

    def __neg__(self) -> "Value":
        return self * -1.0


@dataclass
class Variable:
    """An array as one cell sees it: `.value` is read and assigned here, `[axis, k]` is read k cells away."""

    cell: "Cell"
    array: Array

    @property
    def value(self) -> Value:
        written = self.cell.written.get(self.array)
        return written or self.cell.record(Operation("load", array=self.array))

    @value.setter
    def value(self, new: Value) -> None:
        self.cell.operations.append(Operation("store", (new.position,), self.array))
        self.cell.written[self.array] = new

    def __getitem__(self, where: tuple[int, int]) -> Value:
        axis, offset = where
        return self.cell.record(Operation("load", (), self.array, axis, offset)) if offset else self.value

    def mirror(self, sign: int, *, staggered: bool = False) -> None:
        """Make this stage see the field reflected in the free surface z = 0."""
        self.cell.mirrors.add(Mirror(self.array, sign, staggered))


class Cell:
    """One cell of the grid, lying in the absorbing layers of the axes in `layers` and in no others."""

    def __init__(self, ndim: int, layers: tuple[int, ...]) -> None:
        self.axes = range(ndim)
        self.layers = layers
        self.operations: list[Operation] = []
        self.mirrors: set[Mirror] = set()
        self.written: dict[Array, Value] = {}
        self._known: dict[Operation, Value] = {}

    def field(self, name: str) -> Variable:
        """A wavefield, updated in place. Only fields take sources and receivers."""
        return Variable(self, Array("field", name))

    def leapfrog(self, name: str) -> tuple[Variable, Variable]:
        """A wavefield now and one step before. The second is overwritten by the step after, and then they swap."""
        return Variable(self, Array("field", name, level=0)), Variable(self, Array("field", name, level=1))

    def memory(self, name: str) -> Variable:
        """State that no neighbour reads."""
        return Variable(self, Array("memory", name))

    def layer(self, axis: int, name: str) -> Variable:
        """State that exists only in the absorbing layers of `axis`. Its neighbours are read only along `axis`."""
        return Variable(self, Array("layer", name, axis))

    def history(self, name: str) -> Variable:
        """A value with a slot for each time step: see `Storage.use_history`."""
        return Variable(self, Array("history", name))

    def medium(self, name: str) -> Value:
        """A coefficient that varies from cell to cell."""
        return Variable(self, Array("medium", name)).value

    def profile(self, axis: int, name: str) -> Value:
        """A coefficient that varies only along `axis`."""
        return Variable(self, Array("profile", name, axis)).value

    def constant(self, name: str) -> Value:
        """A number that is the same in every cell, but not compiled in."""
        return Variable(self, Array("constant", name)).value

    def combine(
        self, name: Literal["add", "subtract", "multiply", "divide"], left: Value | float, right: Value | float
    ) -> Value:
        values = (
            v if isinstance(v, Value) else self.record(Operation("number", number=float(v))) for v in (left, right)
        )
        return self.record(Operation(name, tuple(value.position for value in values)))

    def record(self, operation: Operation) -> Value:
        if operation not in self._known:
            self._known[operation] = Value(self, len(self.operations))
            self.operations.append(operation)
        return self._known[operation]
