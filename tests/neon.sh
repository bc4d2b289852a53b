#!/usr/bin/env bash
# Cross-compiles the vector code for 64-bit Arm, and runs its unit tests under qemu. Debian's Arm
# libraries are unpacked in build/neon, and nothing is installed.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/neon
libraries=$work/root/usr/lib/aarch64-linux-gnu

fetch_libraries() {
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o APT::Sandbox::User="$(id -un)" -o Dir::State::lists="$work/lists"
        -o Dir::State::status=/dev/null -o Dir::Cache="$work/cache")
    mkdir -p "$work"/{lists/partial,cache,packages}
    "${apt[@]}" update
    (cd "$work/packages" && "${apt[@]}" download libsleef{3,-dev} libgsl-dev libcmocka{0,-dev})
    for package in "$work"/packages/*.deb; do
        dpkg-deb -x "$package" "$work/root"
    done
}

compile() {
    aarch64-linux-gnu-gcc -std=c11 -O2 -Wall -Wextra -Werror -fno-math-errno -ffp-contract=fast -fopenmp \
        -D_GNU_SOURCE -Isrc -Iinclude -Itests/unit -isystem "$work/root/usr/include" \
        -isystem "$work/root/usr/include/aarch64-linux-gnu" "$@"
}

[[ -f $libraries/libsleef.so ]] || fetch_libraries
rm -rf "$work/objects"
mkdir "$work/objects"
for source in src/*/*.simd.c; do
    object=$work/objects/$(basename "$source")
    compile -DSIMD_ISA=baseline -DSIMD_PRECISION=single -DSIMD_SINGLE=1 -c "$source" -o "$object.1.o"
    compile -DSIMD_ISA=baseline -DSIMD_PRECISION=double -DSIMD_SINGLE=0 -c "$source" -o "$object.2.o"
done
for name in base/{error,memory,random,simd} energy/{own,power,term} wavelet/filter{s,_bank} sampler/{fused,move,plain} stats/moments; do
    compile -c "src/$name.c" -o "$work/objects/${name#*/}.o"
done
for name in base/test_{lanes_math,noise} energy/test_power wavelet/test_filter_bank sampler/test_kernel stats/test_moments; do
    compile "tests/unit/$name.c" "$work"/objects/*.o -L"$libraries" -lsleef -lcmocka -l:libgsl.a \
        -l:libgslcblas.a -lm -o "$work/test"
    qemu-aarch64 -L /usr/aarch64-linux-gnu -E LD_LIBRARY_PATH="$libraries" "$work/test"
done
