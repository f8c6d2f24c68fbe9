"""Calibration, passivity and the choice of the Q model for a job."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launch import python
from reference import plan_of, simulate

import hpcq
from hpcq.attenuation.power_law import power_law_weights
from hpcq.attenuation.q_model import QModel
from hpcq.errors import InputError
from hpcq.plan.plan import make_plan
from hpcq.rheology import minimax_weights

JOB = {
    "model": {"spacing": 10.0, "shape": [30, 30], "vp": 2000.0},
    "source": {"positions": [[100.0, 100.0]], "frequency": 25.0},
    "receivers": {"positions": [[200.0, 100.0]]},
    "time": {"duration": 0.2, "sample_interval": 0.002},
}
TABLE_4 = {"weights": {"paper": [1, 200], "mechanisms": 5}, "reference_frequency": 40.0, "calibrate": False}


def chosen(q, **attenuation):
    plan = plan_of(JOB, model={"q": q}, attenuation=attenuation)
    return plan.q_model, plan.q_error


def q_error(model, q):
    frequency = np.geomspace(*model.band, 3000)
    scale, inverse_q0 = model.reference(1 / q)
    z = inverse_q0 * model.weights.z(2 * np.pi * frequency, model.reference_frequency)
    modulus = scale * sum(z**k / math.factorial(k) for k in range(model.order + 1))
    asked = q * (frequency / model.reference_frequency) ** model.exponent
    return np.abs(modulus.real / -modulus.imag / asked - 1).max()


def model_of(order, mechanisms=3, band=(5, 60), reference=25, calibrate=True):
    return QModel(order, minimax_weights(band, mechanisms), reference, band, calibrate)


@given(st.integers(1, 3), st.integers(1, 6), st.floats(0, 1))
def test_calibration_gives_the_velocity_and_q_at_the_reference_frequency(order, mechanisms, inverse_q):
    modulus = model_of(order, mechanisms).modulus(50 * np.pi, inverse_q)
    assert -modulus.imag / modulus.real == pytest.approx(inverse_q, abs=1e-14)
    assert (modulus**-0.5).real == pytest.approx(1, abs=1e-14)


@given(st.integers(0, 3), st.booleans(), st.floats(0, 0.5))
def test_reference_derivatives(order, calibrate, inverse_q):
    model = model_of(order, calibrate=calibrate)
    differences = np.subtract(model.reference(inverse_q + 1e-6), model.reference(inverse_q - 1e-6)) / 2e-6
    np.testing.assert_allclose(model.reference_derivatives(inverse_q), differences, atol=1e-9)


def test_a_cell_gets_the_same_bits_in_any_window():
    inverse_q, model = np.random.default_rng(0).uniform(0, 0.3, (37, 41)), model_of(3)
    np.testing.assert_array_equal(
        np.array(model.reference(inverse_q))[:, 3:20, 5:], model.reference(inverse_q[3:20, 5:])
    )


@pytest.mark.parametrize(("q", "percents"), [(100, (1.2, 0.26, 0.26)), (30, (3.6, 0.26, 0.26)), (5, (22, 2.5, 0.31))])
def test_known_errors_in_q(q, percents):
    np.testing.assert_allclose(
        [100 * model_of(n).largest_error((1 / q, 1 / q)) for n in (1, 2, 3)], percents, rtol=0.04
    )


@given(st.integers(1, 3), st.integers(1, 8), st.floats(0.3, 4), st.floats(-1, 2), st.floats(-0.9, 0.9), st.booleans())
def test_just_above_the_limit_no_frequency_is_amplified(order, mechanisms, decades, place, exponent, calibrate):
    band, reference = (1, 10**decades), 10 ** (place * decades)
    model = QModel(order, power_law_weights(band, mechanisms, exponent, reference), reference, band, calibrate)
    inverse_q = 0.9999 / model.lowest_q()
    assert (model.modulus(np.geomspace(1e-6, 1e10, 2000), inverse_q).imag < 0).all()
    assert model.modulus(0.0, inverse_q).real > 0


@pytest.mark.parametrize("calibrate", [True, False])
def test_just_below_the_limit_the_model_fails(calibrate):
    first, second = model_of(1, calibrate=calibrate), model_of(2, calibrate=calibrate)
    assert first.modulus(0.0, 1.001 / first.lowest_q()).real < 0
    assert second.modulus(0.01, 1.001 / second.lowest_q()).imag > 0


@given(st.floats(np.log(4), np.log(1e4)), st.floats(0.005, 0.2), st.floats(3, 100))
def test_the_choice_is_the_cheapest_within_the_tolerance(log_q, tolerance, ratio):
    q = math.exp(log_q) + ratio / 10
    model, error = chosen(q, tolerance=tolerance, band=[25 / ratio**0.5, 25 * ratio**0.5])
    assert q_error(model, q) == pytest.approx(error, rel=2e-3)
    aim = tolerance - min(0.004, tolerance / 5)
    assert error <= aim
    for order in (1, 2, 3):
        for mechanisms in range(1, -(-model.order * model.mechanisms // order)):
            assert (
                q_error(replace(model, order=order, weights=minimax_weights(model.band, mechanisms)), q) > 0.999 * aim
            )


def test_a_model_that_leaves_the_grid_no_room_is_still_within_the_tolerance(caplog):
    model, error = chosen(60.0, order=1)
    assert (model.mechanisms, 0.016 < error < 0.02, caplog.text) == (3, True, "")


def test_every_cell_counts():
    q = np.full((30, 30), 200.0)
    q[:, :3] = np.inf
    assert chosen(q)[0].order == 1
    q[20, 7] = 12
    model, error = chosen(q)
    assert model.order == 2
    assert max(q_error(model, each) for each in np.geomspace(12, 200, 20)) <= 1.001 * error < 0.02


@given(st.floats(0, 0.075), st.floats(0.001, 0.021))
def test_a_narrow_range_of_q_needs_only_the_first_order(lowest, spread):
    inverse_q = np.linspace(lowest, lowest + spread, 900).reshape(30, 30)
    plan = plan_of(JOB, model={"q": {"value": inverse_q, "inverse": True}})
    assert plan.q_model.order == 1
    assert max(q_error(plan.q_model, 1 / each) for each in inverse_q[:, -1]) < 0.016
    assert make_plan(plan.resolved_job()).q_model == plan.q_model


def test_the_first_order_is_the_papers_when_the_user_names_it():
    assert chosen(30.0)[0].fitted_q == 30
    assert chosen(30.0, order=1)[1] > 0.03 > 0.005 > chosen(30.0, order=1, fitted_q=30.0)[1]
    assert chosen(30.0, calibrate=False)[0].fitted_q is None
    with pytest.raises(InputError, match="fitted_q is for the first order"):
        chosen(30.0, order=2, fitted_q=30.0)


def test_lossless_jobs_have_no_mechanisms():
    for model, error in (chosen(math.inf), chosen(30.0, order=0)):
        assert (model.order, model.mechanisms, error, model.modulus(100.0, 1 / 30)) == (0, 0, 0, 1)


def test_the_model_survives_json():
    model, _ = chosen(30.0, exponent=0.2)
    assert QModel.from_dict(json.loads(json.dumps(model.as_dict()))) == model


def test_a_fixed_order_that_misses_the_tolerance_warns_and_wastes_no_mechanisms(caplog):
    model, error = chosen(10.0, order=1)
    assert (model.order, model.mechanisms) == (1, 3)
    assert f"{100 * error:.3g} % off" in caplog.text
    assert "attenuation.order" in caplog.text


@pytest.mark.parametrize(
    ("q", "attenuation", "words"),
    [
        *((3.0, TABLE_4 | {"order": order}, r"too low.*above 3\.03") for order in (1, 2, 3, "auto")),
        (1.5, {}, r"too low.*above 1\.93"),
        (1.5, {"order": 1}, r"too low.*above 2\.16"),
        (5.0, {"tolerance": 1e-6}, "the best is .* % off"),
        (30.0, {"mechanisms": 17}, "1 to 16"),
        (30.0, {"exponent": 1.0}, "between -0.95 and 0.95"),
        (30.0, TABLE_4 | {"mechanisms": 3}, "the weights have 5"),
        (30.0, TABLE_4 | {"exponent": 0.3}, "fitted for the exponent 0"),
        (30.0, {"weights": {"paper": [2, 200]}}, "no table"),
    ],
)
def test_refusals(q, attenuation, words):
    with pytest.raises(InputError, match=words):
        chosen(q, **attenuation)


def test_choosing_imports_no_scipy():
    python("import sys, hpcq.plan.q_model; assert 'scipy' not in sys.modules")


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_default_model_is_close_to_constant_q(ndim):
    """The solver may add 0.5 % and still be within 2 % at 12 wavelengths, and within 3 % for Q = 5 at 4."""
    for q in (5.0, *np.geomspace(30, 3000, 12).tolist()):
        wavelengths, allowed = (4, 0.025) if q == 5 else (12, 0.01)
        job = JOB | {
            "model": {"spacing": 10.0, "shape": [100] * ndim, "vp": 2000.0, "q": q},
            "source": {"positions": [[0.0] * ndim], "frequency": 25.0},
            "receivers": {"positions": [[80.0 * wavelengths] + [0.0] * (ndim - 1)]},
            "time": {"duration": 2.0, "sample_interval": 0.002},
        }
        own, exact = (hpcq.analytic(job, rheology=name).pressure for name in (None, "kjartansson"))
        assert np.linalg.norm(own - exact) < allowed * np.linalg.norm(exact)


@pytest.mark.parametrize(("q", "exponent"), [(50.0, 0.3), (60.0, 0.0), (75.0, 0.0)])
def test_simulated_q_is_within_the_tolerance_across_the_band(q, exponent):
    """Q from the ratio of two traces' spectra, H₀(k r₂)/H₀(k r₁), solved for the complex wavenumber k."""
    from scipy.optimize import newton
    from scipy.special import hankel1

    near, far = 150.0, 650.0
    job = {
        "model": {"spacing": 8.0, "shape": [110, 41], "vp": 2000.0, "q": q},
        "attenuation": {"exponent": exponent},
        "source": {"positions": [[104.0, 160.0]], "frequency": 25.0},
        "receivers": {"positions": [[104.0 + near, 160.0], [104.0 + far, 160.0]]},
        "time": {"duration": 1.2, "sample_interval": 0.002},
    }
    plan = plan_of(job)
    frequency = np.geomspace(*plan.q_model.band, 40)
    spectra = simulate(plan) @ np.exp(2j * np.pi * np.outer(plan.clock.times, frequency))
    ratio = spectra[1] / spectra[0]
    k = newton(lambda k: np.log(hankel1(0, k * far) / hankel1(0, k * near) / ratio), frequency * (np.pi / 1000 + 0j))
    np.testing.assert_allclose((k**2).real / (k**2).imag, q * (frequency / 25) ** exponent, rtol=0.02)
