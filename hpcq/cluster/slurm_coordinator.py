"""The small job that hands out work to workers that are Slurm jobs. The `[slurm]` table describes them, and not it."""

import json
import math
import os
import re

from hpcq.cluster.slurm_commands import partition_seconds
from hpcq.cluster.slurm_script import TABLE_VARIABLE
from hpcq.job.slurm import SlurmTable

LONGEST = 7 * 86400  # seconds
# What sizes a worker, or picks its nodes by name. Accounts, reservations and constraints hold for both kinds of job.
_WORKERS_OPTION = re.compile(
    r"--(exclusive|gres|gpu|cpus-per-|mem-per-|mincpus|tmp|licenses|nodelist|nodefile|ntasks-per-|sockets-per-"
    r"|cores-per-|threads-per-|extra-node-info|core-spec|thread-spec|tres-|switches|contiguous|time-min|bb)"
)
_WORKERS_VARIABLE = re.compile(r"SBATCH_(EXCLUSIVE|GRES|GPU|CPUS_PER_|MEM_PER_|THREADS_PER_|CORE_SPEC|TRES_|BURST_)")
_STARTING_OPTION = re.compile(r"--(begin|dependency|hold|mail-type)\b")  # these are about the work as a whole


def coordinator(workers: SlurmTable, memory_bytes: float) -> tuple[SlurmTable, dict[str, str]]:
    """Its table, and the variables in which it keeps what is meant for the workers."""
    theirs = tuple(option for option in workers.options if not _STARTING_OPTION.match(option))
    handed_on = workers.model_copy(update={"options": theirs}).model_dump(exclude_defaults=True)
    environment = {name: value for name, value in os.environ.items() if _WORKERS_VARIABLE.match(name)}
    # It must outlast the workers' wait in the queue. With --time-min, Slurm may grant less rather than hold it back.
    named = [option.partition("=")[2] for option in workers.options if option.startswith("--partition=")]
    limit = partition_seconds(named[-1] if named else workers.partition or os.environ.get("SBATCH_PARTITION"))
    least = workers.time_seconds or min(3600, limit)
    options = [option for option in workers.options if not _WORKERS_OPTION.match(option)]
    own = {
        "nodes": 1,
        "ranks_per_node": 1,
        "threads": 1,
        "time": _clock(max(least, min(limit, LONGEST))),
        "stop_seconds": workers.warning_seconds,
        "memory": f"{math.ceil(memory_bytes / 2**30)}G",
        "options": (f"--time-min={_clock(least)}", *options),
    }
    return workers.model_copy(update=own), environment | {TABLE_VARIABLE: json.dumps(handed_on)}


def _clock(seconds: float) -> str:
    minutes = math.ceil(seconds / 60)
    return f"{minutes // 1440}-{minutes // 60 % 24:02}:{minutes % 60:02}:00"
