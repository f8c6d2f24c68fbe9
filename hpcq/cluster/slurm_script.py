"""The text of batch scripts. Only `slurm.setup` is ever shell code: every name and path is quoted."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hpcq.errors import InputError, Stopped
from hpcq.job.slurm import SlurmTable

TABLE_VARIABLE = "HPCQ_SLURM_TABLE"  # hands the table, with `hpcq submit`'s flags, to a job that starts workers

# Slurm signals the shell alone, which passes the signal on: that reaches every rank under srun and under mpiexec,
# and spares Dask's workers. `scancel` and `scontrol requeue` send SIGTERM, after which Slurm decides what follows.
_SUPERVISE = """\
warned= ended= child=
trap 'warned=1; kill -USR1 $child 2>/dev/null' USR1
trap 'ended=1; kill -USR1 $child 2>/dev/null' TERM
{command} &
child=$!
[ -z "$warned$ended" ] || kill -USR1 $child
# A signal cuts a wait short; the last wait has the exit status.
while kill -0 $child 2>/dev/null; do wait $child; done
wait $child
status=$?

# {stopped}: stopped and resumable. A warning that comes while Python is still starting kills it instead.
if [ -z "$ended" ] && {{ [ $status = {stopped} ] || [ "$warned$(kill -l $status 2>/dev/null)" = 1USR1 ]; }}; then
    if [ "${{SLURM_RESTART_COUNT:-0}}" -lt {requeues} ]; then
        echo "hpcq: stopped; back into the queue"
        scontrol requeue {task} && exit 0
    fi
    echo "hpcq: stopped and not requeued; submit the job again to resume it"
    exit {stopped}
fi
exit $status"""


class Shell(str):
    """A word of a command that hpcq wrote for the shell to expand."""


@dataclass(frozen=True)
class Batch:
    """One command in one Slurm job."""

    table: SlurmTable
    name: str
    log: Path  # without the job id and the suffix
    command: Sequence[str]
    # The signal before the wall time. After USR1 the command exits with 75 and is requeued; after TERM it just ends.
    warning: Literal["USR1", "TERM"] = "USR1"
    environment: Mapping[str, str] = field(default_factory=dict)

    def log_file(self, job: str) -> str:
        # Slurm fills in no job id if the path has a backslash.
        return f"{self.log}.log" if "\\" in str(self.log) else f"{self.log}-{job}.log"

    def script(self) -> str:
        lines = ["#!/bin/bash", *(f"#SBATCH {_directive(option)}" for option in self._options()), ""]
        lines += self.table.setup
        lines.append(f"cd {shlex.quote(str(Path.cwd()))} || exit 1")
        lines += [f"export {name}={shlex.quote(value)}" for name, value in self.environment.items()]
        command = " ".join(word if isinstance(word, Shell) else shlex.quote(word) for word in self.command)
        if self.warning == "USR1":
            # The job id of an array's last task names the whole array.
            task = '"${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"' if self.table.array else '"$SLURM_JOB_ID"'
            values = {"stopped": Stopped.exit_code, "requeues": self.table.requeues, "task": task}
            lines += ["", _SUPERVISE.format(command=command, **values)]
        else:
            lines.append(f"exec {command}")
        return "\n".join(lines) + "\n"

    def _options(self) -> list[str]:
        table = self.table
        values = {
            "job-name": self.name,
            "output": self._log_pattern(),
            "open-mode": "append",
            "partition": table.partition,
            "account": table.account,
            "time": table.time,
            "nodes": table.nodes,
            "ntasks-per-node": table.ranks_per_node,
            "cpus-per-task": table.threads,
            "mem": table.memory,
            "array": table.array and f"0-{table.array - 1}",
            "signal": f"B:{self.warning}@{table.warning_seconds}",
        }
        options = [f"--{name}={value}" for name, value in values.items() if value]
        return [*options, "--requeue" if table.requeues else "--no-requeue", *table.options]

    def _log_pattern(self) -> str:
        if "\\" in str(self.log):
            return self.log_file("").replace("\\", "\\\\")
        return f"{str(self.log).replace('%', '%%')}-{'%A_%a' if self.table.array else '%j'}.log"


def _directive(option: str) -> str:
    """Quote an option for sbatch, which splits at spaces, stops at #, and reads a backslash even within quotes."""
    name, equals, value = option.partition("=")
    if any(character < " " for character in value):
        raise InputError(f"Slurm cannot take a line break or control character in {name} {value!r}; rename it")
    if shlex.quote(value) == value or not equals:
        return option
    escaped = value.replace("\\", "\\\\").replace('"', '\\"')
    return f'{name}="{escaped}"'
