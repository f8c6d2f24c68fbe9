"""Finds out whether a launcher (mpiexec, mpirun, srun) started this process, and joins its other ranks if so."""

import os
import shutil
import subprocess
import sys
import sysconfig
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcq.errors import InputError
from hpcq.parallel.team import ALONE, Team
from hpcq.parallel.terminal import from_srun_shell

# Innermost launcher first: mpirun inside a Slurm allocation starts its daemons with srun.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "Open MPI's mpirun"),
    ("PMI_SIZE", "PMI_RANK", "MPICH's mpiexec or srun --mpi=pmi2"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "srun"),
)
_INSTALL = "load your cluster's MPI module, or `pip install mpich`"


@dataclass(frozen=True)
class Launcher:
    size: int
    rank: int
    variable: str  # the environment variable that gave it away
    name: str


def launcher() -> Launcher | None:
    """What the environment says about the launcher. Loads no MPI library."""
    if from_srun_shell():
        return Launcher(1, 0, "SLURM_PTY_PORT", "srun --pty")
    for size, rank, name in _VARIABLES:
        if os.environ.get(size, "").isdigit():
            number = os.environ.get(rank, "")
            return Launcher(int(os.environ[size]), int(number) if number.isdigit() else 0, size, name)
    return None


def ranks_joined() -> bool:
    """Whether MPI is running in this process, with other ranks."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1


def join_world() -> Team:
    """All ranks that were started together; for a process on its own, `ALONE`, without loading MPI."""
    started = launcher()
    expected = started.size if started else 1
    unknown_launcher = started is None and ("PMIX_RANK" in os.environ or "PMI_RANK" in os.environ)
    if expected == 1 and not unknown_launcher and not ranks_joined():
        return ALONE
    mpi = _load_library()
    if not mpi.Is_initialized():
        if started and not _can_attach(mpi):  # then starting MPI would abort, in words of its own
            raise _mismatch(mpi, started)
        with warnings.catch_warnings(action="ignore"):  # mpi4py's own suspicion of the launcher
            mpi.Init_thread()
    if started and mpi.COMM_WORLD.size == 1 < expected:
        raise _mismatch(mpi, started)
    return Team(mpi.COMM_WORLD) if mpi.COMM_WORLD.size > 1 else ALONE


def _load_library() -> Any:
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"started as one of several ranks, but found no MPI library ({cause}); {_INSTALL}") from None
    return MPI


def _can_attach(mpi: Any) -> bool:
    """False only where the library is known to lack the protocol that the launcher offers."""
    vendor, version = mpi.get_vendor()
    if vendor == "MPICH" and "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ:
        maps = Path("/proc/self/maps")
        build = mpi.Get_library_version().lower() + (maps.read_text(errors="replace") if maps.exists() else "")
        return any(sign in build for sign in ("=pmix", "with-pmix", "/libpmix", "cray mpich"))
    direct = "SLURM_STEP_ID" in os.environ and "PMIX_RANK" not in os.environ
    if vendor == "Open MPI" and version < (5,) and direct and (info := shutil.which("ompi_info")):
        listing = subprocess.run([info, "--parsable"], capture_output=True, text=True, check=False).stdout
        return "mca:pmix:" not in listing or any(f"mca:pmix:{name}:" in listing for name in ("s1", "s2", "cray"))
    return True


def _mismatch(mpi: Any, started: Launcher) -> InputError:
    vendor = mpi.get_vendor()[0]
    return InputError(
        f"the launcher does not match the MPI library: {started.name} started {started.size} ranks "
        f"({started.variable}={started.size}), but they cannot find each other through {vendor}, which mpi4py loaded. "
        f"Use the mpiexec that came with {vendor}, or `srun --mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'}`; "
        "`hpcq doctor` shows what is installed"
    )


def find_mpiexec() -> str:
    """The launcher beside this Python, where an MPI from PyPI puts it, or else the one on PATH."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    found = shutil.which("mpiexec", path=path) or shutil.which("mpirun", path=path)
    if found is None:
        raise InputError(f"a shot on several ranks needs mpiexec, and there is none on PATH; {_INSTALL}")
    return found
