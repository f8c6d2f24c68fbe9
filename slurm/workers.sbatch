#!/bin/bash
# A survey on Dask workers. This small job hands out the shots; each worker is a job of its own, as the job file's
# [slurm] table describes, and is replaced when its wall time ends or its node fails.
#     sbatch slurm/workers.sbatch JOB [FLAGS of hpcq run]
#SBATCH --job-name=hpcq-survey
#SBATCH --ntasks=1
#SBATCH --time=12:00:00

exec hpcq run --scheduler slurm --workers 2 "$@"
