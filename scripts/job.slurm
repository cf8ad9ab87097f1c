#!/bin/bash
#SBATCH --job-name=ldg
#SBATCH --ntasks=4
#SBATCH --time=02:00:00
#SBATCH --mem-per-cpu=2G
#SBATCH --requeue
#SBATCH --open-mode=append
# Usage, with ldg's environment active: sbatch job.slurm CONFIG DIR [OPTIONS OF ldg run]
# The same line starts the job, and continues it after a requeue or a failed node.
# Ask for sampler.chains (4 by default) times job.ranks_per_chain tasks: more are idle while sampling.

wall_seconds=${LDG_WALL_SECONDS:-6900}  # five minutes under --time, to checkpoint in
max_requeues=${LDG_MAX_REQUEUES:-10}
stopped_early=3

if [ $# -lt 2 ]; then
    echo "Usage: sbatch job.slurm CONFIG DIR [OPTIONS OF ldg run]" >&2
    exit 2
fi
config=$1 output=$2
shift 2

# study.h5 is no progress, since every start repeats the set-up.
stored_work() {
    find "$output/" -path '*/checkpoints/*' -name '*.h5' ! -name study.h5 2>/dev/null | sort
}

before=$(stored_work)
mpirun -n "$SLURM_NTASKS" ldg run "$config" -o "$output" --resume --set "job.wall_seconds=$wall_seconds" "$@"
status=$?
if [ "$status" -ne "$stopped_early" ]; then
    exit "$status"
elif [ "$(stored_work)" = "$before" ]; then
    echo "Not requeued: nothing new was stored in $wall_seconds s, so the set-up or the checks take longer." \
        "Raise both --time and LDG_WALL_SECONDS, and submit it again." >&2
elif [ "${SLURM_RESTART_COUNT:-0}" -ge "$max_requeues" ]; then
    echo "Not requeued: the job has been restarted $SLURM_RESTART_COUNT times." \
        "Submit it again to continue, or raise LDG_MAX_REQUEUES." >&2
else
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
