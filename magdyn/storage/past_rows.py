"""The rows that a restart finds in a table. It reads only the header and the end of the file."""

import logging
import math
import os
import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from magdyn.errors import InputError
from magdyn.storage.table import CLOCK, TORN, Row, Table, as_rows, line_of, read_blocks
from magdyn.storage.text import drafting, reading, writing

log = logging.getLogger(__name__)

_PIECE = 1 << 20  # bytes


class PastRows:
    """A table, split after the rows up to a step. It stays open until `files` is closed."""

    def __init__(self, path: Path, step: int, files: ExitStack) -> None:
        self.path = path
        with reading(path):
            self._file: IO[bytes] = files.enter_context(path.open("rb"))
            start = self._header() + self._file.read(1)
            is_plain = re.fullmatch(rb"step,time(,\w+)*\n\d?", start)
            # A file with another name, as in a backup made of links, must not change.
            self._is_ours = is_plain and path.stat().st_nlink == 1 and not path.is_symlink()
            if not is_plain:  # another program has saved it
                self._file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                self._file.writelines(line.encode() for line in _plain_lines(path))
            self.names = self._header().decode().strip().split(",")
            self._start = self._end = self._file.tell()
            self._size = self._file.seek(0, os.SEEK_END)
            #: That of the last row up to the step, if there is one.
            self.last_step: float | None = None
            for end, line in self._lines_before(self._size):
                if (found := _number(line.partition(b",")[0])) <= step:
                    self._require_whole(line)
                    self._end, self.last_step = end, found
                    break

    def newest_first(self, wanted: Collection[str]) -> Iterator[Row]:
        """The rows up to the step, for as long as they have all of the wanted columns."""
        if not set(wanted) <= set(self.names):
            return
        places = {name: self.names.index(name) for name in wanted}
        with reading(self.path):
            for _, line in self._lines_before(self._end):
                cells = line.split(b",") + [b""] * len(self.names)
                row = {name: _number(cells[place]) for name, place in places.items()}
                if any(map(math.isnan, row.values())):
                    return
                yield row

    def keep_later_rows(self, place_for: Callable[[Path], Path]) -> None:
        """Copy what follows the step, which will be computed again, if it has any whole row."""
        with reading(self.path):
            last = next(self._lines_before(self._size), None)
            if self._read(max(self._size - 1, 0), self._size) not in b" \t\r\n\0":
                log.warning("%s: %s", self.path, TORN)
        if last and last[0] > self._end:
            self._copy(aside := place_for(self.path), self._end, last[0], self.names)
            log.info("Moved the rows after this checkpoint to %s", aside)

    def continued(self, path: Path, columns: Iterable[str]) -> Table:
        """A table of the rows up to the step. Only a new place or a new header needs a copy."""
        names = list(dict.fromkeys([*self.names, *columns]))
        if path == self.path and self._is_ours and names == self.names:
            with writing(path):
                os.truncate(path, self._end)
        else:
            self._copy(path, self._start, self._end, names)
        return Table(path, names)

    def _copy(self, path: Path, start: int, end: int, names: list[str]) -> None:
        ending = b"," * (len(names) - len(self.names)) + b"\n"
        with drafting(path) as draft:
            draft.write(",".join(names).encode() + b"\n")
            for offset in range(start, end, _PIECE):
                piece = self._read(offset, min(offset + _PIECE, end))
                draft.write(piece.replace(b"\r", b"").replace(b"\n", ending))

    def _lines_before(self, end: int) -> Iterator[tuple[int, bytes]]:
        """The whole lines that are not blank, last first, each with the offset that follows it."""
        offset, rest, is_whole = end, b"", False
        while offset > self._start:
            offset, stop = max(self._start, offset - _PIECE), offset
            lines = (self._read(offset, stop) + rest).split(b"\n")
            rest = lines.pop(0) if offset > self._start else b""
            for line in reversed(lines):
                if is_whole and line.strip(b" ,\t\r"):
                    yield end + 1, line
                end, is_whole = end - len(line) - 1, True

    def _read(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(end - start)

    def _header(self) -> bytes:
        self._file.seek(0)
        return self._file.readline(_PIECE)

    def _require_whole(self, line: bytes) -> None:
        if (cells := line.count(b",") + 1) != len(self.names):
            raise InputError(
                f"{self.path}: the row of step {line.partition(b',')[0].decode()} has {cells} "
                f"cells, and the header {len(self.names)}. Mend it or remove it"
            )


def _plain_lines(path: Path) -> Iterator[str]:
    """The table as a run would have written it."""
    names: list[str] = []
    for block in read_blocks(path):
        if not names:
            names = list(dict.fromkeys([*CLOCK, *block]))
            yield ",".join(name.replace(",", " ") for name in names) + "\n"
        yield from (line_of(row, names) for row in as_rows(block))
    if not names:
        yield ",".join(CLOCK) + "\n"


def _number(cell: bytes) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
