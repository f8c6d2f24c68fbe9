"""`hpcq.run` and `hpcq.check`."""

import os
from collections.abc import Mapping
from typing import Any

from hpcq.io.result import Result, load
from hpcq.job.load import load_job
from hpcq.job.plan import make_plan
from hpcq.job.schema import Job
from hpcq.job.summary import summarize
from hpcq.parallel.failure import guarded
from hpcq.parallel.signals import catching_signals
from hpcq.parallel.team import ALONE, Team
from hpcq.parallel.world import join_world
from hpcq.survey.forward import run_in_memory, run_to_file
from hpcq.survey.ledger import result_path
from hpcq.survey.runner import Resources

JobSource = str | os.PathLike[str] | Mapping[str, Any] | Job


def run(
    job: JobSource,
    *,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    ranks_per_shot: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    comm: Any = None,
) -> Result:
    """Run every shot of a job: the path of a job file, or a dictionary of its tables, which may hold NumPy arrays.

    Without `output` nothing is written. With it, the run fills that file, checkpoints and resumes as `hpcq run` does;
    the other keywords are that command's flags. Under an MPI launcher, all ranks (or those of the mpi4py communicator
    `comm`) must make the same call, and each gets the whole result. Bad input raises `InputError`.
    """
    resources = Resources(threads, ranks_per_shot, workers, scheduler)
    with guarded(join_world() if comm is None else Team(comm) if comm.size > 1 else ALONE) as world:
        resources.check(world)
        plan = make_plan(load_job(job), world, nodes=resources.nodes)
        if output is None:
            return run_in_memory(plan, resources, world)
        path = result_path(plan.job, output)
        with catching_signals():
            run_to_file(plan, path, resources, world, overwrite)
        return load(path)


def check(job: JobSource, *, ranks_per_shot: int = 1) -> dict[str, Any]:
    """Validate a job without running it, and return its plan as `hpcq check --json` prints it."""
    Resources(ranks_per_shot=ranks_per_shot, scheduler="none").check(ALONE)
    return summarize(make_plan(load_job(job), nodes=ranks_per_shot), ranks_per_shot)
