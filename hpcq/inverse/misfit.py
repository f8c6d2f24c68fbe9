"""One shot's misfit, J = ½ Σ (p − d)² · sample_interval, and its derivatives with respect to each cell's values."""

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.disk.blocks import Block
from hpcq.errors import HpcqError, Stopped
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.residuals import UNFILTERED, Band, Drive, compare
from hpcq.inverse.derivatives.adjoint import Adjoint
from hpcq.inverse.derivatives.adjoint_kernel import SUMS
from hpcq.inverse.derivatives.budget import Budget
from hpcq.inverse.derivatives.replay import Replay
from hpcq.inverse.sums.share import Real, Share
from hpcq.plan.plan import Plan
from hpcq.results.input_files import Inputs
from hpcq.results.ledger import Ledger
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew


@dataclass(frozen=True)
class ShotGradient:
    """A `Summand`, whose numbers are the misfit within the band and unfiltered. Traces go to the ledger's file."""

    plan: Plan
    observed: Observed
    band: Band = UNFILTERED
    inputs: Inputs | None = None
    ledger: Ledger | None = None

    names = SUMS

    def __call__(self, shot: int, crew: Crew) -> Share:
        misfits, adjoint = self._retrace(shot, crew)  # the forward field is gone by now, which makes room
        window, fields = adjoint.sensitivities()
        with crew.team.together():
            for values in fields.values():
                _check_finite(values)
        return Share(misfits, window, fields)

    def _retrace(self, shot: int, crew: Crew) -> tuple[Real, Adjoint]:
        reversal = Budget.of(self.plan, crew.team.size, shot).reversal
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
            misfits, drive = self._compare(simulation, shot)
            adjoint = stack.enter_context(closing(Adjoint(simulation, drive, crew.threads)))
            while history is not None:
                adjoint.retrace(history)
                report(len(history))
                history = next(histories, None)
        return misfits, adjoint

    def _compare(self, simulation: Simulation, shot: int) -> tuple[Real, Drive]:
        """The misfits are those of the whole shot on rank 0 only."""
        clock, team, receivers = self.plan.clock, simulation.team, simulation.receivers
        traces = simulation.traces()["pressure"]
        with team.together():
            if self.inputs and team.rank == 0:
                self.inputs.check_unchanged()
            _check_finite(traces)
            squares, slopes = compare(traces, lambda rows: self.observed(shot, receivers[rows]), self.band, clock)
        if self.ledger:
            where = (self.plan.survey.trace_offsets[shot] + receivers, slice(0, clock.samples))
            self.ledger.write(shot, [Block("pressure", where, traces)], team)
        del traces
        if team.size > 1:
            squares = np.concatenate(team.gather(squares) or [squares])
        misfits = np.array([math.fsum(column) for column in squares.T]) * clock.sample_interval / 2
        return misfits, Drive.of(simulation, self.plan.survey.receivers(shot), slopes)

    def finish(self, total: Share) -> Share:
        """From ln M₀ and 1/Q₀ to vp and 1/Q: M₀ = scale(1/Q) ρ vp², and calibration also sets 1/Q₀(1/Q)."""
        model, q_model = self.plan.model, self.plan.q_model
        for slab in model.slabs(total.window, model.slowest_axis):
            first, second = total.view(slab).fields.values()
            inverse_q = model.read("q", slab) if "q" in model.names else 0.0
            scale_slope, inverse_q0_slope = q_model.reference_derivatives(inverse_q)
            second[...] = first * scale_slope / q_model.reference(inverse_q)[0] + second * inverse_q0_slope
            first *= 2 / model.read("vp", slab)
        return Share(total.numbers, total.window, dict(zip(("vp", "inverse_q"), total.fields.values(), strict=True)))


def _check_finite(values: NDArray) -> None:
    if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
        raise HpcqError(
            'the wavefield or the gradient is not finite. Lower source.amplitude or use numerics.precision = "float64" '
            "if it overflowed; otherwise try a shorter time.step"
        )
