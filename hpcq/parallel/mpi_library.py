"""Which MPI library mpi4py would load."""

import json
import subprocess
import sys
from dataclasses import dataclass

_PROBE = """
import json, mpi4py, psutil
mpi4py.rc.initialize = False
from mpi4py import MPI
vendor, version = MPI.get_vendor()
if "CRAY" in MPI.Get_library_version().upper():
    vendor = "Cray MPICH"
maps = getattr(psutil.Process(), "memory_maps", list)()
paths = [entry.path for entry in maps if entry.path.rpartition("/")[2].startswith(("libmpi.", "libmpich.", "libmpi_"))]
print(json.dumps([vendor, ".".join(map(str, version)), min(paths, key=len, default="")]))
"""


@dataclass(frozen=True)
class MpiLibrary:
    vendor: str  # "Open MPI", "MPICH", "Intel MPI", "MVAPICH", "Cray MPICH", ...
    version: str
    path: str  # empty where the system does not tell

    def __str__(self) -> str:
        return f"{self.vendor} {self.version}"


def find_mpi() -> MpiLibrary | None:
    """Ask another process, so that a broken library cannot take this one down, and none stays loaded."""
    probe = subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, text=True, check=False)
    return None if probe.returncode else MpiLibrary(*json.loads(probe.stdout.splitlines()[-1]))
