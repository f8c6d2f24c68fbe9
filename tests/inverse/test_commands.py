"""`hpcq gradient` and `hpcq invert` on ranks and workers, stopped and killed."""

import signal
from contextlib import suppress

import h5py
import launch
import numpy as np
import pytest
import xarray
from inverse_jobs import awkward_job, changed, moved, write_job

import hpcq

SOURCES = {"positions": [[21.3 + 95 * shot, 33.3 + 60 * shot] for shot in range(4)]}
TABLE = {"iterations": 3, "bands": [14.0, np.inf], "smoothing": 12.0, "vp_bounds": [1700.0, 3200.0]}
JOB = changed(awkward_job(), source=SOURCES, inversion=TABLE)
OBSERVED = ("--observed", "observed.h5")


def prepare(folder, job):
    hpcq.run(moved(job, vp=40.0, inverse_q=0.01), output=folder / "observed.h5", threads=1)
    write_job(folder / "job.toml", job)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return prepare(tmp_path_factory.mktemp("inverse"), JOB)


@pytest.fixture(scope="module")
def inversion(folder):
    return hpcq.invert(JOB, folder / "observed.h5", threads=1)


def read(path, *names):
    with h5py.File(path, locking=False) as file:
        return [file[name][()] for name in names]


def assert_has_gradient(path, job):
    expected = hpcq.gradient(job, path.with_name("observed.h5"), threads=1)
    misfit, vp, inverse_q, traces = read(path, "misfit", "gradient/vp", "gradient/inverse_q", "pressure")
    assert misfit == expected.misfit and vp.any() and inverse_q.any()
    assert np.array_equal(vp, expected.vp) and np.array_equal(inverse_q, expected.inverse_q)
    assert np.array_equal(traces, hpcq.run(job, threads=1).pressure)
    assert not path.with_name(f"{path.name}.state").exists()


def assert_has_inversion(path, expected):
    for found, name in zip(read(path, "vp", "inverse_q", "history/misfit"), vars(expected), strict=True):
        assert np.array_equal(found, getattr(expected, name))
    assert not path.with_name(f"{path.name}.state").exists()


def test_gradient_file_is_kept_refused_and_replaced(folder):
    command = ("gradient", "job.toml", *OBSERVED)
    launch.hpcq(*command, "--plot", cwd=folder)
    assert_has_gradient(folder / "job.h5", JOB)
    assert (folder / "job.png").stat().st_size > 20_000
    with xarray.open_dataset(folder / "job.h5", group="gradient", engine="h5netcdf") as gradient:
        assert gradient.vp.dims == ("x", "z") and gradient.z[-1] == 260

    before, arguments = (folder / "job.h5").read_bytes(), (folder / "job.toml", folder / "observed.h5")
    assert "already complete" in launch.hpcq(*command, "--set=inversion.memory_gb=1", cwd=folder).stderr
    assert "different job" in launch.hpcq(*command, "--set=model.q=70", cwd=folder, expect=2).stderr
    with pytest.raises(hpcq.InputError, match=r"from `hpcq\.gradient`"):
        hpcq.invert(*arguments, output=folder / "job.h5")
    other = np.zeros_like(hpcq.load(arguments[1]).pressure)
    with pytest.raises(hpcq.InputError, match="observed"):
        hpcq.gradient(arguments[0], other, output=folder / "job.h5")
    assert (folder / "job.h5").read_bytes() == before
    replaced = hpcq.gradient(arguments[0], other, output=folder / "job.h5", overwrite=True)
    assert replaced.misfit == hpcq.gradient(JOB, other).misfit


@pytest.mark.parametrize(
    ("ranks", "flags"),
    [(3, []), (3, ["--ranks-per-shot=1"]), (2, ["--set=numerics.ranks=[1,2]"]), (None, ["--workers=2"])],
)
def test_gradient_is_the_same_wherever_it_runs(folder, ranks, flags):
    launch.hpcq("gradient", "job.toml", *OBSERVED, "-o", "placed.h5", "--overwrite", *flags, cwd=folder, ranks=ranks)
    assert_has_gradient(folder / "placed.h5", JOB)


@pytest.mark.parametrize(("shape", "order", "density"), [((34, 27), 2, True), ((13, 12, 14), 1, False)])
@pytest.mark.slow
def test_other_equations_on_three_ranks(tmp_path, shape, order, density):
    job = changed(awkward_job(shape, order, density), time={"duration": 0.2}, source={"simultaneous": True})
    launch.hpcq("gradient", "job.toml", *OBSERVED, cwd=prepare(tmp_path, job), ranks=3)
    assert_has_gradient(tmp_path / "job.h5", job)


def test_threads_change_nothing():
    job = changed(awkward_job((150, 120)), source={"simultaneous": True})
    observed = hpcq.run(moved(job, vp=40.0)).pressure
    one, three = (hpcq.gradient(job, observed, threads=threads) for threads in (1, 3))
    assert one.vp.any() and np.array_equal(one.vp, three.vp) and np.array_equal(one.inverse_q, three.inverse_q)


def stored(path, name):
    with suppress(OSError):
        return read(path, name)[0]
    return np.zeros(0)


@pytest.mark.parametrize("killed", [False, True])
def test_gradient_resumes(tmp_path, killed):
    job = changed(JOB, source={"positions": SOURCES["positions"] * 12})
    command, path = [*launch.HPCQ, "gradient", "job.toml", *OBSERVED], prepare(tmp_path, job) / "job.h5"
    with launch.start(command, cwd=tmp_path) as running:
        running.until(lambda: stored(path, "done").any())
        running.signal(signal.SIGKILL if killed else signal.SIGUSR1)
        running.wait(-signal.SIGKILL if killed else 75)
    assert np.isnan(stored(path, "misfit"))
    assert "resuming" in launch.execute(command, cwd=tmp_path).stderr
    assert_has_gradient(path, job)


def iterations(path):
    return np.isfinite(stored(path, "history/misfit")).sum()


@pytest.mark.slow
def test_inversion_survives_a_kill_and_a_stop_and_changes_of_ranks(folder, inversion):
    command, path = [*launch.HPCQ, "invert", "job.toml", *OBSERVED, "-o", "resumed.h5"], folder / "resumed.h5"
    with launch.start(command, cwd=folder) as running:
        running.until(lambda: "iteration 2 of 3 in band 1" in running.stderr)
    assert 3 <= iterations(path) < 8
    assert "is stored" in launch.hpcq("status", path).stdout

    with launch.start([*command, "--ranks-per-shot=1"], cwd=folder, ranks=2) as running:
        running.until(lambda: "iteration 1 of 3 in band 2" in running.stderr)
        max(running.descendants(), key=lambda process: process.pid).send_signal(signal.SIGUSR1)
        said = running.wait(75).stderr
    assert "resuming" in said and "\niteration 1 of 3 in band 1" not in said and "afresh" not in said

    said = launch.execute([*command, "--plot"], cwd=folder, ranks=2).stderr
    assert "\niteration 1 of 3 in band 2" not in said and "afresh" not in said
    assert_has_inversion(path, inversion)
    assert (folder / "resumed.png").stat().st_size > 20_000


@pytest.mark.slow
def test_inversion_on_workers_and_its_model_in_a_job(folder, inversion):
    launch.hpcq("invert", "job.toml", *OBSERVED, "--workers=2", "-o", "final.h5", cwd=folder)
    path = folder / "final.h5"
    assert_has_inversion(path, inversion)
    history, misfit = read(path, "history/vp", "misfit")
    assert np.array_equal(history[0, 0], JOB["model"]["vp"]) and np.array_equal(history[-1, -1], inversion.vp)

    result = hpcq.load(path)
    job = changed(JOB, time={"step": result.attrs["time_step"]}) | {"model": {"vp": path, "q": path}}
    traces = hpcq.run(job).pressure
    assert np.abs(traces - result.pressure).max() < 1e-12 * np.abs(traces).max()
    residuals = result.pressure - hpcq.load(folder / "observed.h5").pressure
    assert misfit == pytest.approx(0.5 * np.square(residuals).sum() * 0.002, rel=1e-12, abs=0)
    longer = ("invert", "job.toml", *OBSERVED, "--set=inversion.iterations=4", "-o", path)
    assert "inversion.iterations was 3 and is now 4" in launch.hpcq(*longer, cwd=folder, expect=2).stderr
