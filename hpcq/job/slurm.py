"""The `[slurm]` table."""

import datetime
import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from hpcq.job.table import Count, Table

# The options of sbatch that hpcq writes itself, and the key that sets each.
_OWN_OPTIONS = {
    "--array": "array",
    "--cpus-per-task": "threads",
    "--mem": "memory",
    "--no-requeue": "requeues",
    "--nodes": "nodes",
    "--ntasks": "ranks_per_node",
    "--ntasks-per-node": "ranks_per_node",
    "--signal": "stop_seconds",
    "--time": "time",
}
_MEMORY_UNITS = {"M": 2**20, "G": 2**30, "T": 2**40}


def _expected(words: str) -> PydanticCustomError:
    return PydanticCustomError("expected", "Input should be {words}", {"words": words})


def seconds_of(limit: str) -> int:
    """The length of a time limit in any of Slurm's six forms; 0 if it is in none."""
    if not re.fullmatch(r"([0-9]{1,4}-)?[0-9]{1,7}(:[0-9]{1,2}){0,2}", limit):
        return 0
    days, _, clock = limit.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    return 86400 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def _time_limit(value: Any) -> str:
    text = str(value)  # TOML reads 02:00:00 without quotes as a time of day
    if not isinstance(value, str | int | datetime.time) or not seconds_of(text):
        raise _expected('a time limit such as "02:00:00", "1-12:00:00" or 90 (minutes)')
    return text


def _memory(value: Any) -> str:
    found = re.fullmatch(r"([1-9][0-9]{0,8}) ?([MGT])(I?B)?", str(value).upper())
    if not found:
        raise _expected('a whole number with its unit, such as "800M" or "64G"')
    return found[1] + found[2]


def _name(value: Any) -> str:
    text = str(value)  # an account may be all digits
    if type(value) not in (str, int) or not text.strip() or not text.isprintable():
        raise _expected("a name on one line")
    return text


def _option(value: str) -> str:
    if not re.fullmatch(r"--[a-z][a-z-]*(=.+)?", value) or not value.isprintable():
        raise _expected('one long option of sbatch, such as "--qos=long" or "--exclusive"')
    if key := _OWN_OPTIONS.get(value.partition("=")[0]):
        raise _expected(f"an option that hpcq does not write itself; set slurm.{key} instead")
    return value


Name = Annotated[str, BeforeValidator(_name)]


class SlurmTable(Table):
    """What `hpcq submit` and `--scheduler slurm` ask Slurm for. Changing it never invalidates a result."""

    partition: Name | None = Field(default=None, description="The partition; by default the cluster's own.")
    account: Name | None = Field(default=None, description="The account to charge.")
    time: Annotated[str, BeforeValidator(_time_limit)] | None = Field(
        default=None, description='Wall time of each start, as Slurm writes it: "02:00:00", "1-12:00:00", or minutes.'
    )
    nodes: Count = Field(default=1, description="Nodes of the job, or of each task of an array.")
    ranks_per_node: Count = Field(default=1, description="MPI ranks on each node.")
    threads: Count = Field(default=1, description="Threads, and so CPUs, of each rank.")
    ranks_per_shot: Count | None = Field(default=None, description="Ranks that share one shot, as `--ranks-per-shot`.")
    memory: Annotated[str, BeforeValidator(_memory)] | None = Field(
        default=None, description='Memory on each node, such as "64G"; by default the partition\'s.'
    )
    array: Count | None = Field(default=None, description="Share the shots among this many array tasks.")
    mpi: Name = Field(
        default="auto", description='A plugin from `srun --mpi=list`, or "mpiexec"; "auto" goes by the MPI library.'
    )
    stop_seconds: Annotated[Count, Field(le=65535)] | None = Field(
        default=None,
        description="Checkpoint this long before the wall time; by default 300, or a quarter of `time` if less.",
    )
    requeues: Annotated[int, Field(strict=True, ge=0, le=10**6)] = Field(
        default=100, description="How many times a job that stopped may put itself back in the queue."
    )
    interface: Name | None = Field(
        default=None, description='The network interface of Dask between nodes, such as "ib0".'
    )
    options: tuple[Annotated[str, AfterValidator(_option)], ...] = Field(
        default=(), description='More options of sbatch, such as ["--qos=long", "--exclusive"].'
    )
    setup: tuple[str, ...] = Field(
        default=(), description='Shell commands that the batch script runs first, such as ["module load openmpi"].'
    )

    @model_validator(mode="after")
    def _time_to_work(self) -> Self:
        if self.time and self.stop_seconds and 2 * self.stop_seconds > seconds_of(self.time):
            raise PydanticCustomError(
                "no_time",
                "stop_seconds = {stop} is over half of time = {time}; lower it, or ask for more time",
                {"stop": self.stop_seconds, "time": self.time},
            )
        return self

    @property
    def ranks(self) -> int:
        return self.nodes * self.ranks_per_node

    @property
    def memory_bytes(self) -> int | None:
        return int(self.memory[:-1]) * _MEMORY_UNITS[self.memory[-1]] if self.memory else None

    @property
    def time_seconds(self) -> int | None:
        return seconds_of(self.time) if self.time else None

    @property
    def warning_seconds(self) -> int:
        """How long before its wall time Slurm signals the job."""
        return self.stop_seconds or (min(300, max(1, seconds_of(self.time) // 4)) if self.time else 300)
