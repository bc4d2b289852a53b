#!/usr/bin/env bash
# Fuzzes our parsers under ASan and UBSan, from a fixed seed: tests/fuzz/run.sh [RUNS [TARGET...]]
# An input that fails is left in build/sanitize/fuzz.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=jobs/packages.sh
source jobs/packages.sh
runs=${1:-2000000}
targets=("${@:2}")
((${#targets[@]})) || targets=(headers names values config circles stars sky mrc fits descriptions checksum matrices)

if [[ -z ${NSHMC_BUILD:-} ]]; then # CTest has built it already
    install_packages clang libomp-dev libclang-rt-dev libcmocka-dev
    cmake --preset sanitize >/dev/null
    cmake --build --preset sanitize -j "$(nproc)" --target fuzz_parsers nshmc_program >/dev/null
fi

rm -rf build/sanitize/fuzz
mkdir -p build/sanitize/fuzz/{files,headers,names,values,config,circles,stars,sky,mrc,fits,descriptions,checksum,matrices}
cd build/sanitize/fuzz
export ASAN_OPTIONS=allocator_may_return_null=1:intercept_tls_get_addr=0
for extension in h5 tif fits npy mrc; do
    ../nshmc degrade phantom:8 -o files/a.$extension
done
cp files/a.npy headers/
cp files/a.mrc mrc/
cp files/a.npy ../../../tests/fuzz/csr.npz matrices/
printf '%s\n' '%%MatrixMarket matrix coordinate complex hermitian' '% a' '3 3 2' '1 1 1 0' '3 2 1D0 -2' >matrices/listed
printf '%s\n' '%%MatrixMarket matrix array real skew-symmetric' '3 3' 1 2 3 >matrices/array
printf 'MM\0*\0\0\0\10\0\1\1\22\0\3\0\0\0\1\0\6' >headers/exif
for name in a.h5:image a.tif:0 a.fits:PRIMARY,1 gaussian:1.5 box:3; do
    printf %s $name >"names/$name"
done
printf 1,0.25 >values/pair
printf 1:5,:3,2: >values/crop
printf 'Micro meters' >values/unit
printf '[a]\r\nSigma = "2.5" # x\npsf = %s\nlambda_prior: 1,2\nseed=7\n' "\$'a\\x01'" >config/plain
iconv -t UTF-16 config/plain >config/wide
printf 'Stars\nx;y;r\n"1,5";2;3 # a\n' >circles/plain
printf '#  1 X_IMAGE a [pixel]\n#  3 Y_IMAGE b\n#  4 RADIUS\n1 2 3 4\n' >circles/numbered
printf '# - {name: r, unit: pix}\nname\tx (px)\ty_px\tr\n\tpix\tpix\tpix\n--\na b\t1\t2\t3\n' >circles/units
printf 'id,RA (h:m:s),dec,r\n1,01:00:00.5,-0d10m3s,4"\n2,1 0 1,+0.2,1 arcmin\n' >circles/sky
printf '%s\n' 'global include=1 font="a b"' 'fk5;circle(1:00:00,+0:10:00,30") # text={2}' 'galactic' \
    'circle 127d -1.09r 2i' 'physical; circle(1,2,3p)' >circles/ds9
cp circles/* stars/
printf 'image\nx point 1 2 # text={7}\n' >stars/points
printf '%s\n' "CTYPE1  = 'RA---TAN-SIP'" "CTYPE2  = 'DEC--TAN-SIP'" 'CRVAL1  = 1D0' 'CD1_1   = -1E-3' 'CD2_2   = 1E-3' \
    'A_ORDER = 2' 'B_ORDER = 2' 'A_2_0   = 1E-4' 'B_1_1   = 1E-4' 'PV1_1   = 1' 'PV2_1   = 1' 'EQUINOX = 2000' \
    "CUNIT1  = 'deg'" >sky/sip
sed s/-SIP// sky/sip >sky/tpv
{ sed s/TAN-SIP/TNX/ sky/sip && printf "WAT%s = \"3. 2. 1. 0. -1 1 -1 1 0 0.01 \"'\n" "1_001= 'lngcor" "2_001= 'latcor"; } >sky/tnx
printf '%s\n' "CTYPE1  = 'RA---TAN'" "CTYPE2  = 'DEC--TAN'" 'CRPIX1  = 1D0' 'CRPIX2  = 1' 'CD1_1   = -1' 'CD2_2   = 2' \
    "CUNIT1  = 'mas'" "CTYPE3  = 'Z'" 'CDELT3  = 2' 'GAINA   = 2' 'OVERSAMP= 2' "CPDIS1  = 'Lookup'" "DATASEC = '[1:2]'" '' \
    "EXTNAME = 'A.MASK'" 'MP_BAD  = 3' '' "EXTTYPE = 'VARIANCE'" '' "EXTNAME = 'WCSDVARR'" 'CRVAL1  = 0' >fits/cards
printf 'ImageJ=1.5\nimages=6\nchannels=2\nslices=3\nframes=1\nunit=\\u00B5m\nspacing=2\nfinterval=1\ncf=0\nc0=1\nc1=2\n' \
    >descriptions/imagej
printf 'ImageJ=1.5\nslices=6\nunit=nm\nyunit=um\nxorigin=2\ninverty=true\n' >descriptions/origin
printf '%s' '<OME UUID="urn:uuid:1"><Objective ID="a"/><Image><ObjectiveSettings ID="a" Medium="Oil"/>' \
    '<Pixels DimensionOrder="XYZCT" SizeZ="2" SizeC="2" PhysicalSizeX="1" PhysicalSizeY="1"><Channel Name="a"/>' \
    '<TiffData IFD="1" FirstC="1" PlaneCount="2"><UUID FileName="b">urn:uuid:1</UUID></TiffData>' \
    '<Plane TheZ="0" PositionX="3"/></Pixels></Image><Image><Pixels DimensionOrder="XYZCT" SizeZ="2"/></Image></OME>' \
    >descriptions/series
printf '{"shape": [2, 3, 1, 2], "axes": "TZYX"} ' >descriptions/tifffile
printf '%s' '<?xml version="1.0"?><OME><Instrument><Objective LensNA="1.4" Immersion="Oil"/></Instrument><Image>' \
    '<Pixels DimensionOrder="XYCZT" SizeX="2" SizeY="1" SizeC="2" SizeZ="3" SizeT="1" PhysicalSizeZ="2" ' \
    'PhysicalSizeZUnit="nm"><Channel Name="a" EmissionWavelength="500"/><Channel Name="b"/></Pixels></Image></OME>' \
    >descriptions/ome
printf 'nshmc checkpoint, format 1, 0 more bytes, CRC-32 00000000\n' >checksum/empty
truncate -s 512 checksum/empty

cd files
for target in "${targets[@]}"; do
    FUZZ_TARGET=$target ../../tests/fuzz_parsers -seed=1 -runs="$runs" -max_len=1536 \
        -artifact_prefix=../ "../$target" 2>"../$target.log" || { tail -40 "../$target.log" && exit 1; }
    echo "$target: $(tail -1 "../$target.log")"
done
