"""Recognises a command that has a launcher's variables only because it descends from the shell of `srun --pty`."""

import os
from typing import Any

_OF_A_LAUNCHER = ("PMI_", "PMIX_RANK", "PMIX_NAMESPACE", "MPI_LOCAL", "OMPI_COMM_WORLD")


def from_srun_shell() -> bool:
    """True if it was typed into that shell, or is in a batch script submitted there, with no launcher before it.

    False for `srun --pty hpcq ...`, whose tasks all run the command.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    import psutil

    own = {name: value for name, value in os.environ.items() if name.startswith(_OF_A_LAUNCHER)}
    try:
        task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        return (_is_at_a_prompt(task) or _is_a_batch_script(task)) and own.items() <= task.environ().items()
    except (KeyError, ValueError, OSError, psutil.Error):  # as in a container, from which the task is hidden
        under_mpiexec = any(name.startswith(("MPI_", "OMPI_")) for name in own)
        return os.environ.get("SLURM_PROCID", "0") == "0" and not under_mpiexec


def _is_at_a_prompt(task: Any) -> bool:
    """Such a shell or Python was given nothing to run, and such a shell makes a process group of each command."""
    idle = all(word.startswith("-") for word in task.cmdline()[1:])
    return task.terminal() is not None and (idle or os.getpgid(task.pid) != os.getpgrp())


def _is_a_batch_script(task: Any) -> bool:
    """Its parent calls itself `slurmstepd: [JOB.batch]`."""
    return (parent := task.parent()) is not None and ".batch]" in " ".join(parent.cmdline())
