"""A changed job, a second run and a full disk: each is noticed, and damages nothing."""

import json
import resource
import shutil
import subprocess

import h5py
import launch
import numpy as np
import pytest
from surveys import Survey, job_tables, velocity

import hpcq
from hpcq.errors import HpcqError
from hpcq.job.load import load_job


def test_a_finished_result_is_left_alone(survey):
    hpcq.run(survey.job, output=survey.result)
    before = survey.result.stat().st_mtime_ns, survey.folder.stat().st_mtime_ns
    hpcq.run(survey.job, output=survey.result)
    assert (survey.result.stat().st_mtime_ns, survey.folder.stat().st_mtime_ns) == before


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("model.q=31", "model.q was 30.0 and is now 31.0"),
        ("source.amplitude=2", "source.amplitude"),
        ("source.positions.4=[523.0, 207.001]", "source.positions has changed"),
        ("time.duration=0.6", "time.duration"),
        ("boundary.top=free", "boundary.top"),
        ("numerics.aperture=100", "numerics.aperture was not given"),
        ("output.snapshot_interval=", "output.snapshot_interval"),
        ("model.vp=2000", "model.vp was a file"),
    ],
)
def test_another_job_is_refused(survey, change, named):
    hpcq.run(survey.job, output=survey.result)
    before = survey.result.read_bytes()
    with pytest.raises(hpcq.InputError, match=f"different job: .*{named}.*overwrite=True"):
        hpcq.run(load_job(survey.job, [change]), output=survey.result)
    assert survey.result.read_bytes() == before


def test_what_does_not_change_the_data_does_not_count(survey, tmp_path):
    survey.run("--shots", "0-2")
    moved = shutil.move(survey.folder, tmp_path / "elsewhere")
    (moved / "vp.npy").rename(moved / "renamed.npy")
    changes = ["model.vp=renamed.npy", "output.checkpoint_minutes=1", "slurm.nodes=4", "numerics.ranks=[1,1]"]
    survey.result, survey.state = moved / "job.h5", moved / "job.h5.state"
    hpcq.run(load_job(moved / "job.toml", changes), output=survey.result)
    survey.assert_complete()


def test_one_changed_cell_is_noticed_in_a_file_and_in_an_array(survey):
    changed = velocity()
    changed[30, 30] = np.nextafter(changed[30, 30], np.float32(0))
    first = hpcq.run(survey.job, output=survey.result)
    np.save(survey.folder / "vp.npy", changed)
    with pytest.raises(hpcq.InputError, match=r"the file of model\.vp has changed"):
        hpcq.run(survey.job, output=survey.result)
    second = hpcq.run(job_tables(changed), output=survey.result, overwrite=True)
    assert not np.array_equal(first.pressure, second.pressure)
    with pytest.raises(hpcq.InputError, match=r"model\.vp"):
        hpcq.run(job_tables(velocity()), output=survey.result)


def test_a_model_file_that_changes_during_the_run_is_not_mixed_in(survey):
    with survey.start(faults=[{"shot": 1, "action": "wait"}]) as running:
        running.until(lambda: survey.events("fault"))
        np.save(survey.folder / "vp.npy", velocity()[::-1])
        survey.release()
        assert "changed during the run" in running.wait(2).stderr
    assert survey.verified() == [0, 1]
    np.save(survey.folder / "vp.npy", velocity())
    hpcq.run(survey.job, output=survey.result)
    survey.assert_complete()


def test_files_that_are_not_this_versions_results_are_kept(survey):
    hpcq.run(survey.job, output=survey.result)
    whole = survey.result.read_bytes()
    with h5py.File(survey.result, "r+") as file:
        file.attrs["format_version"] = 2
    newer = survey.result.read_bytes()
    h5py.File(survey.result, "w").close()
    foreign = survey.result.read_bytes()
    cases = (b"notes", "not an HDF5"), (whole[:9000], "cut short"), (newer, "upgrade"), (foreign, "not a result")
    for data, cause in cases:
        survey.result.write_bytes(data)
        with pytest.raises(hpcq.InputError, match=cause):
            hpcq.run(survey.job, output=survey.result)
        assert survey.result.read_bytes() == data and not survey.state.exists()


@pytest.mark.parametrize(
    ("name", "cause"), [("vp.npy", "own model.vp"), (".", "a folder"), ("no/job.h5", "no folder"), ("x" * 300, "long")]
)
def test_impossible_outputs_are_refused_even_with_overwrite(survey, name, cause):
    with pytest.raises(hpcq.InputError, match=cause):
        hpcq.run(survey.job, output=survey.folder / name, overwrite=True)


def test_a_second_run_is_refused_and_the_first_goes_on(survey):
    (survey.folder / "alias.h5").symlink_to(survey.result)
    with survey.start(faults=[{"shot": 2, "action": "wait"}], env={"SLURM_JOB_ID": 77}) as first:
        first.until(lambda: survey.events("fault"))
        rivals = [["-o", "alias.h5"], ["--overwrite"], ["--shots", 4]]
        for second in [launch.start([*launch.HPCQ, "run", "job.toml", *flags], cwd=survey.folder) for flags in rivals]:
            with second:
                assert f"another run (process {first.process.pid}" in second.wait(2).stderr
        status = json.loads(launch.hpcq("status", "job.toml", "--json", cwd=survey.folder).stdout)
        assert (status["done"], status["running"], status["waiting"]) == ([0, 1], [2], [3, 4])
        assert "Slurm job 77" in launch.hpcq("status", survey.result).stdout
        with h5py.File(survey.result):  # a user looks on, with HDF5's own lock
            survey.release()
            first.wait()
    survey.assert_complete()
    assert hpcq.load(survey.result).attrs["slurm_job_id"] == "77"


def test_a_limit_on_file_size_is_met_before_any_work(survey):
    said = survey.run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)), expect=1)
    assert "quota is full" in said and "Traceback" not in said
    assert survey.starts() == [] and not survey.result.exists() and not survey.state.exists()


@pytest.fixture
def small_disk(tmp_path):
    if not shutil.which("mount") or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=3m", "x", tmp_path]).returncode:
        pytest.skip("may not mount a small disk")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def fill(disk):
    """But for the lines of the tests' own logs."""
    with (disk / "filler").open("ab") as file:
        file.write(bytes(shutil.disk_usage(disk).free - 5 * 4096))


def test_a_full_disk(small_disk):
    survey = Survey(small_disk)
    survey.run(faults=[{"shot": 1, "step": 50, "action": "SIGUSR1"}], expect=75)
    checkpoint = survey.state / "shot-1.checkpoint.h5"
    before = survey.result.read_bytes(), checkpoint.read_bytes()
    fill(small_disk)

    with pytest.raises(HpcqError, match=r"No space left on device: it needs .* free some space"):
        hpcq.run(survey.job, output=survey.result, overwrite=True)
    assert (survey.result.read_bytes(), checkpoint.read_bytes()) == before

    said = survey.run(faults=[{"shot": 1, "action": "SIGUSR1"}], ranks=2, expect=1)
    assert said.count("No space left on device") == 1 and "Traceback" not in said
    assert list(survey.state.iterdir()) == [checkpoint] and checkpoint.read_bytes() == before[1]

    said = survey.run("--set", "output.checkpoint_minutes=1e-6")  # the result's space was reserved
    assert said.count("shot 1 goes on without a new checkpoint") == 1
    survey.assert_complete()
