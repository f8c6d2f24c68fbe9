"""One restart: SciPy's dual annealing over the ln τ_σ, on a compiled cost that solves for the Δτ linearly.

Each restart draws from its own stream, seeded by the fit's seed and its number, so its answer does not depend on the
batch or the worker that it falls to.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from scipy.optimize import OptimizeResult, dual_annealing

from hpcq.attenuation.calibration import Values
from hpcq.fitting.cost import Problem

ITERATIONS = 10  # of the annealing schedule; more restarts find the minimum sooner than longer ones do
MARGIN = 2.5  # of the search box beyond the band, in ln τ_σ
INFEASIBLE = 10.0  # added to ln G where a Δτ is not positive, since such weights amplify some frequencies


def anneal(problem: Problem, seed: int, restarts: range) -> Values:
    """A row for each restart: G, every τ_σ and every Δτ. G is inf if the restart ended on a Δτ that is not positive."""
    quadrature = problem.quadrature
    margin = MARGIN - math.log(1 - abs(problem.exponent))
    low, high = (-math.log(2 * math.pi * frequency) for frequency in reversed(problem.band))
    box = (low - margin, high + margin)

    def descend(_: Callable[..., float], start: Values, **__: Any) -> OptimizeResult:
        log_tau, log_cost, evaluations = _descend(start, box, *quadrature)
        return OptimizeResult(x=log_tau, fun=log_cost, nfev=evaluations)

    rows = []
    for restart in restarts:
        found = dual_annealing(
            _log_cost,
            [box] * problem.mechanisms,
            quadrature,
            ITERATIONS,
            {"method": descend},
            seed=np.random.default_rng([seed, restart]),
        )
        log_tau = np.sort(found.x)[::-1].copy()
        residuals, strength, _ = _project(log_tau, *quadrature)
        cost = float(np.sum(residuals**2)) if strength.min() > 0 else math.inf
        rows.append([cost, *np.exp(log_tau), *(np.exp(log_tau) * strength)])
    return np.array(rows)


@njit(error_model="numpy")
def _dot(a: Values, b: Values) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@njit(error_model="numpy")
def _least_squares(columns: Values, count: int) -> Values:
    """Fit the last row by the first `count`, by Gram–Schmidt. Every later row is left as its own residual."""
    upper = np.zeros((count, len(columns)))
    for j in range(count):
        size = _dot(columns[j], columns[j]) + 1e-300
        for k in range(j + 1, len(columns)):
            upper[j, k] = _dot(columns[j], columns[k]) / size
            for i in range(columns.shape[1]):
                columns[k, i] -= upper[j, k] * columns[j, i]
    solution = np.zeros(count)
    for j in range(count - 1, -1, -1):
        solution[j] = upper[j, -1] - _dot(upper[j, :count], solution)
    return solution


@njit(error_model="numpy")
def _project(log_tau: Values, omega: Values, gain: Values, target: Values) -> tuple[Values, Values, Values]:
    """What the best Δτ/τ_σ leave of the target, those strengths, and what each ln τ_σ adds that they cannot."""
    count, nodes = log_tau.size, omega.size
    columns = np.empty((2 * count + 1, target.size))
    for j in range(count):
        tau = math.exp(log_tau[j])
        for i in range(nodes):
            x = omega[i] * tau
            loss, slope = x / (1 + x * x), (1 - x * x) / (1 + x * x)
            for row in range(len(gain)):
                at = row * nodes + i
                columns[j, at] = gain[row, i] * (math.pi * loss * loss if row else loss)
                columns[count + j, at] = (1 + row) * slope * columns[j, at]
                columns[-1, at] = target[row, i]
    strength = _least_squares(columns, count)
    return columns[-1], strength, columns[count:-1]


@njit(error_model="numpy")
def _score(residuals: Values, strength: Values) -> float:
    score = math.log(_dot(residuals, residuals) + 1e-300)
    for value in strength:
        if not value > 0:
            return score + INFEASIBLE
    return score


@njit(error_model="numpy")
def _log_cost(log_tau: Values, omega: Values, gain: Values, target: Values) -> float:
    residuals, strength, _ = _project(log_tau, omega, gain, target)
    return _score(residuals, strength)


@njit(error_model="numpy")
def _descend(
    log_tau: Values, box: tuple[float, float], omega: Values, gain: Values, target: Values
) -> tuple[Values, float, int]:
    """The annealer's local search: Levenberg–Marquardt steps with Kaufman's Jacobian, kept inside the box."""
    count, rows = log_tau.size, target.size
    residuals, strength, directions = _project(log_tau, omega, gain, target)
    score, damping, evaluations = _score(residuals, strength), 1.0, 1
    while evaluations < 200 and damping < 1e6:
        columns = np.zeros((count + 1, rows + count))
        for j in range(count):
            columns[j, rows + j] = damping * math.sqrt(_dot(residuals, residuals))
            for i in range(rows):
                columns[j, i], columns[-1, i] = strength[j] * directions[j, i], residuals[i]
        trial = _least_squares(columns, count)
        for j in range(count):
            trial[j] = min(max(log_tau[j] + trial[j], box[0]), box[1])
        projected = _project(trial, omega, gain, target)
        gained = score - _score(projected[0], projected[1])
        evaluations += 1
        if gained > 0:
            log_tau, score, damping = trial, score - gained, damping / 2
            residuals, strength, directions = projected
        else:
            damping *= 4
        if abs(gained) < 1e-9:
            break
    return log_tau, score, evaluations
