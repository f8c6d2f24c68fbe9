#!/bin/bash
# Each shot in turn across two nodes. Five minutes before the wall time it checkpoints, and the job queues again.
#     sbatch slurm/shot.sbatch JOB [FLAGS of hpcq run]
#SBATCH --job-name=hpcq-shot
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# pmix is for Open MPI and pmi2 for MPICH: `hpcq doctor` names the one to use.
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="$SLURM_CPUS_PER_TASK" hpcq run "$@"
status=$?

# 75: stopped cleanly, and the same command resumes.
if [ $status = 75 ]; then exec scontrol requeue "$SLURM_JOB_ID"; fi
exit $status
