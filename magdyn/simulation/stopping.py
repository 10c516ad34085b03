"""Reasons to stop early: signals, a STOP file, and the wall clock."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from magdyn.parallel.team import Team
from magdyn.settings.durations import seconds
from magdyn.simulation.loop import Observer, Stopped

SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
#: If the ranks differ, the last of these counts.
_REASONS = "", *(number.name for number in SIGNALS), "time.wall_limit", "the file STOP"


class Watch(Observer):
    """Any rank may get a signal; only the root looks at the clock and the folder."""

    def __init__(self, team: Team) -> None:
        self._team, self._signal = team, ""
        self.stop_file: Path | None = None
        self.wall_limit: str | None = None
        self._started = self._polled = time.monotonic()
        self._longest_step = self._longest_save = self._looked = 0.0

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Catch the signals. Python allows that in its main thread only."""
        caught = SIGNALS if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, self._note) for number in caught}
        mask = signal.pthread_sigmask(signal.SIG_UNBLOCK, caught)  # one may have been held back
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextmanager
    def saving(self) -> Iterator[None]:
        begun = time.monotonic()
        yield
        self._polled = time.monotonic()
        self._longest_save = max(self._longest_save, self._polled - begun)

    def on_step(self) -> None:
        """A stop by the clock leaves time for a slow step and a slow save."""
        now, reason = time.monotonic(), self._signal
        self._longest_step, self._polled = max(self._longest_step, now - self._polled), now
        if self._team.is_root:
            needed = now - self._started + 1.5 * self._longest_step + 2 * self._longest_save
            if self.wall_limit and needed > seconds(self.wall_limit):
                reason = "time.wall_limit"
            if self.stop_file and now - self._looked > 0.2:  # spare a shared file system
                self._looked = now
                reason = "the file STOP" if self.stop_file.exists() else reason
        if agreed := _REASONS[self._team.max(_REASONS.index(reason))]:
            raise Stopped(agreed)

    def _note(self, number: int, _frame: object) -> None:
        if self._signal and number == signal.SIGINT and self._team.size == 1:
            raise KeyboardInterrupt  # a second Ctrl-C does not wait
        self._signal = signal.Signals(number).name
