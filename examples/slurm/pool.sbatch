#!/bin/bash
#SBATCH --job-name=leadline-pool
#SBATCH --nodes=1
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#
# A pool of workers inside one allocation: one on each node, with a run on each of its CPUs.
#
#   export LEADLINE_SERVER=http://login1:8000 LEADLINE_TOKEN=...
#   sbatch --nodes=4 pool.sbatch study.toml
#
# Further arguments go to `leadline worker`.
set -euo pipefail

# Seconds until the allocation ends, from squeue's [days-][hours:]minutes:seconds.
left=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L)
if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    part=("${BASH_REMATCH[@]}")
    seconds=$((((10#${part[2]:-0} * 24 + 10#${part[4]:-0}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
    export LEADLINE_MAX_TIME=$((seconds > 60 ? seconds - 30 : seconds / 2 + 1))
fi

# Give the nodes back when there has been no work for this many seconds.
export LEADLINE_MAX_IDLE=${LEADLINE_MAX_IDLE:-300}

exec srun --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 \
    --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    leadline worker --concurrency "$SLURM_CPUS_PER_TASK" "$@"
