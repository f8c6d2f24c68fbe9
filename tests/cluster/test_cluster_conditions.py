"""What real clusters bring: disks without locks, long queues, interactive shells and variables in a user's profile."""

import os
import pty
import shlex
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from cluster_disk import busy_flag, cluster_disk
from launch import execute, hpcq, start
from slurm_jobs import (
    ask,
    finish,
    hurry_requeued,
    logs,
    on_the_cluster,
    python_of,
    slurm,
    submit,
    traces,
    until,
    write_survey,
)

from hpcq.disk import owners
from hpcq.disk.locks import Lock, holder
from hpcq.results.status import survey_status

pytestmark = on_the_cluster
# Two shots that last some seconds each.
LONG = ["--set=model.vp=2000.0", "--set=model.shape=[480,360]", "--set=source.positions.count=2"]
LONG += ["--set=time.duration=5.0"]


def plain_run(factory, *flags):
    folder = factory.mktemp("plain")
    hpcq("run", write_survey(folder), *flags, "--threads=1", cwd=folder)
    return traces(folder / "survey.h5")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return plain_run(tmp_path_factory)


@pytest.fixture(scope="module")
def plain_long(tmp_path_factory):
    return plain_run(tmp_path_factory, *LONG)


def queued_workers():
    return set(slurm("squeue", "--noheader", "--name=hpcq-worker", "--format=%A").split())


@pytest.mark.parametrize(("locks", "environment"), [("local", "mpio"), ("none", "serial")])
def test_array_tasks_with_slow_checkpoints_stop_requeue_and_finish(tmp_path, plain_long, locks, environment):
    """Each task fills a node with its two ranks. One ends while the other's checkpoint is half written."""
    job, state = write_survey(tmp_path, "array = 2\nranks_per_node = 2\nthreads = 2"), tmp_path / "survey.h5.state"
    flags = [busy_flag(tmp_path, node) for node in ("node1", "node2")]
    for flag in flags:
        flag.touch()
    number = submit(job, *LONG, cwd=tmp_path, environment=environment, env=cluster_disk(tmp_path, locks))
    tasks = [f"{number}_{shot}" for shot in (0, 1)]

    def stop_those_that_step():
        for shot, facts in survey_status(tmp_path / "survey.h5")["details"].items():
            if "step" in facts and shot not in nodes:
                nodes[shot] = facts["host"]
                slurm("scancel", "--batch", "--signal=USR1", tasks[int(shot)])
        return len(list(state.glob("*.partial"))) == 2

    nodes = {}
    until(stop_those_that_step, tmp_path)
    assert set(nodes.values()) == {"node1", "node2"}
    for shot, task in enumerate(tasks):
        assert len(list(state.glob(f"shot-{shot}.*.partial"))) == 1
        busy_flag(tmp_path, nodes[str(shot)]).unlink()
        until(lambda task=task: ask(task, "State") not in (["RUNNING"], ["COMPLETING"]), tmp_path)
    assert survey_status(tmp_path / "survey.h5")["checkpointed"] == [0, 1], logs(tmp_path)
    for task in tasks:
        hurry_requeued(task, tmp_path)
    finish(number, tmp_path)
    assert logs(tmp_path).count("resumes from its checkpoint") == 2 and "warning" not in logs(tmp_path)
    assert np.array_equal(traces(tmp_path / "survey.h5"), plain_long) and not state.exists()


@pytest.mark.parametrize(("locks", "environment"), [("none", "mpio"), ("local", "serial"), ("none", "serial")])
def test_ranks_on_both_nodes_write_one_file_under_an_awkward_name(tmp_path, plain, locks, environment):
    folder = tmp_path / "12:30" / ("long" * 50)
    job, flags = write_survey(folder, "nodes = 2"), ["--set=output.checkpoint_minutes=1e-3", "--output=a:b.h5"]
    finish(submit(job, *flags, cwd=folder, environment=environment, env=cluster_disk(folder, locks)), folder)
    assert np.array_equal(traces(folder / "a:b.h5"), plain) and "warning" not in logs(folder)
    assert {path.suffix for path in folder.iterdir()} == {".toml", ".npy", ".h5", ".log"}


def test_slurm_vouches_for_a_suspended_job_and_a_requeued_one_inherits_its_locks(tmp_path, monkeypatch):
    """The job takes its lock under another host's name at each start, and never touches or releases it."""
    program = """
import os, pathlib, time
from hpcq.disk import locks, owners
owners.HEARTBEAT, start = 600, os.environ.get("SLURM_RESTART_COUNT", "0")
os.environ["DISK_NODE"] = f"host{start}"
assert locks.Lock(pathlib.Path("lock")).acquire()
time.sleep(600 * (start == "0"))
"""
    command = ["sbatch", "--parsable", f"--wrap={shlex.join([sys.executable, '-c', program])}"]
    number = execute(command, cwd=tmp_path, env=cluster_disk(tmp_path, "none")).stdout.strip()
    lock = Lock(tmp_path / "lock")
    until(lambda: holder(lock.path), tmp_path)
    monkeypatch.setattr(owners, "SILENCE", 0.0)
    monkeypatch.setattr(owners, "HEARTBEAT", 1e-3)
    assert holder(lock.path) is None
    slurm("scontrol", "suspend", number)
    assert not lock.acquire()
    slurm("scontrol", "resume", number)
    slurm("scontrol", "requeue", number)
    hurry_requeued(number, tmp_path)
    finish(number, tmp_path)


def test_the_job_that_hands_out_work_keeps_within_its_partitions_limit(tmp_path, plain):
    number = submit(write_survey(tmp_path), "--scheduler=slurm", "--partition=short", "--time=10", cwd=tmp_path)
    finish(number, tmp_path)
    assert ask(number, "TimeLimit") == ["30:00"]
    assert np.array_equal(traces(tmp_path / "survey.h5"), plain)


def test_flags_win_over_variables(tmp_path, plain):
    profile = {"SBATCH_ACCOUNT": "other", "SBATCH_TIMELIMIT": "99", "SBATCH_PARTITION": "absent", "SBATCH_WAIT": "1"}
    profile |= {"SBATCH_ARRAY_INX": "0-2", "SBATCH_MEM_PER_CPU": "10", "SBATCH_NO_REQUEUE": "1", "SLURM_NNODES": "2"}
    profile |= {"SBATCH_OUTPUT": "/dev/null", "SLURM_STDERRMODE": "/dev/null", "SBATCH_WCKEY": "kept"}
    flags = ["--account=ours", "--time=17", "--partition=test", "--memory=1G"]
    number = submit(write_survey(tmp_path), *flags, cwd=tmp_path, env=profile)
    finish(number, tmp_path)
    fields = ("Account", "TimeLimit", "Partition", "MinMemory", "Requeue", "WCKey")
    assert [ask(number, field) for field in fields] == [["ours"], ["17:00"], ["test"], ["1G"], ["1"], ["kept"]]
    assert "wrote" in logs(tmp_path) and np.array_equal(traces(tmp_path / "survey.h5"), plain)


def test_workers_keep_their_place_while_the_job_that_hands_out_work_is_requeued(tmp_path, plain):
    """A job holds a CPU of node2, on which the workers want a whole node."""
    blocker = slurm("sbatch", "--parsable", "--nodelist=node2", "--output=/dev/null", "--wrap=sleep 600")
    until(lambda: ask(blocker, "State") == ["RUNNING"], tmp_path)
    job = write_survey(tmp_path, 'time = 5\nmemory = "7G"\noptions = ["--exclusive", "--nodelist=node2"]')
    try:
        number = submit(job, "--scheduler=slurm", cwd=tmp_path)
        until(lambda: "waiting for Slurm" in logs(tmp_path), tmp_path)
        (worker,) = queued_workers()
        assert [ask(number, field) for field in ("NumCPUs", "TimeLimit")] == [["1"], ["7-00:00:00"]]
        assert [ask(worker, field) for field in ("State", "TimeLimit")] == [["PENDING"], ["5:00"]]
        slurm("scancel", "--batch", "--signal=USR1", number)
        until(lambda: ask(number, "State") == ["PENDING"], tmp_path)
        assert ask(worker, "State") == ["PENDING"]
    finally:
        slurm("scancel", blocker)
    until(lambda: ask(worker, "State") == ["RUNNING"], tmp_path)  # and so has to wait for the other job
    hurry_requeued(number, tmp_path)
    finish(number, tmp_path)
    assert np.array_equal(traces(tmp_path / "survey.h5"), plain)
    assert [path.name for path in tmp_path.glob("*hpcq-*")] == [f"hpcq-worker-{worker}.log"]


def test_cancelling_the_job_that_hands_out_work_cancels_its_queued_workers(tmp_path):
    job = write_survey(tmp_path, 'threads = 4\noptions = ["--nodelist=node1"]')  # where the first job takes a CPU
    number = submit(job, "--scheduler=slurm", cwd=tmp_path)
    until(lambda: "waiting for Slurm" in logs(tmp_path), tmp_path)
    (worker,) = queued_workers()
    slurm("scancel", number)
    finish(worker, tmp_path, expect="CANCELLED")
    finish(number, tmp_path, expect="CANCELLED")
    assert not list(tmp_path.glob(".hpcq-tls-*"))


def test_a_fit_stops_when_its_last_worker_has_ended(tmp_path):
    flags = ["--band", "1", "200", "--mechanisms=5", "--restarts=100000", "--output=fit.h5", "--scheduler=slurm"]
    number = submit("fit", *flags, "--set=slurm.requeues=0", cwd=tmp_path)
    until(lambda: "of 100000 restarts" in logs(tmp_path), tmp_path)
    slurm("scancel", "--batch", f"--signal={signal.SIGKILL:d}", *queued_workers())
    finish(number, tmp_path, expect="FAILED")
    said = (tmp_path / f"fit-{number}.log").read_text()
    assert "allows no more" in said and "run the same command again" in said and "Traceback" not in said


def at_a_terminal(command, folder, typed=""):
    """Run `srun --pty ...` until it ends, and give what it showed."""
    ours, theirs = pty.openpty()
    shown = bytearray()

    def attach():
        for stream in (0, 1, 2):
            os.dup2(theirs, stream)

    def read():
        try:
            shown.extend(os.read(ours, 4096))
        except BlockingIOError:
            return running.process.poll() is not None

    os.set_blocking(ours, False)
    with start(command, cwd=folder, preexec_fn=attach, env={"TERM": "dumb"}) as running:
        if typed:
            until(lambda: read() or b"# " in shown, folder)
            os.write(ours, f"{typed}; exit\n".encode())
        until(read, folder, timeout=120, pause=0.02)
    os.close(ours)
    os.close(theirs)
    return shown.decode()


@pytest.mark.parametrize(
    ("environment", "plugin", "launchers"),
    [
        ("mpio", "none", ["SLURM_OVERLAP=1 mpiexec -n 2"]),
        ("mpio", "pmix", ["srun --overlap --mpi=pmix"]),
        ("serial", "pmi2", ["SLURM_OVERLAP=1 mpiexec -n 2", "mpiexec -launcher fork -n 2"]),
    ],
)
def test_a_command_typed_into_an_interactive_shell_is_one_process(tmp_path, plain, environment, plugin, launchers):
    """Unless a launcher is typed before it."""
    python, job = Path(python_of(environment)), write_survey(tmp_path)
    run = shlex.join([str(python), "-m", "hpcq", "run", str(job)])
    typed = [f"PATH={shlex.quote(str(python.parent))}:$PATH", f"{run} --shots={len(launchers)}-"]
    typed += [f"{launcher} {run} --shots={shot}" for shot, launcher in enumerate(launchers)]
    command = ["srun", "-n", 2, f"--mpi={plugin}", "--pty", "bash", "--norc"]
    shown = at_a_terminal(command, tmp_path, " && ".join(typed))
    assert (shown.count("on 1 rank"), shown.count("on 2 ranks")) == (1, len(launchers)), shown
    assert np.array_equal(traces(tmp_path / "survey.h5"), plain)


def test_a_batch_job_is_not_misled_by_the_shell_that_submitted_it(tmp_path, plain):
    write_survey(tmp_path)
    command = ["srun", "-n", 2, "--mpi=pmi2", "--pty", "bash", "--norc"]
    at_a_terminal(command, tmp_path, "sbatch --parsable -n 1 --wrap='exec hpcq run survey.toml' >number")
    finish((tmp_path / "number").read_text().strip(), tmp_path)
    assert np.array_equal(traces(tmp_path / "survey.h5"), plain)


def test_a_command_that_srun_gives_a_terminal_still_has_its_ranks(tmp_path, plain):
    run = [sys.executable, "-m", "hpcq", "run", write_survey(tmp_path)]
    shown = at_a_terminal(["srun", "-n", 2, "--mpi=pmix", "--pty", *run], tmp_path)
    assert "on 2 ranks" in shown, shown
    assert np.array_equal(traces(tmp_path / "survey.h5"), plain)
