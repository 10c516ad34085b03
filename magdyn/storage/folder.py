"""A run's folder: its names, its lock, and its checkpoints. One rank works in it."""

from __future__ import annotations

import errno
import fcntl
import logging
import math
import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from magdyn.errors import InputError, RunError
from magdyn.parallel.team import Team
from magdyn.storage.checkpoint import Checkpoint, DamagedCheckpoint, stated_time
from magdyn.storage.text import draft_of, reading, require_reachable, writing

log = logging.getLogger(__name__)

TABLES = ("series", "spectra", "gauss", "cylinders")
_LOCK_PATIENCE = 3.0  # seconds; the ranks of a killed job can take a moment to go
_NAME = re.compile(r"t(\d{6}\.\d{9})-(\d{3,})\.h5")
_ATTEMPTS = 20  # to open the newest checkpoint of a job that is pruning them


def unused(path: Path) -> Path:
    """The path itself if it is free, and otherwise the first free one with a number added."""
    numbered = (path.with_name(f"{path.name}.{number}") for number in count(2))
    return path if not path.exists() else next(other for other in numbered if not other.exists())


class Listed(NamedTuple):
    """A file in checkpoints/. They sort by time, and a user's copy before magdyn's own."""

    time: float  # to nine decimals, or −∞ if it cannot be told
    serial: int  # among those of one time, or −1 if magdyn did not name the file
    name: str

    @classmethod
    def of(cls, folder: Path, name: str) -> Listed:
        if named := _NAME.fullmatch(name):
            return cls(float(named[1]), int(named[2]), name)
        time = stated_time(folder / name)
        return cls(-math.inf if time is None else round(time, 9), -1, name)


@dataclass
class Folder:
    path: Path

    def __post_init__(self) -> None:
        self.config = self.path / "config.toml"
        self.log = self.path / "run.log"
        self.changes = self.path / "changes.jsonl"
        self.stop = self.path / "STOP"
        self._checkpoints = self.path / "checkpoints"
        self._lock = self.path / ".lock"

    @classmethod
    def around(cls, checkpoint: Path) -> Folder | None:
        """The run that a checkpoint file belongs to, if it is still in one."""
        parent = checkpoint.resolve().parent
        folder = cls(parent.parent)
        return folder if parent.name == "checkpoints" and folder.config.exists() else None

    def table(self, name: str) -> Path:
        return self.path / f"{name}.csv"

    def listing(self) -> list[Listed]:
        """Oldest first."""
        folder = self._checkpoints
        names = (name for name in self._names() if name.endswith(".h5") and name[0] != ".")
        files = (name for name in names if _NAME.fullmatch(name) or (folder / name).is_file())
        return sorted(Listed.of(folder, name) for name in files)

    def file(self, listed: Listed) -> Path:
        return self._checkpoints / listed.name

    def checkpoints(self) -> list[Path]:
        """Oldest first."""
        return list(map(self.file, self.listing()))

    def new_checkpoint(self, time: float) -> Path:
        """A free name that sorts by time, and after any other of the same time."""
        stem = f"t{time:016.9f}"
        taken = (_NAME.fullmatch(name) for name in self._names() if name.startswith(stem))
        serial = max((int(named[2]) for named in taken if named), default=-1) + 1
        return self._checkpoints / f"{stem}-{serial:03d}.h5"

    def latest(self) -> tuple[Checkpoint, list[Path]]:
        """The latest intact state, whatever its name, and the damaged files that may be later."""
        for _ in range(_ATTEMPTS):
            listing = self.listing()
            try:
                return self._latest(listing)
            except InputError:
                if self.listing() == listing:  # or else a running job has pruned the file
                    raise
        return self._latest(self.listing())

    def _latest(self, listing: list[Listed]) -> tuple[Checkpoint, list[Path]]:
        faults: dict[Path, DamagedCheckpoint] = {}
        best, best_rank = None, (-math.inf, False)
        for listed in reversed(listing):
            # Among states of one time the last serial wins, unless a renamed one is that of config.
            is_rival = listed.time > best_rank[0] or (listed.time, listed.serial) == (
                best_rank[0],
                -1,
            )
            if not is_rival and listed.time > -math.inf:
                continue
            try:
                checkpoint = Checkpoint.verified(self.file(listed))
            except DamagedCheckpoint as error:
                faults[self.file(listed)] = error
                continue
            if (rank := (round(checkpoint.header.time, 9), self._suits(checkpoint))) > best_rank:
                best, best_rank = checkpoint, rank
        if best is None and faults:
            raise InputError(f"no checkpoint of this run is intact: {next(iter(faults.values()))}")
        if best is None:
            raise InputError(f"{self.path} is not a run's folder: it has no checkpoints/*.h5")
        own = [path for path in faults if _NAME.fullmatch(path.name)]
        for path, fault in faults.items():
            log.warning(
                "%s. %s %s", fault, "Falling back on" if path in own else "Using", best.path.name
            )
        return best, own

    def _suits(self, checkpoint: Checkpoint) -> bool:
        with suppress(OSError):
            return self.config.read_bytes() == checkpoint.header.settings.encode()
        return False

    def ends_with(self, path: Path) -> bool:
        """Whether a file is the newest checkpoint. A damaged one is judged by its name."""
        newest, time = self.listing()[-1:], stated_time(path)
        is_last = [path.resolve()] == list(map(self.file, newest))
        return is_last and (time is None or round(time, 9) == newest[0].time)

    def set_aside(self, damaged: Path) -> None:
        kept = unused(damaged.with_suffix(".h5.damaged"))
        with writing(kept):
            damaged.rename(kept)
        log.warning("The damaged checkpoint is kept as %s", kept)

    def superseded(self, path: Path) -> Path:
        """A free name under which to keep what a restart is about to replace."""
        shelf = self.path / "superseded"
        with writing(shelf):
            shelf.mkdir(exist_ok=True)
        return unused(shelf / path.name)

    def prune(self, newest: Path, keep: int) -> None:
        """Keep so many, up to the one just written. Only files that magdyn named count, or go."""
        folder, names = self._checkpoints, self._names()
        own = sorted(Listed.of(folder, name) for name in names if _NAME.fullmatch(name))
        linked = {os.path.realpath(folder / name) for name in names if not _NAME.fullmatch(name)}
        last = Listed.of(folder, newest.name)
        for listed in [each for each in own if each <= last][:-keep]:
            time = stated_time(path := self.file(listed))
            is_as_named = time is not None and round(time, 9) == listed.time
            if is_as_named and os.path.realpath(path) not in linked:
                with writing(path):
                    path.unlink(missing_ok=True)

    def require_unused(self) -> None:
        """Refuse a folder in which a new run would overwrite something.

        A start that was killed may leave a log, which is only ever added to. A branch may leave
        its copies of the tables too, and they are known by the draft of config.toml beside them.
        """
        require_reachable(self.path)
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"the output {self.path} is a file, not a folder")
        tables = () if draft_of(self.config).exists() else map(self.table, TABLES)
        if any(path.exists() for path in (self.config, *tables)) or self.listing():
            raise InputError(
                f"{self.path} already holds a run: go on with it by 'magdyn restart', or choose "
                "another --output"
            )
        _require_writable(self.path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder and hold it. The system frees the lock however the job ends."""
        try:
            self._checkpoints.mkdir(parents=True, exist_ok=True)
            file = self._lock.open("a")
        except OSError as error:
            raise InputError(f"cannot write in {self.path}: {error.strerror}") from None
        with file:
            deadline = time.monotonic() + _LOCK_PATIENCE
            while not self._try_lock(file.fileno()):
                if time.monotonic() > deadline:
                    raise InputError(f"another job is running in {self.path}")
                time.sleep(0.1)
            self._remove_drafts()
            yield

    def sign(self) -> None:
        """Note whose the folder is, for a file system whose locks hold only within a node."""
        with writing(self._lock):
            self._lock.write_bytes(_this_process())

    def require_ours(self) -> None:
        """Give way, before writing any more, to a job that got past the lock from another node."""
        with suppress(OSError):
            if (owner := self._lock.read_bytes()) not in (b"", _this_process()):
                raise RunError(
                    f"another job ({owner[:200].decode(errors='replace').strip()}) has taken over "
                    f"{self.path}, so this one stops: the file system's locks do not span nodes"
                )

    def _remove_drafts(self) -> None:
        """Those that a kill has left."""
        drafted = (name[1:-5] for name in self._names() if name.endswith(".part"))
        checkpoints = (self._checkpoints / name for name in drafted if _NAME.fullmatch(name))
        for path in (*checkpoints, *map(self.table, TABLES)):
            with suppress(OSError):
                draft_of(path).unlink()

    def _names(self) -> list[str]:
        with reading(self._checkpoints), suppress(FileNotFoundError, NotADirectoryError):
            return os.listdir(self._checkpoints)
        return []

    def _try_lock(self, descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                return False
            log.warning("This file system has no locks: start no other job in %s", self.path)
        return True


def _require_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written in, without making it."""
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write in {folder}: {os.strerror(errno.ENOTDIR)}")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write in {folder}: {os.strerror(errno.EACCES)}")


def _this_process() -> bytes:
    return f"process {os.getpid()} on {socket.gethostname()}\n".encode()


def require_run(path: Path) -> None:
    require_reachable(path)
    if not path.exists():
        raise InputError(f"no such run or checkpoint: {path}")


def find_checkpoint(path: Path) -> Checkpoint:
    """A checkpoint file, or the newest intact one of a run."""
    require_reachable(path)
    return Folder(path).latest()[0] if path.is_dir() else Checkpoint.verified(path)


def shared_checkpoint(team: Team, path: Path, found: Checkpoint | None = None) -> Checkpoint:
    """The root's choice, held open on every rank. Its job may still be running."""
    for attempt in count(1):
        checkpoint, found = found or team.on_root(lambda: find_checkpoint(path)), None
        try:
            with team.together():
                checkpoint.hold()
            break
        except InputError:
            if attempt == _ATTEMPTS:
                raise
    return checkpoint


class FixedPath:
    """A path that goes on naming the same file when the working directory changes."""

    def __init__(self, path: Path) -> None:
        self._given, self.absolute = path, path.resolve()

    @property
    def current(self) -> Path:
        """The path as it was given while that leads to the same file, and else the absolute one."""
        with suppress(OSError):  # the working directory may have been removed
            if self._given.resolve() == self.absolute:
                return self._given
        return self.absolute
