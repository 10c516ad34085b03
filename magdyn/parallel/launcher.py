"""The process's surroundings: the launcher, the MPI library and the thread pools.

This module imports neither numpy nor MPI until it must, so that it can prepare for both.
"""

import ctypes
import functools
import logging
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

from magdyn.errors import InputError

log = logging.getLogger(__name__)

#: Set to 1, this says that a launcher's tasks have nothing to do with each other.
INDEPENDENT = "MAGDYN_INDEPENDENT_TASKS"
FARM_HINT = f"If each task is meant to have a run of its own, set {INDEPENDENT}=1"

#: The variables that each thread pool obeys, its own first. The names are threadpoolctl's.
POOLS = {
    "openblas": ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS"),
    "mkl": ("MKL_NUM_THREADS", "OMP_NUM_THREADS"),
    "blis": ("BLIS_NUM_THREADS", "OMP_NUM_THREADS"),
    "openmp": ("OMP_NUM_THREADS",),
}
_LAUNCHERS = (  # the variables for the rank and the size
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
#: For Open MPI and MPICH: the number of ranks on this node, and what makes a waiting one yield.
_YIELDING = {
    "OMPI_COMM_WORLD_LOCAL_SIZE": "OMPI_MCA_mpi_yield_when_idle",
    "MPI_LOCALNRANKS": "MPIR_CVAR_ENABLE_HEAVY_YIELD",
}
#: How the variables begin that Open MPI sets when it starts.
_SET_BY_MPI = (b"OMPI_", b"ORTE_", b"PMIX_")
Setting = Callable[[], AbstractContextManager[None]]


def is_independent() -> bool:
    return os.environ.get(INDEPENDENT, "").strip().lower() not in ("", "0", "false", "no")


def launched_as() -> tuple[int, int]:
    """The rank and the number of ranks, according to the launcher.

    PMIx gives no number, so there it is the least that the rank implies. Its rank overrules any
    other, which may be that of the daemon that started this process.
    """
    if is_independent():
        return 0, 1
    by_pmix = whole_variable("PMIX_RANK")
    for rank_name, size_name in _LAUNCHERS:
        rank, size = whole_variable(rank_name) or 0, whole_variable(size_name)
        if size is not None and (by_pmix in (None, rank) or rank_name != "SLURM_PROCID"):
            return rank, size
    rank = by_pmix or whole_variable("PMI_RANK") or 0
    return rank, rank + 1


def whole_variable(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def mpi_library() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().split("\n")[0].split(",")[0].split()).strip("\0")


def restore_environment() -> None:
    """Take back the variables that Open MPI sets when it starts in a process on its own.

    Child processes inherit them, and an mpirun among those fails without a word. They are in the
    C library's environment and not in `os.environ`, which therefore tells what was there before.
    """
    from mpi4py import MPI

    if MPI.COMM_WORLD.size > 1:
        return
    environ = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    names: list[bytes] = []
    while (entry := environ[len(names)]) is not None:
        names.append(entry.partition(b"=")[0])
    for name in names:
        if not name.startswith(_SET_BY_MPI):
            continue
        if name in os.environb:
            os.putenv(name, os.environb[name])
        else:
            os.unsetenv(name)


def check_launcher(size: int) -> None:
    """A launcher of another MPI starts N separate runs of one rank, all in one folder."""
    expected = launched_as()[1]
    if size == 1 and expected > 1:
        raise InputError(
            f"the launcher started {expected} ranks, but MPI sees only one: mpi4py uses "
            f"{mpi_library()}, and the launcher belongs to another MPI. Use that library's own "
            f"mpirun, or rebuild mpi4py against the launcher's MPI. {FARM_HINT}"
        )
    _warn_of_spinning()


def prepare_process() -> None:
    """For a command: one thread in each pool that the user left alone, and MPI only on demand."""
    use_one_thread()
    yield_if_crowded()
    postpone_mpi()


def use_one_thread() -> None:
    """This works only before the libraries are loaded."""
    os.environ.update({POOLS[pool][0]: "1" for pool in _unchosen_pools()})


def shared_by_threads(setting: Setting) -> Setting:
    """A setting of the whole process: the first thread to come enters it, and the last leaves."""
    lock, stack, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    @functools.wraps(setting)
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return shared


@shared_by_threads
@contextmanager
def one_thread() -> Iterator[None]:
    """For a call from Python, where the thread pools may already exist."""
    from threadpoolctl import ThreadpoolController

    with ThreadpoolController().select(internal_api=_unchosen_pools()).limit(limits=1):
        yield


def _unchosen_pools() -> list[str]:
    return [pool for pool, names in POOLS.items() if not any(map(os.environ.get, names))]


def yield_if_crowded() -> None:
    """Ranks spin while they wait. Open MPI stops that only if its own count of cores runs out.

    This works only before MPI starts.
    """
    for ranks_here, switch in _YIELDING.items():
        if _is_crowded(ranks_here):
            os.environ.setdefault(switch, "1")


def _is_crowded(ranks_here: str) -> bool:
    with suppress(AttributeError, OSError):  # not every system has affinities
        cores = len(os.sched_getaffinity(os.getppid()))  # the launcher's: a rank may be bound
        return (whole_variable(ranks_here) or 1) > cores
    return False


def _warn_of_spinning() -> None:
    """MPICH's launcher also starts its older versions and its relatives, which may not yield."""
    if launched_as()[0] or not _is_crowded("MPI_LOCALNRANKS"):
        return
    version = re.match(r"MPICH Version: (\d+)\.(\d+)", library := mpi_library())
    if not version or (int(version[1]), int(version[2])) < (4, 3):
        log.warning(
            "There are more ranks than cores, and a rank that waits may keep its core under %s. "
            "That makes a run many times slower: use fewer ranks",
            library,
        )


def postpone_mpi() -> None:
    """A parallel h5py would start MPI on import."""
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)


@contextmanager
def holding_warning() -> Iterator[None]:
    """Keep SIGUSR1, a scheduler's warning, waiting until a run listens. It would kill a start."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    try:
        yield
    finally:
        if signal.SIGUSR1 in signal.sigpending():  # too late to matter
            signal.sigwait([signal.SIGUSR1])
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
