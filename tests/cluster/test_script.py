"""Batch scripts, run by bash alone, with a stand-in for scontrol."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from launch import execute, start

from hpcq.cluster.slurm_commands import choose_plugin
from hpcq.cluster.slurm_script import Batch
from hpcq.errors import InputError
from hpcq.job.slurm import SlurmTable
from hpcq.parallel.mpi_library import MpiLibrary

# It exits with 75 at SIGUSR1, or dies of it, as Python does before hpcq has started.
WAITING = """
import pathlib, signal, sys, time
if sys.argv[1] == "catches":
    signal.signal(signal.SIGUSR1, lambda *_: (time.sleep(0.1), sys.exit(75)))
pathlib.Path("ready").touch()
time.sleep(60)
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Writes a script, and returns the command that runs it. Calls of scontrol are noted in the file `asked`."""
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" >> asked\n')
    (tmp_path / "scontrol").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "7")

    def write(*command, environment=None, **keys):
        batch = Batch(SlurmTable(**keys), "job", tmp_path / "job", command, environment=environment or {})
        Path("script").write_text(batch.script(), newline="")
        return ["bash", "script"]

    return write


def asked():
    return Path("asked").read_text() if Path("asked").exists() else ""


@pytest.mark.parametrize(("status", "expect", "call"), [(0, 0, ""), (1, 1, ""), (2, 2, ""), (75, 0, "requeue 7\n")])
def test_only_a_clean_stop_is_requeued(job, status, expect, call):
    execute(job("sh", "-c", f"exit {status}"), expect=expect)
    assert asked() == call


def test_requeues_are_limited(job):
    done = execute(job("sh", "-c", "exit 75", requeues=3), env={"SLURM_RESTART_COUNT": 3}, expect=75)
    assert not asked() and "submit the job again" in done.stdout


@pytest.mark.parametrize("behaviour", ["catches", "dies"])
def test_the_warning_reaches_the_command_and_the_job_is_requeued(job, behaviour):
    with start(job(sys.executable, "-c", WAITING, behaviour)) as running:
        running.until(Path("ready").exists)
        running.signal(signal.SIGUSR1)
        running.wait(timeout=30)
    assert asked() == "requeue 7\n"


def test_a_cancelled_job_stops_cleanly_and_is_not_requeued(job):
    with start(job(sys.executable, "-c", WAITING, "catches")) as running:
        running.until(Path("ready").exists)
        running.signal(signal.SIGTERM)
        running.wait(expect=75, timeout=30)
    assert not asked()


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("ab '\"\\$`(){};&|<>#*?~!%\né", max_size=12))
@example("$(touch x) {command} '\n#SBATCH --wrap")
def test_any_text_reaches_the_command_unchanged(job, text):
    program = "import json, os, sys; print(json.dumps([sys.argv[1], os.environ['NOTE']]))"
    done = execute(job(sys.executable, "-S", "-c", program, text, environment={"NOTE": text}))
    assert json.loads(done.stdout) == [text, text]


def test_a_line_break_cannot_end_a_directive():
    with pytest.raises(InputError, match="line break"):
        Batch(SlurmTable(), "two\nlines", Path("/log"), ["true"]).script()


@pytest.mark.parametrize(
    ("vendor", "offered", "chosen"),
    [
        ("Open MPI", {"pmi2", "pmix"}, "pmix"),
        ("Open MPI", {"pmi2"}, "mpiexec"),
        ("MPICH", {"pmi2", "pmix"}, "pmi2"),
        ("MPICH", None, "pmi2"),
        ("Cray MPICH", {"pmi2", "cray_shasta"}, "cray_shasta"),
        ("Intel MPI", {"pmi2", "pmix"}, "mpiexec"),
    ],
)
def test_the_plugin_suits_the_library(vendor, offered, chosen):
    assert choose_plugin(MpiLibrary(vendor, "1.0", ""), offered) == chosen
