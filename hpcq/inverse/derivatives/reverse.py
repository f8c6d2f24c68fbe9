"""One shot's transposed Jacobian: a run forwards for the traces, and then one backwards for the derivatives."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import HpcqError, Stopped
from hpcq.inverse.derivatives.adjoint import Adjoint, Derivatives
from hpcq.inverse.derivatives.budget import Budget
from hpcq.inverse.derivatives.drive import Drive
from hpcq.inverse.derivatives.replay import History, Replay
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.parallel.team import ALONE, Team
from hpcq.plan.plan import Plan
from hpcq.solver.shot import Simulation

ShouldStop = Callable[[float], bool]  # collective; takes the fraction of the work that is done


class Reverse:
    """Call `forward` and then `backward`, once each. Every method is collective."""

    def __init__(
        self,
        plan: Plan,
        shot: int,
        wanted: Wanted,
        team: Team = ALONE,
        threads: int = 1,
        should_stop: ShouldStop | None = None,
    ) -> None:
        self._shot, self._wanted, self._threads = shot, wanted, threads
        reversal = Budget.of(plan, team.size, shot, wanted).reversal
        self._report = progress(should_stop, 2 * reversal.steps + reversal.repeated)
        with ExitStack() as stack:
            self.simulation = stack.enter_context(Simulation(plan, shot, team, threads))
            replay = Replay(self.simulation, wanted.recording(plan), reversal, threads, self._report)
            self._histories = stack.enter_context(closing(stack.enter_context(closing(replay)).histories()))
            self._stack = stack.pop_all()
        self.receivers = self.simulation.receivers
        self._history: History | None = None

    def step_forwards(self) -> None:
        """As `forward`, for a caller that takes the traces from `simulation` itself."""
        self._history = next(self._histories, None)

    def forward(self) -> dict[str, NDArray]:
        """The traces of this rank's receivers, by component."""
        self.step_forwards()
        traces = self.simulation.traces()
        with self.simulation.team.together():
            check_finite(*traces.values())
        return traces

    def backward(self, slopes: Mapping[str, NDArray]) -> Derivatives:
        """From the derivative by each sample of some components' traces. All ranks name the same components."""
        forward = self.simulation
        drive = Drive.of(forward, forward.plan.survey.receivers(self._shot), slopes)
        with closing(Adjoint(forward, self._shot, self._wanted, drive, self._threads)) as adjoint:
            while self._history:
                adjoint.retrace(self._history)
                self._report(self._history.steps)
                self._history = next(self._histories, None)
            return adjoint.derivatives()

    def close(self) -> None:
        """Also lets go of the forward field, which makes room for the derivatives."""
        self._stack.close()
        self._history = None
        vars(self).pop("simulation", None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def progress(should_stop: ShouldStop | None, total: int) -> Callable[[int], None]:
    """A function to tell of the steps taken, which raises `Stopped` if the run is to stop."""
    taken = 0

    def report(steps: int) -> None:
        nonlocal taken
        taken += steps
        if should_stop and should_stop(taken / total):
            raise Stopped

    return report


def check_finite(*arrays: NDArray) -> None:
    if not all(np.isfinite([values.min(initial=0), values.max(initial=0)]).all() for values in arrays):
        raise HpcqError(
            'the wavefield or the gradient is not finite. Lower source.amplitude or use numerics.precision = "float64" '
            "if it overflowed; otherwise try a shorter time.step"
        )
