"""Jobs for the Slurm tests, and ways to follow them through the cluster that .ci/slurm_cluster.sh starts."""

import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from launch import execute

SURVEY = """
[model]
spacing = 10.0
vp = "vp.npy"
q = 40.0

[source]
positions = { start = [105.5, 33.0], step = [110.0, 0.0], count = 5 }
frequency = 15.0

[receivers]
positions = { start = [20.0, 20.0], step = [40.0, 25.0], count = 15 }

[time]
duration = 0.4
sample_interval = 0.004

[boundary]
width = 10

[numerics]
space_order = 8
"""
ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY"}

# The variable keeps these tests off any real cluster that the machine may belong to.
on_the_cluster = [
    pytest.mark.cluster,
    pytest.mark.skipif(
        "HPCQ_TEST_SLURM" not in os.environ, reason="needs the two-node Slurm: run .ci/cluster_tests.sh as root"
    ),
]


def write_survey(folder, slurm="", name="survey.toml"):
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "vp.npy", np.random.default_rng(4).uniform(2000, 2400, (64, 48)))
    (folder / name).write_text(f"{SURVEY}\n[slurm]\n{slurm}\n")
    return folder / name


def python_of(environment):
    """The interpreter with Open MPI and the MPI h5py ("mpio"), or with MPICH and the serial h5py ("serial")."""
    if environment == "mpio":
        if not h5py.get_config().mpi:
            pytest.skip("needs the MPI h5py: see tools/build_mpi_h5py.sh")
        return sys.executable
    if "HPCQ_TEST_SERIAL_PYTHON" not in os.environ:
        pytest.skip("needs HPCQ_TEST_SERIAL_PYTHON, the Python of an environment with MPICH and the serial h5py")
    return os.environ["HPCQ_TEST_SERIAL_PYTHON"]


def submit(*arguments, cwd, environment="mpio", **options):
    """The job id."""
    done = execute([python_of(environment), "-m", "hpcq", "submit", *arguments], cwd=cwd, **options)
    return done.stdout.strip()


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout.strip()


def ask(job, field):
    """One value for each task of the job."""
    return slurm("squeue", "--noheader", "--array", "--states=all", f"--jobs={job}", f"--Format={field}:200").split()


def logs(folder):
    files = [*Path(folder).glob("*.log"), *Path(folder).glob("*.out")]
    return "\n".join(f"--- {file.name}\n{file.read_text()}" for file in sorted(files))


def until(condition, folder, timeout=180, pause=0.1):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out:\n{slurm('squeue')}\n{logs(folder)}"
        time.sleep(pause)
    return value


def finish(job, folder, expect="COMPLETED"):
    until(lambda: set(ask(job, "State")) <= ENDED, folder, pause=0.25)
    assert set(ask(job, "State")) == {expect}, logs(folder)


def hurry_requeued(job, folder):
    """Wait for the job to be back in the queue, and spare it the two minutes for which Slurm holds it there."""
    until(lambda: set(ask(job, "State")) <= ENDED | {"PENDING"}, folder)
    assert ask(job, "State") == ["PENDING"], logs(folder)
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now+2")  # in the same second, its credential is revoked


def traces(path):
    with h5py.File(path) as file:
        assert file["done"][()].all()
        pressure = file["pressure"][()]
    assert np.isfinite(pressure).all() and np.abs(pressure).max(axis=1).all()
    return pressure
