"""Filters in time: banks of memory variables that one signal drives, with the same coefficients in every cell.

A filter commutes with all else that a cell does. So where a kernel multiplies a filtered signal by the medium, the
transpose can filter the adjoint first. The medium's derivatives then need only the filter's drive from the forward
run, however many outputs the filter has.
"""

from dataclasses import dataclass

from hpcq.compiler.cell import Array
from hpcq.compiler.derived.graph import Form, Graph

DRIVE: Form = ("drive",)


@dataclass(frozen=True)
class Filter:
    memory: tuple[Array, ...]
    drive: int
    recursion: tuple[Form, ...]  # each memory variable's next value, from DRIVE and the leaves ("memory", number)
    taps: dict[int, Form]  # its outputs


def filters_of(graph: Graph) -> list[Filter]:
    """Memory variables that have some other form are no filter, and are transposed like any other state."""
    loads = {
        node: array
        for node, (name, _, array, *_) in enumerate(graph.operations)
        if name == "load" and array and array.kind == "memory"
    }
    remembered = set(loads)  # the nodes that have memory variables in them, times constants at most
    for node in sorted(graph.signals):
        if _is_uniform(graph, node) and remembered.intersection(graph.operands(node)):
            remembered.add(node)

    groups: list[set[int]] = []  # of the leaves that memory variables are made of
    for node, array in loads.items():
        made_of = graph.upstream([graph.stored.get(array, node)], stop=lambda n: n in loads or n not in remembered)
        group = {node} | {each for each in made_of if each in loads or each not in remembered}
        groups = [other for other in groups if not other & group] + [group.union(*(g for g in groups if g & group))]
    found = (
        _filter(graph, {n: loads[n] for n in sorted(group & loads.keys())}, group - loads.keys()) for group in groups
    )
    return sorted(filter(None, found), key=lambda each: each.drive)


def _is_uniform(graph: Graph, node: int) -> bool:
    arithmetic = graph.operations[node].name not in ("load", "store")
    return arithmetic and all(array.kind == "constant" for array in graph.factor_arrays(node))


def _filter(graph: Graph, loads: dict[int, Array], inputs: set[int]) -> Filter | None:
    """The first of the signals that enter the memory variables is the drive, if the others are multiples of it."""
    if not inputs or not graph.stored.keys() >= set(loads.values()):
        return None
    drive = min(inputs)
    leaves = {node: ("memory", number) for number, node in enumerate(loads)} | {drive: DRIVE}
    within, remembered = set(leaves), set(loads)
    for node in sorted(graph.signals):
        if _is_uniform(graph, node) and within.issuperset(graph.operands(node)):
            within.add(node)
            remembered |= {node} if remembered.intersection(graph.operands(node)) else set()
    if not within >= inputs:
        return None
    others = (node for array, node in graph.stored.items() if array not in loads.values())
    taps = graph.upstream(others, stop=remembered.__contains__) & remembered
    recursion = tuple(graph.form(graph.stored[array], leaves) for array in loads.values())
    return Filter(tuple(loads.values()), drive, recursion, {tap: graph.form(tap, leaves) for tap in sorted(taps)})


def outlets_of(graph: Graph, filters: list[Filter]) -> list[int]:
    """The nodes whose adjoints are filtered. Every path from a tap to the state passes one, after the medium's work.

    A filter's drive is one if it depends on a tap, as where a boundary condition is solved for within the cell.
    """
    taps = {tap for each in filters for tap in each.taps}
    memory = {array for each in filters for array in each.memory}

    def tapped(node: int, stops: set[int]) -> bool:
        return bool(graph.upstream([node], stop=(taps | stops).__contains__) & taps)

    outlets = {each.drive for each in filters if tapped(each.drive, set())}
    drives = set(outlets)
    for array, node in graph.stored.items():
        if array in memory or not tapped(node, drives):
            continue
        while all(each.kind != "medium" for each in graph.factor_arrays(node)):
            earlier = [each for each in graph.operands(node) if tapped(each, drives)]
            if len(earlier) != 1 or earlier[0] in taps:
                break
            (node,) = earlier
        outlets.add(node)
    return sorted(outlets)
