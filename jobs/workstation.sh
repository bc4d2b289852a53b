#!/usr/bin/env bash
# Runs nshmc on all the cores of this machine, with each rank and thread bound to its own.
#
#   jobs/workstation.sh [--threads N] denoise noisy.tif -o result.h5
#
# Ctrl-C leaves a checkpoint, however long that takes; plain mpirun allows it about a second.
set -euo pipefail
threads=1
if [[ ${1:-} == --threads ]]; then
    threads=${2:-}
    shift $(($# > 1 ? 2 : 1))
fi
cores=$(lscpu --parse=core,socket | grep -v '^#' | sort -u | wc -l)
allowed=$(env -u OMP_NUM_THREADS nproc)
cores=$((cores < allowed ? cores : allowed))
if (($# == 0)) || [[ ! $threads =~ ^[1-9][0-9]*$ ]] || ((threads > cores)); then
    echo "usage: $0 [--threads 1..$cores] COMMAND [ARGUMENT...]" >&2
    exit 2
fi
built=$(dirname "$0")/../build/release/nshmc
nshmc=${NSHMC:-$(command -v nshmc || echo "$built")}
binding=(--map-by "slot:PE=$threads" --bind-to core)
[[ $(mpirun --version) != *HYDRA* ]] || binding=(-bind-to "core:$threads") # MPICH

# In a session of its own, mpirun gets the USR1 below and not the terminal's Ctrl-C.
OMP_NUM_THREADS=$threads OMP_PLACES=cores OMP_PROC_BIND=close OMPI_MCA_plm=isolated \
    setsid mpirun -np $((cores / threads)) "${binding[@]}" "$nshmc" "$@" &
launcher=$!
warned=''
trap 'warned=yes' INT TERM HUP USR1
while kill -0 $launcher 2>/dev/null; do # a trap interrupts `wait`
    if [[ -z $warned ]]; then
        wait $launcher || true
    else # again and again, since mpirun drops the signal if it has no ranks yet
        kill -USR1 $launcher 2>/dev/null || true
        sleep 1 || true
    fi
done
wait $launcher
