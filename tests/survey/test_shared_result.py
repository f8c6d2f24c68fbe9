"""Many runs fill one result, on nodes whose locks do not reach each other, and leave each other's files alone."""

import os
import signal
import sys
from collections import Counter
from contextlib import ExitStack

import launch
import numpy as np
import pytest
from cluster_disk import busy_flag, cluster_disk
from hypothesis import given
from hypothesis import strategies as st
from surveys import job_tables

import hpcq
from hpcq.disk import locks
from hpcq.job.load import load_job
from hpcq.plan.plan import make_plan
from hpcq.results.layout import result_variables
from hpcq.results.ledger import claim, state_folder
from hpcq.results.provenance import job_attributes
from hpcq.results.runs import Run
from hpcq.results.status import survey_status

either_way = pytest.mark.parametrize("kind", ["local", "none"])


def claims_on(path, shots):
    """A function that claims some shots of a survey of so many."""
    tables = job_tables(2000.0) | {"receivers": {"positions": [[50.0, 50.0]]}, "output": {}}
    tables["source"]["positions"] = np.full((shots, 2), 100.0)
    plan = make_plan(load_job(tables))
    attributes = job_attributes(plan, None, "run")
    return lambda own, overwrite=False: claim(path, result_variables(plan), attributes, own, overwrite)


@pytest.mark.slow
@either_way
def test_the_first_task_to_stop_leaves_the_others_checkpoint_alone(survey, kind):
    def task(node, shots, *flags, **options):
        return survey.start("--shots", shots, *flags, env=cluster_disk(survey.folder, kind, node), **options)

    busy_flag(survey.folder, "node1").touch()
    with task("node1", "0-:2", faults=[{"shot": 2, "step": 50, "action": "SIGUSR1"}]) as slow:
        (partial,) = slow.until(lambda: list(survey.state.glob("shot-2.*.partial")))
        with task("node2", "1-:2", faults=[{"shot": 3, "step": 50, "action": "SIGUSR1"}]) as quick:
            quick.wait(75)
        assert partial.exists()
        assert survey_status(survey.result)["running"] == [2]
        with survey.start("--overwrite", env=cluster_disk(survey.folder, kind, "node2")) as rival:
            assert f"another run (process {slow.process.pid} on node1)" in rival.wait(2).stderr
        busy_flag(survey.folder, "node1").unlink()
        slow.wait(75)
    assert survey_status(survey.result)["checkpointed"] == [2, 3]
    with task("node2", "0-:2") as first, task("node1", "1-:2") as second:
        assert all("resumes from its checkpoint" in each.wait().stderr for each in (first, second))
    survey.assert_complete()


@pytest.mark.slow
def test_tasks_that_start_together_make_one_result_and_a_dead_node_is_outwaited(survey):
    with ExitStack() as stack:
        env = survey.environment(faults=[{"shot": 4, "step": 50, "action": "SIGKILL"}])
        tasks = [
            stack.enter_context(
                launch.start(
                    [*launch.HPCQ, "run", survey.job, f"--shots={task}-:3"],
                    cwd=survey.folder,
                    env=env | cluster_disk(survey.folder, "none", f"node{task}"),
                )
            )
            for task in range(3)
        ]
        assert [task.wait(None).returncode for task in tasks] == [0, -signal.SIGKILL, 0]
    assert survey_status(survey.result)["running"] == [4]
    for lock in survey.state.glob("*.lock"):
        os.utime(lock, (lock.stat().st_mtime - 55,) * 2)
    hpcq.run(survey.job, output=survey.result)
    survey.assert_complete()


def test_a_task_opens_no_more_files_however_many_others_there_are(tmp_path):
    calls, counts = Counter(), []
    watched = [str(tmp_path)]

    def count(event, arguments):
        if watched and event in ("open", "os.scandir", "os.listdir") and str(arguments[0]).startswith(watched[0]):
            calls[event] += 1

    sys.addaudithook(count)
    claim_shots = claims_on(tmp_path / "job.h5", 80)
    with ExitStack() as stack:
        for task in range(40):
            calls.clear()
            stack.enter_context(claim_shots(range(task, 80, 40)))
            counts.append(dict(calls))
    watched.clear()
    assert counts[1].keys() == {"open"} and counts[2:] == 38 * [counts[1]]
    assert not state_folder(tmp_path / "job.h5").exists()


@given(st.lists(st.sets(st.integers(0, 7), min_size=1, max_size=3) | st.sampled_from(["leave", "lose"]), max_size=12))
def test_a_claim_is_refused_just_when_a_living_run_has_one_of_its_shots(tmp_path_factory, events):
    folder, living = tmp_path_factory.mktemp("state"), []
    for event in events:
        if event == "lose":  # as on a full disk
            (folder / "claims").unlink(missing_ok=True)
        elif event == "leave":
            if living:
                living.pop(0)[0].leave()
        else:
            run = Run(folder, sorted(event), 8)
            entered = run.enter() is None
            assert entered == all(event.isdisjoint(shots) for _, shots in living)
            living += [(run, event)] * entered
    for run, _ in living:
        run.leave()
    assert not list(folder.iterdir())


def test_a_run_leaves_alone_what_is_not_of_its_own_shots(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "DYING", 0.0)
    claim_shots, folder = claims_on(tmp_path / "job.h5", 4), state_folder(tmp_path / "job.h5")
    with claim_shots([0]):
        others = [folder / name for name in ("shot-1.checkpoint.h5.0a.partial", "shot-1.lock", "run-0a.lock")]
        for file in others:
            file.touch()
            os.utime(file, (0, 0))
        with pytest.raises(hpcq.InputError, match="another run"), claim_shots([1], overwrite=True):
            pass
    assert all(file.exists() for file in others)
