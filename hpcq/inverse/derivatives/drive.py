"""The transpose of the receivers: from the derivative by each trace sample to the sources of the adjoint.

Each rank has the derivatives of its own receivers, and passes them only to the ranks that have cells under them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.outputs import recorded_as
from hpcq.compiler.storage import Storage
from hpcq.equations.shared.base import Component
from hpcq.scheme.dispersion import to_record
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.acquisition import Sources
from hpcq.solver.points import Index, Interpolator, Real
from hpcq.solver.shot import Simulation

BATCH_SAMPLES = 2**19  # are sent at a time
_TAG = 13  # apart from those of the halos, the receivers and the sums


@dataclass(frozen=True, eq=False)
class Drive:
    """The receivers that reach this rank's cells."""

    positions: Real
    components: tuple[Component, ...]
    signals: NDArray  # on axes (record from the last, receiver, component), and divided by `scale`
    scale: float  # fields can be 1e-15, and the product of two such would vanish in float32

    @classmethod
    def of(cls, forward: Simulation, positions: Real, slopes: Mapping[str, NDArray]) -> "Drive":
        """Collective. `positions` are those of all the shot's receivers, and `slopes` those of this rank's traces."""
        team, own, dtype = forward.team, forward.receivers, forward.plan.dtype
        components, by_record = _by_record(forward, slopes)
        largest, peak = (team.max(float(max(x.max(initial=0), -x.min(initial=0)))) for x in (by_record, forward.record))
        scale = 2.0 ** (math.frexp(largest)[1] + math.frexp(peak)[1] // 2)
        cells = forward.interpolator.nearest(positions)
        wanted = _reaching(forward, team.rank, cells)
        signals, missing, sends = np.zeros((by_record.shape[2], len(wanted), len(components)), dtype), len(wanted), []

        def take(receivers: Index, values: NDArray) -> int:
            signals[::-1, np.searchsorted(wanted, receivers)] = values.transpose(2, 0, 1)
            return len(receivers)

        size = max(1, BATCH_SAMPLES // max(1, math.prod(by_record.shape[1:])))
        for rank in _ranks_around(forward, cells[own]):
            rows = _reaching(forward, rank, cells[own])
            for batch in (rows[start : start + size] for start in range(0, len(rows), size)):
                message = own[batch], (by_record[batch] / scale).astype(dtype)
                if rank == team.rank:
                    missing -= take(*message)
                else:
                    sends.append(team.comm.isend(message, rank, _TAG))
        while missing:
            missing -= take(*team.comm.recv(tag=_TAG))
        for send in sends:
            send.wait()
        return cls(positions[wanted], components, signals, scale)

    def sources(self, subdomain: Subdomain, storage: Storage, interpolator: Interpolator, every: int) -> Sources:
        """Each component of each receiver is a source of its own."""
        count = len(self.components)
        terms = [replace(term, entry=n) for n, component in enumerate(self.components) for term in component.terms]
        positions, strengths = (
            np.repeat(self.positions, count, axis=0),
            np.tile(np.eye(count), (len(self.positions), 1)),
        )
        signals = self.signals.reshape(len(self.signals), -1)
        return Sources.of(subdomain, storage, interpolator, positions, terms, signals, every, strengths=strengths)


def _by_record(forward: Simulation, slopes: Mapping[str, NDArray]) -> tuple[tuple[Component, ...], Real]:
    """The recorded components that the slopes concern, and the derivative on axes (receiver, component, record)."""
    clock, recorded = forward.plan.clock, forward.plan.equation.components()
    components = (
        tuple(each for each in recorded if each.name in {recorded_as(name)[0] for name in slopes}) or recorded[:1]
    )
    numbers = {component.name: number for number, component in enumerate(components)}
    result, size = (
        np.zeros((len(forward.receivers), len(components), clock.records)),
        1 + BATCH_SAMPLES // clock.records,
    )
    for name in sorted(slopes):
        source, derivative = recorded_as(name)
        for rows in (slice(start, start + size) for start in range(0, len(result), size)):
            result[rows, numbers[source]] += to_record(
                slopes[name][rows], clock, components[numbers[source]].lead, derivative
            )
    return components, result


def _reaching(forward: Simulation, rank: int, cells: Index) -> Index:
    """Which of the points at these cells may have taps on that rank."""
    margin = forward.interpolator.reach
    starts, stops = np.array([(each.start, each.stop) for each in forward.subdomain.decomposition.window(rank)]).T
    return np.flatnonzero(((cells >= starts - margin) & (cells < stops + margin)).all(axis=1))


def _ranks_around(forward: Simulation, cells: Index) -> list[int]:
    if not len(cells):
        return []
    decomposition, margin = forward.subdomain.decomposition, forward.interpolator.reach
    corners = decomposition.owners(np.array([cells.min(axis=0) - margin, cells.max(axis=0) + margin]))
    places = [range(first, last + 1) for first, last in np.unravel_index(corners, decomposition.layout)]
    return np.ravel(np.ravel_multi_index(np.ix_(*places), decomposition.layout)).tolist()
