"""The body of a loop along z: the cheapest of several orders of its instructions, and its prefetches."""

from itertools import product
from operator import itemgetter

from hpcq.compiler.avx2.addresses import advance, group_of, in_array
from hpcq.compiler.avx2.registers import Line, allocate
from hpcq.compiler.avx2.vectors import LANES, Place, Vectors, orders
from hpcq.compiler.cell import Array
from hpcq.compiler.fusing import Step
from hpcq.compiler.program import RUN, Program

APART = 1.1  # times the cycles, when half as many sums are under way at once
AHEAD = {2: 2, 3: 4}  # runs that are prefetched, in 2D and in 3D


def cycles(lines: list[Line]) -> float:
    """Roughly, on Zen 3."""
    return 0.4 * sum(line.memory is not None for line in lines) + 0.15 * len(lines)


def best_lines(steps: dict[int, Step], ndim: int, rows: int) -> list[Line]:
    """Both vectors of a run go together, or else one after the other, which leaves each of them more registers."""
    copies = list(product(range(rows), range(0, RUN, LANES)))
    options = []
    for order, groups in product(orders(steps), ([copies], [copies[::2], copies[1::2]])):
        vectors = Vectors(ndim)
        for together in groups:
            vectors.add(steps, order, together)
        lines = allocate(vectors)
        options.append((cycles(lines) * (APART if len(groups) > 1 else 1), lines))
    return min(options, key=itemgetter(0))[1]


def with_prefetches(program: Program, lines: list[Line], rows: int) -> list[Line]:
    """Ask early for the cells that come from farthest away: each array's leading rows along x.

    A stencil reads more streams than the processor's own prefetchers follow.
    """
    leading: dict[Array, int] = {}
    for place in (in_array(line.memory) for line in lines):
        if place and place.array.kind != "profile":
            leading[place.array] = max(leading.get(place.array, 0), place.x)
    wanted, result = {Place(array, x - row) for array, x in leading.items() for row in range(rows)}, []
    for line in lines:
        result.append(line)
        if (place := in_array(line.memory)) and (row := place._replace(z=0)) in wanted:
            wanted.remove(row)
            ahead = AHEAD[program.ndim] * advance(program, group_of(row.array)) // 4
            result.append(Line("prefetcht0", (row._replace(z=ahead),)))
    return result
