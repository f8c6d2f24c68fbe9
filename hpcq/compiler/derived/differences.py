"""The differences of a stage, which are its only reads of other cells, and their transposes.

A difference is a weighted sum over one array along one axis. Its weights are the same in every cell, or are profiles
along that axis. Its transpose has the same weights at the opposite offsets. The transpose uses the weights of the
version that the cell itself has, so where a stage has two kinds, they must agree within reach of where they meet.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import add, mul, sub, truediv
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Array, Mirror, Operation
from hpcq.compiler.derived.graph import Form, Graph

Real = NDArray[np.float64]
ARITHMETIC = {"add": add, "subtract": sub, "multiply": mul, "divide": truediv}


class Key(NamedTuple):
    """The same in each version of a stage."""

    array: Array
    axis: int
    number: int  # among those of that array and axis


@dataclass(frozen=True)
class Stencil:
    form: Form  # whose leaves ("cell", offset) are the array's

    @cached_property
    def _leaves(self) -> list[Form]:
        def leaves(form: Form) -> list[Form]:
            return [*leaves(form[1]), *leaves(form[2])] if form[0] in ARITHMETIC else [form]

        return leaves(self.form)

    @cached_property
    def offsets(self) -> list[int]:
        return sorted({leaf[1] for leaf in self._leaves if leaf[0] == "cell"})

    @cached_property
    def by_row(self) -> bool:
        """Whether its weights are profiles."""
        arrays = (leaf[1].array for leaf in self._leaves if leaf[0] != "cell")
        return any(array and array.kind == "profile" for array in arrays)

    def weight(self, offset: int, value_of: Callable[[str], Any]) -> Any:
        def evaluated(form: Form) -> Any:
            if form[0] in ARITHMETIC:
                return ARITHMETIC[form[0]](evaluated(form[1]), evaluated(form[2]))
            if form[0] == "cell":
                return float(form[1] == offset)
            return value_of(form[1].array.name) if form[1].array else form[1].number

        return evaluated(self.form)

    def transposed_mirror(self, mirror: Mirror, result: Array) -> Mirror:
        """The image that the transpose needs of the difference's `result`, where the weights are the same everywhere.

        A field that is odd about its first row is zero there, and so is its adjoint.
        """
        centre = self.offsets[0] + self.offsets[-1]
        some: dict[str, float] = {}
        weights = [self.weight(k, lambda name: some.setdefault(name, np.sqrt(len(some) + 2))) for k in self.offsets]
        parities = [parity for parity in (1, -1) if np.allclose(weights, parity * np.array(weights[::-1]))]
        if not parities or centre not in (0, -1 if mirror.staggered else 1):
            raise ValueError(f"a difference of the mirrored {mirror.array.name} must be centred to have a transpose")
        image = Mirror(result, mirror.sign * parities[0], mirror.staggered != bool(centre))
        if any(each.sign > 0 and not each.staggered for each in (mirror, image)):
            raise ValueError(f"{mirror.array.name} or its difference is even about the first row: give it row weights")
        return image

    def transposed_rows(self, values: Mapping[str, Any], rows: int, mirror: Mirror | None) -> dict[int, Real]:
        """By offset, each row's weights in the transpose. Those of the cells above a `mirror` go to their images."""
        tables, row = {-offset: np.zeros(rows) for offset in self.offsets}, np.arange(rows)
        for offset in self.offsets:
            weights, read = np.broadcast_to(self.weight(offset, values.__getitem__), rows), row + offset
            inside = (read >= 0) & (read < rows)
            tables[-offset][read[inside]] += weights[inside]
            for reader in row[read < 0] if mirror else ():
                assert mirror
                if (image := -(reader + offset) - mirror.staggered) < rows:
                    tables[reader - image][image] += mirror.sign * weights[reader]
        return tables


class Difference(NamedTuple):
    node: int
    stencil: Stencil


def differences_of(graph: Graph) -> dict[Key, Difference]:
    reads: dict[int, frozenset[Operation]] = {}  # of the nodes that are sums over one array, along one axis at most
    for node in sorted(graph.signals):
        operation, operands = graph.operations[node], graph.operands(node)
        if operation.name == "load":
            reads[node] = frozenset([operation])
        elif operation.name != "store" and all(each in reads for each in operands):
            loads = frozenset().union(*(reads[each] for each in operands))
            axes = {each.axis for each in loads if each.offset}
            axes |= {array.axis for array in graph.arrays[node] if array.kind == "profile"}
            plain = all(array.kind in ("constant", "profile") for array in graph.factor_arrays(node))
            if plain and len({each.array for each in loads}) == 1 and len(axes) <= 1:
                reads[node] = loads

    nodes = set()
    for node in graph.upstream(graph.stored.values(), stop=reads.__contains__):
        if any(each.offset for each in reads.get(node, ())):
            while graph.factor(node) is not None:  # a factor of the whole sum belongs to the cell's own arithmetic
                (node,) = graph.operands(node)
            nodes.add(node)

    differences, counts = {}, Counter[tuple[Array, int]]()
    for node in sorted(nodes):
        array, axis = next((each.array, each.axis) for each in reads[node] if each.offset)
        assert array
        leaves = graph.upstream([node], stop=lambda _: False)
        cells = {n: ("cell", graph.operations[n].offset) for n in leaves if graph.operations[n].name == "load"}
        differences[Key(array, axis, counts[array, axis])] = Difference(node, Stencil(graph.form(node, cells)))
        counts[array, axis] += 1
    return differences
