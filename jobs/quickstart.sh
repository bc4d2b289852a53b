#!/usr/bin/env bash
# Installs what is missing, builds nshmc, and denoises IMAGE or else a noisy phantom.
#
#   jobs/quickstart.sh [IMAGE]
#
# The pictures go to a new folder under results/, in the current directory.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=jobs/packages.sh
source "$root/jobs/packages.sh"
if (($# > 1)) || [[ ${1:-} == -h || ${1:-} == --help ]]; then
    echo "usage: $0 [IMAGE]" >&2
    exit 2
fi

nshmc=${NSHMC:-$root/build/release/nshmc}
if [[ -z ${NSHMC:-} ]]; then
    # shellcheck disable=SC2119 # the build's own packages are enough
    install_packages
    echo "Building $nshmc" >&2
    build_release "$root"
fi

mkdir -p results
folder=$(mktemp -d "results/$(date +%Y%m%d-%H%M%S)-XXX")
chmod "$(umask -S)" "$folder"
trap 'rmdir "$folder" 2>/dev/null || true' EXIT
image=${1:-$folder/noisy.tif}
if (($# == 0)); then
    "$nshmc" degrade phantom:512 -o "$folder/clean.png"
    "$nshmc" degrade phantom:512 -o "$folder/noisy.png" --sigma 25
    "$nshmc" degrade phantom:512 -o "$image" --sigma 25
fi

# This run stays on one machine, so Open MPI needs no ssh; and root is let in, as in a container.
OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_plm=isolated \
    mpirun -np 2 --oversubscribe --bind-to none \
    "$nshmc" denoise -o "$folder/result.h5" --image "$folder/denoised.png" -- "$image"
(($#)) || "$nshmc" compare "$folder/clean.png" "$folder/denoised.png"

echo "The pictures are in $folder; result.h5 there has the error bars."
