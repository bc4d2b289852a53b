#!/usr/bin/env bash
# Fuzzes our parsers under ASan and UBSan, from a fixed seed: tests/fuzz/run.sh [RUNS [TARGET...]]
# An input that fails is left in build/fuzz/work.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=jobs/packages.sh
source jobs/packages.sh
runs=${1:-2000000}
targets=("${@:2}")
((${#targets[@]})) || targets=(headers names values config circles mrc descriptions seal)

install_packages clang libomp-dev libclang-rt-dev libcmocka-dev
cmake -S . -B build/fuzz -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=Debug -DBUILD_TESTING=ON \
    -DNSHMC_SANITIZE=ON -DNSHMC_FUZZ=ON -DCMAKE_C_FLAGS="-fsanitize=fuzzer-no-link -Wno-pass-failed" >/dev/null
cmake --build build/fuzz -j "$(nproc)" --target fuzz_parsers nshmc_program >/dev/null

rm -rf build/fuzz/work
mkdir -p build/fuzz/work/{files,headers,names,values,config,circles,mrc,descriptions,seal}
cd build/fuzz/work
export ASAN_OPTIONS=allocator_may_return_null=1:intercept_tls_get_addr=0
for extension in h5 tif fits npy mrc; do
    ../nshmc degrade phantom:8 -o files/a.$extension
done
cp files/a.npy headers/
cp files/a.mrc mrc/
printf 'MM\0*\0\0\0\10\0\1\1\22\0\3\0\0\0\1\0\6' >headers/exif
for name in a.h5:image a.tif:0 a.fits:PRIMARY,1 gaussian:1.5 box:3; do
    printf %s $name >"names/$name"
done
printf 1,0.25 >values/pair
printf '[a]\r\nSigma = "2.5" # x\npsf = %s\nlambda_prior: 1,2\nseed=7\n' "\$'a\\x01'" >config/plain
iconv -t UTF-16 config/plain >config/wide
printf 'Stars\nx;y;r\n"1,5";2;3 # a\n' >circles/plain
printf 'ImageJ=1.5\nimages=6\nchannels=2\nslices=3\nframes=1\nunit=\\u00B5m\nspacing=2\nfinterval=1\ncf=0\nc0=1\nc1=2\n' \
    >descriptions/imagej
printf '{"shape": [2, 3, 1, 2], "axes": "TZYX"} ' >descriptions/tifffile
printf '%s' '<?xml version="1.0"?><OME><Instrument><Objective LensNA="1.4" Immersion="Oil"/></Instrument><Image>' \
    '<Pixels DimensionOrder="XYCZT" SizeX="2" SizeY="1" SizeC="2" SizeZ="3" SizeT="1" PhysicalSizeZ="2" ' \
    'PhysicalSizeZUnit="nm"><Channel Name="a" EmissionWavelength="500"/><Channel Name="b"/></Pixels></Image></OME>' \
    >descriptions/ome
printf 'nshmc checkpoint, format 1, 0 more bytes, CRC-32 00000000\n' >seal/empty
truncate -s 512 seal/empty

cd files
for target in "${targets[@]}"; do
    FUZZ_TARGET=$target ../../tests/fuzz_parsers -seed=1 -runs="$runs" -max_len=1536 \
        -artifact_prefix=../ "../$target" 2>"../$target.log" || { tail -40 "../$target.log" && exit 1; }
    echo "$target: $(tail -1 "../$target.log")"
done
