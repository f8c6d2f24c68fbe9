"""Errors on some ranks, shots that fail, workers that die, and launchers that do not fit."""

import shutil
from pathlib import Path

import h5py
import launch
import pytest
from surveys import SHOTS

import hpcq
from hpcq.errors import HpcqError
from hpcq.results.status import describe_status, survey_status


def test_bad_input_on_all_ranks_is_said_once(survey):
    said = survey.run("--set", "time.step=0.5", ranks=3, expect=2)
    assert said.count("error") == 1 and "Traceback" not in said
    assert not survey.result.exists()


def test_an_exception_on_some_ranks_ends_all_with_one_message(survey):
    faults = [{"shot": 1, "step": 50, "rank": rank, "action": "raise"} for rank in (1, 2)]
    said = survey.run(ranks=3, faults=faults, expect=1)
    assert said.count("ZeroDivisionError: planted fault") == 1
    assert survey.verified() == [0]


@pytest.mark.parametrize(("ranks", "flags"), [(None, []), (4, ["--ranks-per-shot", 2]), (None, ["--workers", 1])])
def test_a_shot_that_keeps_failing_is_reported_while_the_others_finish(survey, ranks, flags):
    faults = [{"shot": 1, "step": 50, "action": "raise", "times": 99}]
    faults += [{"shot": 2, "action": "raise", "rank": rank} for rank in (0, 1)]  # only once
    said = survey.run(*flags, ranks=ranks, faults=faults, expect=1)
    assert said.count("shot 1 failed 3 times: unexpected ZeroDivisionError") == 1 and "4 of 5 shots are done" in said
    assert survey.verified() == [0, 2, 3, 4]
    assert [shot for shot, _ in survey.starts()] == [0, 1, 1, 1, 2, 2, 3, 4]
    status = survey_status(survey.result)
    assert status["failed"] == [1] and "shot 1: unexpected ZeroDivisionError" in describe_status(status)
    hpcq.run(survey.job, output=survey.result)
    survey.assert_complete()


def test_a_field_that_overflows_is_not_tried_again(survey):
    said = survey.run("--set", "source.amplitude=1e60", "--shots", "3", expect=1, ranks=2)
    assert said.count("no longer finite") == 1 and "Traceback" not in said
    assert survey.starts() == [(3, 0)] and survey.verified() == []


def test_a_killed_worker_costs_only_its_shot(survey):
    survey.run("--workers", 2, faults=[{"shot": 2, "step": 50, "action": "SIGKILL"}])
    survey.assert_complete()
    assert survey.starts() == [(0, 0), (1, 0), (2, 0), (2, 0), (3, 0), (4, 0)]


@pytest.mark.slow
def test_a_shot_that_kills_every_worker_is_reported(survey):
    said = survey.run(
        "--workers", 1, "--shots", "0-2", faults=[{"shot": 1, "action": "SIGKILL", "times": 99}], expect=1
    )
    assert "shot 1 failed 3 times: its worker died" in said and "Traceback" not in said
    assert survey.verified() == [0, 2]
    assert [shot for shot, _ in survey.starts()] == [0, 1, 1, 1, 2]


@pytest.mark.slow
def test_a_killed_rank_on_a_worker_costs_only_its_shot(survey):
    faults = [{"shot": 4, "rank": 1, "step": 50, "action": "SIGKILL"}]
    survey.run("--workers", 1, "--ranks-per-shot", 2, "--shots", "3-", faults=faults)
    assert survey.verified() == [3, 4]
    assert survey.starts() == [(3, 0), (4, 0), (4, 0)]
    assert {event["rank"] for event in survey.events("start")} == {0, 1}


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_ranks_that_cannot_see_each_other_are_refused(survey, variable):
    launch.mpiexec(2)
    said = survey.run(env={variable: 2}, expect=2)
    assert "does not match the MPI library" in said and f"{variable}=2" in said
    assert not survey.result.exists()


def test_another_librarys_launcher_is_refused_once(survey):
    other = Path("/usr/bin/mpiexec.openmpi")
    if not other.exists() or Path(launch.mpiexec(2)[0]).resolve() == other.resolve() or h5py.get_config().mpi:
        pytest.skip("needs a system Open MPI beside the mpich wheel")
    said = launch.execute([other, "-n", 2, *launch.HPCQ, "run", survey.job], cwd=survey.folder, expect=2).stderr
    assert said.count("does not match the MPI library") == 1


def test_without_an_mpi_library_one_rank_runs_and_several_are_refused(survey):
    if h5py.get_config().mpi:
        pytest.skip("this h5py needs MPI itself")
    nothing = {"MPI4PY_LIBMPI": survey.folder / "libmpi.so"}
    assert "found no MPI library" in survey.run(env=nothing | {"PMI_SIZE": 2}, expect=2)
    survey.run(env=nothing)
    survey.assert_complete()


def test_ranks_must_divide_into_groups(survey):
    assert "use one of 1, 3" in survey.run("--ranks-per-shot", 2, ranks=3, expect=2)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"ranks_per_shot": 2}, "mpiexec -n 2"),
        ({"threads": 0}, "above 0"),
        ({"workers": 1.5}, "whole number"),
        ({"scheduler": "cluster"}, "tcp://"),
        ({"scheduler": "tcp://127.0.0.1:1", "workers": 2}, "drop `workers`"),
        ({"scheduler": "carrier-pigeon://127.0.0.1:1"}, "cannot reach"),
    ],
)
def test_impossible_resources_are_refused_before_anything_is_replaced(survey, options, cure):
    survey.result.write_text("precious")
    with pytest.raises(hpcq.InputError, match=cure):
        hpcq.run(survey.job, output=survey.result, overwrite=True, **options)
    assert survey.result.read_text() == "precious"


def test_a_result_that_is_replaced_during_the_run_is_not_written_to(survey):
    other = survey.folder / "other.h5"
    hpcq.run(survey.job, output=other)
    with survey.start(faults=[{"shot": 1, "action": "wait"}]) as running:
        running.until(lambda: survey.events("fault"))
        shutil.copy(other, survey.result)
        survey.release()
        assert "replaced" in running.wait(HpcqError.exit_code).stderr
    assert survey.result.read_bytes() == other.read_bytes()
    assert len(survey.starts()) < SHOTS


@pytest.mark.slow
def test_a_rank_that_is_slow_to_clear_up_is_not_taken_for_a_hung_one():
    script = """
import time
from hpcq.errors import Stopped
from hpcq.parallel import failure
from hpcq.parallel import world
failure.PATIENCE = 0.1
try:
    with failure.guarded(world.join_world()) as team:
        try:
            with team.together():
                raise Stopped
        finally:
            time.sleep(1.5 * (team.rank == 0))
except Stopped:
    print("agreed")
"""
    assert launch.python(script, ranks=2).stdout.count("agreed") == 2
