"""`hpcq migrate` on ranks and workers, with little memory, stopped and killed; and what reads its file."""

import signal
from contextlib import suppress

import h5py
import launch
import numpy as np
import pytest
import segyio
import xarray
from inverse_jobs import changed, write_job
from made_results import command
from migration_jobs import cloud, layered, survey

import hpcq
from hpcq.inverse.migration import budget, correlation, windows

JOB = changed(survey((297.0, 611.0), q=cloud(20.0)), migration={"partial": [0, 300, 600]})
MIGRATE = ("migrate", "job.toml", "--observed", "observed.h5")


def prepare(folder, job):
    hpcq.run(layered(job), output=folder / "observed.h5", threads=1)
    write_job(folder / "job.toml", job)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return prepare(tmp_path_factory.mktemp("migration"), JOB)


@pytest.fixture(scope="module")
def expected(folder):
    return hpcq.migrate(JOB, folder / "observed.h5", threads=1)


def stored(path, name):
    with suppress(OSError), h5py.File(path, locking=False) as file:
        return file[name][()]
    return np.zeros(0)


def assert_has(path, expected):
    assert expected.image.any() and not path.with_name(f"{path.name}.state").exists()
    datasets = {"image": expected.image, "partial/image": expected.partial, "history/misfit": expected.misfit}
    for name, values in datasets.items():
        assert values is None or np.array_equal(stored(path, name), values), name


def test_the_file_is_kept_refused_drawn_and_exported(folder, expected):
    path, arguments = folder / "job.h5", (folder / "job.toml", folder / "observed.h5")
    launch.hpcq(*MIGRATE, "--plot", cwd=folder)
    assert_has(path, expected)
    assert (folder / "job.png").stat().st_size > 20_000
    with xarray.open_dataset(path, engine="h5netcdf") as result:
        assert result.image.dims == ("x", "z") and result.attrs["format_version"] == 1
    before = path.read_bytes()
    assert np.array_equal(hpcq.migrate(*arguments, output=path).partial, expected.partial)
    with pytest.raises(hpcq.InputError, match="gain_limit"):
        hpcq.migrate(changed(JOB, migration={"gain_limit": 20.0}), arguments[1], output=path)
    assert path.read_bytes() == before
    hpcq.run(changed(layered(JOB), migration={"iterations": 0, "partial": None}), output=arguments[1])  # not its table

    for thing in path, expected:
        hpcq.export(thing, folder / "image.sgy", field="image", overwrite=True)
        with segyio.open(folder / "image.sgy", ignore_geometry=True) as file:
            assert np.array_equal(file.trace.raw[:], expected.image.astype(np.float32))
    for figure in hpcq.plot(path, expected), hpcq.plot(path, kind="partial"):
        assert np.array_equal(next(axes for axes in figure.axes if axes.images).images[0].get_array().T, expected.image)
    with pytest.raises(hpcq.InputError, match="is not one"):
        hpcq.plot(path, arguments[1])


def test_submit_checks_it_and_its_memory(folder, capsys):
    arguments = ("submit", "migrate", folder / "job.toml", "--observed", folder / "observed.h5", "--dry-run")
    command(*arguments, "--output", folder / "queued.h5")
    assert "hpcq migrate" in capsys.readouterr().out
    with pytest.raises(hpcq.InputError, match=r"slurm\.memory"):
        command(*arguments, "--output", folder / "queued.h5", "--memory", "100M")


@pytest.mark.parametrize(
    ("ranks", "flags"),
    [
        (3, []),
        pytest.param(2, ["--set=numerics.ranks=[1,2]"], marks=pytest.mark.slow),
        pytest.param(None, ["--workers=2"], marks=pytest.mark.slow),
    ],
)
def test_the_bits_are_the_same_wherever_it_runs(folder, expected, ranks, flags):
    launch.hpcq(*MIGRATE, "-o", "placed.h5", "--overwrite", *flags, cwd=folder, ranks=ranks)
    assert_has(folder / "placed.h5", expected)


@pytest.mark.slow
def test_3d_by_shot_on_four_ranks(tmp_path):
    receivers = [[x, y, 21.0] for x in np.arange(5.0, 280, 30) for y in np.arange(7.0, 250, 40)]
    job = changed(
        survey(shape=(20, 18, 36), q=30.0),
        source={"positions": [[100.0, 133.0, 15.0]]},
        receivers={"positions": receivers},
        time={"duration": 0.65},
        boundary={"width": 6},
        migration={"partial": "shots"},
    )
    launch.hpcq(*MIGRATE, "--set=numerics.ranks=[1,2,2]", cwd=prepare(tmp_path, job), ranks=4)
    assert_has(tmp_path / "job.h5", hpcq.migrate(job, tmp_path / "observed.h5", threads=1))


def test_threads_batches_and_the_disk_change_nothing(folder, expected, monkeypatch):
    monkeypatch.setattr(budget.Budget, "room", 5e5)
    monkeypatch.setattr(windows, "BATCH_RUNS", 17)
    monkeypatch.setattr(correlation, "SHARED_RUNS", 0)
    assert np.array_equal(hpcq.migrate(JOB, folder / "observed.h5", threads=2).image, expected.image)


@pytest.mark.slow
def test_a_killed_migration_keeps_its_finished_shots(tmp_path):
    job = changed(survey(np.linspace(100, 1100, 12)), migration={"partial": "shots"})
    words, path = [*launch.HPCQ, *MIGRATE], prepare(tmp_path, job) / "job.h5"
    with launch.start(words, cwd=tmp_path) as running:
        running.until(lambda: stored(path, "done").sum() > 1)
        running.signal(signal.SIGKILL)
        running.wait(-signal.SIGKILL)
    done = stored(path, "done").sum()
    with pytest.raises(hpcq.InputError, match="no image yet"):
        hpcq.plot(path)
    said = launch.execute(words, cwd=tmp_path).stderr
    assert f": {done} of 12 shots are done" in said or f": {done + 1} of 12 shots are done" in said
    assert_has(path, hpcq.migrate(job, tmp_path / "observed.h5", threads=1))


@pytest.mark.slow
def test_least_squares_resumes_on_other_ranks(tmp_path):
    job = changed(JOB, migration={"iterations": 6})
    del job["migration"]["partial"]
    path = prepare(tmp_path, job) / "job.h5"
    with launch.start([*launch.HPCQ, *MIGRATE], cwd=tmp_path) as running:
        running.until(lambda: np.isfinite(stored(path, "history/misfit")).sum() > 1)
        running.signal(signal.SIGKILL)
        running.wait(-signal.SIGKILL)
    assert "is stored" in launch.hpcq("status", path).stdout and hpcq.plot(path).axes
    assert "resuming after iteration" in launch.hpcq(*MIGRATE, cwd=tmp_path, ranks=2).stderr
    expected = hpcq.migrate(job, tmp_path / "observed.h5", threads=1)
    assert_has(path, expected)
    assert np.array_equal(stored(path, "history/image")[-1], expected.image.astype(np.float32))
