"""A cell's arithmetic as the processor does it. Every back end starts from this, so they all round alike."""

from collections.abc import Sequence
from typing import NamedTuple

from hpcq.compiler.cell import Operation

# Of inputs a, b and c. They round once.
FUSED = ("ab + c", "c - ab", "ab - c")


class Step(NamedTuple):
    name: str  # an operation's, or one of `FUSED`
    inputs: tuple[int, ...]
    operation: Operation


def fused(operations: Sequence[Operation]) -> dict[int, Step]:
    """By position, the steps that the arrays' last stores need. A product is fused with the sum that takes it."""
    needed = set({operation.array: n for n, operation in enumerate(operations) if operation.name == "store"}.values())
    steps = {}
    for position in reversed(range(len(operations))):
        if position in needed:
            steps[position] = _step(operations[position], operations)
            needed.update(steps[position].inputs)
    return dict(reversed(steps.items()))


def _step(operation: Operation, operations: Sequence[Operation]) -> Step:
    if operation.name in ("add", "subtract"):
        (left, right), adds = operation.inputs, operation.name == "add"
        if operations[right].name == "multiply":
            return Step("ab + c" if adds else "c - ab", (*operations[right].inputs, left), operation)
        if operations[left].name == "multiply":
            return Step("ab + c" if adds else "ab - c", (*operations[left].inputs, right), operation)
    return Step(operation.name, operation.inputs, operation)
