"""The shares of a rank's time, by the source file in which a timer finds it at work."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

#: The innermost call in one of these modules or packages decides.
PARTS = {
    "transforms": ("magdyn.spectral.transform", "magdyn.spectral.spheres"),
    "solves": (
        "magdyn.implicit",
        "magdyn.solvers",
        "magdyn.physics.closures",
        "magdyn.stepping.force_balance",
    ),
    "messages": ("magdyn.parallel",),
    "rest": ("magdyn.physics.evaluation", "magdyn.simulation"),
}
INTERVAL = 1e-3  # seconds of processor time


@contextmanager
def sampled_shares() -> Iterator[dict[str, float]]:
    """They are filled in when the block ends. Only the main thread can use it.

    Python takes a signal once a compiled call has returned, so each sample stands for all the time
    since the last.
    """
    seconds, last = dict.fromkeys(PARTS, 0.0), time.perf_counter()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        then, last = last, time.perf_counter()
        seconds[_part(frame)] += last - then

    previous = signal.signal(signal.SIGPROF, sample)
    signal.siginterrupt(signal.SIGPROF, False)  # MPI's system calls must not fail
    signal.setitimer(signal.ITIMER_PROF, INTERVAL, INTERVAL)
    try:
        yield seconds
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    sample(0, None)
    total = sum(seconds.values())
    seconds.update({part: spent / total for part, spent in seconds.items()})


def _part(frame: FrameType | None) -> str:
    while frame is not None:
        for part, modules in PARTS.items():
            if frame.f_globals.get("__name__", "").startswith(modules):
                return part
        frame = frame.f_back
    return "rest"
