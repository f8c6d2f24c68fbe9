"""The transpose of the sources: the adjoint is read at their cells, at every step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.derived.transpose import probe_of
from hpcq.compiler.storage import Storage
from hpcq.equations.shared.base import Component, Term
from hpcq.scheme.dispersion import source_signal
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.acquisition import Receivers, coefficient_at, own_taps
from hpcq.solver.points import Index, Real
from hpcq.solver.shot import Simulation


class Probes(Receivers):
    """Receivers of the adjoint at the sources' places, whose level `origin` is the forward run's level 1."""

    def __init__(
        self, forward: Simulation, shot: int, subdomain: Subdomain, storage: Storage, terms: Sequence[Term], origin: int
    ) -> None:
        plan, interpolator = forward.plan, forward.interpolator
        self._firing, self._source = firing, source = plan.firing(shot), plan.equation.source(plan.clock.time_step)
        self._origin, self._volume, self._levels = origin, interpolator.cell_volume, plan.clock.steps + 1
        terms = [replace(term, field=probe_of(term.field)) for term in terms]
        self._entries = sorted({term.entry for term in terms})
        components = [Component("", tuple(term for term in terms if term.entry == entry)) for entry in self._entries]
        super().__init__(subdomain, storage, interpolator, forward.team, firing.positions, components, self._levels)

        # Where a coefficient multiplies the source, each tap adds up the derivative by it.
        self._factors = np.ones(len(self.keys), storage.dtype)
        self._taps: list[tuple[str, Index, Real, Index, Index, Real]] = []
        for term in (term for term in terms if term.medium):
            assert term.medium
            everywhere = own_taps(subdomain, interpolator, firing.positions, term, np.ones_like(firing.strengths))
            keys, cells, points, weights = everywhere
            places = np.searchsorted(self.keys, keys)
            self._factors[places] = coefficient_at(storage, term.medium, cells)
            weights = weights * firing.strengths[points, term.entry]
            self._taps.append((term.medium, cells, weights, places, firing.signal[points], np.zeros(len(keys))))
        self._signals = np.zeros((self._levels, len(firing.wavelets)))
        for index in {int(index) for taps in self._taps for index in np.unique(taps[4])}:
            signal = source_signal(firing.wavelets[index], plan.clock, source.lead)
            self._signals[:, index] = source.shaped(signal) / self._volume

    def collect(self, samples: NDArray, first: int) -> None:
        for *_, places, columns, sums in self._taps:
            for level, sample in enumerate(samples, start=first):
                sums += sample[places] * self._signals[self._origin + 1 - level, columns]
        super().collect(samples * self._factors, first - (self._origin + 2 - self._levels))

    def add_to(self, values: NDArray, coefficient: str) -> None:
        """Add the derivative by a coefficient, through the sources alone, to an array of the rank's cells."""
        for name, cells, weights, *_, sums in self._taps:
            if name == coefficient:
                np.add.at(values, tuple(cells.T), weights * sums)

    def signals(self) -> Real:
        """Collective. The derivative by each wavelet's `source_signal`, added up in the order of the sources."""
        firing, team = self._firing, self._team
        own = np.zeros((len(self.indices), self._levels))
        for number, entry in enumerate(self._entries):
            own[:, :0:-1] += firing.strengths[self.indices, entry, None] * self.record[:, number, :-1]
        shaped, parts = np.zeros((len(firing.wavelets), self._levels)), team.gather((self.indices, own))
        if parts:
            sources, rows = map(np.concatenate, zip(*parts, strict=True))
            for place in np.argsort(sources):
                shaped[firing.signal[sources[place]]] += rows[place]
        # What is done to a signal is a filter in time, whose transpose is itself run backwards.
        return linearly_shaped(team.broadcast(shaped)[:, ::-1], self._source.integrals)[:, ::-1] / self._volume


def linearly_shaped(signals: Real, integrals: int) -> Real:
    """The derivative of `Source.shaped`, along the last axis."""
    if integrals > 0:
        return np.cumsum(signals, axis=-1)
    return np.diff(signals, prepend=0.0) if integrals else signals
