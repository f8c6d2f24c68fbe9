"""Weighting functions: the closed form, the power law and the printed tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipj, ellipk

from hpcq.attenuation.power_law import power_law_weights
from hpcq.errors import InputError
from hpcq.rheology import Weights, minimax_weights, paper_weights


def error_curve(weights, band, exponent=0.0, reference=1.0):
    """From the paper's definition of W, on a grid that is dense near the ends."""
    f = band[0] * (band[1] / band[0]) ** np.sin(np.linspace(0, np.pi / 2, 20001)) ** 2
    omega, tau = 2 * np.pi * f[:, None], np.array(weights.tau_sigma)
    w = ((1 - 1j * omega * (tau + weights.delta_tau)) / (1 - 1j * omega * tau)).sum(axis=1)
    return -w.imag * (f / reference) ** exponent - 1


def assert_equal_ripple(error, mechanisms):
    """Chebyshev's criterion: 2L + 1 alternating extremes of one size prove that no fit is better."""
    lobes = np.split(error, np.flatnonzero(np.diff(np.sign(error))) + 1)
    assert len(lobes) == 2 * mechanisms + 1
    np.testing.assert_allclose([np.abs(lobe).max() for lobe in lobes], np.abs(error).max(), rtol=2e-3)


@pytest.mark.parametrize(
    ("band", "percents"), [((1, 200), [20.65, 4.765, 1.089, 0.249, 0.057]), ((5, 100), [4.418, 0.465, 0.049])]
)
def test_minimax_reaches_the_known_errors(band, percents):
    found = [100 * np.abs(error_curve(minimax_weights(band, 2 + i), band)).max() for i in range(len(percents))]
    np.testing.assert_allclose(found, percents, rtol=2e-4, atol=5e-4)


@pytest.mark.parametrize("decades", [2.5, 4, 6])
def test_minimax_is_optimal_for_1_to_12_mechanisms(decades):
    band = (0.01, 0.01 * 10**decades)
    for mechanisms in range(1, 13):
        assert_equal_ripple(error_curve(minimax_weights(band, mechanisms), band), mechanisms)


def test_minimax_poles_are_scipys_elliptic_functions():
    m = 1 - (3 / 90) ** 2
    sn, cn, *_ = ellipj(np.arange(1, 8, 2) * ellipk(m) / 8, m)
    np.testing.assert_allclose(minimax_weights((3, 90), 4).tau_sigma, cn / sn / (6 * np.pi), rtol=1e-11)


@given(st.floats(-3, 3), st.floats(1, 6), st.integers(1, 12), st.floats(-0.95, 0.95))
def test_power_law_weights_are_optimal_or_exact(log_low, decades, mechanisms, exponent):
    band = (10**log_low, 10 ** (log_low + decades))
    error = error_curve(power_law_weights(band, mechanisms, exponent, 2 * band[0]), band, exponent, 2 * band[0])
    if np.abs(error).max() > 1e-7:
        assert_equal_ripple(error, mechanisms)


@given(st.floats(1e-3, 1e3))
def test_scaling_moves_the_band(scale):
    moved = error_curve(paper_weights(scale=scale), (scale, 200 * scale))
    np.testing.assert_allclose(moved, error_curve(paper_weights(), (1, 200)), atol=1e-12)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: minimax_weights((200, 1), 3), "low frequency first"),
        (lambda: minimax_weights((0, 10), 3), "positive"),
        (lambda: minimax_weights((1, np.nan), 3), "positive"),
        (lambda: minimax_weights((1, 1e9), 3), "decades"),
        (lambda: minimax_weights(5, 3), "two frequencies"),
        (lambda: minimax_weights((1, 10), 2.5), "whole number"),
        (lambda: paper_weights((1, 120)), "no table"),
        (lambda: paper_weights(scale=0), "above 0"),
        (lambda: Weights((0.1,), (-0.1,)), "above 0"),
        (lambda: Weights((0.1, 0.2), (0.1,)), "one value each"),
    ],
)
def test_bad_arguments_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
