"""The map from the optimiser's unknowns to a model: its start, its limits, its penalties and its derivative."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parameter_jobs import CUBE, PLANE, SOLID, arrays, job_of

import hpcq
from hpcq.inverse.optimiser.preconditioner import scales
from hpcq.inverse.optimiser.unknowns import Unknowns
from hpcq.inverse.parameters.edges import unstable_edge
from hpcq.inverse.parameters.values import with_values
from hpcq.inverse.planning import bounded_plan
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE

VTI = (*SOLID, "epsilon", "delta")
WIDE = {"vp_bounds": [1400.0, 3200.0], "vs_bounds": [300.0, 2600.0], "q_bounds": [12.0, np.inf]}
WIDE |= {"qs_bounds": [12.0, np.inf], "epsilon_bounds": [-0.3, 0.5], "delta_bounds": [-0.4, 0.6]}
CASES = {  # the fields, the shape, and the parameters
    "fluid": (("vp", "q", "rho"), PLANE, ("vp", "q", "rho")),
    "solid": (SOLID, PLANE, SOLID),
    "solid with its Qs fixed": (SOLID, PLANE, ("vp", "vs")),
    "solid with Qs alone": (SOLID, CUBE, ("qs",)),
    "solid in 3D": (SOLID, CUBE, SOLID),
    "VTI fluid": (("vp", "epsilon", "delta"), PLANE, ("vp", "epsilon", "delta")),
    "VTI solid": (VTI, PLANE, VTI),
    "VTI solid with vs alone": (VTI, PLANE, ("vs",)),
    "VTI solid in 3D": ((*VTI, "gamma"), CUBE, (*VTI, "gamma")),
}


def planned(job, **table):
    plan, bounds = bounded_plan(load_job(job | {"inversion": table}), ALONE)
    return plan, bounds, Unknowns(plan, bounds)


@cache
def case(name):
    fields, shape, parameters = CASES[name]
    return planned(arrays(fields, shape, floor=4), parameters=parameters, q_smoothing=0.0, **WIDE)


def least_eigenvalues(model, ndim):
    """Of each cell's stiffnesses and of their losses, over c33, from Thomsen's definitions."""
    c55, qp, qs = np.square(model.get("vs", 0) / model["vp"]), model["q"], model.get("qs", 0)
    c11, c66 = 1 + 2 * model.get("epsilon", 0), c55 * (1 + 2 * model.get("gamma", 0))
    c13 = np.sqrt((1 - c55) * (1 + 2 * model.get("delta", 0) - c55)) - c55
    for p, s in (1, 1), (qp, qs):
        xx, xy, xz, zz = np.broadcast_arrays(c11 * p, c11 * p - 2 * c66 * s, (c13 + 2 * c55) * p - 2 * c55 * s, p)
        rows = [[xx, xy, xz], [xy, xx, xz], [xz, xz, zz]] if ndim == 3 else [[xx, xz], [xz, zz]]
        yield np.linalg.eigvalsh(np.moveaxis(np.array(rows, float), (0, 1), (-2, -1)))[..., 0]


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32 - 1))
def test_every_trial_is_physical_and_within_its_bounds(name, seed):
    _, bounds, unknowns = case(name)
    u = np.random.default_rng(seed).uniform(*unknowns.limits())
    fields, start = unknowns.fields(u), unknowns.start
    for least in least_eigenvalues(start | fields, start["vp"].ndim):
        assert least.min() > -3e-6
    for each in unknowns.varied:
        values = fields[each.name]
        assert bounds[each.name][0] <= values[each.free].min() < values[each.free].max() <= bounds[each.name][1]
        assert np.array_equal(values[~each.free], each.start[~each.free])
    if "vs" in start:
        assert np.array_equal((start | fields)["vs"] == 0, start["vs"] == 0) and not start["vs"][..., :4].any()
    if name != "fluid":  # the limits had something to do, and left the other cells alone
        moved = np.any([fields[key] != values for key, values in unknowns.clipped(u).items()], axis=0)
        assert 0.01 < moved.mean() < 0.9


def test_a_wild_trial_suits_the_absorbing_layers_and_is_a_model_that_a_run_accepts():
    plan, _, unknowns = case("VTI solid")
    u = np.random.default_rng(0).uniform(*unknowns.limits())
    model = unknowns.fields(u)
    assert unstable_edge(with_values(plan, {name: np.roll(values, 9, 0) for name, values in model.items()}))
    assert not unstable_edge(with_values(plan, model))
    model |= {name: {"value": model[name], "inverse": True} for name in ("q", "qs")}
    assert hpcq.check(job_of(model))


def assert_exact_slope(unknowns, u, random):
    weights = {each.name: random.normal(size=each.start.shape) / each.setting.unit for each in unknowns.varied}
    direction = 1e-8 * random.normal(size=len(u))

    def objective(point):
        fields = unknowns.fields(point)
        misfit = 500 + sum((weights[name] * (fields[name] - unknowns.start[name])).sum() for name in fields)
        penalty, slopes = unknowns.penalised(fields, misfit, weights)
        return misfit * (1 + penalty), slopes

    change = (objective(u + direction)[0] - objective(u - direction)[0]) / 2
    assert unknowns.slope(u, objective(u)[1]) @ direction == pytest.approx(change, rel=1e-3)


@pytest.mark.parametrize("name", [name for name in CASES if "3D" not in name])
def test_slope_is_the_derivative_through_the_physical_limits(name):
    unknowns, random = case(name)[2], np.random.default_rng(1)
    assert_exact_slope(unknowns, random.uniform(*unknowns.limits()), random)


@pytest.mark.parametrize(
    "table",
    [
        {"smoothing": [25.0, 8.0], "q_smoothing": 15.0, "penalty": 3.0},
        {"smoothing": {"vp": 1e9}, "total_variation": {"vp": 0.5, "q": 0.1}},
        {"smoothing": 10.0, "laterally_constant": ["q"], "start_smoothing": 20.0},
    ],
)
def test_slope_is_the_derivative_through_mask_smoothing_and_penalties(table):
    mask = np.clip((np.arange(PLANE[1]) - 3 - np.arange(PLANE[0])[:, None] // 9) / 4, 0, 1)
    unknowns, random = planned(arrays(["vp", "q"]), mask=mask, **table)[2], np.random.default_rng(0)
    assert_exact_slope(unknowns, random.uniform(*unknowns.limits()), random)


def test_an_elliptical_start_can_slide_along_its_limit():
    """A step that only raises delta must still go downhill."""
    job = job_of({"vp": 2500.0, "epsilon": 0.1, "delta": 0.1})
    unknowns = planned(job, parameters=["epsilon", "delta"])[2]
    fields = unknowns.fields(np.concatenate([np.full(e.size, 0.08 * (e.name == "delta")) for e in unknowns.varied]))
    assert np.allclose(fields["epsilon"], 0.12) and np.allclose(fields["delta"], 0.12)


def test_penalties_are_what_the_manual_says():
    job = job_of({"vp": 2400.0, "q": 20.0})
    start = planned(job)[2].start

    def penalty(table, **fields):
        unknowns = planned(job, **table)[2]
        return unknowns.penalised({"vp": start["vp"], "q": start["q"]} | fields, 1.0, {"vp": 0, "q": 0})[0]

    assert penalty({"penalty": {"vp": 2.0}}, vp=1.1 * start["vp"]) == pytest.approx(2.0)
    assert penalty({}, vp=1.1 * start["vp"], q=2 * start["q"]) == pytest.approx(0.2)
    ramp = 2400 + 10 * 240 * 10.0 * np.arange(PLANE[1]) / (2400 / 12) + 0 * start["vp"]  # 10 x 10 % in each wavelength
    assert penalty({"total_variation": 1.0}, vp=ramp) == pytest.approx(10 * (1 - 1 / PLANE[1]), rel=0.01)


def test_a_smoothed_start_keeps_its_travel_time_and_its_water():
    job = arrays(SOLID, floor=4)
    given = planned(job, parameters=["vs"])[2].start
    start = planned(job, parameters=["vs"], start_smoothing=30.0)[2].start
    assert not start["vs"][:, :4].any() and np.array_equal(start["vp"], given["vp"])
    assert start["vs"][:, 4:].std() < 0.2 * given["vs"][:, 4:].std() and start["vs"][:, 4].min() > 1150
    assert (1 / start["vs"][:, 4:]).mean() == pytest.approx((1 / given["vs"][:, 4:]).mean(), rel=2e-4)


def test_defaults_guard_q_only_beside_a_velocity_and_not_in_the_first_release():
    def of_q(job):
        plan, bounds = bounded_plan(job, ALONE)
        setting = next(each.setting for each in Unknowns(plan, bounds).varied if each.name == "q")
        return setting.penalty, setting.first_band, setting.widths.max()

    job = job_of({"vp": 2400.0, "q": 20.0}, inversion={"bands": [8.0, np.inf]})
    assert of_q(load_job(job)) == pytest.approx((0.2, 1, 2400 / 12 / 4 / 10), rel=0.01)
    assert of_q(load_job(job).under_scheme(1)) == (0, 0, 0)
    assert of_q(load_job(job | {"inversion": job["inversion"] | {"parameters": ["q"]}})) == (0, 0, 0)


def test_scales_undo_the_fading_of_the_illumination():
    job = job_of({"vp": 2400.0}, (60, 80))
    plan, _, unknowns = planned(job, parameters=["vp"])
    amplitude = np.exp(-np.arange(80) / 60)
    probed = {"vp": 1e-20 * amplitude * np.random.default_rng(0).normal(size=(60, 80))}
    evened = (scales(plan, unknowns.varied, 0, probed).reshape(60, 80) * amplitude)[5:-5, 5:-5]
    assert evened.max() < 1.35 * evened.min()  # against 3.2 without them
    plan, _, unknowns = planned(job, parameters=["vp"], preconditioner="depth")
    assert (np.diff(scales(plan, unknowns.varied, 0, None).reshape(60, 80)[:, 35:]) > 0).all()
