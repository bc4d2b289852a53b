#!/usr/bin/env bash
# One large image over several nodes, with ranks and threads. The arguments are nshmc's, and its
# --dry-run shows the memory that it needs:
#
#   sbatch large-image.sh denoise mosaic.fits -o mosaic.h5
#
# Set the account and the modules. Options of sbatch on its command line override those below.
#SBATCH --account=CHANGE_ME
#SBATCH --job-name=nshmc-large-image
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
# Five minutes before the wall time, write a checkpoint and go back in the queue.
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Load the MPI and HDF5 that nshmc was built with, and put nshmc on the PATH:
# module load gcc openmpi hdf5 nshmc

if ! program=$(command -v "${NSHMC:-nshmc}"); then
    echo "There is no ${NSHMC:-nshmc} to run: put nshmc on the PATH, or set NSHMC to its path." >&2
    exit 2
fi
[[ -e $program-slurm.sh ]] || program=$(realpath "$program")
# shellcheck source=jobs/nshmc-slurm.sh
source "$program-slurm.sh"
run_nshmc "$@"
