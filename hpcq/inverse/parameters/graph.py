"""The linear maps that a computation on `Traced` arrays leaves behind, and their products in both directions."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Linear = Callable[[Real], Real]

_numbers = count()


@dataclass(frozen=True, slots=True)
class Edge:
    """How a change of `source` changes an array, and the transpose of that. Neither may write to its argument."""

    source: "Node"
    forwards: Linear
    backwards: Linear


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """An array's place in the computation. One without edges is an input."""

    shape: tuple[int, ...]
    edges: Sequence[Edge] = ()
    number: int = field(default_factory=lambda: next(_numbers))


def ancestry(outputs: Iterable[Node]) -> list[Node]:
    """These nodes and all that they depend on, in the order in which they were made."""
    found = set(waiting := list(outputs))
    while waiting:
        for edge in waiting.pop().edges:
            if edge.source not in found:
                found.add(edge.source)
                waiting.append(edge.source)
    return sorted(found, key=lambda node: node.number)


def push_forwards(outputs: Mapping[str, Node], change_of: Callable[[Node], Real]) -> dict[str, Real]:
    """The changes of the outputs, given that of each input."""
    nodes, changes = ancestry(outputs.values()), dict[Node, Real]()
    last_reader = {edge.source: node for node in nodes for edge in node.edges}
    for node in outputs.values():
        last_reader.pop(node, None)
    for node in nodes:
        first, *others = [edge.forwards(changes[edge.source]) for edge in node.edges] or [change_of(node)]
        change = sum(others, first)
        changes[node] = change if change.shape == node.shape else np.broadcast_to(change, node.shape)
        for edge in node.edges:
            if last_reader.get(edge.source) is node:
                changes.pop(edge.source, None)
    return {name: changes[node] for name, node in outputs.items()}


def pull_backwards(outputs: Sequence[tuple[Node, Real]]) -> Iterator[tuple[Node, Real]]:
    """Each input with the derivative of a number with respect to it, given the derivatives by the outputs."""
    slopes: dict[Node, Real] = {}

    def add(node: Node, slope: Real) -> None:
        slope = _summed_to(slope, node.shape)
        slopes[node] = slopes[node] + slope if node in slopes else slope

    for node, slope in outputs:
        add(node, slope)
    for node in reversed(ancestry(slopes)):
        slope = slopes.pop(node)
        for edge in node.edges:
            add(edge.source, edge.backwards(slope))
        if not node.edges:
            yield node, slope


def _summed_to(values: Real, shape: tuple[int, ...]) -> Real:
    """The transpose of broadcasting."""
    if values.shape == shape:
        return values
    padded = (1,) * (values.ndim - len(shape)) + shape
    axes = tuple(axis for axis, size in enumerate(padded) if size != values.shape[axis])
    return values.sum(axis=axes, keepdims=True).reshape(shape)
