"""Signals, kills and checkpoints: no finished work is lost or repeated, and the traces never differ."""

import os
import random
import signal
import time

import h5py
import launch
import numpy as np
import pytest
from surveys import SHOTS

import hpcq
from hpcq.results.status import survey_status


def stop_in_shot_1(survey, action="SIGUSR1", rank=0, **options):
    """Returns the checkpoint and its step."""
    said = survey.run(faults=[{"shot": 1, "step": 100, "rank": rank, "action": action}], expect=75, **options)
    assert said.count("stopped: 1 of 5 shots are done") == 1
    checkpoint = survey.state / "shot-1.checkpoint.h5"
    assert list(survey.state.iterdir()) == [checkpoint] and survey.verified() == [0]
    with h5py.File(checkpoint) as file:
        assert file.attrs["step"] > 100
        return checkpoint, file.attrs["step"]


@pytest.mark.parametrize(
    ("action", "before", "after"),
    [
        ("SIGINT", None, 2),
        ("SIGTERM", 2, None),
        ("SIGUSR1", 4, 3),
        pytest.param(
            *("SIGUSR1", 3, 2),
            marks=[pytest.mark.cluster, pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py has no MPI")],
            id="mpio",
        ),
    ],
)
def test_a_signal_to_any_rank_saves_a_shot_for_any_rank_count(survey, action, before, after):
    _, step = stop_in_shot_1(survey, action, (before or 1) - 1, ranks=before)
    status = survey_status(survey.result)
    assert (status["done"], status["checkpointed"], status["waiting"]) == ([0], [1], [2, 3, 4])
    assert f"resumes from its checkpoint at step {step}" in survey.run(ranks=after)
    assert survey.starts() == [(1, step), (2, 0), (3, 0), (4, 0)]
    survey.assert_complete()


def test_a_signal_to_one_group_stops_the_others(survey):
    survey.run(
        "--ranks-per-shot", 1, ranks=2, pause=0.2, faults=[{"shot": 1, "step": 1, "action": "SIGUSR1"}], expect=75
    )
    assert survey.verified() == [] and 1 in survey_status(survey.result)["checkpointed"]
    hpcq.run(survey.job, output=survey.result)
    survey.assert_complete()


@pytest.mark.parametrize(
    ("number", "everyone", "flags"),
    [(signal.SIGUSR1, False, ["--ranks-per-shot", 2]), (signal.SIGINT, True, []), (signal.SIGTERM, True, [])],
)
@pytest.mark.slow
def test_a_signal_to_the_client_saves_the_shots_on_its_workers(survey, number, everyone, flags):
    with survey.start("--workers", 1, *flags, pause=0.4, faults=[{"shot": 0, "action": "wait", "step": 1}]) as running:
        running.until(lambda: survey.events("fault"))
        (os.killpg if everyone else os.kill)(running.process.pid, number)
        survey.release()
        said = running.wait(75).stderr
    assert "Traceback" not in said
    assert survey_status(survey.result)["checkpointed"] == [0]
    hpcq.run(survey.job, output=survey.result)
    survey.assert_complete()


def test_the_timer_saves_a_shot_that_is_then_killed(survey):
    faults = [{"shot": 0, "step": 150, "action": "SIGKILL"}]
    survey.run("--set", "output.checkpoint_minutes=1e-6", faults=faults, expect=-signal.SIGKILL)
    (killed,) = survey.events("fault")
    assert survey_status(survey.result)["runs"] == []
    survey.run()
    assert survey.starts()[0] == (0, killed["step"])
    survey.assert_complete()


def test_damaged_checkpoints_are_named_and_their_shot_starts_again(survey, caplog):
    checkpoint, _ = stop_in_shot_1(survey)
    good, unfinished = checkpoint.read_bytes(), survey.result.read_bytes()
    with h5py.File(checkpoint) as file:
        field = max(file["state"].values(), key=lambda dataset: dataset.size)
        middle = field.id.get_offset() + field.nbytes // 2
        owner = file.attrs["owner"].encode()
    cases = [
        (good[: len(good) // 2], "truncated"),
        (good[:-1], "truncated"),
        (b"", "damaged"),
        (good[:middle] + bytes([good[middle] ^ 1]) + good[middle + 1 :], "checksum"),
        (good.replace(owner, owner[::-1]), "another result"),
    ]
    for data, cause in cases:
        survey.result.write_bytes(unfinished)
        survey.state.mkdir(exist_ok=True)
        checkpoint.write_bytes(data)
        caplog.clear()
        hpcq.run(survey.job, output=survey.result)
        assert any(cause in message and str(checkpoint) in message for message in caplog.messages), cause
        survey.assert_complete()


def test_a_newer_checkpoint_is_refused_and_kept(survey):
    checkpoint, _ = stop_in_shot_1(survey)
    with h5py.File(checkpoint, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(hpcq.InputError, match="upgrade hpcq"):
        hpcq.run(survey.job, output=survey.result)
    assert checkpoint.exists()


def test_overwrite_discards_checkpoints_unless_slurm_has_requeued_the_job(survey):
    _, step = stop_in_shot_1(survey)
    faults = [{"shot": 1, "action": "SIGUSR1"}]
    survey.run("--overwrite", env={"SLURM_RESTART_COUNT": 1}, faults=faults, expect=75)
    assert survey.starts() == [(1, step)]
    assert "warning" not in survey.run("--overwrite")
    assert survey.starts() == [(shot, 0) for shot in range(SHOTS)]


def test_a_signal_during_start_up_replaces_nothing(survey):
    survey.result.write_text("precious")
    script = (
        "import os, signal, sys, hpcq.plan.plan as plan; from hpcq.cli.app import main; make = plan.make_plan\n"
        "plan.make_plan = lambda *a, **k: (os.kill(os.getpid(), signal.SIGINT), make(*a, **k))[1]\n"
        "sys.argv[1:] = ['run', 'job.toml', '--overwrite']; main()"
    )
    launch.python(script, cwd=survey.folder, expect=75)
    assert survey.result.read_text() == "precious"


def wait_for_a_random_moment(survey, running, moments):
    """Counted in the run's own advances, so that the moments are as well spread on a busy machine."""
    count = moments.randint(0 if survey.result.exists() else -4, 8)

    def times():
        return [event["time"] for event in survey.events("advance") if event["rank"] == 0]

    running.until(
        lambda: running.process.poll() == 0 or (len(times()) > count if count >= 0 else survey.state.exists())
    )
    time.sleep(moments.random() * (2 * np.diff(times()).mean() if len(times()) > 1 else 0.02))


@pytest.mark.slow
def test_sigkill_at_twenty_random_moments(survey):
    """Checkpoints are written at every advance, so most moments fall within some write."""
    moments, kills, done, flags = random.Random(20), 0, [], ["--set", "output.checkpoint_minutes=1e-6"]
    ways = [(None, []), (None, []), (2, []), (None, []), (2, ["--ranks-per-shot", 1])]
    partial_results = 0
    while kills < 20:
        ranks, more = ways[kills % len(ways)]
        with survey.start(*flags, *more, ranks=ranks) as running:
            wait_for_a_random_moment(survey, running, moments)
            kills += running.process.poll() is None
        assert not {shot for shot, _ in survey.starts()} & set(done)
        now = survey.verified() if survey.result.exists() else []
        assert set(now) >= set(done)
        done, partial_results = now, partial_results + (0 < len(now) < SHOTS)
        if len(done) == SHOTS:
            survey.result.unlink()
            done = []
    survey.run(*flags)
    assert not {shot for shot, _ in survey.starts()} & set(done)
    survey.assert_complete()
    assert partial_results


@pytest.mark.slow
def test_a_worker_that_gets_sigterm_hands_its_shot_on(survey):
    survey.run("--workers", 1, "--shots", 0, faults=[{"shot": 0, "step": 1, "action": "SIGTERM"}])
    (_, first), (_, second) = survey.starts()
    assert first == 0 < second and survey.verified() == [0]
