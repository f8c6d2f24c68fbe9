"""What each rank of a shot holds, in bytes. Every array here has one value for each rank.

The figures for taps follow what `solver/acquisition.py` allocates; `python tools/benchmark memory` checks them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import Program
from hpcq.compiler.storage import Block, storage_bytes
from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.shared.base import Term
from hpcq.media.fluid import apparent_positions
from hpcq.parallel.decomposition import Decomposition
from hpcq.plan.plan import Plan
from hpcq.scheme.subdomain import Subdomain

Bytes = NDArray[np.float64]

PROCESS_BYTES = 180e6  # Python and the libraries: 150 MB alone, and more with MPI or after compiling
POINT_BYTES = 100  # for each of a shot's receivers, on every rank, while it finds its own
# A tap is one cell under one point. The first of each pair is needed while they are set up, and the second stays.
RECEIVER_TAP_BYTES, SOURCE_TAP_BYTES, TAPPED_CELL_BYTES = (100, 12), (150, 44), (130, 56)
CROWD, CROWD_TAP_BYTES = 48, (33, 8)  # from so many sources on, `solver/crowd.py` merges their taps
RECORDED_STEPS = 192  # at most, between two times that the tapped cells are turned into records


@dataclass(frozen=True)
class Loads:
    plan: Plan
    shot: int
    subdomain: Subdomain  # of any rank

    @cached_property
    def cells(self) -> Bytes:
        return np.prod(np.broadcast_arrays(*self._lengths), axis=0, dtype=float).ravel()

    @property
    def _lengths(self) -> tuple[NDArray, ...]:
        return np.ix_(*map(np.diff, self.subdomain.decomposition.cuts))

    def arrays(self, program: Program, measure: Callable[[Program, Block, int], int] = storage_bytes) -> Bytes:
        """Fields and coefficients. Blocks differ only in their lengths and layers, so few kinds need measuring."""
        decomposition, kinds, examples = self.subdomain.decomposition, [], []
        uncut = Decomposition(tuple((0, cuts[-1]) for cuts in decomposition.cuts))
        interior = Subdomain(self.subdomain.grid, program, uncut, 0).block.interior
        for axis, cuts in enumerate(decomposition.cuts):
            stride = prod(decomposition.layout[axis + 1 :])
            traits = np.diff([cuts, np.clip(cuts, *interior[axis])]).T
            _, places, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
            kinds.append(kind)
            examples.append(places * stride)
        blocks = [replace(self.subdomain, program=program, rank=sum(ranks)).block for ranks in product(*examples)]
        sizes = np.array([measure(program, block, self.plan.dtype.itemsize) for block in blocks], float)
        return sizes.reshape([len(each) for each in examples])[np.ix_(*kinds)].ravel()

    def medium(self, program: Program) -> Bytes:
        """The part of `arrays` that is filled before the first step. The rest takes no memory until then."""
        return self.cells * len(program.members("medium")) * self.plan.dtype.itemsize

    def halos(self, program: Program) -> Bytes:
        """The buffers of a stepper: to and from each neighbour, for even and for odd steps."""
        layout, total = self.subdomain.decomposition.layout, np.zeros(len(self.cells))
        fields = [array for stage in program.stages for array in stage.writes if array.kind == "field"]
        for axis, (place, length) in enumerate(zip(np.indices(layout), self._lengths, strict=True)):
            neighbours = np.add(place > 0, place < layout[axis] - 1, dtype=int)
            total += self.cells * (neighbours / length).ravel() * sum(program.reach(array, axis) for array in fields)
        return 4 * total * self.plan.dtype.itemsize

    @cached_property
    def receivers(self) -> Bytes:
        """How many."""
        return self._by_owner(self._receiver_cells, np.ones(len(self._receiver_cells)))

    @cached_property
    def receiver_taps(self) -> Bytes:
        """How many."""
        return self._taps(self._receiver_cells, self._recorded_terms)

    @cached_property
    def sources_and_receivers(self) -> tuple[Bytes, Bytes]:
        """While they are set up, and from then on; without the record."""
        itemsize, terms = self.plan.dtype.itemsize, self._recorded_terms
        distinct = self._cells_under(self._receiver_cells, terms) / max(1, self.receiver_taps.sum())
        tapped = self.receiver_taps * min(1, distinct)
        # Ranks copy the values that they pass to each other, and to themselves.
        values = tapped * (1 if len(self.cells) == 1 else 4) + self.receivers * len(terms)
        passing, kept = (
            RECEIVER_TAP_BYTES[stage] * self.receiver_taps + TAPPED_CELL_BYTES[stage] * tapped for stage in range(2)
        )
        sources = self._sources
        setting_up = np.maximum(sources[0], sources[1] + passing + POINT_BYTES * len(self._receiver_cells))
        return setting_up, sources[1] + kept + values * self._records_at_a_time * itemsize

    @property
    def _sources(self) -> list[Bytes]:
        plan, firing, taps, cells = self.plan, self.plan.firing(self.shot), np.zeros(len(self.cells)), 0.0
        for term in plan.equation.source(plan.clock.time_step).terms:
            points = self._in_cells(firing.positions[firing.strengths[:, term.entry] != 0])
            taps, cells = taps + self._taps(points, [term]), cells + self._cells_under(points, [term])
        signals = np.minimum(taps, len(firing.wavelets)) * plan.clock.steps * plan.dtype.itemsize
        if len(firing.positions) < CROWD:
            return [size * taps + signals for size in SOURCE_TAP_BYTES]
        tapped = taps * min(1, cells / max(1, taps.sum()))
        blocks = 2 * np.minimum(32 * tapped, 2**24) * plan.dtype.itemsize
        return [CROWD_TAP_BYTES[0] * taps + signals, CROWD_TAP_BYTES[1] * taps + signals + blocks]

    @property
    def record(self) -> Bytes:
        plan = self.plan
        return self.receivers * len(plan.equation.components()) * plan.clock.records * plan.dtype.itemsize

    @property
    def traces(self) -> Bytes:
        plan = self.plan
        return self.receivers * len(plan.components) * plan.clock.samples * plan.dtype.itemsize

    @property
    def setting_up(self) -> Bytes:
        """The peak before the first step."""
        return PROCESS_BYTES + self.medium(self.subdomain.program) + self.sources_and_receivers[0]

    @property
    def stepping(self) -> Bytes:
        program = self.subdomain.program
        return PROCESS_BYTES + self.arrays(program) + self.halos(program) + self.sources_and_receivers[1] + self.record

    @property
    def run(self) -> Bytes:
        """The peak of a forward run."""
        snapshot = 2 * self.cells * self.plan.dtype.itemsize * (self.plan.clock.snapshot_interval is not None)
        return np.maximum(self.setting_up, self.stepping + np.maximum(self.traces, snapshot))

    @property
    def _records_at_a_time(self) -> float:
        steps = min(RECORDED_STEPS, 200e6 / self.cells.mean(), self.plan.clock.steps)
        return 1 + steps / self.plan.clock.stride

    @property
    def _recorded_terms(self) -> list[Term]:
        return [term for component in self.plan.equation.components() for term in component.terms]

    @cached_property
    def _receiver_cells(self) -> NDArray:
        return self._in_cells(self.plan.survey.receivers(self.shot))

    def _in_cells(self, positions: NDArray) -> NDArray:
        """As `solver/points.py` places them: near an interface, a point on a cell may come to lie between two."""
        model, equation = self.plan.model, self.plan.equation
        if isinstance(equation, Acoustic) and model.earth and model.earth.between_cells(model.earth.names):
            positions = apparent_positions(model.earth, equation.free_surface, positions)
        points = (positions - model.origin) / model.spacing
        if equation.column:
            points[:, -1] = equation.column.row_at(points[:, -1])
        return points + self.subdomain.grid.shift

    def _by_owner(self, points: NDArray, weights: NDArray) -> Bytes:
        owners = self.subdomain.decomposition.owners(np.rint(points).astype(np.int64))
        return np.bincount(owners, weights, len(self.cells)).astype(float)

    def _widths(self, points: NDArray, term: Term) -> NDArray:
        """The cells that each point takes along each axis: one if it lies on a cell, or else those of its sinc."""
        points = points - 0.5 * np.isin(range(points.shape[1]), term.half)
        return np.where(np.abs(points - np.rint(points)) < 1e-6, 1, 2 * self.plan.sinc_radius)

    def _taps(self, points: NDArray, terms: Sequence[Term]) -> Bytes:
        return self._by_owner(points, np.sum([self._widths(points, term).prod(axis=1) for term in terms], axis=0))

    def _cells_under(self, points: NDArray, terms: Sequence[Term]) -> float:
        """At most: the box around the points, in each term's field."""
        if not len(points):
            return 0.0
        return sum(prod(np.ptp(points, axis=0) + self._widths(points, term).max(axis=0)) for term in terms)
