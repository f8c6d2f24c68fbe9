"""One version of a stage as a graph, and the means to record parts of it again in another cell.

A node is the position of an operation. It is a *signal* if it depends on the state, and otherwise a *coefficient*.
Signals are only ever added to each other, or multiplied or divided by coefficients.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from hpcq.compiler.cell import Array, Cell, Operation, Value

STATE = ("field", "layer", "memory")
Form = tuple  # an expression as nested tuples, which compares equal wherever it was recorded


class Graph:
    def __init__(self, operations: tuple[Operation, ...]) -> None:
        self.operations = operations
        self.arrays: list[frozenset[Array]] = []  # that each node depends on
        self.users: list[list[int]] = [[] for _ in operations]  # without the stores
        self.stored: dict[Array, int] = {}
        for node, (name, inputs, array, *_) in enumerate(operations):
            own = frozenset([array] if array and name == "load" else [])
            self.arrays.append(own.union(*(self.arrays[each] for each in inputs)))
            if array and name == "store":
                self.stored[array] = inputs[0]
            else:
                for each in dict.fromkeys(inputs):
                    self.users[each].append(node)
        self.signals = {node for node, arrays in enumerate(self.arrays) if any(a.kind in STATE for a in arrays)}
        for node in self.signals:
            self._check_linear(operations[node])

    def _check_linear(self, operation: Operation) -> None:
        pattern = [each in self.signals for each in operation.inputs]
        allowed = {"multiply": sum(pattern) == 1, "divide": pattern == [True, False]}
        if not allowed.get(operation.name, all(pattern)):
            raise ValueError(
                f"a kernel must be linear in its fields to have derivatives, and `{operation.name}` is not"
            )

    def operands(self, node: int) -> list[int]:
        """The signals that a node is made of."""
        return [each for each in self.operations[node].inputs if each in self.signals]

    def factor(self, node: int) -> int | None:
        """The coefficient by which a signal's node multiplies or divides."""
        return next((each for each in self.operations[node].inputs if each not in self.signals), None)

    def factor_arrays(self, node: int) -> frozenset[Array]:
        factor = self.factor(node)
        return frozenset() if factor is None else self.arrays[factor]

    def upstream(self, nodes: Iterable[int], stop: Callable[[int], bool]) -> set[int]:
        """The signals that these are made of, themselves included, going no further back than where `stop` holds."""
        found, waiting = set(), [node for node in nodes if node in self.signals]
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += [] if stop(node) else self.operands(node)
        return found

    def form(self, node: int, leaves: Mapping[int, Form] | None = None) -> Form:
        """A node's expression, with the nodes in `leaves` replaced."""
        if leaves and node in leaves:
            return leaves[node]
        operation = self.operations[node]
        if not operation.inputs:
            return ("as recorded", operation)
        return (operation.name, *(self.form(each, leaves) for each in operation.inputs))


def written_out(cell: Cell, form: Form, leaf: Callable[[Form], Value]) -> Value:
    """A form's value in a cell. `leaf` gives those of the nodes that were replaced."""
    if form[0] == "as recorded":
        return cell.record(form[1])
    if form[0] in ("add", "subtract", "multiply", "divide"):
        return cell.combine(form[0], written_out(cell, form[1], leaf), written_out(cell, form[2], leaf))
    return leaf(form)


@dataclass(frozen=True)
class Signed:
    """A value or its negative, so that a change of sign costs no instruction. Zero is None, and costs none either."""

    magnitude: Value
    negative: bool = False

    def __neg__(self) -> "Signed":
        return Signed(self.magnitude, not self.negative)

    def __mul__(self, other: "Signed") -> "Signed":
        return Signed(self.magnitude * other.magnitude, self.negative != other.negative)

    def __truediv__(self, other: "Signed") -> "Signed":
        return Signed(self.magnitude / other.magnitude, self.negative != other.negative)

    @property
    def value(self) -> Value:
        return -self.magnitude if self.negative else self.magnitude


def summed(terms: Iterable[Signed | None]) -> Signed | None:
    result = None
    for term in filter(None, terms):
        if result is None:
            result = term
        elif result.negative == term.negative:
            result = Signed(result.magnitude + term.magnitude, result.negative)
        else:
            plus, minus = (term, result) if result.negative else (result, term)
            result = Signed(plus.magnitude - minus.magnitude)
    return result


def load(cell: Cell, array: Array, axis: int = 0, offset: int = 0) -> Value:
    """What an array held before the stage, provided that this is first asked before the array is stored."""
    return cell.record(Operation("load", (), array, axis if offset else 0, offset))


def store(cell: Cell, array: Array, value: Signed | None) -> None:
    result = value.value if value else cell.record(Operation("number"))
    cell.operations.append(Operation("store", (result.position,), array))


def copy(cell: Cell, operation: Operation, values: Mapping[int, Value]) -> Value:
    """Record an operation again, on the copies of its inputs. A store gives what it stores."""
    copied = operation._replace(inputs=tuple(values[each].position for each in operation.inputs))
    if operation.name != "store":
        return cell.record(copied)
    cell.operations.append(copied)
    return values[operation.inputs[0]]


class Values:
    """A graph's nodes, recorded in a cell as they are asked for.

    The signals in `given` are not computed, but asked of `known`, whose None stands for zero.
    """

    def __init__(self, cell: Cell, graph: Graph, given: Iterable[int], known: Callable[[int], Value | None]) -> None:
        self._cell, self._graph, self._given, self._known = cell, graph, set(given), known
        self._values: dict[int, Signed | None] = {}

    def __getitem__(self, node: int) -> Signed | None:
        if node not in self._values:
            self._values[node] = self._computed(node)
        return self._values[node]

    def coefficient(self, node: int) -> Signed:
        value = self[node]
        assert value
        return value

    def _computed(self, node: int) -> Signed | None:
        operation = self._graph.operations[node]
        if node in self._given:
            known = self._known(node)
            return Signed(known) if known else None
        if not operation.inputs:
            return Signed(self._cell.record(operation))
        left, right = (self[each] for each in operation.inputs)
        if operation.name in ("add", "subtract"):
            return summed([left, -right if right and operation.name == "subtract" else right])
        if not (left and right):
            return None
        return left * right if operation.name == "multiply" else left / right
