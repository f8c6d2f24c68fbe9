import pickle
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import segyio
from input_files import model_of, refusal, rock, tables, values_of, write_traces
from model_writers import WRITERS, rsf, traces

import hpcq
from hpcq.errors import InputError
from hpcq.formats.segy import open_traces
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job


@pytest.mark.parametrize("shape", [(13, 9), (7, 5, 9)])
@pytest.mark.parametrize("name", WRITERS)
def test_every_window_of_every_format_is_the_array(tmp_path, name, shape):
    values = rock(shape)
    field = WRITERS[name](tmp_path / f"modèle {name}", values)
    headless = isinstance(field, dict) or (name.startswith("grid") and len(shape) == 3)
    model = pickle.loads(pickle.dumps(model_of(vp=field, shape=shape if headless else None)))
    assert (model.shape, model.origin) == (shape, (0.0,) * len(shape))
    assert np.array_equal(values_of(model), values)
    random = np.random.default_rng(3)
    for _ in range(6):
        window = tuple(slice(*sorted(random.choice(count + 1, 2).tolist())) for count in shape)
        assert np.array_equal(model.read("vp", window), values[window])


def test_every_format_gives_identical_traces(tmp_path):
    values = rock((31, 21))

    def pressure(field):
        job = tables(
            model={"vp": field, "shape": values.shape},
            source={"positions": [[150.0, 50.0]]},
            receivers={"positions": [[40.0, 120.0]]},
            time={"duration": 0.2},
        )
        return hpcq.run(job).pressure

    expected = pressure(values)
    assert np.abs(expected).max() > 0
    for name, write in WRITERS.items():
        assert np.array_equal(pressure(write(tmp_path / name, values)), expected), name


@pytest.mark.parametrize("name", ["plain.bin", "fortran.npy", "plain.h5", "v73.mat", "v7.mat", "ieee.sgy", "apart.rsf"])
def test_a_window_is_read_without_holding_the_model(tmp_path, name):
    values = rock((100, 4000)) % 3000 + 1500
    model = model_of(vp=WRITERS[name](tmp_path / name, values), shape=values.shape)
    tracemalloc.start()
    window = model.read("vp", (slice(20, 70), slice(100, 150)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(window, values[20:70, 100:150])
    assert peak < values.nbytes / 10
    assert len(pickle.dumps(model)) < 5000


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(("txt", "csv", "xyz"))])
@pytest.mark.parametrize("kept", [0, 0.01, 0.61, 0.97])
def test_truncated_and_empty_files_are_refused(tmp_path, name, kept):
    field = WRITERS[name](tmp_path / name, rock((13, 9)))
    path = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    message = refusal(model_of, vp=field, shape=(13, 9))
    assert name in message
    assert ("truncated" if kept else "empty") in message


@pytest.mark.parametrize("name", ["packed.nc", "apart.rsf", "points.xyz"])
def test_spacing_comes_from_a_header(tmp_path, name):
    assert model_of(vp=WRITERS[name](tmp_path / name, rock((7, 5, 9))), spacing=None).spacing == (10.0, 10.0, 10.0)


def test_rsf_labels_and_origin(tmp_path):
    values, path = rock((6, 4)), tmp_path / "v.rsf"
    values.T.tofile(tmp_path / "v.bin")
    path.write_text('n1=6 d1=25 o1=500000.5 label1="Distance" n2=4 d2=5 o2=-10 label2=Depth n3=1 in=v.bin')
    model = model_of(vp=path, spacing=None)
    assert (model.spacing, model.origin) == ((25.0, 5.0), (500000.5, -10.0))
    assert np.array_equal(values_of(model), values)


def test_coordinates_that_count_cells_or_are_unmarked_kilometres_do_not_shift_the_model(tmp_path):
    path = rsf(tmp_path / "v.rsf", rock((6, 4)))
    path.write_text(path.read_text() + "d2=1 o2=1 unit2=m")
    assert model_of(vp=path).origin == (0, 0)
    path.write_text(path.read_text() + " d2=0.01 o2=3")
    assert "kilometres; give model.origin" in refusal(model_of, vp=path)


def test_files_on_different_grids_are_refused(tmp_path):
    first, second = rsf(tmp_path / "a.rsf", rock((6, 4))), rsf(tmp_path / "b.rsf", rock((6, 4)))
    second.write_text(second.read_text() + "o2=0.3")
    assert "starts x at 300 m" in refusal(model_of, vp=first, rho=second, spacing=None)
    second.write_text(second.read_text() + " o2=0 d1=0.02")
    assert "spacing of 20 m along z" in refusal(model_of, vp=first, rho=second, spacing=None)


def test_segy_coordinates_orient_a_cube(tmp_path):
    """Here x falls as the crossline number rises."""
    values = rock((4, 3, 5))
    y, x = np.meshgrid(np.arange(3), np.arange(4)[::-1], indexing="ij")
    words = {"iline": y + 1, "xline": 4 - x, "cdpx": 125 * x, "cdpy": 250 * y, "scalco": -10}
    model = model_of(vp=write_traces(tmp_path / "v.sgy", values[x, y].reshape(12, 5), **words), spacing=None)
    assert model.spacing == (12.5, 25.0, 10.0)
    assert np.array_equal(values_of(model), values)


def test_segy_interval_is_unsigned_and_zero_asks_for_the_spacing(tmp_path):
    path = write_traces(tmp_path / "v.sgy", rock((4, 5)), interval=40000, cdpx=40 * np.arange(4))
    assert model_of(vp=path, spacing=None).spacing == (40.0, 40.0)
    write_traces(path, rock((4, 5)), interval=0, cdpx=40 * np.arange(4))
    assert "interval of 0" in refusal(model_of, vp=path, spacing=None)
    assert model_of(vp=path).shape == (4, 5)


def test_su_spacing(tmp_path):
    path = write_traces(tmp_path / "v.su", rock((4, 257)), order="<", interval=0, d1=2.5, d2=7.5)  # 257 is a palindrome
    model = model_of(vp=path, spacing=None)
    assert model.spacing == (7.5, 2.5)
    assert np.array_equal(values_of(model), rock((4, 257)))


def test_a_cube_without_line_numbers_takes_the_jobs_shape(tmp_path):
    values = rock((4, 3, 5))
    path = write_traces(tmp_path / "v.sgy", values.reshape(12, 5))
    assert np.array_equal(values_of(model_of(vp=path, shape=(4, 3, 5))), values)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5, 6, 8, 7], [0, 1, 2, 3, 4, 5, 6, 7], [0, 0, 1, 1, 3, 3, 4, 4]])
def test_an_irregular_cube_is_refused(tmp_path, order):
    order = np.array(order)
    path = write_traces(tmp_path / "v.sgy", rock((len(order), 5)), iline=order // 3, xline=order % 3)
    assert "not a full, regular cube" in refusal(model_of, vp=path)


PUBLISHED = {
    "delay-scalar.sgy": (1, 251),
    "f3.sgy": (23, 18, 75),
    "multi-text.sgy": (1, 1),
    "shot-gather.sgy": (61, 25),
    **dict.fromkeys(["small.sgy", "small-lsb.sgy", "small.su", "small-lsb.su"], (5, 5, 50)),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_segyios_own_files_read_as_segyio_reads_them(test_data, name):
    path = test_data / "segy" / name
    opener = segyio.su.open if name.endswith("su") else segyio.open
    with opener(str(path), ignore_geometry=True, endian="little" if "lsb" in name else "big") as file:
        expected, first_time = file.trace.raw[:], file.samples[0]
    found = open_traces(path)
    assert np.array_equal(found.read(0, found.count), expected)
    assert found.delays()[0] == first_time / 1000
    model = open_model(load_job(tables(model={"vp": path, "shape": None})))
    assert np.array_equal(values_of(model), expected.reshape(PUBLISHED[name]))


def test_a_file_from_segyio_in_either_sorting(tmp_path):
    values = rock((4, 3, 5))
    segyio.tools.from_array3D(str(tmp_path / "inline.sgy"), values)
    traces(tmp_path / "crossline.sgy", values, by_crossline=True)
    for name in ("inline.sgy", "crossline.sgy"):
        assert np.array_equal(values_of(model_of(vp=tmp_path / name)), values)


@pytest.mark.parametrize("name", ["plain.npy", "v5.mat", "v7.mat", "ibm.SEGY", "little.su", "together.rsf", "grid.csv"])
def test_a_damaged_header_is_read_or_refused_but_never_crashes(tmp_path, name):
    path, random = WRITERS[name](tmp_path / name, rock((3, 4, 5))), np.random.default_rng(4)
    good, refused = np.fromfile(path, "u1"), 0
    for _ in range(60):
        damaged = good.copy()
        places = random.integers(3216, 3226, 1) if name.endswith("GY") else random.integers(0, min(400, len(good)), 4)
        damaged[places] = random.integers(0, 256, len(places))
        damaged.tofile(path)
        try:
            assert model_of(vp=path, shape=(3, 4, 5)).shape == (3, 4, 5)
        except InputError:
            refused += 1
    assert refused


def test_matlabs_own_files_read_as_scipy_reads_them():
    """SciPy ships files that several versions of MATLAB wrote, in both byte orders."""
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test3dmatrix_*.mat"))
    if not paths:
        pytest.skip("this SciPy was installed without its test data")
    for path in paths:
        model = open_model(load_job(tables(model={"vp": path, "shape": None})))
        assert np.array_equal(values_of(model), scipy.io.loadmat(path)["test3dmatrix"])


def test_reading_runs_no_code(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.save(tmp_path / "v.npy", np.array([[Marker()]]), allow_pickle=True)
    (tmp_path / "v.pkl").write_bytes(pickle.dumps(Marker()))
    (tmp_path / "v.rsf").write_text(f'n1=2 n2=2 in="touch {tmp_path}/ran |"')
    for name, cause in {"v.npy": "pickled", "v.pkl": "pickle", "v.rsf": "pipe"}.items():
        assert cause in refusal(model_of, vp=tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_headers_that_claim_too_much_are_refused(tmp_path):
    with (tmp_path / "v.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": (10**6,) * 3})
    assert "truncated" in refusal(model_of, vp=tmp_path / "v.npy")
    with h5py.File(tmp_path / "v.h5", "w") as file:
        file.create_dataset("vp", (10**5, 10**5), "f4", chunks=True, fillvalue=2000)
    assert "never written" in refusal(model_of, vp=tmp_path / "v.h5")
    with (tmp_path / "v.txt").open("wb") as file:
        file.write(b"2000 2000\n" * 500)
        file.truncate(2**31)
    assert "limit for a text grid is 64 MiB" in refusal(model_of, vp=tmp_path / "v.txt")
    assert "too large" in refusal(model_of, shape=[10**5] * 3)


def test_hdf5_datasets_are_chosen_by_name_and_fill_values_are_found(tmp_path):
    path, values = tmp_path / "m.h5", rock((6, 4))
    with h5py.File(path, "w") as file:
        file["a"], file["b"] = values, values + 1
        file["b"].attrs["_FillValue"] = values[2, 3] + 1
    assert 'dataset = "..." to one of: a, b' in refusal(model_of, vp=path)
    assert 'no dataset "c"' in refusal(model_of, vp={"file": path, "dataset": "c"})
    assert "NaN in cell (2, 3)" in refusal(model_of, vp={"file": path, "dataset": "b"})


def test_the_files_behind_headers_and_links_are_inputs(tmp_path):
    with h5py.File(tmp_path / "real.h5", "w") as real, h5py.File(tmp_path / "link.h5", "w") as link:
        real["rho"] = rock((6, 4))
        link["rho"] = h5py.ExternalLink("real.h5", "rho")
    fields = {"vp": rsf(tmp_path / "v.rsf", rock((6, 4))), "rho": {"file": tmp_path / "link.h5", "dataset": "rho"}}
    files = load_job(tables(model=fields)).input_files()
    assert {path.name for path in files.values()} == {"v.rsf", "v.rsf@", "link.h5", "real.h5"}
