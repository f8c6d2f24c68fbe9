"""Traces against exact solutions."""

import numpy as np
import pytest
from reference import exact_traces, kjartansson, misfit, plan_of, simulate
from scipy.optimize import newton
from scipy.special import hankel1

from hpcq.solver.shot import Simulation

SPEED, FREQUENCY = 2000.0, 20.0  # a wavelength of 100 m


def homogeneous(shape, source, receivers, q, duration, spacing=10.0):
    return {
        "model": {"shape": shape, "spacing": spacing, "vp": SPEED, "q": q},
        "source": {"positions": [source], "frequency": FREQUENCY},
        "receivers": {"positions": receivers},
        "time": {"duration": duration, "sample_interval": 0.002},
    }


def plane(q, off=0.0):
    receivers = [[500 + off, 100 - off], [400 - off / 2, 400 + off], [100 + off, 300.0]]
    return homogeneous([61, 51], [100 - off / 3, 100 + off], receivers, q, 0.45)


def volume(q, off=0.0):
    receivers = [[300 + off, 50 - off, 50 + off], [200 - off / 2, 150 + off, 150 + off]]
    return homogeneous([36, 21, 21], [50 - off / 3, 50 + off, 50 + off], receivers, q, 0.3)


def near_surface(job):
    job["source"]["positions"][0][-1] = 17.0  # near enough for the sinc to cross the surface
    job["receivers"]["positions"][1][-1] = 26.0
    return job | {"boundary": {"top": "free"}}


def far_apart(q, wavelengths):
    distance = 100.0 * wavelengths
    shape, duration = [10 * wavelengths + 21, 41], distance / SPEED + 0.35
    return homogeneous(shape, [100.0, 200.0], [[100 + distance, 200.0]], q, duration)


@pytest.mark.parametrize("q", [5.0, 30.0, np.inf])
@pytest.mark.parametrize("off", [0.0, 4.3])
@pytest.mark.parametrize("job", [plane, volume])
def test_full_space(job, off, q):
    plan = plan_of(job(q, off))
    assert misfit(simulate(plan), exact_traces(plan)) < 0.003


@pytest.mark.parametrize(("job", "q"), [(plane, 5.0), (plane, 30.0), (plane, np.inf), (volume, 30.0)])
@pytest.mark.parametrize("stencil", ["centered", "staggered"])
def test_free_surface_is_an_image_source(job, q, stencil):
    plan = plan_of(near_surface(job(q, 4.3)), numerics={"stencil": stencil})
    assert misfit(simulate(plan), exact_traces(plan)) < 0.005


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("calibrate", [True, False])
def test_each_order_in_the_papers_weights(order, calibrate):
    attenuation = {"order": order, "calibrate": calibrate, "weights": {"paper": [1, 200], "scale": 0.65}}
    plan = plan_of(plane(5.0), attenuation=attenuation)
    assert misfit(simulate(plan), exact_traces(plan)) < 0.003


@pytest.mark.parametrize("job", [plane, volume])
def test_unequal_spacings_in_double_precision(job):
    job = job(30.0, 4.3)
    spacing = [10.0, 12.0, 8.0][-len(job["model"]["shape"]) :]
    shape = [round(10 * n / h) for n, h in zip(job["model"]["shape"], spacing, strict=True)]
    plan = plan_of(job, model={"spacing": spacing, "shape": shape}, numerics={"precision": "float64"})
    traces = simulate(plan)
    assert traces.dtype == np.float64
    assert misfit(traces, exact_traces(plan)) < 0.003


@pytest.mark.parametrize("q", [5.0, np.inf])
def test_without_the_correction_the_error_falls_as_the_square_of_the_step(q):
    errors = []
    for step in (0.002, 0.001, 0.0005):
        plan = plan_of(plane(q), time={"step": step}, numerics={"dispersion_correction": False, "space_order": 16})
        errors.append(misfit(simulate(plan), exact_traces(plan)))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.1)


def test_without_the_correction_a_step_need_not_divide_the_sample_interval():
    plan = plan_of(plane(30.0), time={"step": 0.00023}, numerics={"dispersion_correction": False})
    assert misfit(simulate(plan), exact_traces(plan)) < 0.003


@pytest.mark.parametrize("stencil", ["centered", "staggered"])
@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_error_falls_with_the_space_order(order, stencil):
    errors = []
    for spacing in (5.0, 2.5) if order == 2 else (10.0, 5.0):
        job = homogeneous([round(400 / spacing) + 1] * 2, [100.0, 200.0], [[300.0, 200.0]], np.inf, 0.25, spacing)
        plan = plan_of(job, numerics={"space_order": order, "stencil": stencil})
        errors.append(misfit(simulate(plan), exact_traces(plan)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.5)


@pytest.mark.parametrize(("q", "wavelengths", "limit"), [(30, 12, 0.02), (60, 12, 0.02), (200, 12, 0.02), (5, 4, 0.03)])
def test_defaults_give_constant_q(q, wavelengths, limit):
    plan = plan_of(far_apart(q, wavelengths))
    assert misfit(simulate(plan), exact_traces(plan, kjartansson(SPEED, q, FREQUENCY))) < limit


@pytest.mark.parametrize(("q", "far"), [(5.0, 400.0), (30.0, 800.0), (100.0, 800.0)])
def test_q_measured_from_traces_is_within_the_tolerance(q, far):
    near = 200.0
    plan = plan_of(homogeneous([121, 81], [100.0, 400.0], [[100 + near, 400.0], [100 + far, 400.0]], q, 3.0))
    frequencies = np.linspace(*plan.q_model.band, 12)
    spectra = simulate(plan).astype(float) @ np.exp(2j * np.pi * np.outer(plan.clock.times, frequencies))
    for frequency, ratio in zip(frequencies, spectra[1] / spectra[0], strict=True):
        start = 2 * np.pi * frequency / kjartansson(SPEED, q, FREQUENCY)(2 * np.pi * frequency)
        k = newton(lambda k, ratio=ratio: hankel1(0, k * far) / hankel1(0, k * near) - ratio, start)
        assert (k**2).real / (k**2).imag == pytest.approx(q, rel=plan.job.attenuation.tolerance)


def test_snapshots_show_what_receivers_record():
    plan = plan_of(plane(30.0), output={"snapshot_interval": 0.05}, numerics={"dispersion_correction": False})
    with Simulation(plan, 0) as simulation:
        snapshots = []
        while simulation.step < simulation.steps:
            snapshots += filter(None, [simulation.advance()])
        trace = simulation.traces()["pressure"][2]
    assert [snapshot.index for snapshot in snapshots] == list(range(10))
    assert snapshots[0].values.shape == (61, 51)
    assert np.abs(trace[::25]).max() > 0.1 * np.abs(trace).max()
    np.testing.assert_array_equal([snapshot.values[10, 30] for snapshot in snapshots], trace[::25])


def test_a_snapshot_between_steps_is_interpolated_and_changes_no_trace():
    plan = plan_of(plane(30.0), output={"snapshot_interval": 0.05}, time={"step": 0.00037})
    with Simulation(plan, 0) as simulation:
        values = []
        while simulation.step < simulation.steps:
            values += [snapshot.values[10, 30] for snapshot in filter(None, [simulation.advance()])]
        traces = simulation.traces()["pressure"]
    np.testing.assert_allclose(values, exact_traces(plan)[2, ::25], atol=0.005 * np.abs(traces[2]).max())
    np.testing.assert_array_equal(traces, simulate(plan_of(plane(30.0), time={"step": 0.00037})))
