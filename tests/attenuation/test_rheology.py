"""The rheologies against the equations, evaluated by other means than the code's."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from hpcq.errors import InputError
from hpcq.rheology import Acausal, Kjartansson, Kolsky, NearlyConstantQ, TauMethod, paper_calibration, paper_weights

MEDIUM = {"velocity": 3000.0, "reference_frequency": 40.0}
M0, WEIGHTS = 9e9, paper_weights()
TIMES = np.array([1e-4, 2e-3, 0.05, 0.6, 5.0])
FREQUENCIES = np.geomspace(0.01, 1e4, 30)
MAKERS = {
    "kjartansson": lambda q: Kjartansson(q=q, **MEDIUM),
    "first": lambda q: NearlyConstantQ(q=q, weights=WEIGHTS, **MEDIUM),
    "second": lambda q: NearlyConstantQ(q=q, weights=WEIGHTS, order=2, **MEDIUM),
    "fifth": lambda q: NearlyConstantQ(q=q, weights=WEIGHTS, order=5, **MEDIUM),
    "tau_method": lambda q: TauMethod.fitted((1, 200), 4, q=q, **MEDIUM),
    "kolsky": lambda q: Kolsky(q=q, **MEDIUM),
    "acausal": lambda q: Acausal(q=q, weights=WEIGHTS, **MEDIUM),
}
EXACT_PAIRS = list(MAKERS)[:5]


def step_response(transfer, times, nodes=24):
    """The inverse Laplace transform of transfer(frequency)/s, on Talbot's contour."""
    theta = np.pi * (np.arange(nodes) + 0.5) / nodes
    radius = 0.4 * nodes / times[:, None]
    s = radius * theta * (1 / np.tan(theta) + 1j)
    slope = 1 + 1j * (theta / np.sin(theta) ** 2 - 1 / np.tan(theta))
    return (radius * np.exp(s * times[:, None]) * transfer(1j * s / (2 * np.pi)) / s * slope).real.mean(axis=1)


def test_the_values_that_the_papers_figures_get_wrong():
    assert MAKERS["second"](5).relaxation(0.6) == pytest.approx(5.195e9, rel=1e-4)
    assert MAKERS["first"](5).creep(0.6) == pytest.approx(2.713e-10, rel=2e-4, abs=0)
    assert MAKERS["second"](5).creep(0.6) == pytest.approx(1.923e-10, rel=2e-4, abs=0)


@pytest.mark.parametrize("name", EXACT_PAIRS)
@pytest.mark.parametrize("q", [5, 100])
def test_relaxation_and_creep_are_the_transforms_of_modulus_and_compliance(name, q):
    medium = MAKERS[name](q)
    np.testing.assert_allclose(medium.relaxation(TIMES), step_response(medium.modulus, TIMES), rtol=1e-7)
    np.testing.assert_allclose(medium.creep(TIMES), step_response(medium.compliance, TIMES), rtol=1e-7)
    assert medium.relaxation(-1e-9) == medium.creep(-1e-9) == 0


@pytest.mark.parametrize("name", EXACT_PAIRS)
def test_relaxation_convolved_with_creep_is_a_step(name):
    # ψ ⊙ χ = H, integrated once: ∫₀ᵗ ψ(t − s) χ(s) ds = t. Tanh-sinh nodes take the singular ends.
    medium, u = MAKERS[name](5), np.linspace(-3, 3, 121)
    share = 1 / (1 + np.exp(np.pi * np.sinh(u)))
    weights = np.pi * np.cosh(u) * share * share[::-1] * (u[1] - u[0])
    for time in (1e-3, 0.6):
        products = medium.relaxation(time * share[::-1]) * medium.creep(time * share)
        assert weights @ products == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("q", [5, 30])
def test_the_papers_series(q):
    def z(frequency):
        return WEIGHTS.z(2 * np.pi * frequency, 40) / q

    def second(f):
        return sum((-(z(f) ** 4) / 4) ** n * (1 - z(f) + z(f) ** 2 / 2) for n in range(37))

    def first(f):
        return sum((-z(f)) ** n for n in range(37))

    tau = np.array(WEIGHTS.tau_sigma)
    strength = WEIGHTS.delta_tau / tau
    w_r = np.sum((1 + (80 * np.pi * tau) ** 2 * (1 + strength)) / (1 + (80 * np.pi * tau) ** 2))
    zeta = (1 + strength * np.exp(-TIMES[:, None] / tau)).sum(axis=1) - w_r
    np.testing.assert_allclose(MAKERS["first"](q).relaxation(TIMES), M0 * (1 + zeta / q), rtol=1e-12)
    times = TIMES[:3]  # later, Talbot's contour passes too near the poles for a series in Z to converge
    np.testing.assert_allclose(MAKERS["first"](q).creep(times) * M0, step_response(first, times), rtol=1e-6)
    np.testing.assert_allclose(MAKERS["second"](q).creep(times) * M0, step_response(second, times), rtol=1e-6)


def test_kolsky_is_kjartansson_to_first_order():
    def gap(q, function, x):
        return np.abs(
            getattr(MAKERS["kolsky"](q), function)(x) / getattr(MAKERS["kjartansson"](q), function)(x) - 1
        ).max()

    for function, x in (("modulus", FREQUENCIES), ("relaxation", TIMES), ("creep", TIMES)):
        assert gap(1000, function, x) / gap(2000, function, x) == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("name", EXACT_PAIRS[1:])
def test_relaxed_and_unrelaxed_moduli_are_the_limits(name):
    medium = MAKERS[name](8)
    limits = [medium.relaxed_modulus, medium.unrelaxed_modulus]
    np.testing.assert_allclose(medium.modulus([0, 1e14]).real, limits, rtol=1e-9)
    np.testing.assert_allclose(medium.relaxation([np.inf, 0]), limits, rtol=1e-9)
    np.testing.assert_allclose(1 / medium.creep([1e3, 0]), limits, rtol=1e-9)


@pytest.mark.parametrize("name", ["first", "tau_method"])
def test_standard_linear_solids_have_the_same_modulus(name):
    medium = MAKERS[name](12)
    solids, s = medium.standard_linear_solids(), -2j * np.pi * FREQUENCIES[:, None]
    modulus = solids.relaxed_modulus * ((1 + s * solids.tau_epsilon) / (1 + s * solids.tau_sigma)).mean(axis=1)
    np.testing.assert_allclose(modulus, medium.modulus(FREQUENCIES), rtol=1e-12)


@given(st.sampled_from(list(MAKERS)), st.floats(4, 1e5))
def test_calibration_is_exact(name, q):
    modulus = MAKERS[name](q).calibrated().modulus(40)
    assert modulus.real / -modulus.imag == pytest.approx(q, rel=1e-10)
    assert 1 / np.sqrt(1000 / modulus).real == pytest.approx(3000, rel=1e-12)


def test_the_papers_calibration_inverts_its_second_order_modulus():
    m0, q0 = paper_calibration(M0, 5)
    assert m0 * (1 - 1j / q0 - 0.5 / q0**2) == pytest.approx(M0 * (1 - 1j / 5), rel=1e-14)
    assert paper_calibration(M0, 5, order=1) == (M0, 5)


@pytest.mark.parametrize("name", MAKERS)
def test_infinite_q_is_lossless_and_the_modulus_is_hermitian(name):
    lossless, lossy = MAKERS[name](math.inf).calibrated(), MAKERS[name](10)
    assert (lossless.quality(FREQUENCIES) == math.inf).all()
    np.testing.assert_allclose(lossless.phase_velocity(FREQUENCIES), 3000)
    np.testing.assert_allclose([lossless.relaxation(TIMES), 1 / lossless.creep(TIMES)], M0)
    np.testing.assert_allclose(lossy.modulus(-FREQUENCIES), lossy.modulus(FREQUENCIES).conj())


@pytest.mark.parametrize("q", [5, 30, 60, 100])
def test_the_fitted_tau_method_beats_the_printed_one(q):
    frequency = np.geomspace(1, 200, 500)
    printed, fitted = TauMethod.from_paper(q=q, **MEDIUM), TauMethod.fitted((1, 200), 5, q=q, **MEDIUM)
    assert np.abs(fitted.quality(frequency) / q - 1).max() < 0.04 < np.abs(printed.quality(frequency) / q - 1).max()


def test_the_failed_model_responds_before_it_is_loaded():
    medium, tau = MAKERS["acausal"](5), np.array(WEIGHTS.tau_sigma)
    times = np.concatenate([-TIMES, TIMES])
    both_sides = (1 + WEIGHTS.delta_tau / tau * np.exp(-np.abs(times[:, None]) / tau)).sum(axis=1)
    np.testing.assert_allclose(medium.relaxation(times), M0 * ((times > 0) + both_sides / 10), rtol=1e-12)
    np.testing.assert_allclose(medium.modulus(FREQUENCIES).real, M0)
    # J = J(0) − iω ∫ (χ − H J(0)) e^{iωt} dt, over both sides of t = 0.
    late, omega = np.geomspace(1e-10, 8, 40000), 2 * np.pi * 7
    sides = (medium.creep(late) * M0 - 1) * np.exp(1j * omega * late) + medium.creep(-late) * M0 * np.exp(
        -1j * omega * late
    )
    assert 1 - 1j * omega * trapezoid(sides, late) == pytest.approx(medium.compliance(7) * M0, abs=1e-5)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Kolsky(q=0, **MEDIUM), "q is 0"),
        (lambda: Kolsky(q=30, velocity=-1, reference_frequency=40), "velocity is -1"),
        (lambda: NearlyConstantQ(q=30, weights=WEIGHTS, order=0, **MEDIUM), "order is 0"),
        (lambda: MAKERS["second"](30).standard_linear_solids(), "order = 1"),
        (lambda: MAKERS["first"](3).standard_linear_solids(), "3.03"),
        (lambda: TauMethod.from_paper(q=31, **MEDIUM), "TauMethod.fitted"),
    ],
)
def test_bad_arguments_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
