"""The keywords that `hpcq.run`, `hpcq.gradient`, `hpcq.invert` and their like share, declared once.

    @spelled_out
    def run(job: JobSource, **options: Unpack[Options]) -> Result:
        with placed(options) as (resources, world): ...

Editors and type checkers expand `Unpack`, and `spelled_out` does the same for `help` and `inspect.signature`.
"""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec, TypedDict, TypeVar, get_args

from hpcq.job.load import load_job
from hpcq.job.schema import Job
from hpcq.parallel.failure import guarded
from hpcq.parallel.team import ALONE, Team
from hpcq.parallel.world import join_world
from hpcq.results.ledger import result_path
from hpcq.results.provenance import as_begun
from hpcq.survey.runner import Resources

JobSource = str | os.PathLike[str] | Mapping[str, Any] | Job
P = ParamSpec("P")
T = TypeVar("T")


class Placement(TypedDict, total=False):
    """Where the shots run. None of it changes a result."""

    threads: int | None
    ranks_per_shot: int | None
    workers: int | None
    scheduler: str | None
    comm: Any


class Options(Placement, total=False):
    """Where the shots run, and where the result goes."""

    output: str | os.PathLike[str] | None
    overwrite: bool


KEYWORDS = {  # the default and the meaning of each
    "output": (None, "The result file. Work is saved there as it goes, and the same call resumes it. Default: none."),
    "overwrite": (False, "Discard what `output` holds and start afresh."),
    "threads": (None, "Threads for each rank. Default: its share of the cores."),
    "ranks_per_shot": (None, "MPI ranks that share one shot. Default: all ranks under a launcher, otherwise 1."),
    "workers": (None, "Spread the shots over this many Dask workers."),
    "scheduler": (None, 'The address or scheduler file of a Dask cluster, or "slurm" to start workers as Slurm jobs.'),
    "comm": (None, "An mpi4py communicator. Default: all ranks. Each of its ranks must make the same call."),
}


def spelled_out(function: Callable[P, T]) -> Callable[P, T]:
    """Show the keywords behind a function's `**options` in its signature and its docstring, and refuse any others."""
    signature = inspect.signature(function)
    *named, options = signature.parameters.values()
    kinds = get_args(options.annotation)[0].__annotations__
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kinds[name])
        for name, (default, _) in KEYWORDS.items()
        if name in kinds
    ]
    signature = signature.replace(parameters=[*named, *shared])

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in keywords.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__qualname__}() got an unexpected keyword argument {name!r}")
        return function(*arguments, **keywords)

    meanings = "\n".join(f"{each.name}: {KEYWORDS[each.name][1]}" for each in shared)
    checked.__doc__ = f"{inspect.getdoc(function) or ''}\n\nKeywords:\n{textwrap.indent(meanings, '    ')}".strip()
    vars(checked)["__signature__"] = signature
    return checked


@contextmanager
def placed(options: Placement) -> Iterator[tuple[Resources, Team]]:
    """Join the ranks, and refuse a placement that they cannot have. An error on one rank does not hang the others."""
    resources = Resources(
        options.get("threads"), options.get("ranks_per_shot"), options.get("workers"), options.get("scheduler")
    )
    comm = options.get("comm")
    with guarded(join_world() if comm is None else Team(comm) if comm.size > 1 else ALONE) as world:
        resources.check(world)
        yield resources, world


def destined(job: JobSource, options: Options, world: Team) -> tuple[Job, Path | None]:
    """Collective. The validated job, with the numerics that its result began with, and that result's path, if any."""
    loaded, output = load_job(job), options.get("output")
    if output is None:
        return loaded, None
    path = result_path(loaded, output)
    return as_begun(loaded, path, options.get("overwrite", False), world), path
