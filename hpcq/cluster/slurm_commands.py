"""Talking to Slurm: submitting, asking after jobs, and choosing how ranks are started."""

import math
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Collection, Sequence

from hpcq.cluster.slurm_environment import slurm_environment
from hpcq.errors import HpcqError, InputError
from hpcq.job.slurm import SlurmTable, seconds_of
from hpcq.parallel.mpi_library import MpiLibrary, find_mpi
from hpcq.parallel.world import find_mpiexec

# The srun plugin that each library speaks. Others, Intel's for one, are safest under their own mpiexec.
_PLUGINS = {"Open MPI": "pmix", "MPICH": "pmi2", "MVAPICH": "pmi2", "MVAPICH2": "pmi2", "Cray MPICH": "cray_shasta"}
_PATIENCE = 180  # seconds; a busy controller makes Slurm's commands try again and again


def _call(*command: str, text: str = "", without: Collection[str] = ()) -> subprocess.CompletedProcess[str]:
    environment = slurm_environment(command, without)
    try:
        return subprocess.run(
            command, input=text, env=environment, capture_output=True, errors="surrogateescape", timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"{command[0]} did not answer in {_PATIENCE} s")
    except OSError as error:
        return subprocess.CompletedProcess(command, 1, "", f"{command[0]}: {error.strerror}")


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError(
            "there is no sbatch on PATH; run this on a login node of the cluster, or load its Slurm module"
            " (`hpcq submit --dry-run` shows the script anywhere)"
        )


def sbatch(script: str, *, test_only: bool = False, without: Collection[str] = ()) -> str:
    """Submit a script and return the job id, or only ask whether Slurm would take it. `without` hides variables."""
    require_slurm()
    # Variables such as SBATCH_ACCOUNT override a script's directives, but not the same options on the command line.
    options = [shlex.split(line)[1] for line in script.partition("\n\n")[0].split("\n")[1:]]
    answer = _call("sbatch", "--test-only" if test_only else "--parsable", *options, text=script, without=without)
    if answer.returncode:
        raise InputError(
            f"Slurm refused the job:\n{answer.stderr.strip()}\n"
            "Compare the [slurm] table and the flags with what `sinfo` lists."
        )
    if test_only:
        return ""
    if found := re.search(r"^(\d+)(;.*)?$", answer.stdout, re.MULTILINE):
        return found[1]
    raise HpcqError(f"sbatch gave no job id, only {answer.stdout!r}; see with `squeue --me` whether it took the job")


def living_jobs() -> set[str] | None:
    """The ids of this user's jobs that are queued or running; None if Slurm does not answer."""
    answer = _call("squeue", "--noheader", "--all", f"--user={os.getuid()}", "--format=%A")
    return None if answer.returncode else set(answer.stdout.split())


def scancel(jobs: Sequence[str]) -> None:
    if jobs:
        _call("scancel", *jobs)


def will_start_again(requeues: int) -> bool:
    """For a job of `hpcq submit` that is stopping: whether Slurm has requeued it, or its script is about to."""
    job, restarts = os.environ["SLURM_JOB_ID"], os.environ.get("SLURM_RESTART_COUNT", "0")
    words = _call("squeue", "--noheader", f"--jobs={job}", "--Format=State:30,RestartCnt:30").stdout.split()
    return len(words) == 2 and (words[1] != restarts or (words[0] == "RUNNING" and int(restarts) < requeues))


def partition_seconds(names: str | None) -> float:
    """The lowest time limit among these partitions, or that of the default one; infinite if none is known."""
    rows = [line.split() for line in _call("sinfo", "--noheader", "--all", "--format=%P %l").stdout.splitlines()]
    chosen = [row for row in rows if row and (row[0].rstrip("*") in names.split(",") if names else row[0][-1] == "*")]
    return min((seconds_of(row[-1]) or math.inf for row in chosen), default=math.inf)


def slurm_version() -> str | None:
    """None unless Slurm is installed and configured here."""
    answer = _call("srun", "--version") if shutil.which("srun") else None
    return answer.stdout.strip() if answer and not answer.returncode else None


def srun_plugins() -> set[str] | None:
    """The words in `srun --mpi=list`, whose layout and stream vary by version; None without Slurm."""
    answer = _call("srun", "--mpi=list") if shutil.which("srun") else None
    return set(re.findall(r"\w+", answer.stdout + answer.stderr)) if answer and not answer.returncode else None


def choose_plugin(library: MpiLibrary, offered: set[str] | None) -> str:
    """The value of `srun --mpi` that makes one world of the library's ranks, or "mpiexec" if srun has none."""
    plugin = _PLUGINS.get(library.vendor)
    return plugin if plugin and (offered is None or plugin in offered) else "mpiexec"


def launcher_words(table: SlurmTable) -> list[str]:
    """What stands before a command to start it on the table's ranks."""
    plugin = "none" if table.ranks == 1 else _plugin(table)
    if plugin == "mpiexec":
        return [find_mpiexec(), "-n", str(table.ranks), "--bind-to", "none"]
    # srun does not inherit the job's CPUs per task in every version, nor the script's setup after SBATCH_EXPORT=NONE.
    return ["srun", f"--mpi={plugin}", f"--ntasks={table.ranks}", f"--cpus-per-task={table.threads}", "--export=ALL"]


def _plugin(table: SlurmTable) -> str:
    if table.mpi == "mpiexec":
        return table.mpi
    offered = srun_plugins()
    if table.mpi != "auto":
        if offered is not None and table.mpi not in offered:
            raise InputError(
                f'slurm.mpi: srun has no plugin {table.mpi!r}; use "auto", "mpiexec" or a name from `srun --mpi=list`'
            )
        return table.mpi
    library = find_mpi()
    if library is None:
        raise InputError(
            f"the job has {table.ranks} ranks, but there is no MPI library here; load the cluster's MPI module before"
            " submitting, or `pip install mpich`. If slurm.setup loads it, name its srun plugin in slurm.mpi"
        )
    return choose_plugin(library, offered)
