# shellcheck shell=bash
# Sourced by the scripts that set up a machine.

BUILD_PACKAGES=(
    gcc make cmake pkg-config libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libfftw3-dev
    libgsl-dev librandom123-dev libsleef-dev libpng-dev libtiff-dev libpopt-dev libinih-dev
    libjansson-dev libjpeg-dev libcfitsio-dev zlib1g-dev libfftw3-mpi-dev libexpat1-dev libbz2-dev
    wcslib-dev
)

# Installs what the build needs, and the Debian packages named, where any are missing.
install_packages() {
    local wanted=("${BUILD_PACKAGES[@]}" "$@") missing=() as_root=() package
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt-get here. If the build fails, install your system's versions of:" >&2
        echo "  ${wanted[*]}" >&2
        return
    fi
    for package in "${wanted[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) =~ (^|$'\n')installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null || ! { sudo -n true 2>/dev/null || sudo -v; }; then
            echo "Packages are missing, and installing them needs root. Ask for:" >&2
            echo "  apt-get install ${missing[*]}" >&2
            echo "Going on, in case they are installed some other way." >&2
            return
        fi
        as_root=(sudo)
    fi
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Builds the program in ROOT/build/release.
build_release() {
    (cd "$1" && cmake --preset release >/dev/null && cmake --build --preset release -j "$(nproc)" >/dev/null)
}

# Makes the Python environment VENV, if need be, and installs the rest of the arguments in it.
install_python_packages() {
    local venv=$1 python=/usr/bin/python3
    shift
    [[ -x $python ]] || python=python3
    [[ -x $venv/bin/pip ]] || "$python" -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check "$@"
}
