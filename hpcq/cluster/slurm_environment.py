"""Which of the user's environment variables Slurm's commands may see. They override the directives of a script."""

import os
import re
from collections.abc import Collection, Sequence

# A job inherits the environment of sbatch. These describe the job that sbatch runs in, and would mislead the new one.
_OF_THIS_JOB = re.compile(r"SLURM_(?!CONF|CLUSTERS$|JWT$)|SLURMD_|SRUN_|PMI_|PMIX_(?!MCA_)")
# What is hpcq's to decide in every job: its shape, log and signals, and the answers of the commands that it reads.
_NEVER = re.compile(
    r"S(QUEUE|CANCEL|INFO)_"
    r"|SBATCH_(ARRAY_INX|ERROR|INPUT|JOB_NAME|NO_REQUEUE|OPEN_MODE|OUTPUT|REQUEUE|SIGNAL|WAIT)$"
    r"|SRUN_(CPUS_PER_TASK|ERROR|INPUT|OUTPUT|MULTI_PROG)$"
    r"|SLURM_(NTASKS|NPROCS|NNODES|NTASKS_PER_NODE|JOB_NUM_NODES|NODELIST|HOSTFILE|CPUS_PER_TASK|MEM_PER_\w+"
    r"|TIMELIMIT|SIGNAL|STD\w+MODE|OPEN_MODE|WORKING_DIR|REMOTE_CWD|WAIT|IMMEDIATE|RESTART_COUNT|ARRAY_\w+)$"
)


def slurm_environment(options: Sequence[str] = (), without: Collection[str] = ()) -> dict[str, str]:
    """For a command with these `options`. The rest, such as SBATCH_ACCOUNT, still fill in what the job leaves open."""
    inside = "SLURM_JOB_ID" in os.environ
    has_memory = any(re.match(r"--mem(-per-\w+)?=", option) for option in options)  # its three forms exclude each other
    return {
        name: value
        for name, value in os.environ.items()
        if not (name in without or _NEVER.match(name) or (inside and _OF_THIS_JOB.match(name)))
        and not (has_memory and name.startswith("SBATCH_MEM_PER_"))
    }
