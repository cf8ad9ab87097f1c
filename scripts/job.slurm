#!/bin/bash
#SBATCH --job-name=ldg
#SBATCH --ntasks=16
#SBATCH --time=02:00:00
#SBATCH --mem-per-cpu=2G
#SBATCH --requeue
# Usage, with ldg's environment active: sbatch job.slurm CONFIG DIR
# The same line starts the job, and continues it after a requeue or a failed node.

mpirun -n "$SLURM_NTASKS" ldg run "$1" -o "$2" --resume --set job.wall_seconds=6900
status=$?
if [ "$status" -eq 3 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
