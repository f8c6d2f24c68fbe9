"""However a survey is spread over processes, its file is the same, and errors come out once."""

import json
import os
import sys
from contextlib import ExitStack

import h5py
import launch
import numpy as np
import psutil
import pytest
from surveys import SHOTS, expected, job_tables, velocity

import hpcq

EACH_ONCE = [(shot, 0) for shot in range(SHOTS)]
needs_mpio = [pytest.mark.cluster, pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py was built without MPI")]


@pytest.mark.parametrize(
    ("ranks", "flags"),
    [
        (None, []),
        (2, ["--set", "numerics.ranks=[1,2]"]),
        (3, ["--ranks-per-shot", 1]),
        (4, ["--ranks-per-shot", 2]),
        pytest.param(3, [], marks=needs_mpio, id="mpio"),
        pytest.param(4, ["--ranks-per-shot", 2, "--set", "numerics.ranks=[1,2]"], marks=needs_mpio, id="mpio-groups"),
    ],
)
def test_ranks_and_groups(survey, ranks, flags):
    said = survey.run(*flags, ranks=ranks)
    survey.assert_complete()
    assert survey.starts() == EACH_ONCE
    assert said.count("wrote") == 1


def test_local_workers_share_the_cores_and_listen_on_loopback_only(survey):
    with survey.start("--workers", 2, faults=[{"shot": 0, "action": "wait"}]) as running:
        running.until(lambda: survey.events("fault") and len(survey.starts()) > 1)
        family = [psutil.Process(running.process.pid), *running.descendants()]
        ports = [port for process in family for port in process.net_connections() if port.status == "LISTEN"]
        survey.release()
        running.wait()
    assert len(ports) >= 3 and {port.laddr.ip for port in ports} == {"127.0.0.1"}
    survey.assert_complete()
    assert survey.starts() == EACH_ONCE
    assert len({event["pid"] for event in survey.events("start")}) == 2
    assert max(event["threads"] for event in survey.events("start")) <= max(1, os.cpu_count() // 2)


def test_an_existing_cluster_with_threaded_workers(survey):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
        hpcq.run(survey.job, output=survey.result, scheduler=cluster.scheduler_address)
        in_memory = hpcq.run(survey.job, scheduler=cluster.scheduler_address)
    survey.assert_complete()
    np.testing.assert_array_equal(in_memory.pressure, hpcq.load(survey.result).pressure)


def test_separate_runs_of_different_shots_fill_one_file(survey):
    with ExitStack() as stack:
        tasks = [
            stack.enter_context(survey.start("--shots", f"{task}-:3", ranks=ranks, pause=0.05))
            for task, ranks in enumerate([None, 2, None])
        ]
        for task in tasks:
            task.wait()
    survey.assert_complete()


def test_python_needs_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = hpcq.run(job_tables(velocity()))
    np.testing.assert_array_equal(result.pressure, np.concatenate([traces for traces, _ in expected()]))
    np.testing.assert_array_equal(result.snapshots, [snapshots for _, snapshots in expected()])
    assert result.done.all() and not list(tmp_path.iterdir())


def test_python_under_a_launcher_gives_every_rank_the_result(survey):
    script = (
        "import hpcq, numpy, os; result = hpcq.run('job.toml', ranks_per_shot=2); "
        "numpy.savez(f'rank{os.getpid()}', traces=result.pressure, snapshots=result.snapshots)"
    )
    launch.python(script, ranks=4, cwd=survey.folder)
    found = [dict(np.load(path)) for path in survey.folder.glob("rank*.npz")]
    assert len(found) == 4
    for arrays in found:
        np.testing.assert_array_equal(arrays["traces"], np.concatenate([traces for traces, _ in expected()]))
        np.testing.assert_array_equal(arrays["snapshots"], [snapshots for _, snapshots in expected()])


def test_workers_do_not_run_an_unguarded_script_again(survey):
    script = survey.folder / "script.py"
    script.write_text("import hpcq\nprint('top')\nhpcq.run('job.toml', output='job.h5', workers=1)\n")
    assert launch.python(script, cwd=survey.folder).stdout == "top\n"
    survey.assert_complete()


def test_one_process_loads_neither_mpi_nor_dask(survey):
    said = launch.execute(
        [sys.executable, "-X", "importtime", "-m", "hpcq", "run", "job.toml"], cwd=survey.folder
    ).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in said.splitlines()}
    assert "h5py" in loaded
    assert not loaded & {"dask", "distributed", "matplotlib", "rich", *(() if h5py.get_config().mpi else ["mpi4py"])}


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.slow
def test_many_ranks_on_an_empty_kernel_cache(survey, writable):
    cache = survey.folder / "cache" if writable else survey.job / "not even for root"
    survey.run(ranks=3, env={"HPCQ_CACHE_DIR": cache})
    survey.assert_complete()
    assert cache.exists() == writable


def test_check_prints_once_and_writes_nothing(survey):
    printed = json.loads(launch.hpcq("check", "job.toml", "--json", cwd=survey.folder, ranks=2).stdout)
    assert printed == hpcq.check(survey.job, ranks_per_shot=2)
    assert printed["shots"] == SHOTS and not survey.result.exists()
