"""One shot's misfit, J = ½ Σ (p − d)² · sample_interval, and its derivatives with respect to each cell's modulus."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.disk.blocks import Block
from hpcq.errors import HpcqError, Stopped
from hpcq.formats.stored import Window
from hpcq.inverse.adjoint import Adjoint, Real
from hpcq.inverse.budget import Budget
from hpcq.inverse.observed import Observed
from hpcq.inverse.replay import Replay
from hpcq.plan.plan import Plan
from hpcq.results.input_files import Inputs
from hpcq.results.ledger import Ledger
from hpcq.scheme.dispersion import to_record
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew

Band = tuple[float, float]
UNFILTERED = (0.0, math.inf)


@dataclass(frozen=True)
class Share:
    """What a shot adds to the sum."""

    misfits: Real  # within the band, and unfiltered
    window: Window  # of the model
    sensitivities: Real  # see `Adjoint.sensitivities`


@dataclass(frozen=True)
class ShotGradient:
    """Gives a shot's `Share` to the crew's rank 0, and its traces to the ledger's file if there is one."""

    plan: Plan
    observed: Observed
    band: Band = UNFILTERED
    inputs: Inputs | None = None
    ledger: Ledger | None = None

    def __call__(self, shot: int, crew: Crew) -> Share | None:
        grid = self.plan.grid(shot)
        reversal = Budget.of(self.plan, crew.team.size, grid).reversal
        total, taken = 2 * reversal.steps + reversal.repeated, 0

        def report(steps: int) -> None:
            nonlocal taken
            taken += steps
            if crew.should_stop(taken / total):
                raise Stopped

        with ExitStack() as stack:
            simulation = stack.enter_context(Simulation(self.plan, shot, crew.team, crew.threads))
            histories = stack.enter_context(closing(Replay(simulation, reversal, crew.threads, report))).histories()
            history = next(histories, None)
            misfits, slopes = self._compare(simulation, shot)
            adjoint = stack.enter_context(closing(Adjoint(simulation, shot, slopes, crew.threads)))
            while history is not None:
                adjoint.retrace(history)
                report(len(history))
                history = next(histories, None)
            sensitivities = adjoint.sensitivities()
        with crew.team.together():
            if sensitivities is None:
                return None
            _check_finite(sensitivities)
        return Share(misfits, tuple(slice(*cells) for cells in grid.model), sensitivities)

    def _compare(self, simulation: Simulation, shot: int) -> tuple[Real, Real]:
        """On every rank: the two misfits, and the first one's derivative with respect to every receiver's record."""
        clock, team, traces = self.plan.clock, simulation.team, simulation.traces()["pressure"]
        with team.together():
            if self.inputs and team.rank == 0:
                self.inputs.check_unchanged()
            _check_finite(traces)
            residuals = traces.astype(float) - self.observed(shot, simulation.receivers)
        if self.ledger:
            where = (self.plan.survey.trace_offsets[shot] + simulation.receivers, slice(0, clock.samples))
            self.ledger.write(shot, [Block("pressure", where, traces)], team)
        # Trace by trace, so that nothing depends on which receivers share a rank.
        passed, squares = band_pass(self.band, clock.samples, clock.sample_interval), np.empty((len(residuals), 2))
        for residual, square in zip(residuals, squares, strict=True):
            within = passed(residual)
            square[:] = np.square(within).sum(), np.square(residual).sum()
            residual[:] = passed(within) * clock.sample_interval
        parts = team.allgather((simulation.receivers, squares, to_record(residuals, clock, 0.0)))
        receivers, squares, slopes = map(np.concatenate, zip(*parts, strict=True))
        misfits = np.array([math.fsum(column) for column in squares.T]) * clock.sample_interval / 2
        return misfits, slopes[np.argsort(receivers)]


def band_pass(band: Band, samples: int, interval: float) -> Callable[[Real], Real]:
    """A fourth-order Butterworth filter run both ways: its own transpose, with half the amplitude at a corner."""
    if band == UNFILTERED:
        return lambda trace: trace
    length = 1 << (2 * samples - 1).bit_length()
    frequencies = np.fft.rfftfreq(length, interval)
    with np.errstate(divide="ignore", over="ignore"):
        gain = 1 / (1 + (frequencies / band[1]) ** 8) / (1 + (band[0] / frequencies) ** 8 if band[0] else 1)
    return lambda trace: np.fft.irfft(np.fft.rfft(trace, length) * gain, length)[:samples]


def _check_finite(values: NDArray) -> None:
    if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
        raise HpcqError(
            'the wavefield or the gradient is not finite. Lower source.amplitude or use numerics.precision = "float64" '
            "if it overflowed; otherwise try a shorter time.step"
        )
