"""The parts of a recorded program, as its derivatives see them, and what those need to keep of a forward run."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from hpcq.compiler.cell import Array, Kind, Operation
from hpcq.compiler.derived.differences import differences_of
from hpcq.compiler.derived.filters import filters_of, outlets_of
from hpcq.compiler.derived.graph import Graph
from hpcq.compiler.program import Program

Layers = tuple[int, ...]


class Anatomy:
    """Of one version of a stage: differences and filters, and the cell's own arithmetic between them.

    That arithmetic is linear, so it splits into a direct part, in which every tap is zero, and a part for each tap.
    """

    def __init__(self, operations: tuple[Operation, ...]) -> None:
        self.graph = graph = Graph(operations)
        self.differences, self.filters = differences_of(graph), filters_of(graph)
        self.outlets = outlets_of(graph, self.filters)
        self.taps = {tap: each for each in self.filters for tap in each.taps}
        memory = {array for each in self.filters for array in each.memory}
        self.stored = {array: node for array, node in graph.stored.items() if array not in memory}
        ends = {difference.node for difference in self.differences.values()} | self.taps.keys()
        roots = [*self.stored.values(), *(each.drive for each in self.filters)]
        self.nodes = graph.upstream(roots, stop=ends.__contains__)
        self.inner = {node for node in self.nodes - ends if operations[node].inputs}  # the cell's own arithmetic
        self.loaded = {array: n for n in sorted(self.nodes - ends) if (array := operations[n].array)}
        self.origins = self.nodes - self.inner - self.taps.keys() | set(self.outlets)  # of the direct part

    def behind(self, outlet: int) -> set[int]:
        """The nodes that lead to an outlet, as far back as the taps and the other outlets."""
        others = set(self.outlets) - {outlet}
        return self.graph.upstream([outlet], stop=lambda node: node in others or node not in self.inner) - others

    def products(self, wanted: frozenset[str]) -> list[int]:
        """The nodes that multiply or divide a signal by a wanted coefficient of the medium."""
        arrays = {Array("medium", name) for name in wanted}
        return [node for node in sorted(self.inner) if arrays & self.graph.factor_arrays(node)]

    @cache  # noqa: B019 (programs live for good)
    def kept(self, wanted: frozenset[str]) -> list[int]:
        """The fewest signals from which all that the wanted coefficients multiply can be computed again."""
        graph, given = self.graph, self.origins | self.taps.keys()
        multiplied = {graph.operands(node)[0] for node in self.products(wanted)}
        reached = graph.upstream(multiplied, stop=given.__contains__)
        drives = {self.taps[tap].drive for tap in reached & self.taps.keys()}
        edges: list[tuple[int, int]] = []
        unknown = set()
        for node in sorted(graph.upstream(multiplied, stop=(given | drives).__contains__) - drives - self.taps.keys()):
            earlier = [] if node in given else [each for each in graph.operands(node) if each in unknown]
            edges += [(each, node) for each in earlier]
            if earlier or node in given:
                unknown.add(node)
        return sorted(drives | _least_cut(edges, unknown & given, unknown & multiplied))


def _least_cut(edges: list[tuple[int, int]], sources: set[int], sinks: set[int]) -> set[int]:
    """The fewest nodes that part the sinks from the sources; of several such sets, the nearest to the sinks."""
    if len(sinks) < 2:
        return sinks
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    # Node n becomes an edge of capacity 1, from 2n + 2 to 2n + 3. The flow runs from 0 to 1.
    nodes = sources.union(*edges)
    links = [(2 * a + 3, 2 * b + 2) for a, b in edges] + [(0, 2 * n + 2) for n in sources]
    links += [(2 * n + 3, 1) for n in sinks]
    capacities = [len(nodes)] * len(links) + [1] * len(nodes)
    ends = np.array(links + [(2 * n + 2, 2 * n + 3) for n in nodes], np.int32).T
    network = csr_array((np.array(capacities, np.int32), tuple(ends)), (2 * max(nodes) + 4,) * 2)
    spare = network - maximum_flow(network, 0, 1).flow > 0
    near = set(breadth_first_order(spare.T, 1, return_predecessors=False).tolist())
    return {n for n in nodes if 2 * n + 3 in near and 2 * n + 2 not in near}


@cache
def anatomy_of(program: Program) -> list[dict[Layers, Anatomy]]:
    return [{layers: Anatomy(version) for layers, version in stage.versions.items()} for stage in program.stages]


def allotted(needs: Mapping[Layers, int], name: str, everywhere: Kind, in_layers: Kind) -> dict[Layers, list[Array]]:
    """So many arrays for each version. A cell never changes its version, so each may use them in its own way.

    What only the layers of one axis need exists only there.
    """
    extra = {layers[0]: max(0, count - needs[()]) for layers, count in needs.items() if len(layers) == 1}
    common = max(count - sum(extra[axis] for axis in layers) for layers, count in needs.items())

    def arrays(layers: Layers) -> Iterator[Array]:
        yield from (Array(everywhere, f"{name} {n:02}") for n in range(common))
        yield from (Array(in_layers, f"{name} {n:02}", axis) for axis in layers for n in range(extra[axis]))

    return {layers: list(arrays(layers))[:count] for layers, count in needs.items()}
