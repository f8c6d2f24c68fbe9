"""Fitted weights: what they gain over Taylor's, that they are stable, and when they stay the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import exact_traces, misfit, plan_of, rough_job, simulate
from unlike_jobs import job_of, layers

import hpcq
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import make_plan
from hpcq.scheme.stencils import Stencil
from hpcq.solver.shot import Simulation

SPEED, FREQUENCY, TOP = 2000.0, 20.0, 44.23  # at TOP Hz the wavelet has a tenth of its peak


def far_apart(points, wavelengths=50, **numerics):
    """A source and a receiver on cells of one row, with that many points per wavelength."""
    spacing = SPEED / TOP / points
    cells = round(wavelengths * SPEED / FREQUENCY / spacing)
    side = max(15, cells // 9)  # far enough that the absorbing layers return nothing
    return {
        "model": {"shape": [cells + 11, 2 * side + 1], "spacing": spacing, "vp": SPEED},
        "source": {"positions": [[5 * spacing, side * spacing]], "frequency": FREQUENCY},
        "receivers": {"positions": [[(5 + cells) * spacing, side * spacing]]},
        "time": {"duration": (wavelengths + 4) / FREQUENCY, "sample_interval": 0.004},
        "numerics": numerics,
    }


def error_of(plan):
    return misfit(simulate(plan), exact_traces(plan))


@pytest.mark.parametrize(("order", "points", "tolerance"), [(8, 4.95, 0.02), (16, 3.2, 0.005)])
def test_fitted_weights_need_a_fifth_fewer_points_than_taylors(order, points, tolerance):
    fitted = plan_of(far_apart(points, tolerance=tolerance))
    assert fitted.equation.stencil.order == order
    assert error_of(fitted) < 0.005 < error_of(plan_of(far_apart(points / 0.8, space_order=order)))


@pytest.mark.parametrize("tolerance", [0.05, 0.005, 0.0005])
@pytest.mark.parametrize("corrected", [True, False])
def test_the_error_follows_the_tolerance(tolerance, corrected):
    plan = plan_of(far_apart(5.0, 8, tolerance=tolerance, dispersion_correction=corrected), model={"q": 100.0})
    assert tolerance / 100 < error_of(plan) < 0.6 * tolerance


@given(st.floats(1.0, 40.0), st.sampled_from(["centered", "staggered"]), st.floats(-5, -1))
def test_any_fit_is_within_the_time_steps_limit_and_that_of_the_layers(points, kind, decades):
    stencil = plan_of(far_apart(points, 5, stencil=kind, tolerance=10**decades)).equation.stencil
    k = np.linspace(0.001, np.pi, 777)
    arms = stencil.second(np.dtype(float))
    squared = -arms[0] - sum(2 * arm * np.cos(n * k) for n, arm in enumerate(arms[1:], start=1))
    first = sum(2 * weight * np.sin((n + 0.5) * k) for n, weight in enumerate(stencil.first_in_layers()))
    assert stencil.fitted
    assert squared.max() <= stencil.wavenumber(np.pi) ** 2 * (1 + 1e-12)
    assert (first**2 <= squared * (1 + 1e-7)).all()
    assert first[0] ** 2 > 0.98 * squared[0]


@pytest.mark.parametrize(("frequency", "tolerance", "order"), [(8.0, 0.5, 4), (15.0, 0.05, 6), (35.0, 0.005, 16)])
@pytest.mark.slow
def test_long_runs_with_fitted_weights_come_to_rest(frequency, tolerance, order):
    time = {"duration": 200.0, "sample_interval": 0.004, "allow_long": True}
    tables = {"source": {"frequency": frequency}, "numerics": {"tolerance": tolerance}}
    plan = plan_of(rough_job((50, 40), lowest_q=1e4), time=time, **tables)
    assert plan.equation.stencil.order == order
    peaks = []
    with Simulation(plan, 0) as simulation:
        for step in (100, 10_000, 100_000):
            simulation.run_to(step)
            peaks.append(np.abs(simulation.storage.fields).max())
    assert peaks[2] < 0.5 * peaks[1] < 1e-3 * peaks[0]


@pytest.mark.slow
def test_a_long_run_over_a_sea_floor_comes_to_rest_with_the_most_altered_weights():
    fields = layers(61.0, vp=(1500.0, 3500.0), vs=(0.0, 2000.0), rho=(1000.0, 2400.0))
    job = job_of((115, 215), 5.0, fields, [51.0, 22.0], ([10, 61], [100, 61]), 20.0, boundary={"top": "free"})
    plan = plan_of(job, source={"frequency": 45.0}, time={"sample_interval": 0.002, "allow_long": True})
    traces = np.abs(simulate(plan))
    assert plan.equation.stencil.order == 16
    assert traces[:, -500:].max() < min(1e-4 * traces.max(), 1.5 * traces[:, 4500:5000].max())


def test_a_named_order_and_the_first_scheme_keep_taylors_weights():
    assert plan_of(far_apart(6.0, space_order=8)).equation.stencil == Stencil(8, False)
    assert make_plan(load_job(far_apart(6.0)).under_scheme(FIRST_SCHEME)).equation.stencil == Stencil(12, False)


def test_a_step_that_only_taylors_weights_can_take_still_runs():
    job = far_apart(3.4, 10)
    released, fitted = make_plan(load_job(job).under_scheme(FIRST_SCHEME)), plan_of(job)
    step = 0.99 * released.stability_limit
    plan = plan_of(job, time={"step": step})
    assert step > fitted.stability_limit
    assert plan.equation.stencil == released.equation.stencil
    assert error_of(plan) < 0.02


def test_faster_layers_q_the_survey_and_slight_changes_leave_the_weights_alone():
    job = far_apart(5.0, 10)
    others = [
        {"model": {"vp": {"layers": [{"value": SPEED}, {"top": 400.0, "value": 3100.0}]}}},
        {"model": {"vp": 0.995 * SPEED, "q": 30.0}},
        {"receivers": {"positions": [[100.0, 100.0]]}},
    ]
    assert {plan_of(job, **tables).equation.stencil for tables in others} == {plan_of(job).equation.stencil}


def test_stored_weights_are_refused_for_another_order_or_equation():
    stored = plan_of(far_apart(5.0, 10)).resolved_job().as_dict()
    del stored["format_version"]
    with pytest.raises(hpcq.InputError, match=r"are for space_order = 8, but that is 4; leave out stencil_weights"):
        plan_of(stored, numerics={"space_order": 4})
    with pytest.raises(hpcq.InputError, match="not those of a staggered first derivative"):
        plan_of(stored, model={"rho": 2000.0})
