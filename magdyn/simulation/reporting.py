"""What a run says: to standard error and run.log, from the root rank alone."""

from __future__ import annotations

import contextlib
import logging
import logging.handlers
import math
import os
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

import psutil
from tqdm import tqdm

from magdyn.io.text import printable
from magdyn.parallel.shared import shared_by_threads
from magdyn.problem.build import units_of
from magdyn.settings.config import value_at
from magdyn.settings.schema import SIMULATED_TIMES, Settings

log = logging.getLogger("magdyn")

_LINE_EVERY = 30.0  # seconds, in a batch log
_RECENT = 30  # the steps from which the time left is judged
_FEWEST = 5  # and the fewest that will do
_GROWING = 2.0  # a step of so many times their mean shows that they are still growing

_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)


def time_text(settings: Settings, time: float, is_span: bool = False) -> str:
    """A time, with its years if the run is dated or set in years, and then with any date."""
    unit, epoch = units_of(settings).time_years, settings.initial.epoch
    if epoch is None and not _is_set_in_years(settings, unit):
        return f"{time:g}"
    date = "" if epoch is None or is_span else f", date {epoch + time * unit:.2f}"
    return f"{time:g} ({time * unit:g} yr{date})"


def _is_set_in_years(settings: Settings, unit: float) -> bool:
    """Settings hold diffusion times, so the sign is one that makes a round number of years."""
    years = (unit * time for key in SIMULATED_TIMES if (time := value_at(settings, key)))
    return any(math.isclose(each, float(f"{each:g}"), rel_tol=1e-14) for each in years)


class Journal:
    """The messages of one thread's run. They are held back from run.log until it has a folder."""

    def __init__(self, is_root: bool, quiet: bool) -> None:
        self.is_root, self.quiet = is_root, quiet
        self._held = logging.handlers.MemoryHandler(capacity=1, flushOnClose=False)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        token = _journal.set(self)
        try:
            with _diverting():
                yield
        finally:
            _journal.reset(token)
            if self._held.target is not None:
                with contextlib.suppress(OSError):
                    self._held.target.close()

    def keep_in(self, path: Path) -> None:
        if self.is_root:
            file = _LogFile(path, encoding="utf-8", errors="backslashreplace", delay=True)
            file.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s"))
            self._held.setTarget(file)
            self._held.flush()

    def write(self, record: logging.LogRecord) -> None:
        """To the log, and to the console above the progress bar, if there is one."""
        if not self.is_root:
            return
        record.msg, record.args = printable(record.getMessage()), ()
        if getattr(record, "console", True) and (record.levelno > logging.INFO or not self.quiet):
            prefix = "Warning: " if record.levelno == logging.WARNING else ""
            with contextlib.suppress(OSError):  # a closed terminal must not end a run
                tqdm.write(prefix + record.msg, file=sys.stderr)
        self._held.handle(record)


class _Switchboard(logging.Handler):
    """Give a message to its thread's journal or, if that has none, to whoever had it before."""

    def __init__(self) -> None:
        super().__init__()
        self._usual = logging.Logger(log.name, log.getEffectiveLevel())
        self._usual.handlers, self._usual.parent = log.handlers, log.parent
        self._usual.propagate = log.propagate

    def emit(self, record: logging.LogRecord) -> None:
        if journal := _journal.get():
            journal.write(record)
        elif record.levelno >= self._usual.level:
            self._usual.callHandlers(record)


@shared_by_threads
@contextlib.contextmanager
def _diverting() -> Iterator[None]:
    before = log.handlers, log.level, log.propagate
    log.handlers, log.propagate = [_Switchboard()], False
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.handlers, level, log.propagate = before
        log.setLevel(level)


class _LogFile(logging.FileHandler):
    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # the next table or checkpoint reports a full disk
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        raise


def _on_terminal() -> bool:
    """mpirun pipes standard error, so under it the question is where its own goes."""
    with contextlib.suppress(OSError, psutil.Error):
        parent = psutil.Process(os.getppid())
        if parent.name() in ("mpirun", "mpiexec", "orterun", "prterun"):
            return os.readlink(f"/proc/{parent.pid}/fd/2").startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


class Progress:
    """A bar with the time left on a terminal; otherwise a plain line now and then.

    Work with no known `end` shows only its status.
    """

    def __init__(self, journal: Journal, start: float, end: float | None) -> None:
        self._start, self._end = start, end
        self._said, self._tenth = time.monotonic(), 0
        self._recent = deque([(self._said, start)], maxlen=_RECENT + 1)
        is_shown = journal.is_root and not journal.quiet and (end is None or end > start)
        self._bar = tqdm(
            total=None if end is None else end - start,
            file=sys.stderr,
            disable=not (is_shown and _on_terminal()),
            bar_format=("" if end is None else "{percentage:3.0f}%|{bar}| ") + "{elapsed}{desc}",
            leave=end is not None,
            mininterval=0.25,
            miniters=0,
            ncols=min(110, shutil.get_terminal_size((100, 24)).columns or 100) - 1,
            nrows=24,
        )

    def update(self, now: float, status: str) -> None:
        """Call this after each step of the work, with the point reached between start and end."""
        clock, tenth = time.monotonic(), 0
        self._recent.append((clock, now))
        line, caption = status, f" {status}"
        if self._end is not None:
            done, left = (now - self._start) / (self._end - self._start), self._time_left(self._end)
            tenth = int(10 * done)
            line = f"{100 * done:3.0f}% {status}" + (f", {left} left" if left else "")
            caption = f"<{left or '?'} {status}"
        if not self._bar.disable:
            self._bar.set_description_str(caption, refresh=False)
            self._bar.update(now - self._start - self._bar.n)
        if tenth > self._tenth or clock - self._said > _LINE_EVERY:
            self._tenth, self._said = tenth, clock
            log.info("%s", line, extra={"console": self._bar.disable})

    def close(self) -> None:
        self._bar.close()

    def _time_left(self, end: float) -> str | None:
        """At the pace of the last few steps, once they are enough and have stopped growing fast."""
        (earlier, then), (clock, now) = self._recent[0], self._recent[-1]
        steps, last_step = len(self._recent) - 1, now - self._recent[-2][1]
        is_growing = last_step * steps > _GROWING * (now - then)
        if now < end and (steps < _FEWEST or is_growing or now <= then):
            return None
        return str(tqdm.format_interval((clock - earlier) * (end - now) / (now - then)))
