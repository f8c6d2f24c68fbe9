"""Talking to Slurm: submitting, asking after jobs, and choosing how ranks are started."""

import os
import re
import shutil
import subprocess

from hpcq.errors import HpcqError, InputError
from hpcq.job.slurm import SlurmTable
from hpcq.parallel.mpi_library import MpiLibrary, find_mpi
from hpcq.parallel.world import find_mpiexec

# The srun plugin that each library speaks. Others, Intel's for one, are safest under their own mpiexec.
_PLUGINS = {"Open MPI": "pmix", "MPICH": "pmi2", "MVAPICH": "pmi2", "MVAPICH2": "pmi2", "Cray MPICH": "cray_shasta"}
# A job inherits the environment of sbatch. These describe the job that sbatch runs in, and would mislead the new one.
_OF_THIS_JOB = re.compile(r"(SLURM_(?!CONF|CLUSTERS$|JWT$)|SLURMD_|SRUN_|PMI_|PMIX_(?!MCA_))")


def _call(*command: str, text: str = "") -> subprocess.CompletedProcess[str]:
    inside = "SLURM_JOB_ID" in os.environ
    environment = {
        name: value
        for name, value in os.environ.items()
        if not (inside and _OF_THIS_JOB.match(name)) and not name.startswith("SQUEUE_")
    }
    return subprocess.run(
        command, input=text, env=environment, capture_output=True, text=True, errors="surrogateescape", check=False
    )


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError(
            "there is no sbatch on PATH; run this on a login node of the cluster, or load its Slurm module"
            " (`hpcq submit --dry-run` shows the script anywhere)"
        )


def sbatch(script: str, *, test_only: bool = False) -> str:
    """Submit a script and return the job id; or only ask whether Slurm would take it."""
    require_slurm()
    answer = _call("sbatch", "--test-only" if test_only else "--parsable", text=script)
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
    # srun does not inherit the job's CPUs per task in every version.
    return ["srun", f"--mpi={plugin}", f"--ntasks={table.ranks}", f"--cpus-per-task={table.threads}"]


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
