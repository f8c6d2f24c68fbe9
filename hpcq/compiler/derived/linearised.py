"""A recorded time step together with its derivative by the medium (the Born approximation).

The state's change obeys the same equation as the state, with a source: what the change of the coefficients scatters
out of the state itself. So each stage is done twice in each cell, once for the state and once for its change.
"""

from functools import cache, partial

from hpcq.compiler.cell import Array, Cell, Value
from hpcq.compiler.derived.graph import STATE, Graph, Signed, copy, load, store, summed
from hpcq.compiler.program import Program, Stage

# With more fields than this in 3D, as in a solid, one loop would read too many rows at once. Two are a tenth faster.
MOST_FIELDS_TOGETHER = 6


def change_of(name: str) -> str:
    return f"change of {name}"


def change_for(coefficient: str) -> Array:
    """Where the change of a coefficient is given. It is no medium, which stays that of the forward step."""
    return Array("memory", change_of(f"medium {coefficient}"))


@cache
def linearised_program(program: Program, changed: frozenset[str]) -> Program:
    if program.ndim < 3 or len(program.members("field")) <= MOST_FIELDS_TOGETHER:
        return Program(program.ndim, [partial(_step_both, stage, changed) for stage in program.stages])
    pairs = ((partial(_step_change, stage), partial(_step_state, stage, changed)) for stage in program.stages)
    return Program(program.ndim, [update for pair in pairs for update in pair])


def _changed(array: Array) -> Array:
    return array._replace(name=change_of(array.name)) if array.kind in STATE else array


def _step_both(stage: Stage, changed: frozenset[str], cell: Cell) -> None:
    _step_change(stage, cell, _step_and_scatter(cell, stage, changed))


def _step_change(stage: Stage, cell: Cell, scattered: list[Signed | None] | None = None) -> None:
    """Without `scattered` it has no source, which `_step_state` adds afterwards."""
    values: dict[int, Value] = {}
    for node, operation in enumerate(stage.versions[cell.layers]):
        array = operation.array and _changed(operation.array)
        if scattered and array and operation.name == "store":
            (stored,) = operation.inputs
            store(cell, array, summed([Signed(values[stored]), scattered[stored]]))
        else:
            values[node] = copy(cell, operation._replace(array=array), values)
    cell.mirrors.update(mirror._replace(array=_changed(mirror.array)) for mirror in stage.mirrors)


def _step_state(stage: Stage, changed: frozenset[str], cell: Cell) -> None:
    scattered = _step_and_scatter(cell, stage, changed)
    for array, node in Graph(stage.versions[cell.layers]).stored.items():
        if scattered[node]:
            store(cell, _changed(array), summed([Signed(load(cell, _changed(array))), scattered[node]]))


def _step_and_scatter(cell: Cell, stage: Stage, changed: frozenset[str]) -> list[Signed | None]:
    """Gives each node's change with the coefficients, while all that the stage reads of the state stays the same."""
    values: dict[int, Value] = {}
    changes: list[Signed | None] = []
    for node, operation in enumerate(stage.versions[cell.layers]):
        name, inputs, array = operation[:3]
        values[node], change = copy(cell, operation, values), None
        if array and array.kind == "medium" and array.name in changed:
            change = Signed(load(cell, change_for(array.name)))
        elif inputs and not array:
            (left, right), (first, second) = (Signed(values[n]) for n in inputs), (changes[n] for n in inputs)
            if name == "multiply":
                change = summed([second and left * second, first and first * right])
            elif name == "divide":
                change = summed([first, second and -Signed(values[node]) * second])
                change = change and change / right
            else:
                change = summed([first, -second if second and name == "subtract" else second])
        changes.append(change)
    cell.mirrors.update(stage.mirrors)
    return changes
