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

# The most that a band's first trial changes an unknown before it is smoothed: 10 % in velocity, or 0.2 in 1/Q. The line
# search can shorten that step, but not lengthen it.
FIRST_STEP, FIRST_RELEASE_STEP = 0.2, 0.05
TRIALS = 8  # in a line search


@dataclass(frozen=True, eq=False)
class Evaluation:
    band_misfit: float
    misfit: float  # unfiltered
    slope: Real  # of the objective
    penalty: float = 0.0

    @property
    def objective(self) -> float:
        return self.band_misfit * (1 + self.penalty)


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
    """`evaluate(u, band, key)` does the work; `store` gets each iteration before it is noted as done.

    `scales(u, band, key)` is asked at the start of a band. The optimiser varies u / scale, wherever that is not 0.
    """

    def __init__(
        self,
        limits: tuple[Real, Real],
        evaluate: Callable[[Real, int, str], Evaluation],
        scales: Callable[[Real, int, str], Real],
        store: Callable[[Position, Evaluation], None],
        state: State | None,
        first_step: float = FIRST_STEP,
    ) -> None:
        self._first_step = first_step
        self._limits, self._evaluate, self._scales, self._store, self._state = limits, evaluate, scales, store, state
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
        if self._iteration < iterations and first.slope.any():
            self._minimise(start, first, iterations - self._iteration)
        if self._iteration < iterations:
            log.info("the misfit falls no further in this band after %d iteration(s)", self._iteration)

    def _minimise(self, start: Real, first: Evaluation, iterations: int) -> None:
        scales = self._band_scales(start)
        varies = scales > 0
        scales = scales[varies]
        origin, slope = start[varies] / scales, first.slope[varies] * scales
        lower, upper = (limit[varies] / scales for limit in self._limits)
        moves = np.where(slope > 0, origin > lower, origin < upper)
        if not (steepest := float(np.abs(slope[moves]).max(initial=0))):
            return
        # The optimiser's first trial is one gradient long. Scale that to where a linear misfit would reach zero.
        direction = slope[moves] / steepest
        longest = self._first_step / float(np.abs(direction * scales[moves]).max())
        factor = min(longest, first.objective / steepest / float(np.square(direction).sum())) / steepest

        def unscaled(x: Real) -> Real:
            u = start.copy()
            u[varies] = np.where(x == origin, start[varies], x * scales)  # without rounding what has not moved
            return u

        def objective(x: Real) -> tuple[float, Real]:
            found = self._evaluation(unscaled(x))
            return factor * found.objective, factor * (found.slope[varies] * scales)

        def iterated(x: Real) -> None:
            found = self._evaluation(u := unscaled(x))
            self._iteration += 1
            self._reach(u, found)

        bounds, options = Bounds(lower, upper), {"maxiter": iterations, "maxls": TRIALS, "ftol": 0, "gtol": 0}
        minimize(objective, origin, jac=True, method="L-BFGS-B", bounds=bounds, callback=iterated, options=options)

    def _key(self, u: Real) -> str:
        return f"{self.position.band}-{hashlib.sha256(np.ascontiguousarray(u).data).hexdigest()[:24]}"

    def _band_scales(self, u: Real) -> Real:
        name = f"evaluation-scales-{self._key(u)}"
        if saved := self._state and self._state.load(name):
            return saved["scales"]
        scales = self._scales(u, self.position.band, f"{self._key(u)}p")
        if self._state:
            self._state.save(name, scales=scales)
        return scales

    def _evaluation(self, u: Real) -> Evaluation:
        key = self._key(u)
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
