"""`hpcq fit`: its output, its file, and resuming."""

import json
import signal

import h5py
import numpy as np
import pytest
from launch import HPCQ, start
from launch import hpcq as command
from reference import plan_of

import hpcq
from hpcq.disk.locks import Lock
from hpcq.errors import InputError, Stopped
from hpcq.fitting import restarts

FIT = ("fit", "--band", 1, 200, "--mechanisms", 5)


def stored(path, name):
    with h5py.File(path, locking=False) as file:
        return file[name][()]


def test_json(tmp_path):
    answer = json.loads(command(*FIT, "--json", cwd=tmp_path).stdout)
    assert answer["cost"] == answer["max_error"] == pytest.approx(0.00249, abs=5e-6)
    assert len(answer["tau_sigma"]) == len(answer["delta_tau"]) == 5
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("band", "mechanisms", "words"),
    [
        ((200, 1), 5, "low frequency first"),
        ((-1, 200), 5, "positive"),
        ((1, 200), 0, "1 to 16"),
        ((1, 200), 99, "1 to 16"),
    ],
)
def test_bad_input_gets_one_line(band, mechanisms, words):
    (line,) = command("fit", "--band", *band, "--mechanisms", mechanisms, expect=2).stderr.splitlines()
    assert words in line


@pytest.mark.slow
def test_a_killed_fit_resumes_on_dask_with_the_answer_of_a_serial_one(tmp_path):
    arguments = (*FIT, "--restarts", 400, "--seed", 7)
    path = tmp_path / "fit_paper_1-200Hz_L5_n400_seed7.h5"
    with start([*HPCQ, *arguments], cwd=tmp_path) as running:
        running.until(lambda: path.exists() and stored(path, "restarts/done").sum() >= 100)
        running.kill()
    before = stored(path, "restarts/done").sum()
    assert before < 400
    resumed = command(*arguments, "--workers", 2, cwd=tmp_path)
    assert f"resuming: {before} of 400" in resumed.stderr
    whole = hpcq.fit((1, 200), 5, restarts=400, seed=7, output=tmp_path / "whole.h5")
    assert f"{whole.restarts_at_minimum} of 400 restarts found the minimum" in resumed.stdout
    for name in ("tau_sigma", "delta_tau", "restarts/cost", "restarts/tau_sigma", "restarts/delta_tau"):
        np.testing.assert_array_equal(stored(path, name), stored(tmp_path / "whole.h5", name))


def test_a_signal_stops_cleanly_and_no_batch_runs_twice(tmp_path, monkeypatch):
    ran, anneal = [], restarts.anneal

    def counting(problem, seed, batch):
        ran.extend(batch)
        if len(ran) == 10:
            signal.raise_signal(signal.SIGUSR1)
        return anneal(problem, seed, batch)

    monkeypatch.setattr(restarts, "anneal", counting)
    with pytest.raises(Stopped, match="10 of 32"):
        hpcq.fit((1, 50), 3, restarts=32, output=tmp_path / "fit.h5")
    with pytest.raises(InputError, match="has not finished"):
        job_with(weights=tmp_path / "fit.h5")
    for _ in range(2):
        hpcq.fit((1, 50), 3, restarts=32, output=tmp_path / "fit.h5")
    assert ran == list(range(32))


def test_another_fit_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "fit.h5"
    hpcq.fit((1, 50), 3, restarts=4, output=path)
    first = stored(path, "restarts/tau_sigma")
    with pytest.raises(InputError, match=r"seed was 0 and is now 1.*overwrite=True"):
        hpcq.fit((1, 50), 3, restarts=4, seed=1, output=path)
    with Lock(tmp_path / ".fit.h5.lock"), pytest.raises(InputError, match="another fit is writing"):
        hpcq.fit((1, 50), 3, output=path, overwrite=True)
    np.testing.assert_array_equal(stored(path, "restarts/tau_sigma"), first)
    hpcq.fit((1, 50), 3, restarts=4, seed=1, output=path, overwrite=True)
    assert (stored(path, "restarts/tau_sigma") != first).any()


def job_with(**attenuation):
    job = {
        "model": {"spacing": 10.0, "shape": [30, 30], "vp": 2000.0, "q": 50.0},
        "source": {"positions": [[100.0, 100.0]], "frequency": 25.0},
        "receivers": {"positions": [[200.0, 100.0]]},
        "time": {"duration": 0.2, "sample_interval": 0.002},
    }
    return plan_of(job, attenuation=attenuation)


def test_a_job_runs_on_fitted_weights_at_its_own_reference_frequency(tmp_path):
    fit = hpcq.fit((2, 100), 5, exponent=0.3, reference_frequency=3, output=tmp_path / "fit.h5")
    plan = job_with(weights=tmp_path / "fit.h5", exponent=0.3, calibrate=False)
    assert plan.q_model.weights.tau_sigma == fit.weights.tau_sigma
    assert plan.q_model.weights.imaginary(2 * np.pi * 25) == pytest.approx(1, abs=1e-3)


def test_files_that_are_not_weights_are_refused(tmp_path):
    path = tmp_path / "fit.h5"
    hpcq.fit((1, 50), 3, output=path)
    with h5py.File(path, "r+") as file:
        file["delta_tau"][0] = -1
    with pytest.raises(InputError, match="above 0"):
        job_with(weights=path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="upgrade hpcq"):
        job_with(weights=path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        job_with(weights=path)
    h5py.File(path, "w").close()
    with pytest.raises(InputError, match="not one from `hpcq fit`"):
        job_with(weights=path)
