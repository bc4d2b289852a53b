#!/usr/bin/env bash
# Reruns the paper's experiments, prints their tables, and draws their figures in FOLDER.
#
#   jobs/paper/run.sh [FOLDER] [--seeds N]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=jobs/packages.sh
source "$root/jobs/packages.sh"

if [[ -z ${NSHMC:-} ]]; then
    install_packages python3-venv
    install_python_packages "$root/build/venv" h5py matplotlib scipy
    build_release "$root"
fi
export NSHMC=${NSHMC:-$root/build/release/nshmc} PYTHONPATH=$root/src/python
exec "${NSHMC_PYTHON:-$root/build/venv/bin/python}" -B "$root/jobs/paper/main.py" "$@"
