# shellcheck shell=bash
# Installed beside nshmc, and sourced by the job scripts in slurm/.
#
# They ask SLURM for a USR1 before the wall time. The run then writes a checkpoint, and the job goes
# back in the queue, at most NSHMC_REQUEUES (20) times. NSHMC_MPI (pmix) is srun's --mpi.

export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
warned='' cancelled='' launcher=''
trap 'warned=yes; [[ -z $launcher ]] || kill -USR1 "$launcher" 2>/dev/null || true' USR1
# On scancel or pre-emption the ranks get their own TERM, and need this shell to wait for them.
trap 'cancelled=yes' TERM

requeue_and_exit() {
    local job=$SLURM_JOB_ID
    # An array's own number would requeue all its tasks.
    [[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    if ((${SLURM_RESTART_COUNT:-0} < ${NSHMC_REQUEUES:-20})); then
        echo "Going back in the queue." >&2
        scontrol requeue "$job"
    else
        echo "The job has been requeued as often as allowed; submit it again to go on." >&2
    fi
    exit 75
}

# Runs `nshmc COMMAND --resume ARGUMENT...` on the job's tasks. It returns only if the run finished
# or failed.
run_nshmc() {
    local status=0
    [[ -z $warned ]] || requeue_and_exit
    srun --mpi="${NSHMC_MPI:-pmix}" --cpus-per-task="$OMP_NUM_THREADS" \
        "${NSHMC:-nshmc}" "$1" --resume "${@:2}" &
    launcher=$!
    while kill -0 "$launcher" 2>/dev/null; do # a trap interrupts `wait`
        if [[ -z $warned ]]; then
            wait "$launcher" || true
        elif sleep 1; then # a launcher drops the signal if it has no ranks yet
            kill -USR1 "$launcher" 2>/dev/null || true
        fi
    done
    wait "$launcher" || status=$?
    launcher=''
    [[ -z $cancelled ]] || exit 75
    # Ranks that are warned before they can listen die of it, and the last checkpoint stands.
    if ((status == 75)) || [[ -n $warned && $status -gt 2 ]]; then
        requeue_and_exit
    fi
    return "$status"
}
