"""A Dask worker runs a shot on several ranks of its own node, by starting this module under mpiexec."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from hpcq.disk.locks import Lock, holder
from hpcq.errors import HpcqError, Stopped
from hpcq.parallel.failure import wait_until
from hpcq.parallel.signals import catch_signals_until_exit, signalled
from hpcq.parallel.world import find_mpiexec, join_world
from hpcq.survey.crew import Crash, Crew, Outcome, ShotWork, attempt

# What an outer launcher left behind makes mpiexec hang, or exit without a word.
_INHERITED = ("OMPI_", "PMIX_", "PMI_", "PRTE_", "ORTE_", "OPAL_", "HYDRA_", "HYDI_", "SLURM_", "SLURMD_")
# Each mpiexec would otherwise pin its ranks to the node's first cores, whatever the other workers do.
_UNPINNED = {"OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none"}


def launch_environment() -> dict[str, str]:
    """Keeps the user's own settings for Open MPI, unless they cannot be told from those of an outer mpirun."""
    kept = ("OMPI_ALLOW_RUN",) if "OMPI_COMM_WORLD_SIZE" in os.environ else ("OMPI_ALLOW_RUN", "OMPI_MCA_", "PRTE_MCA_")
    own = {name: text for name, text in os.environ.items() if name.startswith(kept) or not name.startswith(_INHERITED)}
    return _UNPINNED | own


def attempt_on_ranks(work: ShotWork, shot: int, crew: Crew, ranks: int) -> Outcome:
    """The ranks run for as long as this process holds a lock: letting go of it, or dying, makes them stop."""
    if crew.poll(0.0):
        return Outcome(shot, error=Stopped())
    try:
        command = [find_mpiexec(), "-n", str(ranks), sys.executable, "-P", "-m", __name__]
    except HpcqError as error:
        return Outcome(shot, error=error)
    with tempfile.TemporaryDirectory(prefix="hpcq-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "work").write_bytes(pickle.dumps((work, shot, crew.threads)))
        (folder / "progress").write_text("0")
        with Lock(folder / "go") as go, (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                [*command, name],
                env=launch_environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            wait_until(lambda: process.poll() is not None or crew.poll(float((folder / "progress").read_text())))
            go.release()
            code = process.wait()
        if (folder / "outcome").exists():
            return pickle.loads((folder / "outcome").read_bytes())
        said = [line for line in (folder / "log").read_text(errors="replace").splitlines() if line.strip("-= ")]
        return Outcome(shot, error=Crash("\n".join([f"mpiexec ended with code {code}", *said[:20]])))


def _run_rank(folder: Path) -> None:
    catch_signals_until_exit()
    try:
        team = join_world()
    except HpcqError as error:
        sys.exit(str(error))
    work, shot, threads = pickle.loads((folder / "work").read_bytes())

    def poll(fraction: float) -> bool:
        if team.rank == 0:
            with suppress(OSError), (folder / "progress").open("r+") as file:
                file.write(f"{fraction:.4f}")
        return signalled() or (team.rank == 0 and holder(folder / "go") is None)

    outcome = attempt(work, shot, Crew(team, threads, poll))
    if team.rank == 0:
        if (folder / "go").exists() and holder(folder / "go") is None:  # the worker died, and nobody will clear up
            shutil.rmtree(folder, ignore_errors=True)
        else:
            (folder / "partial").write_bytes(pickle.dumps(outcome))
            (folder / "partial").replace(folder / "outcome")


if __name__ == "__main__":
    _run_rank(Path(sys.argv[1]))
