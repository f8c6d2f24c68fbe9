"""Recognises a command typed into the shell of `srun --pty`, which inherits a launcher's variables and is no rank."""

import os

_OF_A_LAUNCHER = ("PMI_", "PMIX_RANK", "PMIX_NAMESPACE", "MPI_LOCAL", "OMPI_COMM_WORLD")


def typed_into_srun_shell() -> bool:
    """False for `srun --pty hpcq ...`, whose tasks all run the command, and under a launcher typed into the shell."""
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    import psutil

    own = {name: value for name, value in os.environ.items() if name.startswith(_OF_A_LAUNCHER)}
    try:
        task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        if task.terminal() is None:  # only the first task of `srun --pty` has one
            return False
        words, inherited = task.cmdline(), task.environ()
        # A shell or Python at its prompt was given nothing to run, and a shell makes a process group of each command.
        prompts = all(word.startswith("-") for word in words[1:]) or os.getpgid(task.pid) != os.getpgrp()
    except (KeyError, ValueError, OSError, psutil.Error):  # as in a container, from which the task is hidden
        return os.environ.get("SLURM_PROCID", "0") == "0" and not any(
            name.startswith(("MPI_", "OMPI_")) for name in own
        )
    return prompts and all(inherited.get(name) == value for name, value in own.items())
