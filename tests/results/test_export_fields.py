"""Models, gradients and images as SEG-Y, SU and RSF, read back by segyio, by hand, and as the model of a job."""

import shlex
import shutil
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import segyio
from input_files import model_of, refusal, rock, tables, values_of
from made_results import command, made_result

import hpcq
from hpcq.results.export import destination

STORED = Path(__file__).parents[1] / "releases" / "4140cd4"


def job_of(**model):
    return tables(model={"shape": None, **model})


def read_rsf(path):
    """The header, and the values as (x, z) or (x, y, z)."""
    header = dict(word.split("=") for word in shlex.split(path.read_text()) if "=" in word)
    values = np.fromfile(header["in"], {"native_float": "<f4", "xdr_float": ">f4"}[header["data_format"]])
    values = values.reshape([int(header[key]) for key in ("n3", "n2", "n1") if key in header])
    return header, values.swapaxes(0, values.ndim - 2)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("name", ["v.sgy", "v.su", "v.rsf"])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((7, 9), (12.5, 2.5)), ((5, 4, 9), (25.0, 50.0, 100 / 3)), ((7, 9), (80.0, 80.0))]
)
def test_a_model_comes_back_on_its_grid(tmp_path, monkeypatch, name, shape, spacing, endian):
    monkeypatch.setattr(destination, "BLOCK_BYTES", 200)
    origin = (*[0.0] * (len(shape) - 1), 112.5)
    hpcq.export(job_of(vp=rock(shape), spacing=spacing, origin=origin), tmp_path / name, field="vp", endian=endian)
    model = model_of(vp=tmp_path / name, spacing=None)
    assert (model.spacing, model.origin) == (pytest.approx(spacing, rel=2e-6), origin)
    assert np.array_equal(values_of(model), rock(shape))


@pytest.mark.parametrize("shape", [(7, 9), (5, 4, 9)])
def test_other_readers_find_the_values_and_the_grid(tmp_path, shape):
    spacing, origin = (12.5, 25.0, 5.0)[3 - len(shape) :], (512340.25, 6781230.5, -20.0)[3 - len(shape) :]
    job = job_of(vp={"value": rock(shape) / 1000, "units": "km/s"}, spacing=spacing, origin=origin)
    for name in ("v.sgy", "v.su", "v.rsf"):
        hpcq.export(job, tmp_path / name, field="vp")
    with segyio.open(tmp_path / "v.sgy") as file:
        assert np.allclose(segyio.tools.cube(file).reshape(shape), rock(shape), rtol=1e-6)
        assert file.samples.tolist() == list(range(-20, 25, 5))
        last = file.header[-1]
        found = np.array([last[segyio.su.cdpx], last[segyio.su.cdpy]]) / -last[segyio.su.scalco]
        assert found.tolist()[: len(shape) - 1] == (origin + np.subtract(shape, 1) * spacing).tolist()[:-1]
    records = np.fromfile(tmp_path / "v.su", "<f4").reshape(-1, 60 + 9)
    assert np.allclose(records[:, 60:].reshape(shape), rock(shape), rtol=1e-6)
    assert records[0, 45:49].tolist()[: 8 - 2 * len(shape)] == [5, -20, spacing[0], origin[0]][: 8 - 2 * len(shape)]
    header, values = read_rsf(tmp_path / "v.rsf")
    assert np.allclose(values, rock(shape), rtol=1e-6)
    assert [float(header[key]) for key in ("d1", "o1", "d2", "o2")] == [5, -20, spacing[0], origin[0]]
    assert header["unit"] == "m/s"


def test_the_model_of_a_result_is_the_one_that_was_run(tmp_path):
    np.save(tmp_path / "vp.npy", rock((61, 31)))
    layers = [{"value": "inf"}, {"top": 99.0, "value": 40.0}]
    path = made_result(tmp_path / "a.h5", model={"vp": tmp_path / "vp.npy", "q": {"layers": layers}, "resample": 5.0})
    for field in ("vp", "q", "inverse_q"):
        command("export", path, tmp_path / f"{field}.rsf", "--field", field)
    vp, q, inverse_q = (read_rsf(tmp_path / f"{field}.rsf")[1] for field in ("vp", "q", "inverse_q"))
    assert vp.shape == (121, 61) and np.allclose(vp[::2, ::2], rock((61, 31)))
    assert (q[0, [0, -1]].tolist(), inverse_q[0, [0, -1]].tolist()) == ([np.inf, 40], [0, np.float32(1 / 40)])
    assert "has only vp, q" in refusal(command, "export", path, tmp_path / "a.su", "--field", "rho")
    np.save(tmp_path / "vp.npy", rock((61, 31)) + 1)
    assert "has changed since" in refusal(command, "export", path, tmp_path / "a.su", "--field", "vp")


def test_gradients_inversions_and_images(tmp_path, caplog):
    gradient, inversion = (shutil.copy(STORED / name, tmp_path / name) for name in ("gradient.h5", "inversion.h5"))
    out = tmp_path / "a.rsf"
    assert "has no gradient/vp yet" in refusal(hpcq.export, gradient, out, field="vp")
    with h5py.File(gradient, "r+") as file:
        values = np.random.default_rng(0).normal(0, 1e-20, file["gradient/vp"].shape)
        file["done"][...], file["gradient/vp"][...], file["gradient/inverse_q"][...] = 1, values, 1e-20 * values
        file["image"], file["x"], file["z"] = -values, file["gradient/x"][()], file["gradient/z"][()]
    for field, wanted in {"vp": values, "/gradient/vp": values, "image": -values}.items():
        hpcq.export(gradient, out, field=field, overwrite=True)
        assert np.array_equal(read_rsf(out)[1], wanted.astype("f4"))
    hpcq.export(gradient, out, field="inverse_q", overwrite=True)
    header, scaled = read_rsf(out)
    assert header["unit"] == "1e-40 Pa2 s" and "in units of 1e-40" in caplog.text
    assert np.allclose(scaled, 1e20 * values, rtol=1e-6, atol=0)
    assert "gradient/vp, image, model/vp, model/q" in refusal(hpcq.export, gradient, out, field="q")
    assert "give that file's path" in refusal(hpcq.export, hpcq.load(inversion), out, field="vp")
    hpcq.export(inversion, out, field="vp", overwrite=True)
    with h5py.File(inversion) as file:
        assert np.array_equal(read_rsf(out)[1], file["vp"][()].astype("f4"))
    assert "latest iteration" in caplog.text


@pytest.mark.slow
def test_a_gradient_and_an_inversion_in_memory_know_their_grid(tmp_path):
    job = tables(
        model={"shape": [31, 21], "origin": [900.0, 200.0], "q": 50.0},
        receivers={"positions": [[1150.0, 310.0]]},
        time={"duration": 0.25},
        inversion={"iterations": 1, "parameters": ["vp"]},
    )
    observed = hpcq.run(job | {"model": job["model"] | {"vp": 2050.0}}, threads=1)
    for number, found in enumerate(function(job, observed, threads=1) for function in (hpcq.gradient, hpcq.invert)):
        hpcq.export(found, tmp_path / f"{number}.rsf", field="vp")
        header, values = read_rsf(tmp_path / f"{number}.rsf")
        assert np.ptp(values) > 0 and np.array_equal(values, found.vp.astype("f4"))
        assert [header[key] for key in ("d1", "o1", "d2", "o2")] == ["10", "200", "10", "900"]
        assert "inverse_q" in refusal(hpcq.export, found, tmp_path / "a.sgy")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.toml b.sgy", "it has no traces; give --field NAME (vp, q)"),
        ("a.h5 b.rsf", "RSF is for models, gradients and images; give --field NAME (vp, q), or end the name in .sgy"),
        ("a.h5 b.sgy --field vp --shots 0", "drop one of them"),
        ("a.toml v.sgy --field q --overwrite", "the job's own model.vp"),
        ("a.h5 v.sgy --field q --overwrite", "the job's own model.vp"),
        ("a.h5 kept.rsf --field q", "kept.rsf@ exists and holds something else"),
    ],
)
def test_mistakes_in_the_command(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    hpcq.export(job_of(vp=rock((61, 31))), "v.sgy", field="vp")
    made_result(tmp_path / "a.h5", model={"vp": tmp_path / "v.sgy"})
    Path("kept.rsf@").write_text("someone's data")
    Path("a.toml").write_text(
        'model = { vp = "v.sgy", q = 50.0, spacing = 10.0 }\nsource = { positions = [[9.0, 9.0]], frequency = 9.0 }\n'
        "receivers.positions = [[99.0, 9.0]]\ntime = { duration = 0.5, sample_interval = 0.004 }"
    )
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in refusal(command, "export", *words.split())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["v.sgy", "v.rsf"])
def test_a_model_is_streamed(tmp_path, monkeypatch, name):
    monkeypatch.setattr(destination, "BLOCK_BYTES", 2**17)
    tracemalloc.start()
    hpcq.export(job_of(shape=[100, 100, 150]), tmp_path / name, field="vp")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 100 * 150 * 4 / 4
