"""A shot's source and receiver wavefields, seen at each snapshot. The solver's own time loop steps both.

The acoustic equations are reciprocal. So the receiver field, which is the adjoint field, is that of the same equation
with the data, reversed in time, as sources at the receivers.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.compiler.storage import Activity
from hpcq.inverse.migration.compensation import BANDS, CELLS, fading, power
from hpcq.inverse.migration.planning import Scales
from hpcq.inverse.migration.region import fade
from hpcq.solver.acquisition import Sources
from hpcq.solver.coefficients import claim
from hpcq.solver.points import Index
from hpcq.solver.shot import Simulation


class Wavefields:
    """Collective. `report` is told of the steps taken, often enough to answer signals."""

    def __init__(self, simulation: Simulation, scales: Scales, threads: int, report: Callable[[int], None]) -> None:
        self.simulation, self._scales, self._threads, self._report = simulation, scales, threads, report
        self.scale = normalise(simulation.sources.signals, simulation)  # by which the source field is too large

    def forwards(self, activity: Activity) -> Iterator[int]:
        """Gives the number of each snapshot while the simulation holds it. At the end, the record is complete."""
        simulation = self._restarted(activity)
        for snapshot in range(self._scales.count):
            simulation.run_to(snapshot * self._scales.every)
            yield snapshot
            self._report(self._scales.every)
        simulation.run_to(simulation.steps)

    def backwards(self, activity: Activity, sources: Sources) -> Iterator[int]:
        """The same, from the last snapshot to the first."""
        simulation = self._restarted(activity)
        for snapshot in reversed(range(self._scales.count)):
            step = self._scales.steps - snapshot * self._scales.every
            simulation.stepper.run(simulation.step, step, sources)
            simulation.step = step
            yield snapshot
            self._report(self._scales.every)

    def _restarted(self, activity: Activity) -> Simulation:
        simulation = self.simulation
        if simulation.step:
            simulation.step = 0
            claim(simulation.storage, self._threads)
        simulation.storage.restrict(activity)
        simulation.resume(0)
        return simulation


def normalise(signals: NDArray, simulation: Simulation) -> float:
    """Collective. Scales them to make a field of about 1, since pressures of 1e-12 have no square in float32."""
    peak = simulation.team.max(float(max(signals.max(initial=0), -signals.min(initial=0))))
    exponent = -math.frexp(peak * simulation.plan.clock.time_step**2)[1]
    np.ldexp(signals, exponent, out=signals)
    return 2.0**exponent


class Pressure:
    """Reads it in some cells of a rank's block, or with a `length` in the runs that start there."""

    def __init__(self, simulation: Simulation, cells: Index, length: int = 1) -> None:
        self._simulation, storage, terms = (
            simulation,
            simulation.storage,
            simulation.plan.equation.components()[0].terms,
        )
        self._scale = terms[0].scale  # the mean of the normal stresses has the same for each
        offsets = np.array([[storage.offsets(term.field, step, cells) for term in terms] for step in range(2)])
        unit = math.gcd(length, int(np.gcd.reduce(offsets, axis=None)))
        self._pieces = storage.fields[: len(storage.fields) // unit * unit].reshape(-1, unit)
        self._places, self._length = offsets[..., None] // unit + np.arange(length // unit), length

    def __call__(self, some: slice = slice(None)) -> NDArray:
        first, *others = self._places[self._simulation.step % 2, :, some]
        values = self._pieces.take(first, axis=0, mode="clip")
        for places in others:
            values += self._pieces.take(places, axis=0, mode="clip")
        if self._scale != 1:
            values *= self._scale
        return values.reshape(-1, self._length)


class Probe:
    """The history of a field at the nodes of the lattice, each within its window.

    `upright`: of its second difference along z. A receiver field is full of waves from long offsets, which run
    sideways and have lost far more than the reflections that make the image; this hardly sees them. It also flattens
    the spectrum, so that a window does not smear low frequencies over high ones.
    """

    def __init__(
        self, simulation: Simulation, cells: Index, window: tuple[Index, Index], scales: Scales, upright: bool
    ) -> None:
        self._scales, self._nodes, self._taps = scales, len(cells), [(1, Pressure(simulation, cells))]
        if upright:  # within one run of cells, and so on one rank
            down = np.eye(cells.shape[1], dtype=int)[-1]
            middle = cells + down * ((cells[:, -1:] % RUN).clip(1, RUN - 2) - cells[:, -1:] % RUN)
            self._taps = [(weight, Pressure(simulation, middle + n * down)) for n, weight in ((-1, 1), (0, -2), (1, 1))]
        self._starts, self._stops = (np.pad(ends, (0, -len(cells) % RUN)) for ends in window)
        self._series = np.zeros((scales.count, len(self._starts)), simulation.plan.dtype)

    def record(self, snapshot: int) -> None:
        self._series[snapshot, : self._nodes] = sum(weight * pressure()[:, 0] for weight, pressure in self._taps)

    def power(self) -> NDArray:
        """Of a source field, on axes (band, node). The sum over the bands is that of the squares of the snapshots."""
        snapshots, dtype = np.arange(self._scales.count)[:, None], self._series.dtype

        def series(some: slice) -> NDArray:
            return self._series[:, some] * fading(self._stops[some] - 1 - snapshots, self._scales, dtype)

        return self._power(series)

    def peaks(self) -> Index:
        """The snapshot at which each node's strongest wave passes."""
        peaks, snapshots = np.empty(len(self._stops), int), np.arange(self._scales.count)[:, None]
        for some in self._pieces():
            peaks[some] = (np.abs(self._series[:, some]) * (snapshots < self._stops[some])).argmax(axis=0)
        return peaks

    def power_around(self, peaks: Index) -> NDArray:
        """Of a receiver field, while the source's wave passes. What it holds at other times has come by other paths."""
        scales, dtype = self._scales, self._series.dtype
        lags = np.arange(-scales.passage, scales.passage + 1)[:, None]
        window = fade((scales.passage + 1 - np.abs(lags)) / (2.5 * scales.ramp)).astype(dtype)

        def series(some: slice) -> NDArray:
            snapshots = peaks[some] + lags
            values = np.take_along_axis(self._series[:, some], snapshots.clip(0, scales.count - 1), axis=0)
            return values * window * fading(snapshots - self._starts[some], scales, dtype)

        return self._power(series)

    def _pieces(self) -> list[slice]:
        return [slice(first, first + CELLS) for first in range(0, len(self._starts), CELLS)]

    def _power(self, series: Callable[[slice], NDArray]) -> NDArray:
        result = np.empty((BANDS, len(self._starts)), self._series.dtype)
        for some in self._pieces():
            result[:, some] = power(series(some), self._scales)
        return result[:, : self._nodes]
