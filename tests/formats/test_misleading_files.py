"""Files whose name, layout or labels invite a wrong reading."""

import itertools

import h5py
import numpy as np
import pytest
from input_files import model_of, refusal, rock, values_of, wavelet_of, write_traces
from model_writers import WRITERS, rsf
from segy_bytes import segy

RAMP = np.tile(np.linspace(1500, 4000, 9, dtype="f4"), (20, 1))


def sep(path, stored, header):
    stored.tofile(path.with_suffix(".bin"))
    path.write_text(f"in={path.stem}.bin esize=4\n{header}\n")
    return path


def test_a_header_with_n2_of_1_and_no_labels_is_a_warning_whose_cure_works(tmp_path, caplog):
    path = sep(tmp_path / "v.H", RAMP.T, "n1=20 n2=1 n3=9 d1=25 d2=1 d3=5 o1=300")
    assert model_of(vp=path, spacing=None).shape == (9, 20)
    assert 'add axes = "zx" to the field' in caplog.text
    caplog.clear()
    model = model_of(vp={"file": path, "axes": "zx"}, spacing=None)
    assert (model.spacing, model.origin, caplog.text) == ((25, 5), (300, 0), "")
    assert np.array_equal(values_of(model), RAMP)


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ('label1="X"', "xz"),
        ('label1="Distance (m)" label2="Depth (m)"', "xz"),
        ("label1=x label2=y", "xz"),
        ("label1=CMP", "xz"),
        ('label2="Z-axis"', "xz"),
        ("label1=Time label2=Distance", "zx"),
        ("label1=x label2=y", "xyz"),
        ("label1=In-line label2=Cross-line", "xyz"),
        ('label1="Y distance" label3="Depth"', "yxz"),
        ("label2=y", "zyx"),
        ("label2=Distance label3=Distance", "zxy"),
    ],
)
def test_any_label_that_shows_the_order_is_believed(tmp_path, caplog, labels, order):
    """`order` is that of n1, n2 and n3."""
    values = rock((6, 5, 4)[3 - len(order) :])
    stored = values.transpose([sorted(order).index(axis) for axis in order[::-1]])
    counts = " ".join(f"n{number}={count}" for number, count in enumerate(stored.shape[::-1], 1))
    assert np.array_equal(values_of(model_of(vp=sep(tmp_path / "v.H", stored, f"{counts} {labels}"))), values)
    assert not caplog.text


def test_seps_own_habits(tmp_path):
    path = sep(tmp_path / "v.H", RAMP.astype(">f4"), 'José: n1=9 d1=0.005 label1="depth [km]" n2=20 d2=25')
    model = model_of(vp=path, spacing=None)
    assert model.spacing == (25, 5) and np.array_equal(values_of(model), RAMP)
    assert np.array_equal(values_of(model_of(vp=rsf(path, RAMP, together=True))), RAMP)


def test_a_segy_model_starts_at_its_first_samples_depth(tmp_path, caplog):
    path = write_traces(tmp_path / "v.sgy", RAMP, delrt=500)
    assert model_of(vp=path).origin == (0, 500)
    assert "first sample at a depth of 500 m" in caplog.text
    assert model_of(vp=write_traces(path, RAMP, delrt=-100, feet=True), spacing=3.048).origin == (0, -100 * 0.3048)
    assert model_of(vp=write_traces(tmp_path / "v.su", RAMP, interval=0, d1=10.0, f1=37.5)).origin == (0, 37.5)
    segy(path, RAMP, header=lambda _: {109: ("h", 125), 215: ("h", -10)})
    assert model_of(vp=path, resample=5.0).origin == (0, 12.5)
    cube = write_traces(path, RAMP, delrt=40, iline=np.arange(20) // 5, xline=np.arange(20) % 5)
    assert model_of(vp=cube).origin == (0, 0, 40)
    caplog.clear()
    assert model_of(vp=path, origin=[0, 0, 7]).origin == (0, 0, 7) and not caplog.text


def test_first_depths_that_are_in_doubt_are_never_passed_over(tmp_path, caplog):
    path = write_traces(tmp_path / "v.sgy", RAMP, delrt=500, interval=4000)  # the headers of a record in time
    assert model_of(vp=path).origin == (0, 0)
    assert "starts z at 500 m, and the model at 0 m" in caplog.text
    model_of(vp=write_traces(path, RAMP, delrt=500), rho=write_traces(tmp_path / "rho.sgy", RAMP))
    assert "model.rho: its header starts z at 0 m" in caplog.text
    assert "trace 3 at 10" in refusal(model_of, vp=write_traces(path, RAMP, delrt=10 * (np.arange(20) // 3)))


def table(path, shape, names, **more):
    """Rows of coordinates and values under a header; returns the values of vp."""
    values = rock(shape)
    x, *y, z = 10.0 * np.indices(shape).reshape(len(shape), -1)
    known = {"x": x + 100, "y": y[0] if y else 0 * x + 7, "z": z, "vp": values.ravel(), **more}
    known |= {
        "elevation": -z,
        "Depth (km)": z / 1000,
        "Vp (km/s)": known["vp"] / 1000,
        "q": 20 + z,
        "id": np.arange(z.size),
    }
    rows = np.random.default_rng(0).permutation(np.transpose([known[name] for name in names]))
    np.savetxt(path, rows, delimiter=",", header=",".join(names), comments="")
    return values


@pytest.mark.parametrize(
    "names",
    [
        *itertools.permutations(["x", "z", "vp"]),
        *(("vp", "z", "y", "x"), ("y", "vp", "x", "z"), ("id", "q", "z", "vp", "x")),
        *(("elevation", "vp", "x"), ("Vp (km/s)", "Depth (km)", "x")),
    ],
)
def test_a_text_grids_columns_go_by_their_names(tmp_path, names):
    for shape in [(5, 4), (5, 3, 4)][: 1 + ("y" in names)]:
        values = table(tmp_path / f"{len(shape)}.csv", shape, names)
        model = model_of(vp=tmp_path / f"{len(shape)}.csv", spacing=None)
        assert (model.spacing, model.origin) == ((10,) * len(shape), (100, 0, 0)[: len(shape)])
        assert np.allclose(values_of(model), values, rtol=1e-6)


def test_one_table_gives_several_fields_and_names_its_faults(tmp_path):
    path = tmp_path / "m.csv"
    table(path, (5, 4), ("q", "z", "vp", "x"))
    assert np.allclose(1 / values_of(model_of(vp=path, q=path), "q"), [20, 30, 40, 50])
    assert 'dataset = "..." to one of: q, vp' in refusal(model_of, vp=path, rho=path)
    assert np.array_equal(values_of(model_of(vp=path, rho={"file": path, "dataset": "Vp"}), "rho"), rock((5, 4)))
    path.write_text("\n".join(path.read_text().splitlines()[:-1]))
    assert "19 rows have 4 values of z and 5 values of x" in refusal(model_of, vp=path)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8"])
@pytest.mark.parametrize(
    "values", [RAMP, 0 * RAMP + 2048, 0 * RAMP + 1234.567, np.where(RAMP.cumsum(0) < 6e4, 0, RAMP)]
)
def test_raw_numbers_in_a_txt_file(tmp_path, values, dtype):
    values.astype(dtype).tofile(tmp_path / "vs.txt")
    field = {"file": tmp_path / "vs.txt", "dtype": None if dtype == "<f4" else dtype}
    assert np.array_equal(values_of(model_of(vp=9000.0, vs=field, shape=RAMP.shape), "vs"), values)
    assert "raw binary, which has no header; give model.shape" in refusal(model_of, vs=field)


@pytest.mark.parametrize("name", ["plain.npy", "plain.h5", "v7.mat", "v73.mat", "ieee.sgy"])
@pytest.mark.parametrize("suffix", [".txt", ".dat"])
def test_a_files_own_signature_beats_its_name(tmp_path, name, suffix):
    path = segy(tmp_path / name, RAMP) if name.endswith("sgy") else WRITERS[name](tmp_path / name, RAMP)
    assert np.array_equal(values_of(model_of(vp=path.rename(path.with_suffix(suffix)))), RAMP)


@pytest.mark.parametrize("size", [512, 1024, 2**16])
@pytest.mark.parametrize("note", [b"", b"Julia data file (HDF5), version 0.1.3", b"A line of a long note\n" * 3000])
def test_hdf5_after_a_user_block(tmp_path, size, note):
    with h5py.File(tmp_path / "model.jld", "w", userblock_size=size) as file:
        file["vp"] = RAMP
    with (tmp_path / "model.jld").open("r+b") as file:
        file.write(note[:size])
    assert np.array_equal(values_of(model_of(vp={"file": tmp_path / "model.jld", "dataset": "vp"})), RAMP)


@pytest.mark.parametrize("name", ["v.rsf", "v.H"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_header_as_windows_saves_it(tmp_path, name, encoding):
    RAMP.tofile(tmp_path / "v.bin")
    (tmp_path / name).write_text("n1=9 n2=20\r\nin=v.bin\r\n", encoding)
    assert np.array_equal(values_of(model_of(vp=tmp_path / name)), RAMP)


def test_a_wavelets_time_that_is_no_number_is_named(tmp_path):
    (tmp_path / "w.csv").write_text("time,amplitude\nnan,0\n0.002,1\n0.004,0\n")
    assert "line 2: the time is nan" in refusal(wavelet_of, wavelet=tmp_path / "w.csv")
