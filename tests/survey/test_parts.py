"""The small parts: sets of shots, shares of cores, locks, progress and the command frame."""

import logging
import os
import pty
import sys
from contextlib import suppress

import launch
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcq import progress
from hpcq.errors import InputError
from hpcq.parallel.cores import Seat, share_of_cores
from hpcq.parallel.world import join_world, launcher
from hpcq.results.selection import format_shots, parse_shots
from hpcq.survey.spawn import launch_environment


@pytest.mark.parametrize(
    ("text", "shots"),
    [("7", [7]), ("0-2, 9", [0, 1, 2, 9]), ("3-:4", [3, 7, 11]), ("10-999", [10, 11]), ("1,1,20-:4", [1])],
)
def test_shots_are_read_as_slurm_writes_them(text, shots):
    assert parse_shots(text, 12) == shots


@pytest.mark.parametrize("text", ["", "12", "-1", "5-3", "1-5:0", "1:5", "a", "1,", "9" * 30])
def test_impossible_shots_are_refused(text):
    with pytest.raises(InputError, match="--shots"):
        parse_shots(text, 12)


@given(st.sets(st.integers(0, 30), min_size=1), st.integers(1, 5))
def test_shots_survive_being_written_down(shots, spread):
    shots = sorted(spread * shot for shot in shots)
    assert parse_shots(format_shots(shots), 151) == shots


def test_cores_are_shared_by_mask_and_node():
    free, pinned = Seat("a", frozenset(range(8))), [Seat("a", frozenset({2 * k, 2 * k + 1})) for k in range(4)]
    assert share_of_cores(free, [free]) == 8
    assert share_of_cores(free, [free] * 3 + [Seat("b", free.cores)] * 5) == 2
    assert share_of_cores(free, [free] * 20) == 1
    assert share_of_cores(pinned[0], pinned) == 2
    assert share_of_cores(Seat("a", free.cores, task_limit=3), [free]) == 3
    assert share_of_cores(Seat("a", free.cores, node_limit=4.5), [free, free]) == 2


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity masks")
def test_a_run_takes_its_threads_from_the_affinity_mask(survey):
    survey.run("--shots", 0, preexec_fn=lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]))
    assert [event["threads"] for event in survey.events("start")] == [1]


def test_the_shell_of_srun_is_no_launcher_even_if_its_process_is_hidden(monkeypatch):
    for name in ("SLURM_STEP_NUM_TASKS", "PMI_SIZE"):
        monkeypatch.setenv(name, "2")
    assert launcher().size == 2
    monkeypatch.setenv("SLURM_PTY_PORT", "4000")
    assert launcher().size == 1 and join_world().size == 1
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "3")
    assert launcher().size == 3


def test_a_worker_starts_mpiexec_free_of_outer_launchers(monkeypatch):
    for name in ("SLURM_JOB_ID", "PMIX_RANK", "OMPI_MCA_btl", "OMPI_ALLOW_RUN_AS_ROOT"):
        monkeypatch.setenv(name, "1")
    assert {"OMPI_MCA_btl", "OMPI_ALLOW_RUN_AS_ROOT", "PATH"} <= launch_environment().keys()
    assert not {"SLURM_JOB_ID", "PMIX_RANK"} & launch_environment().keys()
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "1")
    assert not {"OMPI_MCA_btl", "OMPI_COMM_WORLD_SIZE"} & launch_environment().keys()


def test_a_log_gets_occasional_lines(monkeypatch, caplog):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with caplog.at_level(logging.INFO, "hpcq"), progress.Progress(1100, "shots", done=100) as shown:
        for second in range(3600):
            clock[0] = second
            shown.update(100 + second / 4)
    assert 10 < len(caplog.messages) < 30
    assert caplog.messages[0] == "101 of 1100 shots, 9 % in 5.0 s, about 67 min left"


def test_a_terminal_gets_a_bar(survey):
    ours, theirs = pty.openpty()
    shown = b""
    with survey.start(pause=0.03, preexec_fn=lambda: os.dup2(theirs, 2), env={"TERM": "xterm"}) as running:
        os.close(theirs)
        with suppress(OSError):  # the end of a terminal's output
            while data := os.read(ours, 4096):
                shown += data
        running.wait()
    os.close(ours)
    assert "━" in shown.decode() and "of 5 shots" in shown.decode()


def test_help_loads_nothing_heavy():
    done = launch.execute([sys.executable, "-X", "importtime", "-m", "hpcq", "--help"])
    assert all(name in done.stdout for name in ("run", "check", "status"))
    assert not any(f" {name}\n" in done.stderr for name in ("numpy", "numba", "h5py", "pydantic", "dask"))


def test_a_mistyped_flag_under_a_launcher_is_said_once():
    assert launch.hpcq("run", "job.toml", "--thread", 2, ranks=2, expect=2).stderr.count("--threads") == 1
