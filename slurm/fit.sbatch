#!/bin/bash
# A fit of the weighting function, with its restarts spread over the CPUs of one node.
#     sbatch slurm/fit.sbatch --band 1 200 --mechanisms 5 --cost paper --restarts 64 --output weights.h5
#SBATCH --job-name=hpcq-fit
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --time=00:30:00

exec hpcq fit --workers "$SLURM_CPUS_PER_TASK" "$@"
