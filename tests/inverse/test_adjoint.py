"""The gradient against differences of plain runs, which share none of the adjoint's code."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inverse_jobs import awkward_job, changed, data_for, misfit_of, moved

import hpcq
from hpcq.inverse.data.residuals import band_pass
from hpcq.scheme.clock import Clock
from hpcq.scheme.dispersion import to_record, to_traces

PLAIN = awkward_job()
JOBS = {
    "plain": PLAIN,
    "uncorrected": changed(PLAIN, numerics={"dispersion_correction": False}, attenuation={"calibrate": False}),
    "aperture": changed(
        PLAIN, numerics={"aperture": 30.0}, receivers={"positions": [[-41.0, -12.0], [9.0, -96.5]], "relative": True}
    ),
    "no layers, uneven cells": changed(PLAIN, boundary={"width": 0}, model={"spacing": [10.0, 12.0]}),
    "simultaneous": changed(PLAIN, source={"simultaneous": True}),
    "third order, absorbing top": changed(
        awkward_job(order=3), boundary={"top": "absorbing"}, numerics={"stencil": "staggered"}
    ),
    "density": awkward_job(density=True),
    "3D": changed(awkward_job((13, 12, 14), order=1), time={"duration": 0.2}),
    "3D density": changed(awkward_job((13, 12, 14), order=1, density=True), time={"duration": 0.2}),
}
SIZES = {"vp": 1.0, "inverse_q": 3e-4}


def direction_in(job, name):
    return SIZES[name] * np.random.default_rng(1).uniform(-1, 1, job["model"]["vp"].shape)


@pytest.mark.parametrize("case", JOBS)
def test_dot_product_with_the_jacobian(case):
    """r · (J δm) = (Jᵀ r) · δm for random r and δm. Sixth-order differences give J δm to rounding."""
    job = changed(JOBS[case], time={"step": 0.001 if case == "uncorrected" else 0.0011})
    traces = hpcq.run(job, threads=1).pressure
    residual = np.random.default_rng(2).normal(size=traces.shape) * np.abs(traces).max()
    gradient = hpcq.gradient(job, traces - residual, threads=1)
    interval = job["time"]["sample_interval"]
    assert gradient.misfit == pytest.approx(0.5 * np.square(residual).sum() * interval, rel=1e-12, abs=0)
    for name in SIZES:
        direction = 4 * direction_in(job, name)
        change = sum(
            sign * weight * hpcq.run(moved(job, **{name: sign * step * direction}), threads=1).pressure
            for step, weight in [(1, 3 / 4), (2, -3 / 20), (3, 1 / 60)]
            for sign in (1, -1)
        )
        forwards, backwards = (residual * change).sum() * interval, (getattr(gradient, name) * direction).sum()
        assert backwards == pytest.approx(forwards, rel=1e-10, abs=0)


@pytest.fixture(scope="module")
def observed():
    return data_for(PLAIN)


@pytest.fixture(scope="module")
def gradient(observed):
    return hpcq.gradient(PLAIN, observed, threads=1)


@pytest.mark.parametrize("name", SIZES)
@pytest.mark.parametrize("cell", [(17, 13), (0, 9), (33, 26), (20, 1)])
def test_single_cells_match_central_differences(observed, gradient, name, cell):
    step = np.zeros(gradient.vp.shape)
    step[cell] = SIZES[name] / 10
    above, below = (misfit_of(moved(PLAIN, **{name: sign * step}), observed) for sign in (1, -1))
    assert getattr(gradient, name)[cell] == pytest.approx((above - below) / (2 * step[cell]), rel=1e-5, abs=0)


@pytest.mark.parametrize("name", SIZES)
def test_taylor_remainder_is_of_second_order(observed, gradient, name):
    direction, steps = direction_in(PLAIN, name), 0.5 ** np.arange(5)
    misfits = np.array([misfit_of(moved(PLAIN, **{name: step * direction}), observed) for step in steps])
    remainders = np.abs(misfits - gradient.misfit - steps * (getattr(gradient, name) * direction).sum())
    assert np.log2(remainders[:-1] / remainders[1:]) == pytest.approx(2, abs=0.02)


def test_lossless_model_has_a_gradient_in_inverse_q(observed):
    job = changed(PLAIN, attenuation={"order": "auto"}, model={"q": np.full((34, 27), np.inf)})
    without = job | {"model": {key: value for key, value in job["model"].items() if key != "q"}}
    gradient, direction = hpcq.gradient(without, observed, threads=1), 1e-3 * np.abs(direction_in(job, "inverse_q"))
    assert gradient.misfit == pytest.approx(misfit_of(without, observed), rel=1e-14, abs=0)
    change = misfit_of(moved(job, inverse_q=direction), observed) - gradient.misfit
    assert (gradient.inverse_q * direction).sum() == pytest.approx(change, rel=1e-4, abs=0)


@pytest.mark.parametrize("amplitude", [1e-9, 1.0, 1e15])
def test_float32_agrees_at_any_amplitude(observed, gradient, amplitude):
    job = changed(PLAIN, numerics={"precision": "float32"}, source={"amplitude": amplitude})
    single = hpcq.gradient(job, observed * amplitude, threads=1)
    for name in SIZES:
        exact = getattr(gradient, name)
        assert np.linalg.norm(getattr(single, name) / amplitude**2 - exact) < 1e-3 * np.linalg.norm(exact)


def test_gradient_within_a_band(observed):
    direction = direction_in(PLAIN, "vp") / 10
    job = changed(PLAIN, inversion={"vp_bounds": [1500.0, 3100.0], "q_bounds": [12.0, np.inf]})
    with hpcq.Misfit(job, observed, threads=1) as misfit:
        middle, above, below = (misfit(job["model"]["vp"] + k * direction, band=(4, 12)) for k in (0, 1, -1))
        assert middle.misfit < misfit().misfit / 3
    assert (middle.vp * direction).sum() == pytest.approx((above.misfit - below.misfit) / 2, rel=1e-6, abs=0)


def test_band_passes_half_at_its_corners():
    time = np.arange(4000) * 0.002
    for frequency, gain in (1.5, 0), (5, 0.5), (12, 1), (30, 0.5), (100, 0):
        wave = np.sin(2 * np.pi * frequency * time)
        assert band_pass((5, 30), len(time), 0.002)(wave)[1500:2500] == pytest.approx(gain * wave[1500:2500], abs=5e-3)


@given(st.floats(3e-4, 3e-3), st.integers(1, 5), st.booleans(), st.floats(0.01, 0.4), st.sampled_from([0.0, -0.5]))
def test_resampling_and_its_transpose(step, stride, corrected, duration, lead):
    clock, random = Clock(step, corrected, duration, 0.002, None, stride), np.random.default_rng(3)
    for each in clock, replace(clock, time_step=0.002 / stride, corrected=False, on_samples=True):
        record, traces = random.normal(size=(2, each.records)), random.normal(size=(2, each.samples))
        if not (each.on_samples and lead):
            assert np.vdot(to_record(traces, each, lead), record) == pytest.approx(
                np.vdot(traces, to_traces(record, each, lead)), abs=1e-11
            )
