"""The exact transpose of a recorded time step, as a program of its own that runs backwards through the stages.

Each array of the state has an adjoint of the same name. The transpose of reading a neighbour would be writing to it,
which no stage may do. So a stage stores the adjoint of each difference's result, and the transposed difference is taken
from that by the next stage to need it: the transpose of the one that wrote the array.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from hpcq.compiler.cell import Array, Cell, Mirror
from hpcq.compiler.derived.anatomy import Layers, allotted, anatomy_of
from hpcq.compiler.derived.differences import Key, Real, Stencil
from hpcq.compiler.derived.graph import Signed, load, store, summed, written_out
from hpcq.compiler.derived.order import in_good_order
from hpcq.compiler.derived.pull import Pull, banks_of
from hpcq.compiler.derived.recording import histories
from hpcq.compiler.program import Program


def sum_for(coefficient: str) -> Array:
    """Where the derivative by a coefficient of the medium adds up."""
    return Array("memory", f"sum for {coefficient}")


def probe_of(field: str) -> str:
    """The field that holds, after each step, the derivative by what a source adds to this one."""
    return f"probe of {field}"


@dataclass(frozen=True)
class _Link:
    """One difference, from the stage that takes it to the one whose array it reads."""

    stage: int
    writer: int
    key: Key
    stencils: dict[Layers, Stencil]
    mirror: Mirror | None
    result: Array  # the adjoint of the difference, as the writer's transpose reads it


class Transpose:
    """`driven` are the fields that receivers read, and `probed` those whose sources need derivatives.

    The transpose of a receiver is a source on the adjoint of its field, one step ahead of the step that it is for.
    """

    def __init__(
        self, forward: Program, wanted: frozenset[str], driven: frozenset[str], probed: frozenset[str]
    ) -> None:
        self._forward, self._wanted, self._probed = forward, wanted, probed
        self._anatomy, stages = anatomy_of(forward), range(len(forward.stages))
        loaded = {array[:3] for versions in self._anatomy for each in versions.values() for array in each.loaded}
        self._carried = loaded | {("field", name, -1) for name in driven}  # whose adjoints outlast a stage
        self._links = [link for stage in stages for link in self._links_of(stage)]
        self._tables: dict[tuple[Stencil, int, Mirror | None], str] = {}
        self._memory = []
        for stage, versions in enumerate(self._anatomy):
            needs = {layers: sum(len(bank[1]) for bank in banks_of(each)) for layers, each in versions.items()}
            self._memory.append(allotted(needs, f"filter {stage}", "memory", "layer"))
        self.program = Program(forward.ndim, [in_good_order(partial(self._update, n)) for n in reversed(stages)])

    def _links_of(self, stage: int) -> Iterator[_Link]:
        forward, versions = self._forward, self._anatomy[stage]
        for key in sorted({key for each in versions.values() for key in each.differences}):
            stencils = {
                layers: each.differences[key].stencil for layers, each in versions.items() if key in each.differences
            }
            written = key.array._replace(level=1) if key.array.level == 0 else key.array
            writers = [number for number, each in enumerate(forward.stages) if written in each.writes]
            earlier = [number for number in writers if number < stage and key.array.level != 0]
            if not writers or (key.array.level == 1 and not earlier):
                raise ValueError(f"a stage reads the neighbours of {key.array.name} before any has written it")
            writer, axis = max(earlier or writers), key.axis
            name, reach = (
                f"difference {key.number} of {key.array.name} {axis} in {stage}",
                forward.stages[stage].reads[key.array][axis],
            )
            margin = max([1, *(forward.reach(array, axis) for array in forward.members("layer", axis))])
            if key.array.level == 0 and writer <= stage:  # it must wait for the next step
                result = Array("field", name, level=0)
            elif all(axis in layers for layers in stencils) and reach <= margin:
                result = Array("layer", name, axis)
            else:
                result = Array("field", name)
            mirrors = (each for each in forward.stages[stage].mirrors if each.array == key.array)
            mirror = next(mirrors, None) if axis == forward.ndim - 1 else None
            if mirror and len({stencil.by_row for stencil in stencils.values()}) > 1:
                raise ValueError(f"the mirrored {key.array.name} needs row weights in every layer, or in none")
            yield _Link(stage, writer, key, stencils, mirror, result)

    def _update(self, stage: int, cell: Cell) -> None:
        anatomy = self._anatomy[stage][cell.layers]
        links = [link for link in self._links if link.writer == stage]

        def written(link: _Link) -> Array:
            return link.key.array._replace(level=1) if link.key.array.level == 0 else link.key.array

        @cache
        def incoming(array: Array) -> Signed | None:
            own = Signed(load(cell, _adjoint(array))) if array[:3] in self._carried else None
            return summed([own, *(self._transposed(cell, link) for link in links if written(link) == array)])

        kept = histories(self._forward, self._wanted, stage)[cell.layers]
        pull = Pull(cell, anatomy, incoming, kept, self._memory[stage][cell.layers])
        passing = {written(link) for link in links if link.key.array.kind != "layer" or link.key.axis in cell.layers}
        results: dict[Array, Signed | None] = {}
        for array in sorted({*anatomy.stored, *anatomy.loaded, *passing}):
            before = incoming(array)
            if (
                array.kind == "field"
                and array.name in self._probed
                and array.level
                and self._forward.writer(array.name) == stage
            ):
                results[Array("field", probe_of(array.name))] = before
            if array[:3] in self._carried:
                read = pull.adjoint(anatomy.loaded[array]) if array in anatomy.loaded else None
                results[_adjoint(array)] = summed([None if array in anatomy.stored else before, read])
        for link in self._links:
            if link.stage == stage and cell.layers in link.stencils:
                result = link.result._replace(level=1) if link.result.level == 0 else link.result
                results[result] = pull.adjoint(anatomy.differences[link.key].node)
        for name, terms in pull.medium_terms(self._wanted).items():
            results[sum_for(name)] = summed([Signed(load(cell, sum_for(name))), *terms])
        pull.advance_filters()
        for array, value in results.items():
            store(cell, array, value)

    def _transposed(self, cell: Cell, link: _Link) -> Signed | None:
        axis = link.key.axis
        if link.result.kind == "layer" and axis not in cell.layers:
            return None
        stencil = link.stencils.get(cell.layers) or next(iter(link.stencils.values()))
        if stencil.by_row:
            mirror = link.mirror and link.mirror._replace(array=Array("field", ""))
            name = self._tables.setdefault((stencil, axis, mirror), f"transposed weight {len(self._tables)}")
            weights = {offset: cell.profile(axis, f"{name} {-offset}") for offset in stencil.offsets}
            return summed(Signed(weight * load(cell, link.result, axis, -k)) for k, weight in weights.items())
        if link.mirror:
            cell.mirrors.add(stencil.transposed_mirror(link.mirror, link.result))
        return Signed(written_out(cell, stencil.form, lambda leaf: load(cell, link.result, axis, -leaf[1])))

    def profiles(self, axis: int, rows: int, values: Mapping[str, Any], free_surface: bool) -> dict[str, Real]:
        """The program's own profiles along a whole axis, from the forward one's profiles there and its constants."""
        return {
            f"{name} {offset}": weights
            for (stencil, along, mirror), name in self._tables.items()
            if along == axis
            for offset, weights in stencil.transposed_rows(values, rows, mirror if free_surface else None).items()
        }


def _adjoint(array: Array) -> Array:
    """Going backwards, the level that a leapfrog step writes is the present one."""
    return array._replace(level=1 - array.level) if array.level >= 0 else array


transpose_of = cache(Transpose)
