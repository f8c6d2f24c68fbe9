"""Runs any per-shot function over shots: in this process, in groups of MPI ranks, or on Dask workers."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hpcq.cluster.client import dask_client
from hpcq.errors import InputError
from hpcq.parallel.cores import default_threads, ranks_on_node
from hpcq.parallel.failure import guarded
from hpcq.parallel.team import Team
from hpcq.parallel.world import find_mpiexec
from hpcq.plan.sizing import check_fits
from hpcq.progress import Progress
from hpcq.survey.crew import Outcome, ShotWork
from hpcq.survey.groups import run_in_groups
from hpcq.survey.tally import Tally

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan


@dataclass(frozen=True)
class Resources:
    """The flags of `hpcq run` that say where shots run. None of them changes a result."""

    threads: int | None = None
    ranks_per_shot: int | None = None
    workers: int | None = None
    scheduler: str | None = None

    @property
    def on_dask(self) -> bool:
        return self.workers is not None or self.scheduler is not None

    @property
    def nodes(self) -> float:
        """For `make_plan`: the memory of this node is no limit for shots that run elsewhere."""
        return math.inf if self.scheduler else 1

    def check(self, world: Team) -> None:
        for name in ("threads", "ranks_per_shot", "workers"):
            value = getattr(self, name)
            if value is not None and (isinstance(value, bool) or not hasattr(value, "__index__") or value < 1):
                raise InputError(f"{name} is {value!r}; give a whole number above 0")
        ranks = self.ranks_per_shot or 1
        if self.on_dask and world.size > 1:
            raise InputError(
                f"--workers and --scheduler start their own processes, but this is one of {world.size} MPI ranks; "
                "drop the launcher, or let the ranks share the shots with --ranks-per-shot alone"
            )
        if not self.on_dask and world.size == 1 < ranks:
            raise InputError(
                f"--ranks-per-shot is {ranks}, but this is a single process; "
                f"start it with `mpiexec -n {ranks}` (or a multiple), or add --workers N"
            )
        if not self.on_dask and world.size % ranks:
            divisors = ", ".join(str(size) for size in range(1, world.size + 1) if world.size % size == 0)
            raise InputError(f"--ranks-per-shot {ranks} does not divide the {world.size} ranks; use one of {divisors}")
        if self.workers and not self.scheduler and ranks > 1:
            find_mpiexec()


class Runner:
    """A context manager, collective like its `map`. Making one refuses a shot that does not fit its ranks or memory.

    `shots` is the most that will be mapped at a time. `folder` is on the shared disk, for the files of Slurm workers.
    """

    def __init__(
        self, plan: "Plan", resources: Resources, world: Team, shots: int | None = None, folder: Path | None = None
    ) -> None:
        resources.check(world)
        self._plan, self._resources, self._world, self._folder = plan, resources, world, folder
        self._stack = ExitStack()
        self._client: Any = None
        self.ranks_per_shot = resources.ranks_per_shot or world.size
        self.threads = resources.threads or (None if resources.on_dask else default_threads(world))
        self._workers = resources.workers and min(resources.workers, shots or plan.survey.shots)
        if resources.scheduler:
            self.on_node = 0  # the shots run on other nodes
        else:
            self.on_node = self._workers * self.ranks_per_shot if self._workers else ranks_on_node(world)
        # Processes here that only hand out shots: this one, and workers that start ranks.
        self.idle = resources.on_dask * (1 + (self.on_node // self.ranks_per_shot if self.ranks_per_shot > 1 else 0))
        with world.together():
            self.layout = check_fits(plan, self.ranks_per_shot, self.on_node, self.idle)

    def __enter__(self) -> Self:
        if self._resources.scheduler not in (None, "slurm"):
            self._connect()  # a wrong address is bad input, and must come out before anything is replaced
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)  # after a clean stop, workers that Slurm has not started yet may stay queued

    def hire_all(self) -> None:
        """Start every worker now. Otherwise no more are started than the first `map` has shots."""
        if self._resources.on_dask:
            self._connect()

    def _connect(self, shots: int | None = None) -> Any:
        if self._client is None:
            scheduler, slurm, ranks = self._resources.scheduler, self._plan.job.slurm, self.ranks_per_shot
            workers = self._workers and min(self._workers, shots or self._workers)
            self._client = self._stack.enter_context(
                dask_client(workers, scheduler, slurm=slurm, ranks=ranks, threads=self.threads, folder=self._folder)
            )
        return self._client

    def describe(self) -> str:
        """Such as "2 groups of 4 ranks (2 x 2), 1 thread each"."""
        ranks = f"{self.ranks_per_shot} ranks ({' x '.join(map(str, self.layout))})"
        if self._resources.on_dask:
            text = _count(self._workers, "Dask worker") if self._workers else "Dask workers"
            text += f" of {ranks}" if self.ranks_per_shot > 1 else ""
        elif self.ranks_per_shot > 1:
            groups = self._world.size // self.ranks_per_shot
            text = f"{groups} groups of {ranks}" if groups > 1 else ranks
        else:
            text = _count(self._world.size, "rank")
        return f"{text} with {_count(self.threads, 'thread')}" if self.threads else text

    def map(
        self,
        work: ShotWork,
        shots: Sequence[int],
        collect: Callable[[Outcome], None],
        done: int = 0,
        quiet: bool = False,
    ) -> None:
        """Run `work(shot, crew)` for each shot, and on rank 0 pass each outcome, failed or not, to `collect`.

        Outcomes come in no fixed order. At the end, every rank raises `Stopped` after a signal, or an error that lists
        the shots that failed. `done` shots were finished earlier, and count in the messages. `quiet` shows no progress.
        """
        with Progress(done + len(shots), "shots", done) as progress, guarded(self._world) as world:
            tally = Tally(done + len(shots), done, progress if world.rank == 0 and not quiet else None, collect)
            if not self._resources.on_dask:
                run_in_groups(work, shots, tally, world, self.ranks_per_shot, self.threads or 1)
            elif shots:
                from hpcq.survey.workers import run_on_workers

                run_on_workers(work, shots, tally, self._connect(len(shots)), self.ranks_per_shot, self.threads)
            if verdict := world.broadcast(tally.verdict() if world.rank == 0 else None):
                raise verdict


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
