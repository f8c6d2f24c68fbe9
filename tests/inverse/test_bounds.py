"""Plans that hold within bounds, what their cells are, and the values that they refuse."""

import numpy as np
import pytest
from parameter_jobs import JOBS, PLANE, ROCK, SOLID, job_of, layers

from hpcq.errors import InputError
from hpcq.formats.stored import whole
from hpcq.inverse.parameters.names import field_of
from hpcq.inverse.parameters.values import checked, values_of, with_values
from hpcq.inverse.planning import bounded_plan, gradient_plan
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE
from hpcq.plan.numerics import stability_limit
from hpcq.plan.plan import make_plan
from hpcq.scheme.grid import Patch
from hpcq.solver.shot import Simulation

ELASTIC = ["vp", "vs", "rho", "inverse_q", "inverse_qs"]
AIR = {"vp": (340.0, 1500.0), "rho": (1.2, 1000.0)}
UNDER_AIR = job_of({name: {"layers": [{"value": a}, {"top": 63.0, "value": b}]} for name, (a, b) in AIR.items()})


def planned(job, parameters):
    return bounded_plan(load_job(job), ALONE, parameters)


def medium(plan):
    grid = plan.grid(0)
    found = plan.equation.medium(Patch(plan.model, grid, whole(grid.shape)), 1e-3)
    return {name: np.broadcast_to(values, grid.shape) for name, values in found.items()}


@pytest.mark.parametrize(
    ("job", "parameters"),
    [
        (JOBS["flat sea floor in layers"](), ELASTIC),
        (job_of(layers(SOLID, top=100.0, water=False)), ["vs"]),
        (job_of(layers(["vp", "rho"], dip=10.0)), ["vp", "rho"]),
        (UNDER_AIR, ["vp"]),
    ],
)
def test_the_cells_of_flat_or_fluid_layers_are_the_medium_of_a_run(job, parameters):
    job = job | {"attenuation": {"order": 1, "mechanisms": 2, "tolerance": 0.5}}
    plan, run = planned(job, parameters)[0], make_plan(load_job(job))
    assert type(plan.equation) is type(run.equation)
    again = medium(with_values(plan, checked(plan, {name: values_of(plan, name) for name in parameters})))
    for name, values in medium(plan).items():
        assert np.array_equal(again[name], values), name
        np.testing.assert_allclose(values[:, :20], medium(run)[name][:, :20], rtol=1e-10, atol=1e-25, err_msg=name)


def test_a_cell_that_an_interface_crosses_keeps_its_mass_and_compliances():
    plan, _ = planned(job_of(layers(SOLID, top=83.0, dip=8.0, water=False)), ELASTIC)
    vp, vs, rho = (values_of(plan, name)[10] for name in ("vp", "vs", "rho"))
    upper = (83.0 + 100 * np.tan(np.radians(8.0)) + 5) / (10 * PLANE[1])
    assert rho.mean() == pytest.approx(ROCK["rho"] * (1 - 0.3 * upper))
    for speed, own in (vp, ROCK["vp"]), (vs, ROCK["vs"]):
        assert np.mean(ROCK["rho"] * own**2 / (rho * speed**2)) == pytest.approx(1 + upper * (0.7**-3 - 1))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("rough sea floor", ELASTIC),
        ("uniform lossless solid", ["rho"]),
        ("density in dipping layers", ["vp", "rho", "inverse_q"]),
        ("VTI fluid", ["epsilon", "rho"]),
        ("stiffnesses", ["c11", "c33", "rho"]),
    ],
)
def test_the_time_step_is_stable_for_the_roughest_and_the_stiffest_models(name, parameters):
    job = JOBS[name]() | {"inversion": {"rho_bounds": [900.0, 3600.0]}}
    job["numerics"]["space_order"] = 16
    plan, bounds = planned(job, parameters)
    for share in 0.5, 1.0:
        high, values = np.random.default_rng(0).random(PLANE) < share, {}
        for parameter in parameters:
            lowest, highest = bounds[field_of(parameter)]
            rough = np.where(high, highest, lowest) if parameter in ("rho", "vs") else np.full(PLANE, highest)
            values[parameter] = rough * (values_of(plan, parameter) > 0 if parameter == "vs" else 1)
        limit = stability_limit(plan.equation, with_values(plan, values).model, plan.relaxation.unrelaxed, ALONE)
        assert 0.98 * plan.stability_limit < limit < 2.5 * plan.stability_limit


@pytest.mark.parametrize("pattern", [(1, 1), (2, 1), (1, 2), (3, 3)])
def test_waves_decay_at_the_longest_step_however_vs_alternates(pattern):
    """The general bound is too loose to show this, so the waves are stepped."""
    job = JOBS["rough sea floor"]()
    job["model"] |= {"vp": 2500.0, "q": 500.0, "qs": 500.0, "rho": 2000.0}
    job["time"] |= {"step": 0.98 * planned(job, ["vs"])[0].stability_limit, "duration": 2.0}
    plan, bounds = planned(job, ["vs"])
    x, z = np.indices(PLANE)
    vs = np.take(bounds["vs"], (x // pattern[0] + z // pattern[1]) % 2) * (values_of(plan, "vs") > 0)
    with Simulation(with_values(plan, {"vs": vs}), 0) as simulation:
        simulation.run_to(simulation.steps)
    assert np.abs(simulation.record[:, 0, -50:]).max() < 0.1 * np.abs(simulation.record[:, 0]).max()


def test_a_rock_of_negative_poisson_ratio_has_a_stable_step_too():
    """It oscillates faster under a free surface than its P velocity tells."""
    plan, _ = planned(JOBS["uniform lossless solid"]() | {"inversion": {"vs_bounds": [500.0, 2100.0]}}, ["vs"])
    assert plan.stability_limit < make_plan(load_job(job_of({"vp": 2500.0, "vs": 2100.0, "rho": 2e3}))).stability_limit


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("lossless acoustic", ["vs"], "has only vp, inverse_q, wavelet; leave it out, or give model.vs"),
        ("lossless acoustic", ["rho"], "or give model.rho"),
        ("lossless acoustic", ["qs"], "or make the model elastic with model.vs"),
        ("rough sea floor", ["epsilon"], "or give model.epsilon"),
        ("VTI fluid", ["gamma"], "no effect in 2D"),
        ("stiffnesses", ["vp"], "has only rho, c11"),
        ("rough sea floor", ["velocity"], '"velocity", but'),
        ("rough sea floor", [], "one or more names"),
        ("rough sea floor", 3, "one or more names"),
    ],
)
@pytest.mark.parametrize("planner", [bounded_plan, gradient_plan])
def test_a_parameter_that_the_equation_lacks(planner, name, parameters, message):
    with pytest.raises(InputError, match=message):
        planner(load_job(JOBS[name]()), ALONE, parameters)


@pytest.fixture(scope="module")
def marine():
    return planned(JOBS["flat sea floor in layers"](), ELASTIC)[0]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("vp", lambda own: 1.3 * own, "vp runs from 1950 to 3250.*widen inversion.vp_bounds"),
        ("vs", lambda own: 0.7 * own, "hold from 900 to 1500"),
        ("rho", lambda own: own * np.nan, "rho runs from nan"),
        ("inverse_qs", lambda own: own - 0.01, "inverse_qs runs from -0.01"),
        ("vs", lambda own: 1200.0, r"in cell \(0, 0\), which is fluid"),
        ("vs", lambda own: 0 * own, r"in cell \(0, 9\), which is solid"),
        ("vp", lambda own: 1200.0, "not positive definite"),
        ("inverse_q", lambda own: 0.0, "would create energy"),
        ("vp", lambda own: own.T, "of shape"),
        ("vp", lambda own: [[1], [1, 2]], "no array"),
    ],
)
def test_values_that_the_plan_does_not_hold_for(marine, name, change, message):
    with pytest.raises(InputError, match=message):
        checked(marine, {name: change(values_of(marine, name))})


def test_finite_differences_may_step_past_zero_in_water(marine):
    found = checked(marine, {name: values_of(marine, name) - 1e-6 for name in ELASTIC})
    assert not found["vs"][:, :9].any() and found["inverse_q"].min() == -1e-6


def test_anisotropy_that_would_grow_in_the_absorbing_layers_is_refused():
    solid = {name: ROCK[name] for name in ("vp", "vs", "rho")}
    plan, _ = planned(job_of(solid | {"epsilon": 0.1, "delta": 0.1}), ["epsilon", "delta"])
    inside = np.pad(np.full(np.subtract(PLANE, 2), 0.1), 1)
    checked(plan, {"epsilon": 0.1 - inside, "delta": 0.1 + inside})
    checked(plan, {"epsilon": 0.2, "delta": 0.0})
    with pytest.raises(InputError, match="waves would grow in the absorbing layer at the lowest x"):
        checked(plan, {"epsilon": 0.0, "delta": 0.2})
    checked(planned(job_of(solid | {"epsilon": 0.0, "delta": 0.2}), ["delta"])[0], {"delta": 0.2})
