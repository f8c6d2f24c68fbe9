"""Deterministic fits: the closed form, a local least-squares fit that starts from it, and the paper's final BFGS."""

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.power_law import power_law_weights
from hpcq.attenuation.weights import Weights
from hpcq.fitting.cost import Problem, from_logs, to_logs


def local_fit(problem: Problem) -> Weights:
    """The minimax weights, or the minimum of a least-squares cost that lies downhill from them."""
    weights = power_law_weights(problem.band, problem.mechanisms, problem.exponent, problem.reference_frequency)
    if problem.cost_function == "minimax":
        return weights
    from scipy.optimize import least_squares

    start = to_logs(weights)
    found = least_squares(
        lambda step: problem.residuals(start + step)[0],
        np.zeros_like(start),
        lambda step: problem.residuals(start + step)[1],
        bounds=(-30, 30),
        ftol=1e-13,
        xtol=1e-13,
        gtol=None,
        max_nfev=2000,
    )
    return from_logs(start + found.x)


def polish(problem: Problem, weights: Weights) -> Weights:
    """BFGS from `weights`. It works on ln G, so that its tolerance means the same for every problem."""
    from scipy.optimize import minimize

    def log_cost(logs: Values) -> tuple[float, Values]:
        cost, gradient = problem.cost_and_gradient(np.clip(logs, -100, 100))
        return np.log(cost), gradient / cost

    found = minimize(log_cost, to_logs(weights), jac=True, method="BFGS", options={"gtol": 1e-8})
    return from_logs(np.clip(found.x, -100, 100))
