#!/usr/bin/env bash
# A folder of images as an array job, whose tasks share them out. IN/name gives OUT/name.h5, and any
# further arguments go to `nshmc denoise`. Finished images are skipped when it is submitted again.
#
#   sbatch folder.sh IN OUT [OPTION...]
#
# Set the account and the modules. Options of sbatch on its command line override those below.
#SBATCH --account=CHANGE_ME
#SBATCH --job-name=nshmc-folder
#SBATCH --array=0-15
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
# Five minutes before the wall time, write a checkpoint and go back in the queue.
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Load the MPI and HDF5 that nshmc was built with, and put nshmc on the PATH:
# module load gcc openmpi hdf5 nshmc

# shellcheck source=jobs/nshmc-slurm.sh
source "${NSHMC:-nshmc}-slurm.sh"
in=${1:?name the folder of images} out=${2:?name the folder for the results}
shift 2
if [[ $in -ef $out ]]; then
    echo "The results need a folder of their own." >&2
    exit 2
fi
pattern='.*\.(png|jpe?g|tiff?|fits?|fts|npy|h5|hdf5)(\.gz|\.fz)?'
mapfile -d '' images < <(find -L "$(realpath -- "$in")" -maxdepth 1 -type f ! -name '.*' \
    -regextype posix-extended -iregex "$pattern" -print0 | LC_ALL=C sort -z)
if ((${#images[@]} == 0)); then
    echo "There are no images in $in." >&2
    exit 2
fi
mkdir -p -- "$out"

status=0
first=$(((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN) / ${SLURM_ARRAY_TASK_STEP:-1}))
for ((i = first; i < ${#images[@]}; i += SLURM_ARRAY_TASK_COUNT)); do
    run_nshmc denoise "${images[i]}" --output="$out/${images[i]##*/}.h5" "$@" || status=$?
done
exit $status
