"""What tools/setup.sh decides, on a machine whose compilers, apt and pip are stand-ins."""

import shutil
import subprocess

import pytest

from tests.support import ROOT

#: Each program notes its call. The venv's mpi4py loads the system's MPI, unless it was compiled.
PROGRAMS = {
    "cc": "cat > /dev/null",
    "id": "echo 0",
    "apt-get": "",
    "pkg-config": '[ "$2" = hdf5-openmpi ] && [ -z "$NO_HDF5" ]',
    "grep": """case "$*" in
        */proc/cpuinfo) echo "flags: $PROCESSOR";; *) PATH=${PATH#*:} exec grep "$@";; esac""",
    "python3": """case "$*" in
        -VV) echo Python;;
        "-m venv"*) mkdir -p .venv/bin; cp "$0" .venv/bin/python; cp "${0%/*}/pip" .venv/bin;;
        *Get_library_version*) cat .venv/library 2>/dev/null || echo mpicc;; esac""",
    "pip": """case "$*" in
        list*) echo mpi4py==4;;
        wheel*) wanted=${*: -1}; echo "${MPICC##*/}" > "${*: -2:1}/${wanted/==/-}-any.whl";;
        install*/mpi4py-*.whl) cp "${*: -1}" .venv/library;; esac""",
}
COMPILERS = {
    "mpicc": "-I/usr/lib/x86_64-linux-gnu/openmpi/include -lmpi",
    "mpicc.mpich": "-I/usr/include/x86_64-linux-gnu/mpich -lmpich",
    "mpicc.site": "-I/opt/site/include -L/opt/site/lib -lmpi",
}
COMPILER = """if [ "$1" = -show ]; then echo gcc {flags}; else
    printf '#!/bin/sh\\necho {name}\\n' > "${{*: -1}}"; chmod +x "${{*: -1}}"; fi"""


@pytest.fixture
def make(tmp_path):
    """A function that runs make in a new checkout, and returns the calls that it led to."""
    checkout, programs, calls = tmp_path / "checkout", tmp_path / "bin", tmp_path / "calls"
    kernels = ["magdyn/spectral/kernels.pyx", "magdyn/spectral/loops.h"]
    for name in ["Makefile", "pyproject.toml", "setup.py", "tools/setup.sh", *kernels]:
        (checkout / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, checkout / name)
    programs.mkdir()
    scripts = {name: COMPILER.format(name=name, flags=flags) for name, flags in COMPILERS.items()}
    scripts |= {name.replace("mpicc", "mpirun"): "" for name in COMPILERS}
    for name, script in (PROGRAMS | scripts).items():
        note = f'echo "${{0##*/}} $* $LDFLAGS" >> "{calls}"'
        (programs / name).write_text(f"#!/bin/bash\n{note}\n{script}\n")
        (programs / name).chmod(0o755)

    def make(*words, status=0):
        calls.write_text("")
        env = {"PATH": f"{programs}:/usr/bin:/bin", "HOME": str(tmp_path)}
        result = subprocess.run(["make", *words], cwd=checkout, env=env, capture_output=True)
        assert result.returncode == status, result.stderr
        return calls.read_text().splitlines()

    return make


def compiled(calls):
    return [call.partition("==")[0].split()[-1] for call in calls if call.startswith("pip wheel")]


def installs(calls):
    return [call for call in calls if call.startswith(("pip", "apt-get"))]


def from_apt(calls):
    words = [word for call in calls if call.startswith("apt-get install") for word in call.split()]
    return [word for word in words[2:] if not word.startswith("-")]


def test_the_systems_mpi_needs_no_compiled_mpi4py_and_a_second_call_does_nothing(make):
    assert compiled(make("setup")) == ["shtns", "h5py"]
    assert installs(make("setup")) == []


def test_another_mpi_gets_its_own_mpi4py_and_loses_the_h5py_of_the_first(make):
    make("setup")
    calls = make("setup", "MPICC=mpicc.site")
    assert compiled(calls) == ["mpi4py", "shtns"]
    assert any("mpi4py==4  -Wl,-rpath,/opt/site/lib" in call for call in calls)
    assert any(call.startswith("pip uninstall") and "h5py" in call for call in calls)


@pytest.mark.parametrize(
    ("choice", "packages"),
    [
        ("MPICC=mpicc", ["libhdf5-openmpi-dev"]),
        ("MPICC=mpicc.mpich", ["libhdf5-mpich-dev"]),
        ("MPICC=mpicc.site", []),
        ("LOADEDMODULES=gcc", []),
    ],
)
def test_apt_is_asked_only_for_what_suits_the_mpi(make, choice, packages):
    assert from_apt(make("setup", "NO_HDF5=1", choice)) == packages


def test_a_misspelt_compiler_installs_nothing(make):
    assert installs(make("setup", "MPICC=mpicc.mpihc", status=2)) == []


@pytest.mark.parametrize("change", ["PROCESSOR=avx512", "LOADEDMODULES=fftw", "LDFLAGS=-L/fftw"])
def test_other_surroundings_get_their_own_build(make, change):
    make("setup")
    assert compiled(make("setup", change)) == ["shtns", "h5py"]


def test_the_first_processor_gets_its_build_back_from_the_cache(make):
    (first,) = (call for call in make("setup") if "shtns-" in call)
    make("setup", "PROCESSOR=avx512")
    calls = make("setup")
    assert (first in calls, compiled(calls)) == (True, [])


def test_a_run_keeps_the_chosen_mpi_until_other_modules_are_loaded(make):
    make("setup", "MPICC=mpicc.mpich")
    calls = make("run")
    assert installs(calls) == []
    assert calls[-1].startswith("mpirun.mpich -n 2")
    assert make("run", "LOADEDMODULES=openmpi")[-1].startswith("mpirun -n 2")
