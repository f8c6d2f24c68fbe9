"""What a release stored still opens whole, and its unfinished work ends at that release's answer."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from made_results import command

import hpcq

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/public.json"))
STOPPED = [
    *("acoustic", "acoustic_3d", "density", "elastic_sea", "elastic_land"),
    *("anisotropic_elastic", "anisotropic_acoustic"),
]
ROUNDING = 2e-5  # in float32, between processors with and without fused multiply-add


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name, autouse=True)
def release(request, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "moved"))
    caplog.set_level("INFO", "hpcq")


def assert_answer(found, name, tolerance=ROUNDING):
    with np.load(f"{name}.answer.npz") as answer:
        for key, wanted in answer.items():
            assert np.abs(wanted).max() > 0
            np.testing.assert_allclose(getattr(found, key), wanted, 0, tolerance * np.abs(wanted).max(), err_msg=key)


def test_a_finished_result_opens_whole_and_is_left_alone(caplog):
    before = Path("finished.h5").read_bytes()
    assert_answer(hpcq.load("finished.h5"), "finished", 0)
    assert_answer(hpcq.run("finished.toml", output="finished.h5"), "finished", 0)
    assert "already complete" in caplog.text and Path("finished.h5").read_bytes() == before


def test_every_stored_result_has_a_status_and_a_picture(capsys):
    for name in ("finished", *STOPPED, "gradient", "inversion"):
        command("status", f"{name}.h5")
        assert f"{name}.h5: " in capsys.readouterr().out
    for name in ("finished", "elastic_sea", "inversion"):
        command("plot", f"{name}.h5", "--output", f"{name}.png")
        assert Path(f"{name}.png").stat().st_size > 10_000


def test_a_finished_result_exports():
    segyio = pytest.importorskip("segyio")
    command("export", "finished.h5", "finished.sgy")
    with segyio.open("finished.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], np.load("finished.answer.npz")["pressure"])


@pytest.mark.parametrize("name", STOPPED)
def test_a_run_stopped_inside_a_shot_goes_on_from_its_checkpoint(name, caplog):
    assert hpcq.load(f"{name}.h5").done.tolist() == [1, 0, 0]
    assert_answer(hpcq.run(f"{name}.toml", output=f"{name}.h5", threads=1), name)
    assert "shot 1 resumes from its checkpoint" in caplog.text


def test_a_changed_job_is_still_told_from_the_stored_one():
    Path("density.toml").write_text(Path("density.toml").read_text().replace("2100.0", "2150.0"))
    with pytest.raises(hpcq.InputError, match=r"different job: model\.rho"):
        hpcq.run("density.toml", output="density.h5")


def test_an_unfinished_gradient_goes_on_from_its_sum(caplog):
    assert_answer(hpcq.gradient("gradient.toml", "finished.h5", output="gradient.h5", threads=1), "gradient", 1e-4)
    assert "2 of 3 shots are done" in caplog.text


def test_an_unfinished_inversion_goes_on_from_its_iterations(caplog):
    with h5py.File("inversion.h5") as file:
        stored = file["history/misfit"][()]
    reached = ~np.isnan(stored)
    assert reached.any() and not reached.all()
    found = hpcq.invert("inversion.toml", "finished.h5", output="inversion.h5", threads=1)
    assert "resuming" in caplog.text and (found.misfit[reached] == stored[reached]).all()
    if "cannot retrace" in caplog.text:  # another SciPy or BLAS rounds otherwise, and the optimiser begins anew
        assert found.misfit[0, -1] < stored[reached][-1]
    else:
        assert_answer(found, "inversion", 1e-3)


def test_an_unfinished_fit_goes_on_from_its_restarts(caplog):
    assert_answer(hpcq.fit((2.0, 60.0), 3, restarts=32, seed=7, output="fit.h5"), "fit", 1e-4)
    assert "resuming: 10 of 32 restarts" in caplog.text


def test_fitted_weights_open_and_drive_a_new_run():
    assert_answer(hpcq.fit((2.0, 60.0), 3, cost="paper", output="weights.h5"), "weights", 0)
    assert_answer(hpcq.run("finished.toml", threads=1), "finished", 0.01)  # a new run may choose other numerics
