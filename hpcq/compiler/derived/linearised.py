"""A recorded time step together with its derivative by the medium (the Born approximation).

The program steps the state as before, and beside it the state's change for given changes of some coefficients.
"""

from functools import cache, partial

from hpcq.compiler.cell import Array, Cell, Value
from hpcq.compiler.derived.graph import STATE, Signed, store, summed
from hpcq.compiler.derived.order import in_good_order
from hpcq.compiler.program import Program, Stage


def change_of(name: str) -> str:
    return f"change of {name}"


def change_for(coefficient: str) -> Array:
    """Where the change of a coefficient is given. It is no medium, which stays that of the forward step."""
    return Array("memory", change_of(f"medium {coefficient}"))


@cache
def linearised_program(program: Program, changed: frozenset[str]) -> Program:
    return Program(program.ndim, [in_good_order(partial(_update, stage, changed)) for stage in program.stages])


def _changed(array: Array) -> Array:
    return array._replace(name=change_of(array.name))


def _update(stage: Stage, changed: frozenset[str], cell: Cell) -> None:
    values: dict[int, Value] = {}
    changes: dict[int, Signed | None] = {}
    for node, operation in enumerate(stage.versions[cell.layers]):
        name, inputs, array = operation[:3]
        copy = operation._replace(inputs=tuple(values[each].position for each in inputs))
        if array and name == "store":
            cell.operations.append(copy)
            store(cell, _changed(array), changes[inputs[0]])
            continue
        values[node], changes[node] = cell.record(copy), None
        if array and array.kind in STATE:
            changes[node] = Signed(cell.record(operation._replace(array=_changed(array))))
        elif array and array.kind == "medium" and array.name in changed:
            changes[node] = Signed(cell.record(operation._replace(array=change_for(array.name))))
        elif inputs:
            (left, right), (first, second) = (Signed(values[n]) for n in inputs), (changes[n] for n in inputs)
            if name == "multiply":
                changes[node] = summed([second and left * second, first and first * right])
            elif name == "divide":
                change = summed([first, second and -Signed(values[node]) * second])
                changes[node] = change and change / right
            else:
                changes[node] = summed([first, -second if second and name == "subtract" else second])
    cell.mirrors.update(stage.mirrors, (mirror._replace(array=_changed(mirror.array)) for mirror in stage.mirrors))
