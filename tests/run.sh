#!/usr/bin/env bash
# Installs what the tests need, builds, and runs the linters and all tests. Arguments go to CTest:
#
#   tests/run.sh -R wavelet
#
# Tests of other people's images run if NSHMC_TEST_DATA names a folder of them; see docs/testing.md.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=jobs/packages.sh
source jobs/packages.sh

packages=(libcmocka-dev clang-format clang-tidy libomp-dev shellcheck netcdf-bin python3-venv chromium locales time)
packages+=(clang g++ git groff-base dpkg-dev file) # for the package, and projects that use it
packages+=(libclang-rt-dev ninja-build)            # for the fuzzer, and for quicker builds
[[ $(uname -m) != x86_64 ]] || packages+=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user)
((EUID != 0)) || packages+=(slurmctld slurmd slurm-client munge iproute2) # their tests need root
install_packages "${packages[@]}"
install_python_packages build/venv -r tests/requirements.txt &
python_install=$!
export CMAKE_GENERATOR=Ninja
for preset in release sanitize; do
    cmake --preset $preset -DBUILD_TESTING=ON -DNSHMC_WERROR=ON >/dev/null
    cmake --build --preset $preset -j "$(nproc)" >/dev/null
done
wait $python_install

status=0
ctest --preset release -j "$(nproc)" "$@" || status=$?
ctest --preset sanitize -j "$(nproc)" --no-tests=ignore "$@" || status=$?
exit $status
