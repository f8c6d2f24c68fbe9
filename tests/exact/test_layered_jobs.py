"""How `hpcq.analytic` reads a job's layers and sources, and what it refuses."""

import numpy as np
import pytest
from flat_layers import layered_job, motion_of, source_of
from reference import misfit

import hpcq
from hpcq.exact import traces

SEA = {"vp": [1500, 2400], "vs": [0, 1200], "rho": [1000, 2100], "duration": 0.45}
NEAR = 1e-3


def test_a_receiver_on_the_sea_floor_has_the_pressure_of_the_water_and_the_motion_of_the_solid():
    result = hpcq.analytic(layered_job([100], [0, 50], [[150, 100 + dz] for dz in (-NEAR, 0, NEAR, -1e-9)], **SEA))
    (water, node, solid, rounded), (wet, on, dry, _) = result.pressure, motion_of(result)
    assert misfit(node, water) < 1e-4 < 0.1 < misfit(node, solid)
    assert misfit(on, dry) < 1e-4 < 0.1 < misfit(on, wet)
    assert misfit(rounded, node) < 1e-12


@pytest.mark.parametrize(
    ("kind", "vs", "side"),
    [("pressure", [0, 1200], 0), ("force", [0, 1200], 2), ("moment", [0, 1200], 2), ("pressure", [900, 1200], 2)],
)
def test_the_side_of_a_source_on_an_interface(kind, vs, side):
    source = source_of(kind, [0, 0]) | {"positions": [[0, 100 + dz] for dz in (-NEAR, 0, NEAR)]}
    pressure = hpcq.analytic(layered_job([100], source, [[150, 30]], **SEA | {"vs": vs})).pressure
    assert misfit(pressure[1], pressure[side]) < 2e-4 < 0.1 < misfit(pressure[1], pressure[2 - side])


def test_each_field_has_its_own_tops_and_units_and_only_layers_within_the_model_count():
    fields = {"vp": [1500, 2400, 2400], "vs": [0, 1200, 1200], "rho": [1000, 2100, 2600], "qs": [np.inf, 50, 50]}
    plain = layered_job([104, 163], [0, 50], [[150, 30], [100, 200]], duration=0.45, q=60, **fields)

    def layers(*rows, **keys):
        return {"layers": [{"top": top, "value": value} for top, value in rows], **keys}

    model = {"units": "km", "spacing": 0.01, "shape": [41, 31], "origin": [-0.1, 0], "resample": 0.007, "q": 60}
    model["vp"] = layers((-1, 0.34), (0, 1.5), (0.104, 2.4), (0.31, 5.0), units="km/s")
    model["vs"] = layers((0.05, 0), (0.2, 1500), (0.104, 1200))  # the last hides the one before it
    model["rho"] = layers((0, 1.0), (0.104, 2.1), (0.163, 2.6), units="g/cm3")
    model["qs"] = layers((0, 0), (0.104, 50))
    assert misfit(motion_of(hpcq.analytic(plain | {"model": model})), motion_of(hpcq.analytic(plain))) < 1e-9


@pytest.mark.parametrize("tops", [[], pytest.param([100], marks=pytest.mark.slow)], ids=["uniform", "layered"])
def test_each_position_has_its_own_mechanism_delay_and_wavelet(tops, monkeypatch):
    """The first four share a depth, and have more mechanisms than a force has entries."""
    each = {
        "positions": [[0, 50], [30, 50], [-40, 50], [70, 50], [10, 130]],
        "direction": [[1, 0], [0.5, 2], [-1, -4], [1, 1], [0, 1]],
        "amplitude": [1.0, -2.0, 0.5, 0.0, 3.0],
        "delay": [0.15, 0.2, 0.17, 0.15, 0.18],
        "wavelet": ["ricker", "step", "gaussian", "ricker", "ricker"],
    }
    shared = {"type": "force", "frequency": 10.0}

    def motion(source):
        source = source | ({} if source["wavelet"] == "ricker" else {"sigma": 0.025})
        job = layered_job(
            tops, shared | source, [[150, 30], [70, 50]], vp=2400, vs=1400, rho=[2000, 2600][: 1 + len(tops)]
        )
        return motion_of(hpcq.analytic(job))

    alone = []
    for index in (0, 1, 2, 4):
        one = {key: values[index] for key, values in each.items()}
        alone.append(motion(one | {"positions": [one["positions"]]}))
    assert misfit(motion(each | {"simultaneous": True}), sum(alone)) < 1e-5
    monkeypatch.setattr(traces, "BLOCK_VALUES", 300 if tops else 3000)  # blocks of traces that cut through shots
    shots = motion(each).reshape(5, 2, -1)
    assert misfit(shots[[0, 1, 2, 4]], np.array(alone)) < 1e-5
    assert not shots[3].any()


def test_displacement_and_acceleration_are_the_integral_and_the_rate_of_velocity():
    source = source_of("moment", [0, 150]) | {"wavelet": "step", "sigma": 0.02}
    job = layered_job([100], source, [[150, 100]], **SEA) | {"output": {"displacement": True, "acceleration": True}}
    job["time"]["sample_interval"] = 0.0005
    result = hpcq.analytic(job)
    assert misfit(np.gradient(result.displacement_x[0], 0.0005), result.velocity_x[0]) < 1e-3
    assert misfit(np.gradient(result.velocity_z[0], 0.0005), result.acceleration_z[0]) < 1e-3


def test_a_step_in_kolskys_medium_is_close_to_that_in_kjartanssons():
    job = layered_job([], {"positions": [[0, 0, 50]], "wavelet": "step", "sigma": 0.02}, [[200, 0, 50]], vp=2000, q=10)
    assert misfit(*(hpcq.analytic(job, rheology=name).pressure for name in ("kolsky", "kjartansson"))) < 0.03


def two_layers(**keys):
    return {"layers": [{"value": 2000}, {"top": 100, "value": 2500} | keys]}


@pytest.mark.parametrize(
    ("ndim", "model", "words"),
    [
        (2, {"vp": two_layers(gradient=0.5)}, r"model.vp.layers\[1\] has a gradient"),
        (3, {"rho": two_layers(dip=[0, 3])}, r"model.rho.layers\[1\] has a dip"),
        (2, {"vp": two_layers() | {"anomalies": [{"center": [50, 50], "radius": 30, "value": 1800}]}}, "has anomalies"),
        (3, {"epsilon1": 0.1}, "model.epsilon1: the medium must be isotropic"),
        (2, {"epsilon": 0.2, "delta": 0.1}, "source at z = 50 m .* delta = epsilon"),
    ],
)
def test_refusals(ndim, model, words):
    job = layered_job([], [50] * ndim, [[80] * ndim], vp=2000)
    job["model"] |= {"shape": [21] * ndim, "origin": [0] * ndim} | model
    with pytest.raises(hpcq.InputError, match=words):
        hpcq.analytic(job)


@pytest.mark.parametrize(
    ("name", "value"), [("vp", -5), ("vp", np.inf), ("rho", 0), ("vs", 2500), ("q", 0), ("qs", 6), ("delta", -0.49)]
)
def test_an_impossible_layer_between_two_rows_is_refused(name, value):
    fields = {"vp": 2000, "vs": 1000, "rho": 2000, "q": 50, "qs": 50}
    fields[name] = [fields.get(name, 0), value, fields.get(name, 0)]
    with pytest.raises(hpcq.InputError, match=name):
        hpcq.analytic(layered_job([102, 106], [0, 50], [[100, 30]], **fields))
