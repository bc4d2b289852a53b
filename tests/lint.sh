#!/usr/bin/env bash
# Runs one linter over the whole tree: tests/lint.sh TOOL. CTest calls it for each.
set -euo pipefail
cd "$(dirname "$0")/.."
build=${NSHMC_BUILD:-build/release}
venv=${NSHMC_TEST_VENV:-build/venv}

files() { find .ci examples include jobs src tests -type f \( "$@" \) -print0; }

case ${1:?name a tool} in
clang-format) files -name '*.[ch]' | xargs -0 clang-format --dry-run --Werror ;;
clang-tidy) # the analyser's default depth would take most of the tests' time
    files -name '*.c' | xargs -0 -n 8 -P "$(nproc)" clang-tidy --quiet -p "$build" \
        --extra-arg={-Xclang,-analyzer-config,-Xclang,max-nodes=10000}
    ;;
ruff) "$venv/bin/ruff" check --no-cache && "$venv/bin/ruff" format --no-cache --check ;;
mypy) "$venv/bin/mypy" --cache-dir "$build/mypy" ;;
shellcheck) files -name '*.sh' -o -path .ci/run | xargs -0 shellcheck -x ;;
*) echo "lint.sh: unknown tool '$1'" >&2 && exit 2 ;;
esac
