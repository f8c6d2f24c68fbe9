#!/bin/bash
# A survey shared among array tasks, which all write one result file. Task k of n runs shots k, k + n, k + 2n, ...
#     sbatch slurm/array.sbatch JOB [FLAGS of hpcq run]
#SBATCH --job-name=hpcq-array
#SBATCH --array=0-3
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

srun --mpi=none --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    hpcq run "$@" --shots "$SLURM_ARRAY_TASK_ID-:$SLURM_ARRAY_TASK_COUNT"
status=$?

# 75: stopped cleanly, and the same command resumes. Only this task queues again.
if [ $status = 75 ]; then exec scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"; fi
exit $status
