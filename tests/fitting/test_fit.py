"""The costs and their minima."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import hpcq
from hpcq.attenuation.tables import PRINTED_COSTS, WEIGHT_TABLES
from hpcq.fitting.anneal import anneal
from hpcq.fitting.cost import Problem, to_logs
from hpcq.rheology import Weights, minimax_weights

# By table: the cost at the printed relaxation times, and the best known minimum.
KNOWN = {
    1: (1.3919e-5, 1.3824e-5),
    2: (5.4868e-5, 5.4276e-5),
    3: (9.9792e-5, 9.8955e-5),
    4: (1.2993e-4, 1.2991e-4),
    5: (6.9401e-7, 6.8583e-7),
    6: (3.5347e-6, 3.4403e-6),
    7: (8.0374e-6, 7.7258e-6),
    8: (1.3476e-5, 1.2811e-5),
    11: (5.3302e-7, 4.9602e-7),
}


def papers_cost(weights, band, cost):
    tau, delta = np.array(weights.tau_sigma), np.array(weights.delta_tau)

    def integrand(omega):
        real = np.pi * np.sum(omega**2 * tau * delta / (1 + (omega * tau) ** 2) ** 2) - 1
        return real**2 * (cost == "paper") + (np.sum(omega * delta / (1 + (omega * tau) ** 2)) - 1) ** 2

    low, high = 2 * np.pi * np.array(band)
    return quad(integrand, low, high, epsabs=0, epsrel=1e-9, points=np.geomspace(low, high, 12))[0] / (2 * (high - low))


@pytest.mark.parametrize("restarts", [0, 6])
@pytest.mark.parametrize("number", KNOWN)
def test_the_fit_beats_each_table(number, restarts, caplog):
    table, (printed, minimum) = WEIGHT_TABLES[number], KNOWN[number]
    fit = hpcq.fit(table.band, table.weights.mechanisms, cost=table.cost, restarts=restarts)
    assert papers_cost(table.weights, table.band, table.cost) == pytest.approx(printed, rel=1e-4)
    assert papers_cost(fit.weights, table.band, table.cost) == pytest.approx(fit.cost, rel=1e-8, abs=0)
    assert fit.cost == pytest.approx(minimum, rel=1e-4)
    assert fit.restarts_at_minimum >= restarts / 2
    assert not caplog.text


def test_table_9_is_about_15_times_too_small():
    assert all(14 < KNOWN[number][0] / printed < 16 for number, printed in PRINTED_COSTS.items())


@given(st.sampled_from(["paper", "imaginary"]), st.integers(1, 8), st.floats(-0.9, 0.9), st.integers(0, 99))
def test_the_gradient_matches_central_differences(cost, mechanisms, exponent, seed):
    problem = Problem((2, 300), mechanisms, cost, exponent, 20)
    logs = to_logs(minimax_weights(problem.band, mechanisms)) + np.random.default_rng(seed).normal(
        0, 0.3, 2 * mechanisms
    )
    value, gradient = problem.cost_and_gradient(logs)
    steps = 1e-6 * np.eye(logs.size)
    slopes = [(problem.cost_and_gradient(logs + h)[0] - problem.cost_and_gradient(logs - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(gradient, slopes, atol=1e-7 * value)


def test_the_compiled_cost_is_the_plain_one():
    problem = Problem((1, 1000), 7, "paper", 0.4, 30)
    for cost, *times in anneal(problem, 3, range(3)):
        assert cost == pytest.approx(problem.cost(Weights(times[:7], times[7:])), rel=1e-8, abs=0)


@pytest.mark.parametrize("cost", ["minimax", "paper", "imaginary"])
def test_each_cost_fits_a_power_law_as_well_as_constant_q(cost):
    """For "paper" this also checks the real part's target: a wrong one could not be met together with W_I."""
    fit, frequency = hpcq.fit((5, 50), 6, cost=cost, exponent=0.3, reference_frequency=20), np.geomspace(5, 50, 99)
    error = np.abs(fit.weights.imaginary(2 * np.pi * frequency) * (frequency / 20) ** 0.3 - 1).max()
    assert error == pytest.approx(fit.max_error, rel=0.02)
    assert error < hpcq.fit((5, 50), 6, cost=cost).max_error


def test_more_mechanisms_never_fit_worse():
    costs = [hpcq.fit((0.01, 1e4), mechanisms, cost="paper").cost for mechanisms in range(1, 13)]
    assert (np.diff(costs) < 0).all()


def test_restarts_that_all_fail_fall_back_on_the_local_fit(caplog):
    assert hpcq.fit((10, 20), 12, cost="imaginary", restarts=1).max_error < 1e-12
    assert "local search" in caplog.text
