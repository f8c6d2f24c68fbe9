import numpy as np
import pytest
from input_files import model_of, refusal, rock, tables, values_of

import hpcq
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job

SHAPE = (40, 30)
VP = np.tile(np.linspace(1500.0, 5500.0, 30), (40, 1))
SLOWNESS = {
    "s/m": 1 / VP,
    "s/km": 1000 / VP,
    "s/ft": 0.3048 / VP,
    "us/m": 1e6 / VP,
    "us/ft": 1e6 / (VP / 0.3048),
    "s2/m2": VP**-2,
    "s2/km2": (VP / 1000) ** -2,
}


def under_water(water, ground):
    return {"layers": [{"value": water}, {"top": 100.0, "value": ground}]}


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("units", SLOWNESS)
def test_slowness_becomes_velocity(units, inverse):
    assert values_of(model_of(vp={"value": SLOWNESS[units], "units": units, "inverse": inverse})) == pytest.approx(VP)


@pytest.mark.parametrize(
    ("units", "inverse"), [("s/km", False), ("s2/m2", False), ("s2/km2", False), ("us/ft", True), ("s/km", True)]
)
def test_unnamed_slowness_is_refused_by_its_name(units, inverse):
    message = refusal(model_of, vp={"value": SLOWNESS[units], "inverse": inverse})
    assert f"slowness in {units} (1500 to 5500 m/s)" in message
    assert f'add units = "{units}"' in message


def test_a_sonic_log_is_noticed(caplog):
    model_of(vp=SLOWNESS["us/ft"])
    assert 'add units = "us/ft"' in caplog.text
    assert 'add units = "s/m"' in refusal(model_of, vp=SLOWNESS["s/m"])
    assert "must be above 0" in refusal(model_of, vp={"value": -SLOWNESS["s2/km2"], "units": "s2/km2"})


@pytest.mark.parametrize(("units", "metres"), [("ft", 0.3048), ("km", 1000.0)])
def test_every_length_of_the_model_may_be_in_other_units(units, metres):
    def model(unit):
        layers = [{"value": 1500.0}, {"top": 95 / unit, "value": 2000.0, "gradient": 0.5 * unit}]
        body = {"center": [300 / unit, 150 / unit], "radius": 70 / unit, "value": 3000.0}
        grid = {"spacing": [10 / unit, 5 / unit], "origin": [100 / unit, 20 / unit], "resample": 4 / unit}
        return {"shape": SHAPE, "vp": {"layers": layers, "anomalies": [body]}, **grid}

    expected, job = model_of(**model(1)), load_job(tables(model={"units": units, **model(metres)}))
    for found in map(open_model, (job, load_job(job.as_dict()), load_job(job, ["time.duration=2.0"]))):
        assert (*found.spacing, *found.origin) == pytest.approx((4, 4, 100, 20), rel=1e-14)
        assert values_of(found) == pytest.approx(values_of(expected), rel=1e-12)


@pytest.mark.parametrize("resample", [None, 4.0, 25.0])
@pytest.mark.parametrize("form", ["layers", "array", "anomaly"])
def test_a_shear_q_of_zero_in_a_fluid_means_nothing(form, resample):
    def model(in_water):
        qs = under_water(in_water, 40.0)
        if form == "array":
            qs = np.where(np.arange(30) < 10, in_water, rock(SHAPE) / 50)
        if form == "anomaly":
            qs["anomalies"] = [{"center": [200, 100], "radius": 80, "value": 15}]
        return model_of(shape=SHAPE, vs=under_water(0.0, 1100.0), qs=qs, resample=resample)

    assert np.array_equal(values_of(model(0.0), "qs"), values_of(model(np.inf), "qs"))


def test_a_shear_q_of_zero_is_refused_in_a_solid():
    sea = {"shape": SHAPE, "vs": under_water(0.0, 1100.0)}
    assert model_of(shape=SHAPE, vs=0.0, qs=0.0).constant("qs") == 0
    assert "cell (0, 10), at (0, 100) m" in refusal(model_of, **sea, qs=0.0)
    assert "only in a fluid" in refusal(model_of, shape=SHAPE, vs=900.0, qs=0.0)
    assert "found Q = 0" in refusal(model_of, **sea, q=under_water(0.0, 50.0))
    assert "inverse = true" in refusal(model_of, **sea, qs=under_water(0.0, 0.02))
    stiff = {"vp": None, "shape": SHAPE, "c33": 1e10, "c55": under_water(0.0, 2e9), "q55": under_water(0.0, 40.0)}
    assert set(values_of(model_of(**stiff), "q55").ravel()) == {0, 1 / 40}


def test_a_marine_job_with_no_shear_q_in_the_water_is_planned_like_one_with_inf():
    def plan(in_water):
        model = {"vs": under_water(0.0, 1100.0), "rho": 2000.0, "q": 60.0, "qs": under_water(in_water, 40.0)}
        return hpcq.check(tables(model=model, source={"frequency": 5.0}))

    assert plan(0.0) == plan(np.inf)


def test_the_units_of_the_model_are_those_of_a_header_that_names_none(tmp_path):
    rock(SHAPE).tofile(tmp_path / "v.bin")
    header = tmp_path / "v.rsf"
    header.write_text("in=v.bin n1=30 d1=25 o1=100 n2=40 d2=50 o2=1000\n")
    for keys in ({"vp": header, "units": "ft"}, {"vp": {"file": header, "header_units": "ft"}}):
        model = model_of(spacing=None, **keys)
        assert (model.spacing, model.origin) == ((15.24, 7.62), (304.8, 30.48))
    header.write_text(header.read_text() + "unit1=m unit2=m\n")
    assert model_of(spacing=None, vp=header, units="ft").spacing == (50, 25)
