"""Wall time, requeues, cancellations and lost workers cost no finished work."""

import socket
import stat
import sys
import time

import numpy as np
import psutil
import pytest
from distributed import Client
from launch import hpcq
from slurm_jobs import (
    ENDED,
    ask,
    finish,
    hurry_requeued,
    logs,
    on_the_cluster,
    slurm,
    submit,
    traces,
    until,
    write_survey,
)

from hpcq.cluster import slurm_workers
from hpcq.cluster.slurm_commands import sbatch
from hpcq.cluster.slurm_script import Batch
from hpcq.errors import HpcqError
from hpcq.job.slurm import SlurmTable
from hpcq.results.status import survey_status

pytestmark = on_the_cluster
# One shot that lasts some seconds, so that it can be caught in the middle.
LONG = [
    "--set=model.vp=2000.0",
    "--set=model.shape=[640,480]",
    "--set=source.positions.count=1",
    "--set=time.duration=20.0",
]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    hpcq("run", write_survey(folder), *LONG, "--threads=1", cwd=folder)
    return traces(folder / "survey.h5")


def await_stepping(job, folder):
    def stepping():
        status = survey_status(folder / "survey.h5")
        return status["running"] and "step" in status["details"]["0"]

    until(lambda: stepping() or set(ask(job, "State")) <= ENDED, folder, pause=0.05)
    time.sleep(0.3)  # status shows step 0 for the first seconds
    assert stepping(), logs(folder)


def assert_checkpointed(folder):
    status = survey_status(folder / "survey.h5")
    assert status["checkpointed"] == [0], logs(folder)
    assert 0 < status["details"]["0"]["step"] < status["steps"]


@pytest.mark.parametrize(
    ("table", "interruption"),
    [
        ("nodes = 2", ["scancel", "--batch", "--signal=USR1"]),  # what Slurm does before the wall time
        ("nodes = 2", ["scontrol", "requeue"]),  # what it does on preemption
        ('nodes = 2\nmpi = "mpiexec"', ["scancel", "--batch", "--signal=USR1"]),
    ],
    ids=["warned", "preempted", "warned under mpiexec"],
)
def test_a_requeued_job_resumes_from_its_checkpoint(tmp_path, undisturbed, table, interruption):
    number = submit(write_survey(tmp_path, table), *LONG, "--overwrite", cwd=tmp_path)
    await_stepping(number, tmp_path)
    slurm(*interruption, number)
    until(lambda: ask(number, "State") not in (["RUNNING"], ["COMPLETING"]), tmp_path)
    assert_checkpointed(tmp_path)
    hurry_requeued(number, tmp_path)
    finish(number, tmp_path)
    assert ask(number, "RestartCnt") == ["1"]
    assert "resumes from its checkpoint" in logs(tmp_path)
    assert np.array_equal(traces(tmp_path / "survey.h5"), undisturbed)


def test_a_cancelled_job_checkpoints_and_stays_cancelled(tmp_path):
    number = submit(write_survey(tmp_path), *LONG, cwd=tmp_path)
    await_stepping(number, tmp_path)
    slurm("scancel", number)
    finish(number, tmp_path, expect="CANCELLED")
    assert_checkpointed(tmp_path)


def test_slurm_warns_before_the_wall_time_and_only_that_task_is_requeued(tmp_path, monkeypatch):
    """The last task of an array, whose job id is that of the whole array, idles until Slurm's own signal."""
    program = """
import os, signal, sys
if os.environ["SLURM_ARRAY_TASK_ID"] == "1" and "SLURM_RESTART_COUNT" not in os.environ:
    signal.signal(signal.SIGUSR1, lambda *_: sys.exit(75))
    signal.pause()
"""
    monkeypatch.chdir(tmp_path)
    table = SlurmTable(time="1", stop_seconds=30, array=2)
    number = sbatch(Batch(table, "idle", tmp_path / "idle", ["srun", sys.executable, "-c", program]).script())
    until(lambda: "back into the queue" in logs(tmp_path), tmp_path, timeout=70)
    hurry_requeued(f"{number}_1", tmp_path)
    finish(number, tmp_path)
    assert [ask(f"{number}_{task}", "RestartCnt") for task in (0, 1)] == [["0"], ["1"]]


def test_a_worker_at_its_wall_time_checkpoints_and_is_replaced(tmp_path, undisturbed):
    number = submit(write_survey(tmp_path), *LONG, "--scheduler=slurm", cwd=tmp_path)
    await_stepping(number, tmp_path)
    (worker,) = (path.stem.rpartition("-")[2] for path in tmp_path.glob("hpcq-worker-*.log"))
    slurm("scancel", "--batch", "--signal=TERM", worker)
    until(lambda: ask(worker, "State") != ["RUNNING"], tmp_path)
    assert_checkpointed(tmp_path)
    finish(number, tmp_path)
    assert np.array_equal(traces(tmp_path / "survey.h5"), undisturbed)


def test_a_run_stops_resumably_when_its_workers_may_not_be_replaced(tmp_path):
    number = submit(write_survey(tmp_path, "requeues = 0"), *LONG, "--scheduler=slurm", cwd=tmp_path)
    await_stepping(number, tmp_path)
    slurm("scancel", "--name=hpcq-worker")
    finish(number, tmp_path, expect="FAILED")
    assert ask(number, "exit_code") in (["75:0"], [str(75 << 8)])  # by Slurm's version
    assert_checkpointed(tmp_path)


def test_workers_speak_only_tls_with_private_throwaway_credentials(tmp_path):
    def exposed_ports():
        connections = psutil.Process().net_connections()
        return [item.laddr for item in connections if item.status == "LISTEN" and item.laddr.ip != "127.0.0.1"]

    with slurm_workers.slurm_client(None, 2, threads=3, folder=tmp_path) as client:
        client.wait_for_workers(2, timeout=120)
        assert set(client.run(socket.gethostname).values()) == {"node1", "node2"}
        (private,) = tmp_path.glob(".hpcq-tls-*")
        assert stat.S_IMODE(private.stat().st_mode) == 0o700
        assert {stat.S_IMODE(path.stat().st_mode) for path in private.iterdir()} == {0o600}
        # Off loopback, a worker listens on its TLS port alone.
        for address, listeners in client.run(exposed_ports).items():
            assert address.startswith("tls://")
            assert {port for _, port in listeners} == {int(address.rpartition(":")[2])}
        assert [f"tls://{ip}:{port}" for ip, port in exposed_ports()] == [client.scheduler.address]
        with pytest.raises((OSError, RuntimeError)):
            Client(client.scheduler.address, security=True, timeout=2, set_as_default=False)  # other credentials
    assert not private.exists()
    until(lambda: not slurm("squeue", "--noheader", "--name=hpcq-worker"), tmp_path, timeout=60)


def test_workers_that_cannot_start_are_an_error_with_their_last_words(tmp_path, monkeypatch):
    monkeypatch.setattr(slurm_workers, "_POLL_SECONDS", 0.5)
    table = SlurmTable(setup=("echo no such module; exit 3",))
    with pytest.raises(HpcqError, match="no such module"), slurm_workers.slurm_client(table, 2, folder=tmp_path):
        pass


def test_workers_that_slurm_refuses_are_bad_input(tmp_path):
    done = hpcq("run", write_survey(tmp_path, 'partition = "absent"'), "--scheduler=slurm", cwd=tmp_path, expect=2)
    assert "invalid partition" in done.stderr and "Traceback" not in done.stderr
