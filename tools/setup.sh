#!/usr/bin/env bash
# Build .venv/ with magdyn, mpi4py, SHTns and an h5py that can use MPI.
#
# The MPI, HDF5 and FFTW in the environment are used as they are. Only where one is missing, and
# no environment module is loaded, does apt install it. Compiled wheels are kept between checkouts.
# If neither the sources nor the surroundings have changed, nothing is done.
set -euo pipefail
cd "$(dirname "$0")/.."

# What was chosen once holds for later calls, until other modules are loaded.
CHOICES=(PYTHON MPICC HDF5_DIR CC CFLAGS CPPFLAGS LDFLAGS)
modules="# modules: ${LOADEDMODULES:-}"
# shellcheck disable=SC1091
if grep -qsxF "$modules" .venv/choices; then . .venv/choices; fi
choices=$(
    echo "$modules"
    for name in "${CHOICES[@]}"; do
        [ -z "${!name:-}" ] || printf 'export %s=${%s-%q}\n' "$name" "$name" "${!name}"
    done
)

PYTHON=${PYTHON:-python3}
MPICC=${MPICC:-mpicc}
H5PY_VERSION=3.16.0
SHTNS_VERSION=3.7.5

say() { echo "setup: $*" >&2; }
fail() { say "$*"; exit 1; }
have() { command -v "$1" >/dev/null; }

have_fftw() {
    # shellcheck disable=SC2086
    printf '#include <fftw3.h>\nint main(void){fftw_cleanup();}' |
        "${CC:-cc}" ${CPPFLAGS:-} ${CFLAGS:-} -x c - ${LDFLAGS:-} -lfftw3 -o /dev/null 2>/dev/null
}

# Print "openmpi" or "mpich" if the MPI is the distribution's, whose HDF5 suits no other.
packaged_mpi() {
    [[ $("$MPICC" -show 2>/dev/null) =~ -I/usr/(lib|include)[^\ ]*/(openmpi|mpich) ]] &&
        echo "${BASH_REMATCH[2]}"
}

# Print the assignment that points h5py's build at a parallel HDF5, or fail if there is none.
parallel_hdf5() {
    local root flavour wrapper
    wrapper=$(command -v h5pcc || true)
    for root in "${HDF5_DIR:-}" "${HDF5_ROOT:-}" "${EBROOTHDF5:-}" "${wrapper%/bin/h5pcc}"; do
        if grep -qs 'define H5_HAVE_PARALLEL 1' "$root/include/H5pubconf.h"; then
            echo "HDF5_DIR=$root"
            return
        fi
    done
    flavour=$(packaged_mpi) && pkg-config --exists "hdf5-$flavour" 2>/dev/null &&
        echo "HDF5_PKGCONFIG_NAME=hdf5-$flavour"
}

# A wheel is good for one MPI, HDF5, FFTW and processor (SHTns compiles with -march=native).
surroundings() {
    "$MPICC" -show || true
    echo "$(parallel_hdf5) ${LOADEDMODULES:-}${CC:-}${CFLAGS:-}${CPPFLAGS:-}${LDFLAGS:-}"
    grep -m1 -E '^(flags|Features)' /proc/cpuinfo || uname -m
}

fingerprint() {
    {
        "$PYTHON" -VV || true
        surroundings
        cat pyproject.toml setup.py tools/setup.sh magdyn/spectral/kernels.pyx magdyn/spectral/loops.h
    } 2>&1 | cksum
}

install_missing_packages() {
    local missing=() as_root=() flavour
    have "${CC:-cc}" || missing+=(build-essential)
    have pkg-config || missing+=(pkg-config)
    if ! have "$MPICC"; then
        [ "$MPICC" = mpicc ] || fail "MPICC=$MPICC is not a program"
        missing+=(openmpi-bin libopenmpi-dev libhdf5-openmpi-dev)
    elif flavour=$(packaged_mpi) && ! parallel_hdf5 >/dev/null; then
        missing+=("libhdf5-$flavour-dev")
    fi
    have_fftw || missing+=(libfftw3-dev)
    "$PYTHON" -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    "$PYTHON" -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' \
        2>/dev/null || missing+=(python3-dev)
    [ ${#missing[@]} -gt 0 ] && [ -z "${LOADEDMODULES:-}" ] && have apt-get || return 0
    if [ "$(id -u)" != 0 ]; then
        # Ask for a password only where nothing can be built without one.
        if have "$MPICC" && have_fftw; then as_root=(sudo -n); else as_root=(sudo); fi
        "${as_root[@]}" true 2>/dev/null || { say "cannot install ${missing[*]} without root"; return 0; }
    fi
    say "installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# build_wheel NAME VERSION [VARIABLE=VALUE]...: compile once into the cache, then install.
build_wheel() {
    local name=$1 version=$2
    shift 2
    if ! compgen -G "$wheels/$name-$version-*.whl" >/dev/null; then
        say "compiling $name $version (once per machine)"
        env -u CUDA_PATH "$@" .venv/bin/pip wheel -q --no-cache-dir --no-deps --no-build-isolation \
            --no-binary "$name" --wheel-dir "$wheels" "$name==$version"
    fi
    .venv/bin/pip install -q --no-deps --force-reinstall "$wheels/$name-$version"-*.whl
}

# Print the library that a program from MPICC runs with, in that library's own words.
library_of_mpicc() {
    cat > .venv/which_mpi.c <<'END'
#include <mpi.h>
#include <stdio.h>
int main(void) {
    char text[MPI_MAX_LIBRARY_VERSION_STRING];
    int length;
    MPI_Get_library_version(text, &length);
    return puts(text) < 0;
}
END
    # shellcheck disable=SC2086
    "$MPICC" .venv/which_mpi.c $mpi_ldflags -o .venv/which_mpi && .venv/which_mpi
}

library_of_mpi4py() {
    .venv/bin/python -c 'import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI
print(MPI.Get_library_version().rstrip("\0"))' 2>/dev/null
}

# mpi4py's own wheel loads the first MPI that it finds. Compile one only if that is not MPICC's.
install_mpi4py() {
    local version wanted
    version=$(.venv/bin/pip list --format=freeze 2>/dev/null | sed -n 's/^mpi4py==//p')
    wanted=$(library_of_mpicc) || fail "$MPICC cannot build a program that runs here"
    [ "$(library_of_mpi4py)" != "$wanted" ] || return 0
    # Optimised, it takes many minutes and gigabytes to compile.
    build_wheel mpi4py "$version" MPICC="$MPICC" CFLAGS="-O0 -g0" LDFLAGS="$mpi_ldflags"
    [ "$(library_of_mpi4py)" = "$wanted" ] ||
        fail "mpi4py does not load the MPI of $MPICC: look for another in LD_LIBRARY_PATH"
}

# The launcher of `make run` is the one beside the compiler, as mpirun.mpich is for mpicc.mpich.
write_launcher() {
    local compiler name launcher
    compiler=$(command -v "$MPICC")
    name=${compiler##*/}
    launcher=${compiler%/*}/mpirun${name#mpicc}
    have "$launcher" || launcher=mpirun
    printf '#!/usr/bin/env bash\nexec %q "$@"\n' "$launcher" > .venv/mpirun
    chmod +x .venv/mpirun
}

[ "$(cat .venv/ready 2>/dev/null)" != "$(fingerprint)" ] || exit 0

install_missing_packages
"$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "magdyn needs Python 3.11 or later: run 'make setup PYTHON=python3.11'"
have "$MPICC" || fail "no MPI compiler: load an MPI module, install Open MPI, or set MPICC"
have_fftw || fail "no FFTW: load its module, install libfftw3-dev, or set CPPFLAGS and LDFLAGS"

rm -f .venv/ready
[ -x .venv/bin/pip ] && [ "$(.venv/bin/python -VV)" = "$("$PYTHON" -VV)" ] ||
    "$PYTHON" -m venv --clear .venv
echo "$choices" > .venv/choices
.venv/bin/pip install -q numpy scipy mpi4py "cython<4" pkgconfig "setuptools>=77" packaging wheel

key=$({
    .venv/bin/python -VV
    .venv/bin/pip list --format=freeze 2>/dev/null | grep -E '^(numpy|mpi4py)=='
    surroundings
} 2>&1 | cksum | cut -d' ' -f1)
wheels=${XDG_CACHE_HOME:-$HOME/.cache}/magdyn/wheels/$key
mkdir -p "$wheels"

# Not every MPICC records where its library is, and a program then loads the system's.
mpi_ldflags=${LDFLAGS:-}
for word in $("$MPICC" -show 2>/dev/null); do
    if [[ $word = -L/* ]]; then mpi_ldflags+=" -Wl,-rpath,${word#-L}"; fi
done

install_mpi4py
build_wheel shtns $SHTNS_VERSION
if hdf5=$(parallel_hdf5); then
    build_wheel h5py $H5PY_VERSION CC="$MPICC" HDF5_MPI=ON "$hdf5" CFLAGS="-O1 -g0" \
        LDFLAGS="$mpi_ldflags"
else
    .venv/bin/pip uninstall -qqy h5py  # it may be bound to another MPI
    say "no parallel HDF5 found (set HDF5_DIR): checkpoints will be written through rank 0"
fi
.venv/bin/pip install -q --no-build-isolation --editable '.[dev]'
write_launcher
fingerprint > .venv/ready
say "done"
