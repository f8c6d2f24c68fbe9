"""Long runs decay, the time step's limit holds at any contrast, and models that would create energy are refused."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from launch import hpcq as command
from reference import plan_of
from solids import SHARED, layered, rough_fields

from hpcq import InputError
from hpcq.equations.elastic.plane_waves import backwardness
from hpcq.equations.shared.base import Speeds
from hpcq.solver.shot import Simulation

AIR, WATER, GRANITE = (340, 0, 1.2), (1500, 0, 1000), (4500, 2600, 2600)
ZINC = {"c11": 16.5e9, "c13": 5e9, "c33": 6.2e9, "c55": 3.96e9, "rho": 710.0}  # scaled to the speeds of rock
BECACHE = {"c11": 4e9, "c13": 7.5e9, "c33": 20e9, "c55": 2e9, "rho": 1000.0}  # their medium III
BACKWARD = {
    "sediment": layered((8, 1600, 300, 1800), (1, *GRANITE)),
    "channel": layered((12, *GRANITE), (8, 1800, 900, 1400), (1, *GRANITE)),
    "ice": layered((8, 3800, 1900, 900), (12, *WATER), (1, *GRANITE)),
    "seabed": layered((12, *WATER), (1, 3500, 2000, 2400)),
    "zinc": ZINC,
    "Bécache": BECACHE,
}
OTHERS = {
    "half space": {"vp": 2080.0, "vs": 1200.0, "rho": 2200.0},
    "elliptical": {"vp": 2000.0, "epsilon": 0.2, "delta": 0.2},
    "anelliptic": {"vp": 2000.0, "epsilon": 0.3, "delta": -0.1, "q": 50.0},
    **{kind: rough_fields(kind, (24, 44)) for kind in ("density", "elastic land", "anisotropic elastic")},
}


def job_of(fields, shape=(24, 44)):
    across = [51.0] * (len(shape) - 1)
    return {
        "model": {"shape": shape, "spacing": 5.0} | fields,
        "source": {"positions": [[*across, 22.0]], "frequency": 15.0},
        "receivers": {"positions": [[*across, 10.0]]},
        "time": {"duration": 40.0, "sample_interval": 0.004, "allow_long": True},
        "boundary": {"top": "free"},
        "numerics": SHARED["numerics"],
    }


def pressures(plan, steps):
    """The largest stress anywhere while the source acts, halfway, and at the end."""
    with Simulation(plan, 0) as simulation:
        found = []
        for stop in round(0.11 / plan.clock.time_step), steps // 2, steps:
            largest = 0
            for step in range(stop - 40, stop + 1, 8):
                simulation.run_to(step)
                pieces = (p for p in simulation.state() if p.name.startswith(("field stress", "field pressure")))
                largest = np.max([largest, *(np.abs(piece.array).max() for piece in pieces)])
            found.append(largest)
    return found


@pytest.mark.parametrize("name", BACKWARD | OTHERS)
@pytest.mark.slow
def test_50000_steps_decay(name):
    job = job_of((BACKWARD | OTHERS)[name])
    job["time"]["duration"] = 50_100 * plan_of(job).clock.time_step
    first, halfway, last = pressures(plan_of(job), 50_000)
    assert last < 0.02 * first
    assert last < max(1.2 * halfway, 1e-4 * first)


@pytest.mark.slow
def test_the_thinnest_automatic_layers_of_a_solid_decay():
    job = job_of(BACKWARD["channel"]) | {"boundary": {"top": "free", "width": 12}}
    job["time"]["duration"] = 50_100 * plan_of(job).clock.time_step
    first, halfway, last = pressures(plan_of(job), 50_000)
    assert last < min(1.2 * halfway, 0.001 * first)


@pytest.mark.parametrize("name", [name for name in BACKWARD if name != "seabed"])  # its seam keeps that one stable
@pytest.mark.slow
def test_those_media_do_grow_in_plain_layers(name):
    plan = plan_of(job_of(BACKWARD[name]))
    plain = replace(plan, speeds=replace(plan.speeds, sponge=Speeds.sponge, seabed=False))
    plain = replace(plain, equation=replace(plan.equation, extremes=plain.speeds))
    _, halfway, last = pressures(plain, 8_000)
    assert not last < 3 * halfway


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_backwardness_is_that_of_the_dispersion_relation(draws):
    first, second, shear = 1 + 4 * draws[0], 1 + 4 * draws[1], 0.1 + 0.8 * draws[2]
    coupling = 0.95 * draws[3] * np.sqrt(first * second)
    assume(abs(coupling + shear) > 0.1)
    angle = np.linspace(0, np.pi / 2, 400)

    def log_frequency(x, z):
        mixed = (coupling + shear) * x * z
        matrix = [[first * x**2 + shear * z**2, mixed], [mixed, shear * x**2 + second * z**2]]
        return np.log(np.linalg.eigvalsh(np.transpose(matrix))) / 2

    slope = (
        log_frequency(np.cos(angle) * (1 + 1e-6), np.sin(angle)) - log_frequency(np.cos(angle), np.sin(angle))
    ) / 1e-6
    found = backwardness(tuple(np.array([value]) for value in (first, second, coupling, shear)), np.array([True]))
    assert found == pytest.approx([max(0, -slope.min()), max(0, slope.max() - 1)], rel=0.1, abs=0.002)


def test_waves_off_the_symmetry_planes_get_a_sponge_too():
    """This medium's backward waves along x are all oblique."""
    stiffnesses = {11: 5.2, 12: 1.9, 13: 0.6, 22: 1.6, 23: 1.8, 33: 4.5, 44: 1.4, 55: 0.5, 66: 0.5}
    job = job_of({f"c{ij}": 3e9 * c for ij, c in stiffnesses.items()} | {"rho": 1000.0}, (12, 12, 12))
    plan = plan_of(job, boundary={"width": 8})
    assert plan.speeds.sponge[0][0].even > 0.175
    first, halfway, last = pressures(plan, 4000)
    assert last < halfway < 0.02 * first


def without_shear(fields):
    return {name: values for name, values in fields.items() if name != "vs"}


def checkered():
    rock = np.random.default_rng(0).random((24, 44)) < 0.6
    return {name: np.where(rock, *values) for name, *values in zip(("vp", "vs", "rho"), GRANITE, AIR, strict=True)}


@pytest.mark.parametrize(
    ("fields", "slack"),
    [
        (OTHERS["half space"], 1.07),
        (ZINC, 1.15),
        (layered((10, *AIR), (1, *GRANITE)), 1.6),
        (layered((3, *AIR), (1, *GRANITE)), 2.0),
        (checkered(), 2.0),
        (without_shear(layered((10, *AIR), (1, *GRANITE))), 1.6),
        (without_shear(checkered()), 2.0),
    ],
)
def test_the_limit_of_the_time_step_is_safe_and_not_wasteful(fields, slack):
    job = job_of(fields) | {"boundary": {"top": "free", "width": 0}}
    if np.ndim(fields.get("vs")) and np.ptp(fields["vs"], axis=0).any():  # wide stencils refuse rough air
        job["numerics"] = job["numerics"] | {"space_order": 2}
    plan = plan_of(job, time={"duration": 4.0})
    plan = plan_of(job, time={"duration": 8.0, "step": 0.999 * plan.stability_limit})
    _, halfway, last = pressures(plan, 4000)
    assert last < 3 * halfway
    first, _, last = pressures(replace(plan, clock=replace(plan.clock, time_step=slack * plan.stability_limit)), 2000)
    assert not last < 1e6 * first


def with_cell(fields, shape, **values):
    """One cell differs from the rest."""
    arrays = {name: np.full(shape, fields[name]) for name in values}
    for name, value in values.items():
        arrays[name][(7,) * (len(shape) - 1) + (9,)] = value
    return job_of(fields | arrays, shape)


ROCK = {"vp": 3000.0, "vs": 1700.0, "rho": 2200.0, "q": 40.0, "qs": 30.0}
ORTHORHOMBIC = {f"c{ij}": 1e9 * c for ij, c in {11: 9, 22: 9, 33: 9, 12: 3, 13: 3, 23: 3, 44: 2, 55: 2, 66: 2}.items()}
VTI = {"vp": 2000.0, "epsilon": 0.1, "delta": 0.1}


@pytest.mark.parametrize(
    ("fields", "ndim", "cell", "message"),
    [
        (ROCK, 2, {"vs": 2700.0}, "not positive definite.*vs = 2700.*0.866 vp"),
        (ROCK, 2, {"qs": 12.0}, "create energy.*qs = 12.*Lower q or raise qs"),
        (ROCK, 3, {"qs": 16.0}, r"create energy.*0.75 \(vp/vs\)² qs"),
        (ROCK, 2, {"q": np.inf}, "create energy.*q = inf"),
        (ROCK | {"delta": 0.0}, 2, {"delta": -0.4}, "not positive definite.*delta must be above"),
        (ROCK | {"gamma": 0.0}, 3, {"gamma": 1.0}, "not positive definite.*gamma = 1"),
        (ZINC, 2, {"c13": 11e9}, "not positive definite.*c13²"),
        (ZINC | {"q11": 50.0, "q33": 50.0, "q13": 50.0}, 2, {"q13": 20.0}, "create energy.*q13 = 20"),
        (ORTHORHOMBIC | {"rho": 2e3}, 3, {"c12": -8e9}, "not positive definite.*determinant"),
        (VTI, 2, {"delta": 0.101}, "not positive definite.*Lower delta to epsilon"),
        (VTI | {"q": 30.0, "q11": 30.0}, 2, {"q11": 20.0}, "create energy.*lowest frequencies"),
        ({"vp": 2000.0, "epsilon1": 0.1, "epsilon2": 0.1, "delta3": 0.0}, 3, {"delta3": 0.05}, "limits delta3"),
    ],
)
def test_a_cell_that_would_create_energy_is_refused(fields, ndim, cell, message):
    shape = (14,) * ndim
    plan_of(job_of(fields, shape))
    with pytest.raises(InputError, match=r"in cell \(7, (7, )?9\), at \(35, (35, )?45\) m.*" + message):
        plan_of(with_cell(fields, shape, **cell))


def test_a_uniform_solid_may_have_a_negative_bulk_q_up_to_the_limit_of_plane_strain(caplog):
    job = job_of(ROCK | {"qs": 13.0}, (14,) * 3) | {"boundary": {"top": "free", "width": 0}}
    with caplog.at_level(logging.WARNING, "hpcq"):
        plan = plan_of(job, time={"duration": 4.0})
    assert "negative Q" in caplog.text
    first, _, last = pressures(plan, 4000)  # nothing but the rock absorbs
    assert last < 1e-3 * first
    with pytest.raises(InputError, match="create energy"):
        plan_of(job, model={"qs": 12.5})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"vp": 2000.0, "qs": 20.0}, "model.qs concerns S waves; add model.vs"),
        (VTI | {"epsilon1": 0.1}, "keep one set"),
        (ROCK | {"delta1": 0.1}, "delta1 is for acoustic models"),
        (ZINC | {"vp": 3000.0}, "leave out model.vp"),
        (ZINC, "model.c66 is missing: a VTI medium needs"),
        (ZINC | {"c22": 9e9, "c66": 2e9}, "model.c12 is missing: an orthorhombic medium"),
        (ORTHORHOMBIC, "model.rho is missing"),
    ],
)
def test_fields_that_do_not_go_together_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        plan_of(job_of(fields, (14,) * 3))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"vp": 3000.0, "vs": 1700.0}, "density is 1000"),
        ({"vp": 3000.0, "vs": 1700.0, "rho": 2e3, "q": 50.0}, "S waves lose nothing"),
        (ROCK | {"gamma": 0.1}, "model.gamma has no effect"),
    ],
)
def test_likely_oversights_get_a_warning(fields, message, caplog):
    with caplog.at_level(logging.WARNING, "hpcq"):
        plan_of(job_of(fields))
    assert message in caplog.text


def test_the_command_refuses_with_exit_code_2(tmp_path):
    (tmp_path / "job.toml").write_text(
        "model = {shape = [20, 20], spacing = 5, vp = 2000, epsilon = 0.1}\n"
        'source = {positions = [[50, 50]], frequency = 20, type = "force", direction = [0, 1]}\n'
        "receivers = {positions = [[10, 10]]}\ntime = {duration = 0.3, sample_interval = 0.002}\n"
    )
    assert "needs an elastic model" in command("run", "job.toml", cwd=tmp_path, expect=2).stderr
