"""The transpose of one cell's own arithmetic, and the derivatives by the medium that it gathers on the way."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from hpcq.compiler.cell import Array, Cell, Value
from hpcq.compiler.derived.anatomy import Anatomy
from hpcq.compiler.derived.filters import DRIVE
from hpcq.compiler.derived.graph import Form, Signed, Values, load, store, summed, written_out

Recursion = tuple[Form, ...]
Tap = tuple[Recursion, Form]  # the same output of all filters that are alike
Part = Tap | None  # of the arithmetic; None is the direct part


def banks_of(anatomy: Anatomy) -> list[tuple[int, Recursion]]:
    """The transpose's filters: one at each outlet for each kind of filter that leads to it."""
    pairs = (
        (o, anatomy.taps[n].recursion) for o in anatomy.outlets for n in sorted(anatomy.behind(o) & anatomy.taps.keys())
    )
    return list(dict.fromkeys(pairs))


@dataclass
class Pull:
    """Adjoints of a version's nodes, recorded in `cell` as they are asked for."""

    cell: Cell
    anatomy: Anatomy
    incoming: Callable[[Array], Signed | None]  # the adjoint of what the version stores in an array
    kept: dict[int, Array]
    memory: list[Array]  # for the banks

    def __post_init__(self) -> None:
        anatomy, memory = self.anatomy, iter(self.memory)
        self._banks = {bank: [next(memory) for _ in bank[1]] for bank in banks_of(anatomy)}
        self._kinds = {node: (each.recursion, each.taps[node]) for node, each in anatomy.taps.items()}
        self._adjoints: dict[tuple[Part, int], Signed | None] = {}
        self._parts: dict[Part, set[int]] = {None: anatomy.nodes - anatomy.taps.keys()}
        self._values = {part: self._values_of(part) for part in (None, *self._kinds.values())}
        for node in sorted(anatomy.nodes):
            earlier = [each for each in anatomy.graph.operands(node) if each not in anatomy.outlets]
            for kind in dict.fromkeys(self._kinds.values()):
                members = self._parts.setdefault(kind, set())
                if self._kinds.get(node) == kind or (node in anatomy.inner and members.intersection(earlier)):
                    members.add(node)

    def _values_of(self, part: Part) -> Values:
        """The forward values in a part: there a tap holds its filter's drive, since the adjoint is filtered instead."""
        anatomy = self.anatomy

        def known(node: int) -> Value | None:
            if node in anatomy.taps:
                return load(self.cell, self.kept[anatomy.taps[node].drive]) if self._kinds[node] == part else None
            return None if part else load(self.cell, self.kept[node])

        given = anatomy.origins | anatomy.taps.keys()
        return Values(self.cell, anatomy.graph, given if part else given | self.kept.keys(), known)

    def adjoint(self, node: int, part: Part = None) -> Signed | None:
        if (part, node) not in self._adjoints:
            self._adjoints[part, node] = summed(self._terms(node, part))
        return self._adjoints[part, node]

    def _terms(self, node: int, part: Part) -> Iterator[Signed | None]:
        anatomy, graph = self.anatomy, self.anatomy.graph
        if part and node in anatomy.outlets:
            yield Signed(self._filtered(node, *part))
            return
        if not part:
            yield from (self.incoming(array) for array, stored in anatomy.stored.items() if stored == node)
        for user in graph.users[node]:
            if user in anatomy.inner and user in self._parts[part]:
                yield from self._through(user, node, self.adjoint(user, part))
        if not part:
            yield from (self.adjoint(tap, self._kinds[tap]) for tap, each in anatomy.taps.items() if each.drive == node)

    def _through(self, user: int, node: int, adjoint: Signed | None) -> Iterator[Signed]:
        """What an operation hands back to one of its inputs."""
        name, (left, right) = self.anatomy.graph.operations[user][:2]
        coefficient = self._values[None].coefficient
        for place, other in (0, right), (1, left):
            if not adjoint or (left, right)[place] != node:
                continue
            if name in ("add", "subtract"):
                yield -adjoint if place and name == "subtract" else adjoint
            elif name == "multiply":
                yield coefficient(other) * adjoint
            elif place:
                yield -(adjoint / coefficient(right)) * coefficient(user)
            else:
                yield adjoint / coefficient(right)

    def _filtered(self, outlet: int, recursion: Recursion, form: Form) -> Value:
        def leaf(form: Form) -> Value:
            if form != DRIVE:
                return load(self.cell, self._banks[outlet, recursion][form[1]])
            adjoint = self.adjoint(outlet)
            return adjoint.value if adjoint else 0 * load(self.cell, self._banks[outlet, recursion][0])

        return written_out(self.cell, form, leaf)

    def advance_filters(self) -> None:
        for (outlet, recursion), arrays in self._banks.items():
            for array, value in zip(
                arrays, [self._filtered(outlet, recursion, form) for form in recursion], strict=True
            ):
                store(self.cell, array, Signed(value))

    def medium_terms(self, wanted: frozenset[str]) -> dict[str, list[Signed]]:
        """By coefficient of the medium, what this step adds to the derivative."""
        graph, arrays = self.anatomy.graph, {Array("medium", name) for name in wanted}
        terms: dict[int, list[Signed]] = {}
        for node in self.anatomy.products(wanted):
            factor, (operand,) = graph.factor(node), graph.operands(node)
            assert factor is not None
            for part, members in self._parts.items():
                if node in members and (value := self._values[part][operand]) and (adjoint := self.adjoint(node, part)):
                    if graph.operations[node].name == "divide":
                        divisor = self._values[None].coefficient(factor)
                        adjoint, value = -(adjoint / divisor), value / divisor
                    terms.setdefault(factor, []).append(adjoint * value)
        result = {}
        while terms:
            node = max(terms)
            operation, own = graph.operations[node], terms.pop(node)
            if operation.array:
                result[operation.array.name] = own
            for each in dict.fromkeys(operation.inputs):
                if arrays & graph.arrays[each]:
                    terms.setdefault(each, []).extend(self._through(node, each, summed(own)))
        return result
