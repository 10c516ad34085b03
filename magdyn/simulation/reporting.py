"""What a run says: to standard error and run.log, from the root rank alone."""

from __future__ import annotations

import contextlib
import logging
import logging.handlers
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from tqdm import tqdm

from magdyn.parallel.launcher import shared_by_threads
from magdyn.storage.text import printable

log = logging.getLogger("magdyn")

_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)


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
