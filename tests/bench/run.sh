#!/usr/bin/env bash
# Installs the peers, builds, and runs one benchmark: tests/bench/run.sh NAME [ARGUMENT...]
# Each prints Markdown tables, which the docs quote.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=jobs/packages.sh
source "$root/jobs/packages.sh"
script=$root/tests/bench/${1:-}.py
if [[ ! -f $script ]]; then
    echo "usage: $0 NAME, where tests/bench/NAME.py is a benchmark" >&2
    exit 2
fi
shift

install_packages python3-venv time
install_python_packages "$root/build/venv" -r "$root/tests/requirements.txt"
[[ ! -f ${script%.py}.txt ]] || install_python_packages "$root/build/venv" -r "${script%.py}.txt"
build_release "$root"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
PYTHONPATH=$root/tests/support:$root/build/release/python \
    "$root/tests/environment.sh" "$root/build/venv/bin/python" "$script" "$@"
