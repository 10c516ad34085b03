"""SHTns plans: the grid sizes that suit the library, and tuned plans.

Tuning times candidate algorithms, so two tunings can differ in the last bits of their results.
A tuned plan is therefore made once, kept on disk, and loaded by every rank of every later run.
"""

import contextlib
import ctypes
import hashlib
import io
import json
import logging
import os
import platform
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from scipy.fft import next_fast_len

from magdyn.parallel.team import Team
from magdyn.spectral.truncation import Truncation

with contextlib.redirect_stdout(io.StringIO()):  # the import prints a banner
    import shtns

TUNED = shtns.sht_gauss_fly | shtns.SHT_LOAD_SAVE_CFG
_CLONE_FS = 0x200  # Linux's flag for a working directory that other threads do not share

_planning = threading.RLock()  # FFTW's planner takes one thread at a time
_library = ctypes.PyDLL(shtns._shtns.__file__)  # it leads to the FFTW that SHTns was linked with
log = logging.getLogger(__name__)

#: The text of the files that SHTns writes, by name.
Tuning = dict[str, str]


def self_test() -> str:
    """Transform there and back, and describe the library."""
    plan = make_plan(Team(), Truncation.of(8), (9, 17), tuned=False)
    spectrum = plan.spec_array() + 1
    error = abs(plan.analys(plan.synth(spectrum)) - spectrum).max()
    if not error < 1e-12:
        raise RuntimeError(f"a transform there and back is wrong by {error:.1e}")
    return f"{shtns.build_info()}; round trip good to {error:.0e}"


def angular_shape(least: tuple[int, int], tuned: bool) -> tuple[int, int]:
    """Numbers of colatitudes and longitudes, no fewer than these, that are quick to transform."""
    colatitudes, longitudes = least
    colatitudes = max(32, -(-colatitudes // 8) * 8)  # SHTns ends the process below 32
    if colatitudes % 64 == 0:  # such strides collide in the cache
        colatitudes += 8
    power_of_two = 1 << (longitudes - 1).bit_length()
    if not tuned and power_of_two <= min(128, 1.4 * longitudes):  # FFTW guesses these well
        return colatitudes, power_of_two
    return colatitudes, int(next_fast_len(longitudes, real=True))


def make_plan(team: Team, truncation: Truncation, least: tuple[int, int], tuned: bool) -> Any:
    """An SHTns object for one sphere, with colatitude as the fast index."""
    if tuned and (plan := tuned_plan(team, truncation, angular_shape(least, tuned))):
        return plan
    return _plan(truncation, angular_shape(least, False), shtns.sht_quick_init)


def tuned_plan(team: Team, truncation: Truncation, shape: tuple[int, int]) -> Any:
    """The cached plan for a grid, or None if there can be no cache."""
    files = team.on_root(lambda: _cached_tuning(truncation, shape))
    return None if files is None else _tune(truncation, shape, files)[0]


def _plan(truncation: Truncation, shape: tuple[int, int], flags: int) -> Any:
    norm = shtns.sht_orthonormal | shtns.SHT_NO_CS_PHASE | shtns.SHT_REAL_NORM
    fold = truncation.m_symmetry if truncation.m_max else 1
    with _planning:
        plan = shtns.sht(truncation.l_max, truncation.m_max // fold, fold, norm, nthreads=1)
        plan.set_grid(*shape, flags=flags | shtns.SHT_THETA_CONTIGUOUS, polar_opt=0)
    return plan


def _tune(truncation: Truncation, shape: tuple[int, int], files: Tuning) -> tuple[Any, Tuning]:
    """Load a tuning, or make one. SHTns reads and writes it in the working directory.

    So this is done in a thread that has a working directory of its own, where the system allows
    that: the rest of the program may be using relative paths.
    """

    def elsewhere() -> tuple[Any, Tuning]:
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).unshare(_CLONE_FS)
        with _planning, tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for name, text in files.items():
                Path(Path(name).name).write_text(text)
            plan = _plan(truncation, shape, TUNED)
            return plan, {path.name: path.read_text() for path in Path().iterdir()}

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(elsewhere).result()


def _cached_tuning(truncation: Truncation, shape: tuple[int, int]) -> Tuning | None:
    """The tuning for this processor and these libraries, or None if it cannot be kept."""
    name = "-".join(map(str, (truncation.l_max, truncation.m_max, truncation.m_symmetry, *shape)))
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    machine = _digest(f"{_libraries()} {_processor()}")[:12]
    path = home.absolute() / "magdyn" / "plans" / machine / f"{name}.json"
    try:
        if path.exists():
            if (tuning := _read(path)) is not None and _is_usable(truncation, shape, tuning):
                return tuning
            log.warning(
                "The tuned plan %s is damaged or stale, so it is made again. A restart may differ "
                "from the unbroken run in its last bits",
                path,
            )
            path.unlink(missing_ok=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            log.info("Tuning the transforms for this processor; the plan is kept in %s", path)
            if not (tuning := _tune(truncation, shape, {})[1]):
                raise OSError("SHTns did not save it")
            json.dump({"tuning": tuning, "digest": _digest(json.dumps(tuning))}, draft)
            draft.flush()
            with contextlib.suppress(FileExistsError):  # another job won: use its plan
                os.link(draft.name, path)
        return _read(path) or tuning
    except OSError as error:
        log.warning("Cannot keep a tuned plan in %s (%s): using untuned transforms", path, error)
        return None


def _is_usable(truncation: Truncation, shape: tuple[int, int], tuning: Tuning) -> bool:
    """Either library tunes afresh, in silence, if it cannot use its part.

    FFTW is asked second: it knows its own wisdom only once SHTns has set it up.
    """
    return _tune(truncation, shape, tuning)[1] == tuning and _fftw_accepts(tuning)


def _libraries() -> str:
    """The versions and builds of SHTns and FFTW."""
    words = [shtns.build_info()]
    for name in ("fftw_version", "fftw_cc"):
        with contextlib.suppress(ValueError):  # a stand-in for FFTW, such as MKL, may lack them
            start = ctypes.addressof(ctypes.c_char.in_dll(_library, name))
            words.append(ctypes.string_at(start).decode(errors="replace"))
    return " ".join(words)


def _fftw_accepts(tuning: Tuning) -> bool:
    wisdom = tuning.get("shtns_cfg_fftw")
    if not wisdom or not hasattr(_library, "fftw_import_wisdom_from_string"):
        return True
    with _planning:
        return bool(_library.fftw_import_wisdom_from_string(wisdom.encode()))


def _read(path: Path) -> Tuning | None:
    with contextlib.suppress(ValueError, KeyError, TypeError):
        kept = json.loads(path.read_bytes())
        if kept["digest"] == _digest(json.dumps(kept["tuning"])):
            return dict(kept["tuning"])
    return None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith(("flags", "Features")):
                return line
    return platform.machine()
