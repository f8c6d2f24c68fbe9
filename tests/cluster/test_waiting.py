"""No wait on Dask is endless, whatever becomes of the scheduler and the workers."""

import asyncio
import gc
import json
import signal
import sys
import threading
import time
from contextlib import contextmanager

import launch
import pytest
from distributed import Client, Worker

from hpcq.cluster import waiting
from hpcq.cluster.waiting import Tasks
from hpcq.errors import HpcqError
from hpcq.parallel.signals import catching_signals
from hpcq.results.status import survey_status

LONG_FIT = ["fit", "--band", "1", "200", "--mechanisms", "5", "--restarts", "100000", "--output", "fit.h5"]
HASTY = """
from hpcq.parallel import pool
from hpcq.parallel.pool import dask_setup, dask_teardown
pool.LAST_WORDS = 0
"""


@pytest.fixture
def client(monkeypatch):
    monkeypatch.setattr(waiting, "ROLL_CALL", 0.02)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **options) as client:
        yield client


def drain(tasks):
    """The values that came before the tasks ran out or the cluster was given up."""
    values, deadline = [], time.monotonic() + 60
    while tasks.running and not tasks.deserted:
        assert time.monotonic() < deadline
        values += [finished.value for finished in [tasks.poll()] if finished]
    return values


async def never(*_, **__):
    await asyncio.Event().wait()


def test_a_value_that_is_lost_with_the_last_worker_ends_the_wait_without_a_traceback(client, monkeypatch, caplog):
    monkeypatch.setattr(waiting, "NO_WORKERS", 0.2)
    tasks = Tasks(client)
    tasks.submit(1, abs, -7)
    assert drain(tasks) == [7]
    (worker,) = client.cluster.workers.values()

    async def die(*_, **__):
        await Worker.close(worker)

    worker.handlers["get_data"] = die
    tasks.submit(2, abs, -8)
    assert drain(tasks) == [] and tasks.deserted and "has had no worker" in caplog.text
    client.close()
    gc.collect()
    assert "AllExit" not in caplog.text and "never retrieved" not in caplog.text


def test_a_scheduler_that_does_not_answer_is_an_error_or_after_a_signal_a_stop(client, monkeypatch):
    monkeypatch.setattr(client, "nthreads", never)
    monkeypatch.setattr(waiting, "BRIEFLY", 0.1)
    tasks = Tasks(client)
    tasks.running.add("a task")
    with catching_signals():
        signal.raise_signal(signal.SIGUSR1)
        assert drain(tasks) == [] and tasks.deserted
    monkeypatch.setattr(waiting, "ANSWER", 0.1)
    with pytest.raises(HpcqError, match="has not answered"):
        tasks.poll()


def test_a_worker_that_does_not_answer_is_left_out(client, monkeypatch):
    (worker,) = client.cluster.workers.values()
    assert Tasks(client).on_workers([worker.address], abs, -7) == {worker.address: 7}
    worker.handlers["run"] = never
    monkeypatch.setattr(waiting, "ANSWER", 0.1)
    assert Tasks(client).on_workers([worker.address], abs, -7) == {}


def test_a_call_that_hangs_is_left_behind():
    hang = threading.Event()
    with pytest.raises(TimeoutError):
        waiting.within(0.05, hang.wait)
    hang.set()
    with pytest.raises(ZeroDivisionError):
        waiting.within(60, lambda: 1 / 0)


@contextmanager
def own_cluster(folder, env=None, preload="hpcq.parallel.pool"):
    """A scheduler and a worker, each a process on loopback."""
    dask, file = [sys.executable, "-m"], folder / "scheduler.json"
    common = ["--scheduler-file", file, "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    own = ["--nthreads=1", "--no-nanny", f"--preload={preload}"]
    with (
        launch.start([*dask, "distributed.cli.dask_scheduler", "--port=0", *common]) as scheduler,
        launch.start([*dask, "distributed.cli.dask_worker", *own, *common], env=env, cwd=folder) as worker,
    ):
        worker.until(lambda: "Registered to" in worker.stderr)
        yield json.loads(file.read_text())["address"], scheduler, worker


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["the worker dies", "the scheduler freezes"])
def test_a_fit_answers_a_signal_whatever_happened_to_the_cluster(tmp_path, trouble):
    with (
        own_cluster(tmp_path) as (address, scheduler, worker),
        launch.start([*launch.HPCQ, *LONG_FIT, "--scheduler", address], cwd=tmp_path) as fit,
    ):
        fit.until(lambda: "of 100000 restarts" in fit.stderr)
        if trouble == "the worker dies":
            worker.kill()
            fit.until(lambda: "waiting for a Dask worker" in fit.stderr)
        else:
            scheduler.signal(signal.SIGSTOP)
        fit.signal(signal.SIGUSR1)
        said = fit.wait(75, timeout=60).stderr
    assert "restarts are done" in said and "Traceback" not in said


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["SIGTERM", "the scheduler dies"])
def test_a_worker_that_must_end_takes_as_long_as_its_shot_needs_to_be_saved(survey, trouble):
    (survey.folder / "hasty.py").write_text(HASTY)
    env = survey.environment(faults=[{"shot": 0, "step": 1, "action": "wait"}])
    with (
        own_cluster(survey.folder, env, "hasty.py") as (address, scheduler, worker),
        launch.start([*launch.HPCQ, "run", survey.job, "--scheduler", address], cwd=survey.folder) as run,
    ):
        run.until(lambda: survey.events("fault"))
        if trouble == "SIGTERM":
            worker.signal(signal.SIGTERM)
        else:
            scheduler.kill()
            said = run.wait(1).stderr
            assert "Dask" in said and "resume" in said and "Traceback" not in said
        time.sleep(1.5)
        survey.release()
        worker.wait(None)
    assert survey_status(survey.result)["checkpointed"] == [0]
