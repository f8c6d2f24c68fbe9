"""Turns an hpcq command and a `[slurm]` table into the Slurm job that runs it."""

import logging
import sys
from dataclasses import dataclass
from pathlib import Path

from hpcq.cluster.slurm_commands import launcher_words
from hpcq.cluster.slurm_coordinator import coordinator
from hpcq.cluster.slurm_script import Batch, Shell
from hpcq.errors import InputError
from hpcq.inverse.guard import optimiser_bytes, shot_bytes
from hpcq.inverse.migration import budget as migration
from hpcq.inverse.optimiser.mask import FEWER_UNKNOWNS
from hpcq.job.slurm import SlurmTable
from hpcq.plan.loads import PROCESS_BYTES
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import check_fits, node_bytes

log = logging.getLogger("hpcq")

# A requeued job resumes; it must not discard its own work.
_OVERWRITE_ONCE = Shell('$([ "${SLURM_RESTART_COUNT:-0}" != 0 ] || echo --overwrite)')


@dataclass(frozen=True)
class Work:
    """A command of hpcq that is to run under Slurm."""

    command: str  # run, gradient, invert, migrate or fit
    arguments: tuple[str, ...]  # all but those that place it on ranks and workers
    result: Path  # the job and its log are named after this
    overwrite: bool = False
    workers: int | None = None
    scheduler: str | None = None

    @property
    def on_dask(self) -> bool:
        return bool(self.workers or self.scheduler)


def make_batch(work: Work, table: SlurmTable, plan: Plan | None) -> Batch:
    _check(work, table)
    flags = {"workers": work.workers, "scheduler": work.scheduler}
    if work.command != "fit":
        flags |= {"threads": table.threads, "ranks-per-shot": table.ranks_per_shot}
    command = [sys.executable, "-P", "-m", "hpcq", work.command, *work.arguments]
    command += [f"--{name}={value}" for name, value in flags.items() if value]
    if table.array:
        command.append(Shell(f'--shots="$SLURM_ARRAY_TASK_ID-:{table.array}"'))
    if work.overwrite:
        command.append(_OVERWRITE_ONCE)
    environment: dict[str, str] = {}
    if work.scheduler == "slurm":
        table, environment = coordinator(table, _coordinator_memory(work, plan))
        log.info("the job that hands out the work asks for 1 CPU, %s of memory and %s", table.memory, table.time)
    elif work.on_dask:
        # One task: it hands out the work, and holds the workers unless a scheduler has them.
        cpus = 1 if work.scheduler else (work.workers or 1) * (table.ranks_per_shot or 1) * table.threads
        table = table.model_copy(update={"nodes": 1, "ranks_per_node": 1, "threads": cpus})
    else:
        command = [*launcher_words(table), *command]
    stem = work.result.absolute().with_suffix("")
    return Batch(table, stem.name, stem, command, environment=environment)


def _coordinator_memory(work: Work, plan: Plan | None) -> float:
    """Bytes, with room to spare for Python and Dask's scheduler: the user has no key to raise it."""
    arrays = _optimiser_bytes(work, plan) if plan else 0.0
    return 2**31 + 2**20 * (work.workers or 1) + 1.25 * arrays


def _optimiser_bytes(work: Work, plan: Plan) -> float:
    held = {"invert": optimiser_bytes, "migrate": migration.solver_bytes}.get(work.command)
    return held(plan) if held else 0.0


def _check(work: Work, table: SlurmTable) -> None:
    if not work.result.parent.is_dir():  # Slurm would end the job without a word, having nowhere to log
        raise InputError(f"the folder {work.result.parent} does not exist; create it, or choose another --output")
    if table.array and work.command != "run":
        raise InputError(
            f"an array shares out the shots of `run` only; for `{work.command}`, remove slurm.array or --array,"
            " and use --workers N --scheduler slurm"
        )
    if table.array and work.on_dask:
        raise InputError("an array and Dask workers both share out the shots; drop one of them")
    if work.workers and not work.scheduler and table.nodes > 1:
        raise InputError(
            f"--workers alone stays on one node, but nodes is {table.nodes}; add --scheduler slurm, or --nodes 1"
        )
    if work.on_dask:
        return
    if work.command == "fit" and table.ranks > 1:
        raise InputError("a fit runs on workers, not on ranks; use --workers N, with --scheduler slurm for many nodes")
    if table.ranks % (table.ranks_per_shot or 1):
        raise InputError(
            f"nodes x ranks_per_node is {table.nodes} x {table.ranks_per_node} = {table.ranks}, which is no multiple"
            f" of ranks_per_shot = {table.ranks_per_shot}; change one of them"
        )


def check_ranks(work: Work, table: SlurmTable, plan: Plan, parameters: tuple[str, ...] = ()) -> None:
    """Refuse what the ranks would refuse, or die of, once the job has waited its turn."""
    per_shot = table.ranks_per_shot or (1 if work.on_dask else table.ranks)
    on_node = per_shot * (1 if work.scheduler else work.workers or 1) if work.on_dask else table.ranks_per_node
    check_fits(plan, per_shot, ranks_on_node=0)  # this node's memory says nothing of theirs
    plain = migration.shot_bytes if work.command == "migrate" else node_bytes
    needed = shot_bytes(plan, per_shot, on_node, parameters) if parameters else plain(plan, per_shot, on_node)
    optimiser = _optimiser_bytes(work, plan)
    share, cure = f"the {on_node} rank(s) of a node", "spread each shot over more nodes"
    if work.on_dask and not work.scheduler:  # the process that hands out the shots, and workers that start ranks
        needed += PROCESS_BYTES * (1 + (on_node // per_shot if per_shot > 1 else 0))
    if optimiser and not work.scheduler:
        share += f" and the optimiser, which takes {optimiser / 2**30:.3g}G in one process,"
        needed, cure = needed + optimiser, FEWER_UNKNOWNS if optimiser > needed and parameters else cure
    if table.memory_bytes is None:
        log.info("it needs about %.3g GB on each node; set --memory if the default is less", needed / 1e9)
    elif needed > table.memory_bytes:
        raise InputError(
            f"slurm.memory is {table.memory}, but {share} need {needed / 2**30:.3g}G; ask for more, or {cure}"
        )


def describe(batch: Batch) -> str:
    table = batch.table
    tasks = f"{table.array} array tasks, each " if table.array else ""
    return f"{tasks}{table.nodes} x {table.ranks_per_node} x {table.threads} (nodes x ranks x CPUs)"
