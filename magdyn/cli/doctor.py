"""Check MPI, HDF5, SHTns and threads, and say what to do about each fault.

Run it under the launcher that the job will use, as in 'mpirun -n 2 magdyn doctor'.
"""

import os
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from magdyn.parallel import launcher
from magdyn.version import __version__

Finding = tuple[str, str]  # "ok", "note" or "FAULT", and what was found


def configure(parser: ArgumentParser) -> None:
    """There are no arguments."""


def execute(arguments: Namespace) -> int:
    checks: list[tuple[str, Callable[[], Finding], str]] = [
        ("MPI", _mpi, "load an MPI module or install Open MPI, then run 'make setup'"),
        ("HDF5", _hdf5, "run 'make setup' again with the HDF5 module loaded"),
        ("SHTns", _shtns, "it needs FFTW, and must be compiled on the kind of node that runs it"),
        ("threads", _threads, "install threadpoolctl"),
    ]
    lines, status = [f"magdyn {__version__}, Python {sys.version.split()[0]}"], 0
    for name, check, remedy in checks:
        try:
            verdict, text = check()
        except Exception as error:  # whatever is broken, go on to the next check
            verdict, text = "FAULT", f"{str(error).splitlines()[0]}; {remedy}"
        status |= verdict == "FAULT"
        lines.append(f"{verdict:6}{name:9}{text}")
    if launcher.launched_as()[0]:
        return 0
    print(*lines, sep="\n")
    return status


def _mpi() -> Finding:
    from magdyn.errors import InputError
    from magdyn.parallel.team import Team

    team = Team.world()
    try:
        launcher.check_launcher(team.size)
    except InputError as error:
        return "FAULT", str(error)
    if launcher.is_independent():
        return "note", f"{launcher.INDEPENDENT} is set, so each task works alone, without MPI"
    return "ok", f"{launcher.mpi_library()}, {int(team.sum(1))} rank(s) answered"


def _hdf5() -> Finding:
    from magdyn.storage.checkpoint_writer import hdf5_is_parallel, hdf5_version

    if hdf5_is_parallel():
        return "ok", f"{hdf5_version()}, parallel: checkpoints are written collectively (mpio)"
    return "note", (
        f"{hdf5_version()}, serial: checkpoints go through rank 0. For parallel writes, build "
        "h5py against a parallel HDF5, as 'make setup' does"
    )


def _shtns() -> Finding:
    """In a process of its own, because a build for another processor crashes."""
    probe = "from magdyn.spectral.plans import self_test; print(self_test())"
    result = subprocess.run(
        [sys.executable, "-c", probe], capture_output=True, text=True, check=False
    )
    if result.returncode:
        raise RuntimeError((result.stderr.splitlines() or [f"crashed ({result.returncode})"])[-1])
    return "ok", result.stdout.strip()


def _threads() -> Finding:
    from threadpoolctl import threadpool_info

    busy = [pool for pool in threadpool_info() if pool["num_threads"] > 1]
    if not busy:
        return "ok", f"one thread per rank, on a node with {os.cpu_count()} cores"
    threads = max(pool["num_threads"] for pool in busy)
    obeyed = {name for pool in busy for name in launcher.POOLS.get(pool["internal_api"], ())}
    names = ", ".join(sorted(name for name in obeyed if os.environ.get(name, "") not in ("", "1")))
    return "note", f"{threads} threads per rank. Ranks are faster than threads: unset {names}"
