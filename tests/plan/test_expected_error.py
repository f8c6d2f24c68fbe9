"""The expected error against the true one, the warnings and their cures, and `model.resample = "auto"`."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import exact_traces, misfit, plan_of, simulate
from unlike_jobs import HAMMER, JOBS, as_array, changed, job_of, layers, reflector, true_errors

import hpcq

SPEED = 2000.0


def line(length=1000.0, spacing=10.0, **model):
    """Receivers along x from a source of 20 Hz, whose wavelength is 100 m."""
    shape = [round((length + 100) / spacing) + 1, round(400 / spacing) + 1]
    return {
        "model": {"shape": shape, "spacing": spacing, "vp": SPEED} | model,
        "source": {"positions": [[43.0, 197.0]], "frequency": 20.0},
        "receivers": {"positions": {"start": [43 + length / 4, 201.0], "step": [length / 4, 0.0], "count": 4}},
        "time": {"duration": length / SPEED + 0.2, "sample_interval": 0.002},
    }


def true_error(plan):
    return misfit(simulate(plan), exact_traces(plan))


@pytest.mark.parametrize(
    "job",
    [
        changed(line(), numerics={"space_order": 4}),
        changed(line(3000.0), numerics={"space_order": 8}),
        changed(line(3000.0, q=15.0), numerics={"space_order": 8}),
        line(spacing=18.0),
        changed(line(), numerics={"dispersion_correction": False}, time={"step": 0.001}),
    ],
    ids=["order 4", "far", "far at low Q", "coarse", "long step"],
)
def test_the_expected_error_is_near_the_true_one(job):
    plan = plan_of(job)
    assert 1 / 1.5 < plan.expected_error / true_error(plan) < 1.5


def test_the_same_grid_is_fine_nearby_or_for_a_short_record_and_not_far_away(caplog):
    far = changed(line(6000.0), numerics={"space_order": 10})
    plan_of(far, receivers={"positions": [[500.0, 200.0]]})
    plan_of(far, receivers={"positions": [[500.0, 200.0], [6000.0, 200.0]]}, time={"duration": 0.5})
    assert "expected" not in caplog.text
    plan_of(far)
    assert re.search(
        r"waves that travel 60 wavelengths are expected to be [\d.]+ % off.*only 4.5 points per", caplog.text
    )


def test_an_echo_counts_when_the_record_is_long_enough_for_it(caplog):
    vp = {"layers": [{"value": SPEED}, {"top": 2000.0, "value": 3000.0}]}
    job = changed(line(200.0, shape=[31, 221], vp=vp), numerics={"space_order": 8})
    plan_of(job, time={"duration": 1.0})
    assert "expected" not in caplog.text
    plan_of(job, time={"duration": 2.2})
    assert "travel 36 wavelengths" in caplog.text


def test_each_cure_works(caplog):
    job = changed(line(), numerics={"space_order": 4})
    plan_of(job)
    spacing = float(
        re.search(r"leave out numerics.space_order, or use a spacing of at most ([\d.]+) m", caplog.text)[1]
    )
    caplog.clear()
    for cured in line(), changed(job, model={"resample": spacing}), changed(job, model={"resample": "auto"}):
        assert true_error(plan_of(cured)) < 0.005
    assert not caplog.text


def test_a_wave_that_grazes_thin_absorbing_layers_is_warned_of_with_a_width_that_works(caplog):
    job = changed(line(2000.0), source={"positions": [[43.0, 20.0]]}, receivers={"positions": [[2000.0, 20.0]]})
    thin = plan_of(job, boundary={"width": 10})
    assert 1 / 3 < thin.expected_error / true_error(thin) < 3
    width = int(re.search(r"return too much.*boundary.width = (\d+)", caplog.text)[1])
    assert true_error(plan_of(job, boundary={"width": width})) < 0.005


@pytest.mark.slow
def test_a_rayleigh_wave_is_warned_of_by_the_distance_that_it_travels(caplog):
    near = changed(JOBS["A Rayleigh wave"], model={"spacing": 6.8, "shape": [560, 45]})
    plan_of(near)
    assert not caplog.text
    far = changed(near, receivers={"positions": [[3700.0, 0.0]]}, time={"duration": 4.4})
    assert 1 / 2.5 < plan_of(far).expected_error / true_errors(far)[1] < 2.5
    assert "surface waves that travel 40 wavelengths" in caplog.text


def test_a_sea_floor_is_warned_of_only_if_it_dips(caplog):
    job = JOBS["Nodes on a sea floor"]
    plan_of(job)
    assert not caplog.text
    fields = {name: field for name, field in job["model"].items() if isinstance(field, dict)}
    dipping = {name: {"layers": [f["layers"][0], f["layers"][1] | {"dip": 8.0}]} for name, f in fields.items()}
    plan_of(job, model=dipping)
    assert re.search(r"waves that meet the sea floor are expected.*even a spacing of .* leaves", caplog.text)


@pytest.mark.slow
def test_a_soft_skin_between_the_first_rows_is_warned_of_and_the_automatic_grid_resolves_it(caplog):
    fields = layers(5.0, vp=(1800.0, 3000.0), vs=(1000.0, 1700.0), rho=(2000.0, 2400.0))
    job = job_of(
        (700, 240), 8.0, fields, [60.0, 0.0], ([200, 0], [600, 0]), 0.7, boundary={"top": "free"}, source=HAMMER
    )
    assert true_errors(job)[1] > 0.02
    assert "waves that meet interfaces" in caplog.text
    assert true_errors(changed(job, model={"resample": "auto"}))[1] < 0.005


def test_a_sharp_step_in_a_coarse_array_is_warned_of_and_a_gradient_is_not(caplog):
    job = reflector(399.0, 18.0)
    plan_of(job, model={"vp": np.linspace(2000, 4000, 41) * np.ones((68, 1))})
    plan_of(job)
    assert not caplog.text
    plan_of(as_array(job))
    assert "The model's arrays have sharp steps" in caplog.text


def test_a_long_step_without_the_correction_is_named_as_the_cause(caplog):
    plan_of(line(), numerics={"dispersion_correction": False}, time={"step": 0.001})
    assert re.search('% off.*The time step is too long; use time.step = "auto"', caplog.text)


@pytest.mark.parametrize("spacing", [2.0, 25.0])
@pytest.mark.parametrize("tolerance", [0.05, 0.002])
def test_the_automatic_spacing_keeps_the_tolerance_and_is_not_needlessly_fine(spacing, tolerance, caplog):
    plan = plan_of(line(4000.0, spacing, resample="auto"), numerics={"tolerance": tolerance})
    assert 3 < plan.points_per_wavelength < 4
    assert true_error(plan) < tolerance
    assert not caplog.text


def test_the_automatic_spacing_warns_when_it_cannot_keep_the_tolerance(caplog):
    plan = plan_of(line(resample="auto"), numerics={"space_order": 2})
    assert plan.expected_error > 0.005
    assert caplog.text.count("expected to be") == 1
    assert "leave out numerics.space_order" in caplog.text


def test_the_automatic_spacing_clears_the_nearest_receiver_or_says_that_it_does_not(caplog):
    job = line(spacing=5.0, resample="auto")
    assert true_error(plan_of(job, receivers={"positions": [[93.0, 197.0]]})) < 0.005
    assert not caplog.text
    plan = plan_of(job, receivers={"positions": [[43.0, 197.0], [53.0, 197.0]]})
    assert plan.points_per_wavelength < 4
    assert re.search(r"receivers within \S+ m of a source .* the nearest is at 10 m.*resample = 1.4", caplog.text)


@settings(max_examples=12)
@given(st.integers(2, 400), st.integers(2, 60), st.floats(1.0, 40.0), st.floats(2.0, 40.0))
def test_the_automatic_grid_reaches_the_models_last_cell(nx, nz, spacing, frequency):
    corner = [spacing * (nx - 1), spacing * (nz - 1)]
    job = {
        "model": {"shape": [nx, nz], "spacing": spacing, "vp": SPEED, "resample": "auto"},
        "source": {"positions": [[0.0, 0.0]], "frequency": frequency, "units": "m"},
        "receivers": {"positions": [corner], "units": "m"},
        "time": {"duration": 2.0, "sample_interval": 0.001},
    }
    model = plan_of(job).model
    assert np.multiply(model.spacing, np.subtract(model.shape, 1)) == pytest.approx(corner)


def test_a_result_stores_the_automatic_spacing_and_its_job_runs_again_to_the_same_bits(tmp_path):
    job = line(400.0, 2.0, resample="auto", vp={"layers": [{"value": SPEED}, {"top": 301.0, "value": 2600.0}]})
    result = hpcq.run(job, output=tmp_path / "a.h5")
    written = (tmp_path / "a.h5").read_bytes()
    stored = json.loads(result.attrs["job"])
    assert stored["model"]["resample"] == hpcq.check(job)["spacing"]
    np.testing.assert_array_equal(hpcq.run(stored).pressure, result.pressure)
    for same in job, stored:
        hpcq.run(same, output=tmp_path / "a.h5")
    assert (tmp_path / "a.h5").read_bytes() == written
    with pytest.raises(hpcq.InputError, match=r"numerics.tolerance was 0.005 and is now 0.001|model.resample was"):
        hpcq.run(changed(job, numerics={"tolerance": 0.001}), output=tmp_path / "a.h5")


@pytest.mark.slow
def test_a_gradient_on_the_automatic_grid_is_of_the_traces_that_a_run_gives():
    job = line(400.0, 4.0, resample="auto", vp={"layers": [{"value": SPEED}, {"top": 301.0, "value": 2600.0}]})
    observed = hpcq.run(job)
    same, other = (hpcq.gradient(each, observed) for each in (job, changed(job, source={"amplitude": 2.0})))
    assert list(other.vp.shape) == hpcq.check(job)["shape"]
    assert same.misfit < 1e-8 * other.misfit
