"""Exact traces in flat layers, against solutions that are found in other ways. `pytest -s` prints the errors."""

from pathlib import Path

import loh
import numpy as np
import pytest
from flat_layers import (
    FREQUENCY,
    direct_wave,
    layered_job,
    motion_of,
    pekeris,
    reflection,
    source_of,
    velocity_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import misfit, ricker

import hpcq
from hpcq.exact.layered import space

IN_3D = pytest.param(3, marks=pytest.mark.slow)
DUMMY = [2000.0, 2000.000001, 2000.0]  # interfaces that reflect nothing


def close(traces, exact, limit=1e-5):
    print(f"{misfit(traces, exact):.1e}")
    return misfit(traces, exact) < limit


@pytest.mark.parametrize("ndim", [2, IN_3D])
@pytest.mark.parametrize("kind", ["pressure", "force", "moment"])
@pytest.mark.parametrize(("vs", "top"), [(1200.0, "absorbing"), (0.0, "free")])
def test_layers_that_are_alike_give_the_uniform_formulas(ndim, kind, vs, top):
    """The receivers are level with the source, 10 cm from it, straight under it, on an interface and beyond two."""
    receivers = np.array([[-150, 80, 200], [0.08, 0.06, 200], [0, 0, 260], [90, -70, 260], [200, 100, 20]])
    axes = [0, 2] if ndim == 2 else [0, 1, 2]
    arguments = [120, 260], source_of(kind, [0.0] * (ndim - 1) + [200.0]), receivers[:, axes], top, 0.45
    uniform, layers = (
        hpcq.analytic(layered_job(*arguments, vp=2200, vs=vs, q=30, qs=25, rho=rho)) for rho in (2000, DUMMY)
    )
    assert close(layers.pressure, uniform.pressure, 1e-4)
    assert close(motion_of(layers), motion_of(uniform))


@pytest.mark.parametrize("rheology", ["kjartansson", "kolsky", "tau-method"])
def test_each_layer_takes_the_rheology(rheology):
    jobs = (layered_job([120, 260], [0, 200], [[300, 200], [100, 300]], vp=2000, q=4, rho=rho) for rho in (2000, DUMMY))
    uniform, layers = (hpcq.analytic(job, rheology=rheology).pressure for job in jobs)
    assert close(layers, uniform)


def images(time, source, receiver, thickness, mirror, bottom, wave):
    """In a layer whose top and bottom reflect alike at every angle."""
    offset, total = np.linalg.norm(receiver[:-1]), 0
    for n in range(-4, 5):
        total += (mirror * bottom) ** abs(n) * wave(time, np.hypot(offset, receiver[-1] - source - 2 * n * thickness))
        bounces = mirror ** abs(n - 1) * bottom ** abs(n)
        total += bounces * wave(time, np.hypot(offset, receiver[-1] + source - 2 * n * thickness))
    return total


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_density_contrast_under_a_free_surface_is_a_row_of_images(ndim):
    receivers = np.array([[200, 100, 63], [0, 0, 10], [-300, 0, 147]])[:, [0, 2] if ndim == 2 else [0, 1, 2]]
    job = layered_job([147], [0] * (ndim - 1) + [63], receivers, "free", vp=1500, rho=[1000, 3000])
    result = hpcq.analytic(job)
    exact = [images(result.time, 63, x, 147, -1, 0.5, lambda t, r: direct_wave(t, r, 1500, ndim)) for x in receivers]
    assert close(result.pressure, np.array(exact))


@pytest.mark.slow
def test_a_line_of_forces_in_3d_gives_sh_images_and_the_2d_solution():
    def line(direction):
        source = {"positions": [[0, y, 63] for y in range(-1500, 1501, 10)], "simultaneous": True, "amplitude": 10.0}
        return source | {"type": "force", "direction": direction}

    def rate(time):
        return (ricker(time + 1e-6, FREQUENCY) - ricker(time - 1e-6, FREQUENCY)) / 2e-6

    receivers = np.array([[200, 0, 63], [-100, 0, 0], [150, 0, 147]])
    fields = {"vp": [2200, 2600], "vs": 1400, "rho": [1000, 3000]}
    result = hpcq.analytic(layered_job([147], line([0.6, 1, 0.8]), receivers, "free", **fields))
    sh = [images(result.time, 63, x, 147, 1, -0.5, lambda t, r: direct_wave(t, r, 1400, 2, rate)) for x in receivers]
    assert close(result.velocity_y, np.array(sh) / 1000)
    source = {"positions": [[0, 63]], "type": "force", "direction": [0.6, 0.8]}
    plane = hpcq.analytic(layered_job([147], source, receivers[:, ::2], "free", **fields))
    assert close(velocity_of(result)[:, ::2], velocity_of(plane))


@pytest.mark.parametrize(
    "fields",
    [
        {"vp": [1500, 2500]},
        {"vp": [1500, 2500], "rho": [1000, 2200]},
        {"vp": [1500, 3400], "vs": [0, 1900], "rho": [1000, 2400]},
        {"vp": [1500, 1900], "vs": [0, 700], "rho": [1000, 1800]},
    ],
    ids=["constant density", "density", "hard floor", "soft floor"],
)
def test_reflections_and_head_waves_are_those_of_cagniard_and_de_hoop(fields):
    receivers = np.array([[50, 170], [500, 170], [450, 203]])
    result = hpcq.analytic(layered_job([203], [0, 170], receivers, duration=0.8, **fields))
    rho = fields.get("rho", [1, 1])
    below = fields["vp"][1], fields.get("vs", [0, 0])[1], rho[1]
    direct = [direct_wave(result.time, np.hypot(x, z - 170), 1500, 2) for x, z in receivers]
    exact = [reflection(result.time, x, 2 * 203 - 170 - z, (1500, rho[0]), below) for x, z in receivers]
    assert close(result.pressure - direct, np.array(exact), 2e-5)


def test_lambs_problem_with_the_source_and_the_receivers_on_the_surface():
    source = {"positions": [[0, 0, 0]], "type": "force", "direction": [0, 0, 1], "wavelet": "step", "sigma": 0.02}
    job = layered_job([], source, [[120, 160, 0], [0, -40, 0]], "free", 0.45, vp=1000 * 3**0.5, vs=1000, rho=2000)
    result = hpcq.analytic(job | {"output": {"displacement": True}})
    assert close(result.displacement_z, np.array([pekeris(result.time - 0.12, r, 1000, 2e9, 0.02) for r in (200, 40)]))


@pytest.mark.parametrize("ndim", [2, IN_3D])
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_reciprocity_in_any_stack(ndim, seed):
    """Of fluids and VTI solids with Q. One end is on an interface."""
    random = np.random.default_rng(seed)
    tops, vp, solid = np.cumsum(random.uniform(1, 80, 3)), random.uniform(1800, 3000, 4), random.random(4) > 0.3
    fields = {"vp": vp, "vs": solid * vp * random.uniform(0.45, 0.55, 4), "rho": random.uniform(1000, 3000, 4)}
    fields |= {name: solid * random.uniform(0, 0.15, 4) for name in ("epsilon", "delta", "gamma")[:ndim]}
    fields |= dict.fromkeys(("q", "qs"), random.uniform(15, 100, 4))
    ends, directions = random.uniform(5, 250, (2, ndim)), random.normal(size=(2, ndim))
    ends[0, -1] = random.choice(tops)
    source = {"positions": ends, "type": "force", "direction": directions.tolist()}
    job = layered_job(tops, source, [[0] * ndim], random.choice(["free", "absorbing"]).item(), 0.5, **fields)
    velocity = velocity_of(hpcq.analytic(job | {"receivers": {"positions": ends}}))
    assert close(directions[1] @ velocity[1], directions[0] @ velocity[2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tops", "fields"),
    [
        ([0.5], {"vp": [3600, 1450], "vs": [1800, 0], "rho": [900, 1000]}),
        ([30, 30.02], {"vp": [3600, 1450, 4500], "vs": [1800, 0, 2700], "rho": [2000, 1000, 3000]}),
    ],
    ids=["floating ice", "a crack full of water"],
)
def test_guided_waves_far_slower_than_any_body_wave_are_found(tops, fields, monkeypatch):
    source = {"positions": [[0, tops[0] + 0.01]], "frequency": 20.0}
    job = layered_job(tops, source, [[200, tops[0] + 0.01]], "free", 1.0, **fields)
    found = hpcq.analytic(job).pressure
    monkeypatch.setattr(space, "last_poles", lambda *arguments: np.full(arguments[-1].size, 1.5))
    assert close(found, hpcq.analytic(job).pressure)
    monkeypatch.setattr(space, "last_poles", lambda *arguments: np.abs(arguments[-1]) / 1000)
    assert misfit(hpcq.analytic(job).pressure, found) > 0.01


@pytest.mark.slow
def test_thin_isotropic_layers_act_as_the_vti_medium_of_backus():
    (vp, vs), rho = np.array([[2200, 1100], [3400, 2000]]).T, 2000.0
    modulus, rigidity = rho * vp**2, rho * vs**2
    c33, ratio = 1 / np.mean(1 / modulus), np.mean(1 - 2 * rigidity / modulus)
    c11 = np.mean(4 * rigidity * (1 - rigidity / modulus)) + c33 * ratio**2
    backus = {"c11": c11, "c13": c33 * ratio, "c33": c33, "c55": 1 / np.mean(1 / rigidity), "c66": np.mean(rigidity)}
    outside = {"c11": modulus[0], "c13": modulus[0] - 2 * rigidity[0], "c33": modulus[0]}
    fields = {name: [outside.get(name, rigidity[0]), c, outside.get(name, rigidity[0])] for name, c in backus.items()}
    arguments = source_of("moment", [0, 0, 20]), [[200, 100, 20], [-100, 150, 140]], "absorbing", 0.45
    tops, which = 50.5 + np.arange(60), np.arange(61) % 2
    thin = hpcq.analytic(layered_job(tops, *arguments, vp=vp[which], vs=vs[which], rho=rho))
    assert close(motion_of(thin), motion_of(hpcq.analytic(layered_job([50, 110], *arguments, rho=rho, **fields))), 3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"vp": 2400, "vs": 1300, "epsilon": 0.1, "delta": 0.25, "q": 30, "qs": 20, "q11": 40, "rho": 2000},
        {"vp": 1800, "epsilon": [0, 0.2], "delta": [0, 0.05], "q": 30},
    ],
    ids=["elastic", "acoustic"],
)
def test_vti_against_a_run(fields):
    job = layered_job([202.5], [0, 100], [[250, 100], [200, 300], [0, 350]], **fields)
    job["model"] |= {"spacing": 5.0, "origin": [-200.0, -100.0], "shape": [121, 121]}
    job["numerics"] = {"space_order": 8}
    assert close(hpcq.run(job).pressure, hpcq.analytic(job).pressure, 0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limits"), [("loh1", (0.075, 0.027, 0.025)), ("loh3", (0.055, 0.058, 0.057))])
def test_the_scec_benchmarks(name, limits, test_data):
    """The published LOH.1 drifts in its radial component, and the published LOH.3 is 5 % weaker throughout."""
    result = hpcq.analytic(Path(__file__).parents[2] / "jobs" / f"{name}.toml")
    errors = loh.errors(name, result, test_data)
    print(errors)
    assert all(error < limit for error, limit in zip(errors.values(), limits, strict=True))
    if name == "loh3":
        scaled = loh.errors_of_traces(name, result.time, 0.95 * velocity_of(result)[-1], test_data)
        print(scaled)
        assert max(scaled.values()) < 0.02
