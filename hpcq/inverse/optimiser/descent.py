"""SciPy's L-BFGS-B, band after band, in a way that can be resumed.

The optimiser's memory cannot be saved. Its evaluations are, and to resume it runs again from the start of the band on
those. It then retraces its path in moments and goes on as if never stopped. If it leaves the path instead, as with
another version of SciPy, it starts afresh from the latest iteration.
"""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

from hpcq.inverse.state import State
from hpcq.inverse.sums.share import Real

log = logging.getLogger("hpcq")

FIRST_STEP = 0.05  # the most that a band's first trial changes an unknown: 2.5 % in velocity, or 0.05 in 1/Q
TRIALS = 8  # in a line search


@dataclass(frozen=True, eq=False)
class Evaluation:
    band_misfit: float
    misfit: float  # unfiltered
    slope: Real


@dataclass(frozen=True, eq=False)
class Position:
    """Iteration -1 is before the band's start has been evaluated."""

    band: int
    iteration: int
    u: Real
    first_iteration: int  # at which the optimiser began, from `first_u`
    first_u: Real


class _Astray(Exception):
    """While retracing its path, the optimiser asked for a model that was not saved."""


class Descent:
    """`evaluate(u, band, key)` does the work; `store` gets each iteration before it is noted as done."""

    def __init__(
        self,
        limits: tuple[Real, Real],
        evaluate: Callable[[Real, int, str], Evaluation],
        store: Callable[[Position, Evaluation], None],
        state: State | None,
    ) -> None:
        self._bounds, self._evaluate, self._store, self._state = Bounds(*limits), evaluate, store, state
        saved, zero = state and state.load("progress"), np.zeros_like(limits[0])
        self.position = Position(**saved) if saved else Position(0, -1, zero, 0, zero)
        self._latest: tuple[str, Evaluation] | None = None
        self._iteration = 0  # of the optimiser, which is behind `position` while it retraces

    def run(self, bands: int, iterations: int) -> None:
        # Threads would make the optimiser's sums, and so the result, depend on the number of cores.
        with threadpool_limits(1, "blas"):
            while (band := self.position.band) < bands:
                try:
                    self._descend(iterations)
                except _Astray:
                    log.info("the optimiser cannot retrace its path, so it starts afresh from the latest iteration")
                    self._begin(band, self.position.iteration)
                else:
                    self._begin(band + 1, -1)

    def _begin(self, band: int, iteration: int) -> None:
        self._move(Position(band, iteration, self.position.u, max(iteration, 0), self.position.u))
        if self._state:
            self._state.remove("evaluation-*")

    def _descend(self, iterations: int) -> None:
        start, self._iteration = self.position.first_u, self.position.first_iteration
        first = self._evaluation(start)
        self._reach(start, first)
        blocked = np.where(first.slope > 0, start <= self._bounds.lb, start >= self._bounds.ub)
        steepest = float(np.abs(first.slope[~blocked]).max(initial=0))
        if steepest and self._iteration < iterations:
            # The optimiser's first trial is one gradient long. Scale that to where a linear misfit would reach zero.
            direction = first.slope[~blocked] / steepest
            scale = min(FIRST_STEP, first.band_misfit / steepest / float(np.square(direction).sum())) / steepest

            def objective(u: Real) -> tuple[float, Real]:
                found = self._evaluation(u)
                return scale * found.band_misfit, scale * found.slope

            def iterated(u: Real) -> None:
                found = self._evaluation(u)
                self._iteration += 1
                self._reach(u.copy(), found)

            options = {"maxiter": iterations - self._iteration, "maxls": TRIALS, "ftol": 0, "gtol": 0}
            minimize(
                objective, start, jac=True, method="L-BFGS-B", bounds=self._bounds, callback=iterated, options=options
            )
        if self._iteration < iterations:
            log.info("the misfit falls no further in this band after %d iteration(s)", self._iteration)

    def _evaluation(self, u: Real) -> Evaluation:
        key = f"{self.position.band}-{hashlib.sha256(np.ascontiguousarray(u).data).hexdigest()[:24]}"
        if self._latest and self._latest[0] == key:
            return self._latest[1]
        if saved := self._state and self._state.load(f"evaluation-{key}"):
            found = Evaluation(**saved)
        elif self._iteration < self.position.iteration:
            raise _Astray
        else:
            found = self._evaluate(u, self.position.band, key)
            if self._state:
                self._state.save(f"evaluation-{key}", **vars(found))
        self._latest = key, found
        return found

    def _reach(self, u: Real, found: Evaluation) -> None:
        if self._iteration > self.position.iteration:
            reached = replace(self.position, iteration=self._iteration, u=u)
            self._store(reached, found)
            self._move(reached)

    def _move(self, position: Position) -> None:
        if self._state:
            self._state.save("progress", **vars(position))
        self.position = position
