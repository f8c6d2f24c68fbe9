"""The comparison of a shot's traces with the data, and the signals with which it drives the adjoint.

Each rank compares its own receivers, and passes their signals only to the ranks that have cells under them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.inverse.sums.share import Real
from hpcq.scheme.clock import Clock
from hpcq.solver.points import Index
from hpcq.solver.shot import Simulation

Band = tuple[float, float]
UNFILTERED = (0.0, math.inf)
BATCH_SAMPLES = 2**19  # are compared or sent at a time
_TAG = 13  # apart from those of the halos, the receivers and the sums


def compare(traces: NDArray, observed: Callable[[slice], NDArray], band: Band, clock: Clock) -> tuple[Real, Real]:
    """Each trace's squared residual, within the band and unfiltered, and the misfit's derivative by its samples.

    Trace by trace, so that nothing depends on which receivers share a rank.
    """
    passed = band_pass(band, clock.samples, clock.sample_interval)
    squares, slopes = np.empty((len(traces), 2)), np.empty((len(traces), clock.samples))
    for rows in _batches(len(traces), clock):
        residuals = traces[rows].astype(float) - observed(rows)
        for residual, square in zip(residuals, squares[rows], strict=True):
            within = passed(residual)
            square[:] = np.square(within).sum(), np.square(residual).sum()
            residual[:] = passed(within) * clock.sample_interval
        slopes[rows] = residuals
    return squares, slopes


def band_pass(band: Band, samples: int, interval: float) -> Callable[[Real], Real]:
    """A fourth-order Butterworth filter run both ways: its own transpose, with half the amplitude at a corner."""
    if band == UNFILTERED:
        return lambda trace: trace
    length = 1 << (2 * samples - 1).bit_length()
    frequencies = np.fft.rfftfreq(length, interval)
    with np.errstate(divide="ignore", over="ignore"):
        gain = 1 / (1 + (frequencies / band[1]) ** 8) / (1 + (band[0] / frequencies) ** 8 if band[0] else 1)
    return lambda trace: np.fft.irfft(np.fft.rfft(trace, length) * gain, length)[:samples]


@dataclass(frozen=True, eq=False)
class Drive:
    """The receivers that reach this rank's cells, as sources of the adjoint."""

    positions: Real
    signals: NDArray  # on axes (record from the last, after one of zeros; receiver), and divided by `scale`
    scale: float  # pressures can be 1e-12, and the product of two such fields would vanish in float32

    @classmethod
    def of(cls, forward: Simulation, positions: Real, slopes: Real) -> "Drive":
        """Collective. `positions` are those of all the shot's receivers, and `slopes` those of this rank's."""
        team, own, clock, dtype = forward.team, forward.receivers, forward.plan.clock, forward.plan.dtype
        largest = max(slopes.max(initial=0), -slopes.min(initial=0))
        scale = 2.0 ** math.frexp(team.max(float(largest)))[1]
        cells = forward.interpolator.nearest(positions)
        wanted = _reaching(forward, team.rank, cells)
        signals, missing, sends = np.zeros((1 + clock.records, len(wanted)), dtype), len(wanted), []

        def take(receivers: Index, values: NDArray) -> int:
            signals[:0:-1, np.searchsorted(wanted, receivers)] = values.T
            return len(receivers)

        for rank in _ranks_around(forward, cells[own]):
            rows = _reaching(forward, rank, cells[own])
            for batch in _batches(len(rows), clock):
                message = own[rows[batch]], (slopes[rows[batch]] / scale).astype(dtype)
                if rank == team.rank:
                    missing -= take(*message)
                else:
                    sends.append(team.comm.isend(message, rank, _TAG))
        while missing:
            missing -= take(*team.comm.recv(tag=_TAG))
        for send in sends:
            send.wait()
        return cls(positions[wanted], signals, scale)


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


def _batches(traces: int, clock: Clock) -> list[slice]:
    step = max(1, BATCH_SAMPLES // max(clock.samples, clock.records))
    return [slice(start, start + step) for start in range(0, traces, step)]
