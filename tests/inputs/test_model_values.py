import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import model_of, refusal, rock, values_of

from hpcq.formats.stored import whole
from hpcq.inputs.scan import scan_model
from hpcq.inputs.suspicions import check_scale
from hpcq.parallel.team import Team

SHAPE = (40, 30)


def spoiled(value, base=2000.0):
    values = np.full(SHAPE, base)
    values[17, 4] = value
    return values


def test_units_and_inverses_become_si_and_inverse_q():
    model = model_of(
        vp={"value": np.full(SHAPE, 0.25), "units": "km/s", "inverse": True},
        vs={"value": 5000, "units": "ft/s"},
        rho={"value": 2.5, "units": "g/cm3"},
        q=spoiled(np.inf, 50.0),
        qs={"value": 0.125, "inverse": True},
    )
    assert scan_model(model) == {
        "vp": (4000, 4000),
        "vs": (1524, 1524),
        "rho": (2500, 2500),
        "q": (0, 0.02),
        "qs": (0.125, 0.125),
    }
    assert (model.constant("vp"), model.constant("qs")) == (None, 0.125)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vp": spoiled(np.nan)}, "NaN in cell (17, 4), at (170, 40) m"),
        ({"vp": spoiled(np.nan), "resample": 30.0}, "NaN in cell (17, 4)"),
        ({"vp": np.ma.masked_equal(spoiled(1), 1)}, "NaN in cell (17, 4)"),
        ({"vp": spoiled(0)}, "found 0 in cell (17, 4)"),
        ({"vp": spoiled(np.inf)}, "found inf in cell (17, 4)"),
        ({"vp": spoiled(9.96921e36)}, "fill missing values"),
        ({"vs": spoiled(-999.25)}, "found -999.25 in cell (17, 4)"),
        ({"q": spoiled(-20, 50)}, "Q = -20 in cell (17, 4)"),
        ({"q": spoiled(0, 50)}, "for no loss use inf"),
        ({"q": 0}, "for no loss use inf"),
        ({"q": spoiled(0, 0.01)}, "inverse = true"),
        ({"q": 0.02}, "q = { value = 0.02, inverse = true }"),
        ({"q": {"value": spoiled(0, 50), "inverse": True}}, "remove inverse = true"),
        ({"vp": spoiled(5.5, 1.5)}, 'values run from 1.5 to 5.5, which looks like km/s; add units = "km/s"'),
        ({"vs": spoiled(0, 1.2)}, 'units = "km/s"'),
        ({"rho": 2.2}, 'units = "g/cm3"'),
        ({"c33": 20.0}, 'units = "GPa"'),
        ({"vp": 250000.0}, "faster than any solid"),
        ({"rho": {"value": 2.0, "units": "km/s"}}, 'use "kg/m3" or "g/cm3"'),
        ({"vp": rock(SHAPE[::-1])}, 'the axes are swapped; add axes = "zx"'),
        ({"vp": rock((41, 30))}, "has shape 41 × 30, but model.shape has 40 × 30"),
        ({"spacing": [5.0, 5.0, 5.0]}, "the model is 2D"),
        ({"spacing": None}, "model.spacing is missing"),
        ({"shape": None}, "model.shape is missing"),
    ],
)
def test_mistakes_are_refused_with_their_cure(keys, words):
    assert words in refusal(model_of, **{"shape": SHAPE, **keys})


@pytest.mark.parametrize(
    "keys",
    [
        {"vp": 343.0, "rho": 1.2},
        {"vp": spoiled(343.0), "rho": spoiled(1.2)},
        {"vp": {"value": 2.0, "units": "m/s"}},
        {"vp": 1007.0, "rho": {"value": 0.17, "units": "kg/m3"}},
        {"vp": 6320.0, "spacing": 1e-4},
        {"vp": spoiled(8100, 5800), "spacing": 2000.0},
        {"vs": 0, "q": np.inf, "qs": "inf"},
        {"epsilon": -0.1, "delta": -0.3, "gamma": 0},
        {"vp": None, "c11": 2e10, "c33": 1e10, "c13": -1e9, "c55": 0},
        {"q": {"value": np.zeros(SHAPE), "inverse": True}},
        {"vp": rock(SHAPE)},
    ],
)
def test_unusual_but_real_media_pass_in_silence(keys, caplog):
    assert model_of(shape=SHAPE, **keys).shape == SHAPE
    assert not caplog.text


def test_raw_files_of_the_wrong_size_or_byte_order(tmp_path):
    path = tmp_path / "v.bin"
    rock((737, 240)).tofile(path)
    assert "Shapes that fit its 176,880 values: [737, 240]" in refusal(model_of, vp=path, shape=[736, 240])
    assert "give model.shape" in refusal(model_of, vp=path)
    rock((8, 6, 5)).tofile(path)
    assert "[8, 6, 5]" in refusal(model_of, vp=path, shape=[8, 7, 5])
    rock(SHAPE).astype("<f8").tofile(path)
    assert 'dtype = "<f8" would fit' in refusal(model_of, vp=path, shape=SHAPE)
    for values in (rock(SHAPE), np.full(SHAPE, 1500.0), rock(SHAPE) / 1000.3):
        values.astype(">f4").tofile(path)
        assert 'add dtype = ">f4"' in refusal(model_of, vp=path, shape=SHAPE)


def test_a_raw_file_borrows_the_shape_of_another_field(tmp_path):
    rock(SHAPE).tofile(tmp_path / "v.bin")
    assert np.array_equal(values_of(model_of(vp=tmp_path / "v.bin", rho=rock(SHAPE))), rock(SHAPE))


def test_swapped_axes_that_fit_the_shape_are_noticed(tmp_path, caplog):
    values, path = rock((70, 45)), tmp_path / "v.bin"
    values.tofile(path)
    values.T.tofile(tmp_path / "zx.bin")
    model_of(vp=path, shape=(70, 45))
    model_of(vp={"value": values.T, "axes": "xz"})
    assert not caplog.text
    for keys in ({"vp": values.T}, {"vp": path, "shape": (45, 70)}, {"vp": tmp_path / "zx.bin", "shape": (70, 45)}):
        caplog.clear()
        model_of(**keys)
        assert 'add axes = "zx"' in caplog.text


def test_the_marmousi_files(test_data, caplog):
    folder = test_data / "marmousi"
    vp, q = folder / "vmarm_small.bin", folder / "iQmarm_small_Q80to200.bin"
    assert "km/s" in refusal(model_of, vp=vp, shape=(737, 240))
    assert "inverse = true" in refusal(model_of, q=q, shape=(737, 240))
    model_of(vp={"file": vp, "units": "km/s"}, q={"file": q, "inverse": True}, shape=(737, 240))
    assert not caplog.text
    model_of(vp={"file": vp, "units": "km/s"}, shape=(240, 737))
    assert "swapped" in caplog.text


def test_paths_that_are_no_files(tmp_path):
    os.mkfifo(tmp_path / "pipe.bin")
    np.save(tmp_path / "velocity.npy", rock(SHAPE))
    assert "a pipe or a device" in refusal(model_of, vp=tmp_path / "pipe.bin")
    assert "a folder" in refusal(model_of, vp=tmp_path)
    assert "did you mean velocity.npy?" in refusal(model_of, vp=tmp_path / "Velocty.npy")


def test_a_spacing_in_kilometres_is_refused_but_ultrasonics_are_not():
    assert "kilometres" in refusal(check_scale, model_of(shape=(667, 225), spacing=0.005), 1500.0, 40.0)
    check_scale(model_of(shape=(667, 225), spacing=0.0002), 1500.0, 5e5)


def test_layers_follow_their_tops_dips_and_gradients():
    layers = [{"value": 1500}, {"top": 100, "value": 2000, "gradient": 2, "dip": [45, 0]}, {"top": 250, "value": 4000}]
    vp = values_of(model_of(shape=(40, 2, 30), origin=(7000, 0, 0), vp={"layers": layers}))[:, 1]
    assert vp[0, [9, 10, 24, 25]] == pytest.approx([1500, 2000, 2280, 4000])
    assert vp[5, [14, 15, 16]] == pytest.approx([1500, 2000, 2020])
    assert set(vp[39]) == {1500, 4000}


def test_an_anomaly_is_an_ellipsoid_blended_in_inverse_q():
    cloud = {"center": [200, 120], "radius": [160, 80], "value": 10}
    inverse_q = values_of(model_of(shape=SHAPE, q={"value": np.inf, "anomalies": [cloud]}), "q")
    assert inverse_q[[20, 28, 32, 36, 39], 12] == pytest.approx([0.1, 0.1, 0.05, 0, 0])
    assert inverse_q[20, [4, 6, 8]] == pytest.approx([0, 0.05, 0.1])


@pytest.mark.parametrize("spacing", [4.0, 25.0, (7.0, 10.0)])
def test_resampling_is_linear_in_slowness_and_inverse_q(spacing):
    def planes(shape, spacing):
        x, z = np.indices(shape) * np.reshape(spacing, (-1, 1, 1))
        return 1 / (6e-4 - 1e-6 * z + 1e-7 * x), 1e-4 * z

    vp, inverse_q = planes(SHAPE, 10.0)
    model = model_of(vp=vp, q={"value": inverse_q, "inverse": True}, resample=spacing)
    assert model.shape == tuple(np.array([390, 290]) // spacing + 1)
    inner = np.s_[1:-1, 1:-1] if spacing == 25.0 else np.s_[:]  # an average is one-sided at the edge
    for name, expected in zip(("vp", "q"), planes(model.shape, spacing), strict=True):
        assert values_of(model, name)[inner] == pytest.approx(expected[inner], rel=1e-12)


def test_coarsening_keeps_the_travel_time_through_thin_layers_and_keeps_fluids():
    vp = np.tile([1000.0, 3000.0], (9, 20))
    model = model_of(vp=vp, vs=np.where(np.arange(40) < 10, 0, vp / 2), resample=20.0)
    assert values_of(model)[:, 1:] == pytest.approx(1500)
    assert values_of(model, "vs")[2, 4:8] == pytest.approx([0, 0, 750, 750])


@given(st.floats(3, 40), st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=3, max_size=3))
def test_a_cell_is_the_same_in_every_window(spacing, ends):
    cloud = {"center": [60, 40, 50], "radius": 45, "value": 900}
    layers = [{"value": 1500}, {"top": 33, "value": 2000, "gradient": 0.7, "dip": [11, -7]}]
    model = model_of(shape=(12, 9, 11), vp={"layers": layers, "anomalies": [cloud]}, resample=spacing)
    window = tuple(slice(int(min(e) * n), int(max(e) * n)) for e, n in zip(ends, model.shape, strict=True))
    assert np.array_equal(model.read("vp", window), values_of(model)[window])


def test_slabs_tile_a_window_and_ranks_share_the_scan():
    values = rock((700, 900))
    model = model_of(vp=values)
    slabs = list(model.slabs((slice(3, 650), slice(5, 900))))
    assert len(slabs) == 3
    assert np.array_equal(np.concatenate([model.read("vp", slab) for slab in slabs]), values[3:650, 5:])

    class SecondOfSeven:
        rank, size = 1, 7

        def allgather(self, value):
            return [value]

        def allreduce(self, value, combine):
            return value

        def Allreduce(self, *_):
            pass

    values[:100], values[200:] = np.nan, np.nan
    assert scan_model(model, Team(SecondOfSeven())) == {"vp": (values[100:200].min(), values[100:200].max())}


def test_with_fields_takes_what_read_returns():
    model = model_of(shape=SHAPE, q=50).with_fields(q=spoiled(0.1, 0))
    assert np.array_equal(model.read("q", whole(SHAPE)), spoiled(0.1, 0))
    assert (model.constant("q"), model.constant("vp")) == (None, 2000)
