"""Sources and receivers on one rank, as the taps that the sweep works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.compiler.storage import Storage
from hpcq.compiler.sweep import interpolate_for
from hpcq.equations.shared.base import Component, Term
from hpcq.parallel.team import Team
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.points import Index, Interpolator, Real


@dataclass(frozen=True)
class Taps:
    """See `hpcq.compiler.sweep`. `order` tells which of the given cells each row of `table` is."""

    rows: NDArray[np.int32]
    table: Index
    order: Index

    @classmethod
    def of(cls, subdomain: Subdomain, storage: Storage, keys: Index, signals: Index) -> "Taps":
        """From keys (see `_keys`) of cells that this rank owns, and the column of values for each."""
        program, names = subdomain.program, _field_names(subdomain)
        field, cells = _cells(subdomain, keys)
        cells = cells - [window.start for window in subdomain.window]
        nx, ny = (*subdomain.block.shape[:-1], 1)[:2]
        table = np.stack([cells[:, -1], keys, keys, signals], axis=1)
        row = cells[:, 0] * (ny + 1) + (cells[:, 1] if program.ndim == 3 else 0)
        for number in np.unique(field):
            chosen = field == number
            row[chosen] += program.writer(names[number]) * nx * (ny + 1)
            for parity in range(2):
                table[chosen, 1 + parity] = storage.offsets(names[number], parity + 1, cells[chosen])
        order = np.argsort(row, kind="stable")
        rows = np.searchsorted(row[order], np.arange(len(program.stages) * nx * (ny + 1))).astype(np.int32)
        return cls(rows.reshape(-1, nx, ny + 1), table[order], order)


def _field_names(subdomain: Subdomain) -> list[str]:
    return sorted({array.name for array in subdomain.program.members("field")})


def _keys(subdomain: Subdomain, term: Term, cells: Index) -> Index:
    """One number for each cell of each field, the same on every rank."""
    return _field_names(subdomain).index(term.field) * prod(subdomain.grid.shape) + cells


def _cells(subdomain: Subdomain, keys: Index) -> tuple[Index, Index]:
    field, *cell = np.unravel_index(keys, (len(_field_names(subdomain)), *subdomain.grid.shape))
    return field, np.stack(cell, axis=1)


@dataclass(frozen=True)
class Sources:
    """Adds `signals[level // every - first]` to the fields at every `every`th level, a column to each tap."""

    taps: Taps
    weights: NDArray
    signals: NDArray
    every: int = 1
    first: int = 0

    @classmethod
    def of(
        cls,
        subdomain: Subdomain,
        storage: Storage,
        interpolator: Interpolator,
        positions: Real,
        terms: Sequence[Term],
        signals: NDArray,
        every: int = 1,
        *,
        columns: Index | None = None,
        strengths: Real | None = None,
    ) -> "Sources":
        """Each position takes its own column of `signals`, or the one that `columns` names.

        Its row of `strengths` multiplies each term by the term's `entry`.
        """
        columns = np.arange(len(positions)) if columns is None else columns
        strengths = np.ones((len(positions), 1)) if strengths is None else strengths

        def spread(term: Term) -> tuple[Index, Index, NDArray]:
            keys, cells, points, weights = own_taps(subdomain, interpolator, positions, term, strengths)
            if term.medium:
                weights *= coefficient_at(storage, term.medium, cells)
            return keys, columns[points], weights.astype(storage.dtype)

        keys, signal_of, weights = map(np.concatenate, zip(*map(spread, terms), strict=True))
        taps = Taps.of(subdomain, storage, keys, signal_of)
        return cls(taps, weights[taps.order], np.ascontiguousarray(signals, storage.dtype), every)

    def values(self, first: int, last: int) -> tuple[NDArray, int]:
        """Rows of signals that cover the levels after `first` up to `last`, and the number of the first row."""
        return self.signals, self.first


def own_taps(
    subdomain: Subdomain, interpolator: Interpolator, positions: Real, term: Term, strengths: Real
) -> tuple[Index, Index, Index, Real]:
    """Of the points' taps on this rank: the keys, the cells of its block, the points and the weights."""
    near = within_reach(subdomain, interpolator, positions)
    chosen = near[strengths[near, term.entry] != 0]
    prints = interpolator.footprints(positions[chosen], term)
    keys = _keys(subdomain, term, prints.cells)
    cells = _cells(subdomain, keys)[1]
    own = subdomain.decomposition.owners(cells) == subdomain.rank
    points, starts = chosen[prints.points[own]], [window.start for window in subdomain.window]
    return keys[own], cells[own] - starts, points, prints.weights[own] * strengths[points, term.entry]


def coefficient_at(storage: Storage, name: str, cells: Index) -> NDArray:
    """The values of the pointwise array of that name."""
    *row, z = cells.T
    array = next(each for each in storage.program.arrays if each.name == name and each.kind in ("medium", "memory"))
    return storage.view(array)[*row, z // RUN, z % RUN]


def within_reach(subdomain: Subdomain, interpolator: Interpolator, positions: Real) -> Index:
    """Which of the positions may have a cell of this rank under them."""
    nearest, margin = interpolator.nearest(positions), interpolator.reach
    starts, stops = np.array([(window.start, window.stop) for window in subdomain.window]).T
    return np.flatnonzero(((nearest >= starts - margin) & (nearest < stops + margin)).all(axis=1))


class Receivers:
    """The receivers nearest to this rank's cells, and their record.

    Each cell under a receiver is read by the rank that owns it and sent to the receiver's rank, which alone adds them
    up, in a fixed order. So traces do not depend on the decomposition.
    """

    def __init__(
        self,
        subdomain: Subdomain,
        storage: Storage,
        interpolator: Interpolator,
        team: Team,
        positions: Real,
        components: Sequence[Component],
        records: int,
    ) -> None:
        self._team = team
        owners = subdomain.decomposition.owners
        self.indices = np.flatnonzero(owners(interpolator.nearest(positions)) == team.rank)
        self.record = np.zeros((len(self.indices), len(components), records), storage.dtype)

        rows, keys, weights = [], [], []
        for number, component in enumerate(components):
            for term in component.terms:
                prints = interpolator.footprints(positions[self.indices], term)
                rows.append(prints.points * len(components) + number)
                keys.append(_keys(subdomain, term, prints.cells))
                weights.append(prints.weights)
        order = np.argsort(np.concatenate(rows), kind="stable")
        starts = np.searchsorted(np.concatenate(rows)[order], np.arange(len(self.indices) * len(components) + 1))
        wanted, columns = np.unique(np.concatenate(keys)[order], return_inverse=True)
        self._matrix = (starts, columns.astype(np.int32), np.concatenate(weights)[order])
        self._wanted = len(wanted)

        holders = owners(_cells(subdomain, wanted)[1])
        self._incoming = {int(rank): np.flatnonzero(holders == rank) for rank in np.unique(holders)}
        asked: list[Index | None] = [None] * team.size  # far cheaper to send to thousands of ranks than empty arrays
        for rank, places in self._incoming.items():
            asked[rank] = wanted[places]
        asked = team.comm.alltoall(asked) if team.size > 1 else asked
        askers = {rank: cells for rank, cells in enumerate(asked) if cells is not None}
        self.keys = held = np.unique(np.concatenate([wanted[:0], *askers.values()]))
        self._outgoing = {rank: np.searchsorted(held, cells) for rank, cells in askers.items()}
        self.taps = Taps.of(subdomain, storage, held, np.arange(len(held)))

    def collect(self, samples: NDArray, first: int) -> None:
        """Turn the taps' values, a row for each record from `first`, into the record. Collective."""
        if self._team.size > 1:
            comm = self._team.comm
            sends = [comm.isend(samples[:, columns], rank, _TAG) for rank, columns in self._outgoing.items()]
            samples = np.empty((len(samples), self._wanted), samples.dtype)
            for rank, columns in self._incoming.items():
                samples[:, columns] = comm.recv(source=rank, tag=_TAG)
            for send in sends:
                send.wait()
        values = np.empty((len(samples), prod(self.record.shape[:2])), samples.dtype)
        interpolate_for(samples.dtype)(samples, *self._matrix, values)
        self.record[:, :, first : first + len(samples)] = values.T.reshape(*self.record.shape[:2], len(samples))


_TAG = 10  # apart from those of the halos
