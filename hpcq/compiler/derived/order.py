"""The order of a derived stage's operations. They are derived in one that would keep too many values waiting."""

from collections.abc import Callable

from hpcq.compiler.cell import Cell, Operation


def in_good_order(update: Callable[[Cell], None]) -> Callable[[Cell], None]:
    def reordered(cell: Cell) -> None:
        update(cell)
        operations = cell.operations
        places = {node: place for place, node in enumerate(_order(operations))}
        cell.operations = [
            operations[node]._replace(inputs=tuple(places[each] for each in operations[node].inputs)) for node in places
        ]

    return reordered


def _order(operations: list[Operation]) -> list[int]:
    """Depth first from each store, and at once whatever uses up a waiting value. What no store needs is left out."""
    loads = {op.array: node for node, op in enumerate(operations) if op.name == "load" and not op.offset}
    stores = [node for node, operation in enumerate(operations) if operation.name == "store"]
    users: dict[int, set[int]] = {node: set() for node in stores}
    for node in reversed(range(len(operations))):
        for each in operations[node].inputs if node in users else ():
            users.setdefault(each, set()).add(node)
    done: dict[int, None] = {}

    def needs(node: int) -> list[int]:
        name, inputs, array = operations[node][:3]
        return [*inputs, *([loads[array]] if name == "store" and loads.get(array) in users else [])]

    def is_ready(node: int) -> bool:
        """Whether it needs nothing but loads, or products with loads that fuse into it."""
        inputs = (each for each in needs(node) if each not in done)
        return all(not operations[each].inputs or (is_fused(each) and is_ready(each)) for each in inputs)

    def is_fused(node: int) -> bool:
        later = [operations[user].name for user in users[node]]
        return operations[node].name == "multiply" and later in (["add"], ["subtract"])

    def waiting(node: int) -> list[int]:
        """The computed values that it would take."""
        inputs = (each for each in operations[node].inputs if operations[each].inputs)
        return [value for each in inputs for value in ([each] if each in done else waiting(each))]

    def take(node: int) -> None:
        if node in done:
            return
        for each in sorted(needs(node), key=lambda each: not operations[each].inputs or is_fused(each)):
            take(each)
        if node in done:
            return
        done[node] = None
        if operations[node].inputs and not is_fused(node):
            for user in sorted(users[node]):
                (user,) = users[user] if is_fused(user) else [user]
                frees = (len(users[value] - done.keys()) == 1 for value in waiting(user))
                if user not in done and is_ready(user) and (operations[user].name == "store" or any(frees)):
                    take(user)

    for node in stores:
        take(node)
    return list(done)
