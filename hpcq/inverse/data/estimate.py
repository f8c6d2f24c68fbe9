"""The filter f that turns the job's wavelet into the one that was fired, and its derivative.

With A the modelled traces at each lag and U the squared weights, f solves (AᵀUA + λ) f = AᵀU d, where λ is a small
part of the mean of the diagonal. So it is the least-squares fit under the mutes and gains, whatever the origin time.

A misfit J(f ∗ p) also depends on the traces p through f. With the multiplier μ = (AᵀUA + λ)⁻¹ ∂J/∂f, that adds

    μ ⋆ U (d − f ∗ p) − f ⋆ U (μ ∗ p) − (μ · f) ∂λ/∂p

to its derivative, where ⋆ is the transpose of ∗. For least squares μ all but vanishes (variable projection).
"""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hpcq.inverse.data.gather import Gather, Trace
from hpcq.inverse.data.lags import Lags
from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team

WATER_LEVEL = 1e-6  # in power: frequencies with under about 0.1 % of the modelled amplitude are not lifted further


@dataclass(frozen=True, eq=False)
class Normal:
    """AᵀUA and AᵀU d, of a shot or summed over shots."""

    matrix: Real
    right: Real

    @classmethod
    def of(cls, gather: Gather, modelled: Mapping[str, NDArray], team: Team) -> Self:
        """Collective. Each trace's part is rounded to whole multiples of one number, which add up in any order."""
        lags, loudest = Lags.of(gather.plan), loudest_trace(gather, team)
        comb = lags.response(np.ones(lags.count)).conj()

        def each() -> Iterator[tuple[Trace, Real, Real]]:
            for trace in gather.traces():
                yield (
                    trace,
                    gather.banded(modelled[trace.component][trace.row], trace.covered),
                    _weights(trace, loudest),
                )

        with team.together():
            rows = [
                [
                    *lags.products(weights**2 * trace.recorded, p),
                    (p * p * np.abs(lags.filtered(comb, weights**2))).sum(),
                ]
                for trace, p, weights in each()
            ]
        table = np.reshape(rows, (-1, lags.count + 1))
        right, (diagonal,) = summed(table[:, :-1], team), summed(table[:, -1:], team)
        unit, matrix = _unit(diagonal), np.zeros((lags.count, lags.count), np.int64)
        with team.together(), _one_thread():
            for _, p, weights in each():
                columns = lags.delayed(p) * weights
                matrix += np.rint(columns @ columns.T / unit).astype(np.int64)
        return cls(team.reduce(matrix, np.add).astype(float) * unit, right)

    def __add__(self, other: Self) -> Self:
        return type(self)(self.matrix + other.matrix, self.right + other.right)

    def solve(self, right: Real | None = None) -> Real:
        """For f, or given ∂J/∂f, for μ."""
        if not (mean := np.trace(self.matrix) / len(self.matrix)):
            return np.zeros(len(self.matrix))
        with _one_thread():
            matrix = self.matrix / mean + WATER_LEVEL * np.eye(len(self.matrix))
            return np.linalg.solve(matrix, (self.right if right is None else right) / mean)


def add_own_derivative(
    gather: Gather, modelled: Mapping[str, NDArray], multiplier: Real, slopes: dict[str, Real], loudest: float
) -> None:
    """What the misfit's derivative by the modelled traces gains because f depends on them."""
    assert gather.taps is not None
    lags = Lags.of(gather.plan)
    response, comb = lags.response(multiplier), lags.response(np.ones(lags.count)).conj()
    level = 2 * WATER_LEVEL / lags.count * math.fsum(multiplier * gather.taps)
    for trace in gather.traces():
        p, squares = gather.banded(modelled[trace.component][trace.row], trace.covered), _weights(trace, loudest) ** 2
        slope = lags.filtered(response.conj(), squares * (trace.recorded - gather.shaped(p)))
        slope -= gather.shaped(squares * lags.filtered(response, p), True) + level * p * lags.filtered(comb, squares)
        slopes[trace.component][trace.row] += gather.banded(slope, trace.covered, True)


def loudest_trace(gather: Gather, team: Team) -> float:
    """Collective. A misfit that resists outliers must not let them decide the wavelet, so traces above this RMS are
    scaled down to it. 0 if none is."""
    table = gather.plan.job.data
    return gather.typical(team) if table.source != "given" and table.misfit in ("huber", "correlation") else 0.0


def _weights(trace: Trace, loudest: float) -> Real:
    """√U."""
    weights = np.broadcast_to(trace.weights, trace.recorded.shape)
    return weights / max(math.sqrt(np.square(weights * trace.recorded).mean()), loudest) if loudest else weights


def summed(rows: Real, team: Team) -> Real:
    """Collective. The sum of all ranks' rows, with the same bits however they are shared out."""
    unit = _unit(team.max(float(np.abs(rows).max(initial=0))) * team.sum(len(rows)))
    return team.reduce(np.rint(rows / unit).astype(np.int64).sum(axis=0), np.add) * unit


def _unit(bound: float) -> float:
    """The power of two in whose multiples a sum of this size just fits in 64 bits."""
    return 2.0 ** max(math.frexp(bound)[1] - 61, -1000)


def _one_thread() -> Any:
    """The last bits of a matrix product may depend on the threads that share it."""
    return _pools().limit(limits=1, user_api="blas")


@functools.cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
