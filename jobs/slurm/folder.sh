#!/usr/bin/env bash
# A folder of images as an array job, whose tasks share them out. IN/name gives OUT/name.h5, and any
# further arguments go to `nshmc denoise`. `--image mean.tif` gives OUT/name.mean.tif. Finished images
# are skipped when it is submitted again, and an array of one task does all that is left.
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

if ! program=$(command -v "${NSHMC:-nshmc}"); then
    echo "There is no ${NSHMC:-nshmc} to run: put nshmc on the PATH, or set NSHMC to its path." >&2
    exit 2
fi
[[ -e $program-slurm.sh ]] || program=$(realpath "$program")
# shellcheck source=jobs/nshmc-slurm.sh
source "$program-slurm.sh"
in=${1:?name the folder of images} out=${2:?name the folder for the results}
shift 2
if [[ $in -ef $out ]]; then
    echo "The results need a folder of their own." >&2
    exit 2
fi
pattern='.*\.(png|jpe?g|tiff?|fits?|fts|npy|h5|hdf5|nc|mrcs?)(\.gz|\.fz|\.bz2)?'
mapfile -d '' images < <(find -L "$(realpath -- "$in")" -maxdepth 1 -type f ! -name '.*' \
    -regextype posix-extended -iregex "$pattern" -print0 | LC_ALL=C sort -z)
if ((${#images[@]} == 0)); then
    echo "There are no images in $in." >&2
    exit 2
fi
# A task knows the others only by their count, their range and their step.
id=${SLURM_ARRAY_TASK_ID:-0} tasks=${SLURM_ARRAY_TASK_COUNT:-1} step=${SLURM_ARRAY_TASK_STEP:-1}
lowest=${SLURM_ARRAY_TASK_MIN:-$id} highest=${SLURM_ARRAY_TASK_MAX:-$id}
((step > 0)) || step=1
if ((highest - lowest != (tasks - 1) * step || (id - lowest) % step != 0)); then
    echo "An array with gaps would leave images out. Give a range, as in --array=0-$((tasks - 1))." >&2
    exit 2
fi

options=() picture=''
while (($#)); do
    case $1 in
    --image) picture=${2:?--image needs a name} && shift ;;
    --image=*) picture=${1#*=} ;;
    -o* | --output | --output=*) echo "The results are named after the images; remove $1." >&2 && exit 2 ;;
    *) options+=("$1") ;;
    esac
    shift
done
mkdir -p -- "$out"
((id != lowest)) || find -L "$(realpath -- "$in")" -maxdepth 1 -type f ! -name '.*' \
    -regextype posix-extended ! -iregex "$pattern" -printf 'Passing over %f, by its name.\n' >&2

status=0
for ((i = (id - lowest) / step; i < ${#images[@]}; i += tasks)); do
    stem=$out/${images[i]##*/}
    run_nshmc denoise "${images[i]}" --output="$stem.h5" ${picture:+"--image=$stem.${picture##*/}"} \
        "${options[@]}" || status=$?
done
exit $status
