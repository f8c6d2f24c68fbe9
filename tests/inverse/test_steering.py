"""Whole inversions: what each key does to the model, what is stored and drawn, and what the user is warned of."""

import signal

import h5py
import launch
import numpy as np
import pytest
import segyio
import tomli_w
from inverse_jobs import awkward_job, changed
from parameter_jobs import SOLID, arrays

import hpcq

SHAPE = (34, 27)
X, Z = np.meshgrid(*(10.0 * np.arange(count) for count in SHAPE), indexing="ij")
BODY = np.exp(-((X - 170) ** 2 + (Z - 120) ** 2) / 70**2)
START = changed(
    awkward_job(),
    model={"vp": np.full(SHAPE, 2400.0), "q": np.full(SHAPE, 50.0)},
    source={"positions": [[40.0, 30.0], [170.0, 30.0], [300.0, 30.0]]},
    receivers={"positions": np.c_[15 + 30.0 * np.arange(11), np.full(11, 235.0)]},
    inversion={"iterations": 2, "vp_bounds": [2000.0, 2800.0]},
)


@pytest.fixture(scope="module")
def observed():
    return hpcq.run(changed(START, model={"vp": 2400 - 200 * BODY, "q": 1 / (0.02 + 0.02 * BODY)}), threads=1)


def inverted(observed, output=None, **table):
    return hpcq.invert(changed(START, inversion=table), observed, output=output, threads=1)


@pytest.fixture(scope="module")
def plain(observed):
    return inverted(observed, parameters=["vp"], preconditioner="none")


def test_penalties_keep_the_model_near_and_simple(observed, plain):
    near = inverted(observed, parameters=["vp"], preconditioner="none", penalty=1e4)
    assert 0 < np.linalg.norm(near.vp - 2400) < 0.5 * np.linalg.norm(plain.vp - 2400)
    simple = inverted(observed, parameters=["vp"], preconditioner="none", total_variation=300.0)
    assert 0 < np.hypot(*np.gradient(simple.vp)).sum() < 0.7 * np.hypot(*np.gradient(plain.vp)).sum()


def test_the_illumination_moves_the_update_away_from_the_sources(observed, plain):
    def faint(found):
        return np.abs(found.vp - 2400)[:, 9:18].mean() / np.abs(found.vp - 2400)[:, :6].mean()

    assert faint(inverted(observed, parameters=["vp"])) > 1.1 * faint(plain)


def test_a_laterally_constant_model_from_a_start_that_is_not(observed):
    job = changed(START, model={"vp": 2400 + 50 * np.sin(X / 40)}, inversion={"laterally_constant": True})
    found = hpcq.invert(job, observed, threads=1)
    for values in found.vp, found.inverse_q:
        assert (values == values[0]).all() and np.ptp(values[0]) > 0
    assert found.misfit[0, -1] < 0.5 * found.misfit[0, 0]


def test_a_start_that_cannot_move_is_warned_of(observed, caplog):
    inverted(observed, parameters=["vp"], vp_bounds=[2399.0, 2401.0], preconditioner="none")
    assert "the misfit hardly fell" in caplog.text
    assert "stuck at the lower end of inversion.vp_bounds = [2399, 2401]" in caplog.text


def test_refused_data_leave_an_earlier_result_alone(observed, tmp_path):
    (path := tmp_path / "out.h5").write_bytes(b"earlier")
    with pytest.raises(hpcq.InputError, match="scale"):
        hpcq.invert(START, 1e9 * observed.pressure, output=path, overwrite=True, threads=1)
    assert path.read_bytes() == b"earlier"


@pytest.fixture(scope="module")
def stored(observed, tmp_path_factory):
    path = tmp_path_factory.mktemp("steering") / "out.h5"
    table = {"bands": [12.0, np.inf], "first_band": {"q": 2}, "smoothing": 20.0}
    job = changed(START, inversion=table, data={"hold_out": [1], "source": "estimate"})
    hpcq.invert(job, -3 * observed.pressure, output=path, threads=1)
    return path


def test_a_parameter_waits_for_its_band_and_a_held_out_shot_is_measured(stored):
    with h5py.File(stored) as file:
        loss, vp, fit = file["history/inverse_q"][()], file["history/vp"][()], file["fit"]
        assert (loss[0] == 0.02).all() and (loss[1, 0] == 0.02).all() and np.ptp(loss[1, -1]) > 0
        assert np.array_equal(vp[0, -1], vp[1, 0]) and np.ptp(vp[0, -1]) > 0
        assert fit["held_out"][()].tolist() == [0, 1, 0]
        assert (fit["correlation"][()] > fit["initial_correlation"][()]).all()
        assert fit["misfit"][[0, 2]].sum() == pytest.approx(file["misfit"][()], rel=1e-9, abs=0)


def test_the_fit_is_drawn(stored, plain):
    with h5py.File(stored) as file:
        correlation = file["fit/correlation"][()]
        recorded, modelled = (file[f"fit/{name}_pressure"][11:22] for name in ("recorded", "modelled"))
    figure = hpcq.plot(stored, kind="fit")
    held_out = next(line for line in figure.axes[0].lines if line.get_label() == "Held-out")
    assert held_out.get_xydata().tolist() == [[1, correlation[1]]] and len(figure.axes[2].lines) == 3
    figure = hpcq.plot(stored, kind="residuals", shot=1, gain=0)
    first, _, difference = (axes.images[0].get_array().T for axes in figure.axes[1:4])
    assert np.allclose(difference / np.abs(first).max(), (modelled - recorded) / np.abs(recorded).max())
    assert "held out" in figure.get_suptitle()
    with pytest.raises(hpcq.InputError, match="compared only pressure"):
        hpcq.plot(stored, kind="residuals", component="velocity_z")
    with pytest.raises(hpcq.InputError, match="give that call an output"):
        hpcq.plot(plain, kind="fit")


@pytest.mark.slow
def test_an_elastic_inversion_is_the_same_on_ranks_and_resumed_and_its_model_can_be_used(tmp_path):
    job = arrays(SOLID, floor=5)
    job["source"]["positions"] = [[60.0, 20.0], [150.0, 20.0], [240.0, 20.0]]
    job["data"] = {"components": ["pressure", "velocity_z"], "balance": True, "hold_out": [1]}
    job["inversion"] = {"parameters": list(SOLID), "bands": [12.0, np.inf], "iterations": 2, "total_variation": 0.01}
    model = job["model"]
    hpcq.run(changed(job, model={"vs": 0.97 * model["vs"]}), output=tmp_path / "data.h5", threads=1)
    expected = hpcq.invert(job, tmp_path / "data.h5", threads=1)
    assert expected.misfit[-1, -1] < 0.7 * expected.misfit[0, 0] and not expected.vs[:, :5].any()
    assert all((getattr(expected, name) != model[name])[:, 5:].all() for name in ("vp", "vs", "rho"))

    for name in SOLID:
        np.save(tmp_path / f"{name}.npy", model[name])
    (tmp_path / "job.toml").write_text(tomli_w.dumps(changed(job, model={name: f"{name}.npy" for name in SOLID})))
    command, path = [*launch.HPCQ, "invert", "job.toml", "--observed", "data.h5"], tmp_path / "job.h5"
    with launch.start(command, cwd=tmp_path) as running:
        running.until(lambda: "iteration 1 of 2 in band 1" in running.stderr)
        running.signal(signal.SIGKILL)
    said = launch.execute([*command, "--plot"], cwd=tmp_path, ranks=2).stderr
    assert "resuming" in said and "afresh" not in said and "of the held-out shots went from" in said
    found = hpcq.invert(tmp_path / "job.toml", tmp_path / "data.h5", output=path)
    assert vars(found).keys() == vars(expected).keys() > {"vs", "inverse_qs", "rho"}
    assert all(np.array_equal(values, getattr(expected, name)) for name, values in vars(found).items())

    assert hpcq.check(job | {"model": dict.fromkeys(SOLID, path)})
    for name, thing in ("vs", path), ("inverse_qs", expected):
        hpcq.export(thing, tmp_path / f"{name}.sgy", field=name)
        with segyio.open(tmp_path / f"{name}.sgy", ignore_geometry=True) as file:
            assert np.array_equal(file.trace.raw[:], getattr(expected, name).astype(np.float32))
