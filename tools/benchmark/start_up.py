"""A process's work up to its first step, when the array tasks, the traces or the ranks grow tenfold.

Its own share stays the same. The result exists and the caches are filled, as after `hpcq submit` or at a requeue.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from harness import Bench, Contestant, report

from hpcq.formats.segy.headers import record_type
from hpcq.job.load import load_job
from hpcq.plan.plan import make_plan
from hpcq.results.input_files import Inputs
from hpcq.results.layout import result_variables
from hpcq.results.ledger import claim
from hpcq.results.provenance import job_attributes

LIMIT = 1.5
RECEIVERS, SAMPLES, INTERVAL = 250, 51, 0.004
MEASURES = ("CPU", "files", "calls", "bytes")
Case = Callable[[Bench, Path, int, ExitStack], Contestant]


def _job(folder: Path, shape: list[int], sources: Any, receivers: Any, **tables: Any) -> Path:
    layers = [{"value": 2000.0}, {"top": 150.0, "value": 2400.0}]
    job = {
        "model": {"spacing": 10.0, "shape": shape, "vp": {"layers": layers}, "q": 60.0},
        "source": {"positions": sources, "frequency": 15.0},
        "receivers": {"positions": receivers},
        "time": {"duration": (SAMPLES - 1) * INTERVAL, "sample_interval": INTERVAL},
    }
    (folder / "job.toml").write_text(tomli_w.dumps(job | tables))
    return folder / "job.toml"


def _task(bench: Bench, *arguments: str | Path, **environment: str) -> Contestant:
    output = Path(arguments[1]).with_suffix(".h5")
    return bench.own("start_up_work.py", *arguments, "--output", output, "--threads=1", ranks=1, **environment)


def array_tasks(bench: Bench, folder: Path, tasks: int, stack: ExitStack) -> Contestant:
    """The last task to start, with four shots. This process holds the claims of all the others."""
    shots = 4 * tasks
    sources = {"start": [100.0, 20.0], "step": [2000.0 / shots, 0.0], "count": shots}
    job = _job(folder, [300, 60], sources, {"start": [0.0, 20.0], "step": [10.0, 0.0], "count": RECEIVERS})
    plan = make_plan(load_job(job))
    contents = result_variables(plan), job_attributes(plan, Inputs.read({}), "run")
    for task in range(1, tasks):
        stack.enter_context(claim(job.with_suffix(".h5"), *contents, range(task, shots, tasks), False))
    return _task(bench, "run", job, f"--shots=0-:{tasks}")


def _line(folder: Path, traces: int) -> Path:
    """A moving spread with an aperture, whose positions and data are in one file of Seismic Unix."""
    data, shot = np.zeros(traces, record_type(False, "<", SAMPLES)), np.arange(traces) // RECEIVERS
    data["fldr"], data["ns"], data["dt"], data["sdepth"], data["gelev"] = shot + 1, SAMPLES, 1e6 * INTERVAL, 20, -20
    data["sx"], data["gx"], data["data"] = 500 + shot, 520 + shot + 5 * (np.arange(traces) % RECEIVERS), 1e-9
    data.tofile(folder / "line.su")
    return _job(folder, [500, 60], "line.su", "line.su", numerics={"aperture": 200.0})


def traces_of_a_run(bench: Bench, folder: Path, traces: int, _: ExitStack) -> Contestant:
    return _task(bench, "run", _line(folder, traces), "--shots=0-3")


def traces_of_a_gradient(bench: Bench, folder: Path, traces: int, _: ExitStack) -> Contestant:
    return _task(bench, "gradient", _line(folder, traces), "--observed", folder / "line.su")


def ranks(bench: Bench, folder: Path, count: int, _: ExitStack, lines: int = 0) -> Contestant:
    """One shot, with 96,000 cells for each rank. It has `lines` of 20 receivers, or else 25 receivers for each rank."""
    receivers = {"start": [0.0, 0.0, 20.0], "step": [80.0, 80.0, 0.0], "count": [lines or count * 5 // 4, 20]}
    job = _job(folder, [10 * count, 160, 60], [[200.0, 200.0, 20.0]], receivers)
    return _task(bench, "run", job, HPCQ_SIMULATED_RANKS=str(count))


CASES: dict[str, tuple[Case, int]] = {
    "array tasks": (array_tasks, 50),
    "traces, a task of a run": (traces_of_a_run, 50_000),
    "traces, a requeued gradient": (traces_of_a_gradient, 50_000),
    "simulated ranks": (partial(ranks, lines=500), 400),
    "simulated ranks, and their receivers": (ranks, 400),
}


def run(bench: Bench) -> None:
    logging.getLogger("hpcq").setLevel(logging.ERROR)  # no wave has time to arrive
    worst = 0.0
    for number, (name, (case, size)) in enumerate(CASES.items()):
        with ExitStack() as stack:
            contestants = []
            for count in size, 10 * size:
                (folder := bench.scratch / f"start-{number}-{count}").mkdir()
                contestants.append(case(bench, folder, count, stack))
                contestants[-1]()  # makes the result, and fills the caches
            few, many = bench.alternate(*contestants)
        for title, prefix in (f"{size:,} to {10 * size:,} {name}", ""), ("  without the imports", "own "):
            pairs = {measure: (few[prefix + measure], many[prefix + measure]) for measure in MEASURES}
            report(title, *(f"{measure} {b / a:.2f}× ({a:.3g} to {b:.3g})" for measure, (a, b) in pairs.items()))
        worst = max(worst, *(many[measure] / few[measure] for measure in MEASURES))
    report("Largest growth of a process's work", f"{worst:.2f}×", f"{'within' if worst <= LIMIT else 'OVER'} {LIMIT}×")
