"""The forward step again, with the same bits, keeping as histories what the transpose needs of it."""

from functools import cache, partial

from hpcq.compiler.cell import Array, Cell, Value
from hpcq.compiler.derived.anatomy import Layers, allotted, anatomy_of
from hpcq.compiler.derived.graph import Values, copy, store
from hpcq.compiler.program import Program


@cache
def histories(program: Program, wanted: frozenset[str], stage: int) -> dict[Layers, dict[int, Array]]:
    """By version, the history that holds each kept node."""
    kept = {layers: anatomy.kept(wanted) for layers, anatomy in anatomy_of(program)[stage].items()}
    arrays = allotted({layers: len(nodes) for layers, nodes in kept.items()}, f"kept {stage}", "history", "history")
    return {layers: dict(zip(nodes, arrays[layers], strict=True)) for layers, nodes in kept.items()}


@cache
def recording_program(program: Program, wanted: frozenset[str]) -> Program:
    """It runs on the storage of `program`."""

    def update(stage: int, cell: Cell) -> None:
        anatomy, kept = anatomy_of(program)[stage][cell.layers], histories(program, wanted, stage)[cell.layers]
        values: dict[int, Value] = {}
        direct = Values(
            cell,
            anatomy.graph,
            anatomy.origins | anatomy.taps.keys(),
            lambda n: None if n in anatomy.taps else values[n],
        )
        for node, operation in enumerate(anatomy.graph.operations):
            values[node] = copy(cell, operation, values)
            if node in kept:
                store(cell, kept[node], direct[node])
        cell.mirrors.update(program.stages[stage].mirrors)

    if not any(kept for stage in range(len(program.stages)) for kept in histories(program, wanted, stage).values()):
        return program
    return Program(program.ndim, [partial(update, stage) for stage in range(len(program.stages))])
