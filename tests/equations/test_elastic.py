"""Isotropic viscoelasticity against exact solutions and symmetry."""

import numpy as np
import pytest
from launch import hpcq as command
from reference import exact_traces, misfit, plan_of, ricker
from scipy.integrate import quad_vec
from solids import SHARED, half_space, motion, record, rough_fields

import hpcq

ROCK = {"vp": 2400.0, "vs": 1200.0, "rho": 2200.0, "q": 40.0, "qs": 15.0}


def source_of(kind, ndim):
    return {
        "pressure": {},
        "force": {"type": "force", "direction": [0.5, 0.3, 0.8][-ndim:]},
        "vertical": {"type": "force", "direction": [0.0] * (ndim - 1) + [1.0]},
        "moment": {"type": "moment", "moment": [1.0, -0.4, 0.7, 0.2, 0.5, -0.9][: 3 * ndim - 3]},
    }[kind]


def full_space(ndim, kind, **fields):
    shape, source, receivers = {
        2: ([61, 61], [51.0, 52.0], [[250.0, 70.0], [203.0, 241.0], [50.0, 200.0]]),
        3: ([33, 21, 29], [21.0, 22.0, 20.0], [[150.0, 40.0, 30.0], [113.0, 91.0, 130.0]]),
    }[ndim]
    return SHARED | {
        "model": {"shape": shape, "spacing": 5.0} | ROCK | fields,
        "source": {"positions": [source], "frequency": 20.0} | source_of(kind, ndim),
        "receivers": {"positions": receivers},
        "time": {"duration": 0.4 if ndim == 2 else 0.28, "sample_interval": 0.002},
        "boundary": {"width": 20 if ndim == 2 else 12},
    }


def analytic(job):
    result = hpcq.analytic(job)
    names = ["pressure", "velocity_x", "velocity_z"] + ["velocity_y"] * (len(job["model"]["shape"]) == 3)
    return {name: getattr(result, name) for name in names}


def against_analytic(job):
    traces, exact = record(plan_of(job)), analytic(job)
    errors = misfit(traces["pressure"], exact["pressure"]), misfit(motion(traces), motion(exact))
    print(errors)
    return max(errors)


@pytest.mark.parametrize("kind", ["pressure", "force", "moment"])
@pytest.mark.parametrize("ndim", [2, 3])
def test_full_space(ndim, kind):
    assert against_analytic(full_space(ndim, kind)) < 0.005


@pytest.mark.parametrize("order", [0, 1, 3])
def test_other_orders_uncalibrated_with_unequal_spacings(order):
    job = full_space(2, "force", spacing=[5.0, 4.2]) | {"attenuation": {"order": order, "calibrate": False}}
    assert against_analytic(job) < 0.005


def test_defaults_give_constant_q():
    job = full_space(2, "force") | {"attenuation": {}, "numerics": {}}
    result, exact = hpcq.run(job), hpcq.analytic(job, rheology="kjartansson")
    assert misfit(*(np.hstack([r.velocity_x, r.velocity_z]) for r in (result, exact))) < 0.01


@pytest.mark.parametrize(("ndim", "top"), [(2, "absorbing"), (2, "free"), (3, "free")])
def test_a_fluid_is_viscoacoustic(ndim, top):
    job = full_space(ndim, "pressure", vs=0.0, qs=1.5)  # a fluid's qs means nothing
    job["boundary"]["top"], job["source"]["positions"][0][-1] = top, 7.0
    plan = plan_of(job)
    error = misfit(record(plan)["pressure"], exact_traces(plan))
    print(error)
    assert error < 0.003
    assert plan.speeds.slowest == 2400
    if ndim == 2:
        assert against_analytic(job | {"source": job["source"] | source_of("force", 2)}) < 0.003


def test_the_exact_solution_is_that_of_stokes():
    """Aki & Richards (2002), equation 4.23, in the time domain."""
    job = full_space(3, "force", q=np.inf, qs=np.inf)
    exact, times = analytic(job), plan_of(job).clock.times
    offset = np.subtract(job["receivers"]["positions"][1], job["source"]["positions"][0])
    r, force = np.linalg.norm(offset), np.array(job["source"]["direction"])
    along = offset * (offset @ force) / r**2

    def rate(time):
        return (ricker(time + 1e-6, 20.0) - ricker(time - 1e-6, 20.0)) / 2e-6

    near = quad_vec(lambda delay: delay * rate(times - delay), r / 2400, r / 1200)[0]
    velocity = np.outer(3 * along - force, near / r**3) + np.outer(along, rate(times - r / 2400) / (2400**2 * r))
    velocity += np.outer(force - along, rate(times - r / 1200) / (1200**2 * r))
    assert misfit(motion(exact)[1], velocity.ravel() / (4 * np.pi * 2200)) < 1e-5


def lamb(ndim, kind, depth, spacing=2.5, **fields):
    receivers = [[250.0, 0.0], [203.0, 7.0], [150.0, 70.0]] if ndim == 2 else [[140.0, 30.0, 0.0], [90.0, 41.0, 16.0]]
    size = [270, 90] if ndim == 2 else [150, 50, 50]
    job = SHARED | {
        "model": {"shape": [round(n / spacing) for n in size], "spacing": spacing} | ROCK | {"vp": 2080.0} | fields,
        "source": {"positions": [[21.0] * (ndim - 1) + [depth]], "frequency": 20.0} | source_of(kind, ndim),
        "receivers": {"positions": receivers},
        "time": {"duration": 0.4 if ndim == 2 else 0.26, "sample_interval": 0.004},
        "boundary": {"top": "free", "width": 20 if ndim == 2 else 12},
    }
    plan = plan_of(job)
    error = misfit(motion(record(plan)), half_space(plan))
    print(plan.points_per_wavelength, error)
    return error


@pytest.mark.parametrize("depth", [0.0, 3.0, 21.0])
@pytest.mark.parametrize("kind", ["pressure", "force", "moment"])
@pytest.mark.parametrize("q", [np.inf, 15.0])
def test_lambs_problem_at_11_points_per_wavelength(kind, depth, q):
    assert lamb(2, kind, depth, q=2 * q, qs=q) < 0.003


@pytest.mark.slow
def test_lambs_problem_in_3d():
    assert lamb(3, "vertical", 0.0, q=np.inf, qs=np.inf) < 0.004


def test_surface_waves_converge_faster_than_the_square_of_the_spacing():
    coarse, fine = (lamb(2, "vertical", 0.0, spacing, q=np.inf, qs=np.inf) for spacing in (4.5, 2.25))
    assert np.log2(coarse / fine) > 2.4


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("elastic", (40, 36)), ("elastic land", (40, 36)), ("anisotropic elastic", (40, 36)), ("elastic", (22, 21, 22))],
)
def test_reciprocity_in_a_rough_model(kind, shape):
    ndim = len(shape)
    points = 5.0 * np.array([[0.3] * (ndim - 1) + [0.03], [0.62] * ndim]) * shape
    directions = np.array([[0.5, 0.3, 0.8][-ndim:], [-0.2, 0.9, 0.4][-ndim:]])
    job = SHARED | {
        "model": {"spacing": 5.0} | rough_fields(kind, shape),
        "receivers": {"positions": points},
        "time": {"duration": 0.8 if ndim == 2 else 0.25, "sample_interval": 0.002},
        "boundary": {"top": "free", "width": 6},
        "numerics": {"space_order": 8, "precision": "float64"},
    }
    traces = []
    for start, end in (0, 1), (1, 0):
        source = {"positions": [points[start]], "frequency": 20.0, "type": "force", "direction": directions[start]}
        traces.append(directions[end] @ motion(record(plan_of(job, source=source)))[end].reshape(ndim, -1))
    print(misfit(*traces))
    assert misfit(*traces) < 1e-10


def test_run_and_analytic_write_the_same_components(tmp_path):
    (tmp_path / "job.toml").write_text(
        "model = {shape = [41, 41], spacing = 5.0, vp = 2400, vs = 1200, rho = 2200, q = 40, qs = 15}\n"
        'source = {positions = [[50, 50]], frequency = 20, type = "force", direction = [0, 1]}\n'
        "receivers = {positions = [[150, 120]]}\n"
        "time = {duration = 0.3, sample_interval = 0.002}\n"
        "output = {snapshot_interval = 0.02}\n"
        "numerics = {space_order = 8}\n"
    )
    for name in "run", "analytic":
        command(name, "job.toml", "--output", f"{name}.h5", cwd=tmp_path)
    result, exact = (hpcq.load(tmp_path / f"{name}.h5") for name in ("run", "analytic"))
    for component in "pressure", "velocity_x", "velocity_z":
        assert misfit(getattr(result, component), getattr(exact, component)) < 0.005
    assert misfit(result.snapshots[0, :, 30, 24], exact.pressure[0, ::10]) < 0.03
