#!/bin/sh
# Runs one fadekey study as a Slurm job array, a shard for each task:
#
#   sbatch --array=1-64 configs/slurm-array.sh deep fer --list 128 --p 0.04,0.05 --frames 1e9
#   fadekey fer merge deep/shard-*.json -o deep.csv -o deep.svg
#
# The first argument is a folder that all nodes share; the rest is a fer or sweep command.
# Each shard is its own checkpoint, so a task that is requeued or submitted again goes on where
# it stopped. To submit only some tasks again, give their total: SHARDS=64 sbatch --array=7,12 ...
# FADEKEY names the program if it is not on the PATH.
#
#SBATCH --job-name=fadekey
#SBATCH --array=1-16
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=fadekey-%A_%a.log
set -eu

if [ $# -lt 2 ] || [ -z "${SLURM_ARRAY_TASK_ID:-}" ]; then
	echo "usage: sbatch --array=1-N slurm-array.sh FOLDER fer|sweep ARGUMENT..." >&2
	exit 2
fi
if [ -z "${SHARDS:-}" ] && [ "$SLURM_ARRAY_TASK_MAX" -ne "$SLURM_ARRAY_TASK_COUNT" ]; then
	echo "the array must be 1-N, or else SHARDS must give N" >&2
	exit 2
fi
folder=$1
shift
mkdir -p "$folder"

# With exec, the SIGTERM at the time limit reaches fadekey, which then saves its checkpoint.
exec "${FADEKEY:-fadekey}" "$@" \
	--shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
	--threads "${SLURM_CPUS_PER_TASK:-1}" \
	--checkpoint "$folder/shard-$SLURM_ARRAY_TASK_ID.json"
