"""The CSV tables that a run appends to: one header row, then one row of numbers per output time.

A table may be larger than the memory, so it is read a block of lines at a time.
"""

import csv
import logging
import math
import os
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.storage.text import printable, read_pieces, write_text, writing

log = logging.getLogger(__name__)

Row = dict[str, float]
Columns = dict[str, Array]
#: Lines with their numbers in the file.
Lines = list[tuple[int, str]]

CLOCK = "step", "time"
TORN = "the last line has no newline and may be cut off, so it is left out"
_BLANK = " ,;\t"
_LONGEST_LINE = 16_000_000


@dataclass(frozen=True)
class Table:
    """A file that has this header, and that ends with a whole line."""

    path: Path
    names: list[str]

    def append(self, row: Mapping[str, float]) -> None:
        with writing(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(line_of(row, self.names))

    def sync(self) -> None:
        """Make sure that no checkpoint reaches the disk ahead of the rows before it."""
        with writing(self.path), self.path.open("a", encoding="utf-8") as file:
            os.fsync(file.fileno())


def write_table(path: Path, rows: list[Row], columns: Iterable[str] = ()) -> Table:
    """The rows replace whatever the file held."""
    names = list(dict.fromkeys([*(name for row in rows for name in row), *columns]))
    write_text(path, ",".join(names) + "\n" + "".join(line_of(row, names) for row in rows))
    return Table(path, names)


def line_of(row: Mapping[str, float], names: Iterable[str]) -> str:
    return ",".join(str(row.get(name, "")).removesuffix(".0") for name in names) + "\n"


def read_columns(
    path: Path, wanted: Collection[str] | None = None, last_step: float = math.inf
) -> Columns:
    """Those that have a value. One that a row lacks, as before a change of degree, is NaN."""
    growing: dict[str, array[float]] = {}
    for block in read_blocks(path, wanted):
        kept = block["step"] <= last_step
        for name, values in block.items():
            growing.setdefault(name, array("d")).frombytes(values[kept].tobytes())
    columns = {name: np.frombuffer(values) for name, values in growing.items()}
    return {name: values for name, values in columns.items() if not np.isnan(values).all()}


def read_rows(path: Path) -> list[Row]:
    """For a small table."""
    return list(as_rows(read_columns(path)))


def as_rows(columns: Columns) -> Iterator[Row]:
    for values in zip(*columns.values(), strict=True):
        yield {n: float(x) for n, x in zip(columns, values, strict=True) if not math.isnan(x)}


def as_columns(rows: list[Row]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


def read_blocks(path: Path, wanted: Collection[str] | None = None) -> Iterator[Columns]:
    """Some rows at a time, with the step, the time and any wanted columns that there are."""
    parser = None
    for lines in _whole_lines(path):
        if parser is None and lines:
            parser = _TableParser(path, *lines.pop(0), wanted)
        if parser and lines:
            yield parser.block(lines)


def _whole_lines(path: Path) -> Iterator[Lines]:
    """A last line with no newline is being written, or was torn by a kill."""
    first, rest = 1, ""
    for piece in read_pieces(path):
        *lines, rest = (rest + piece).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise InputError(f"{path} is not a table: line {first + len(lines)} has no end")
        yield [(number, line) for number, line in enumerate(lines, first) if line.strip(_BLANK)]
        first += len(lines)
    if rest.strip(_BLANK + "\0\x1a"):
        log.warning("%s: %s", path, TORN)


class _TableParser:
    def __init__(
        self, path: Path, number: int, header: str, wanted: Collection[str] | None
    ) -> None:
        self._path, self._delimiter = path, max(",;\t", key=header.count)
        self._names = [printable(name.strip()) for name in self._cells(number, header)]
        if not set(CLOCK) <= set(self._names):
            raise InputError(f"{path}, line {number}: expected a header that names step and time")
        self._places = {
            name: place
            for place, name in enumerate(self._names)
            if wanted is None or name in wanted or name in CLOCK
        }

    def block(self, lines: Lines) -> Columns:
        """NumPy reads what a run writes. Any other form, or a fault, is taken line by line."""
        with suppress(ValueError):
            return self._plain([line for _, line in lines])
        return self._columns(np.array([self._row(*line) for line in lines]))

    def _plain(self, lines: list[str]) -> Columns:
        if self._delimiter != "," or {line.count(",") for line in lines} != {len(self._names) - 1}:
            raise ValueError("these are not the lines of a run")
        filled = [_with_nan(line) if ",," in line or line[-1] == "," else line for line in lines]
        places = list(self._places.values())
        block = self._columns(
            np.loadtxt(filled, delimiter=",", comments=None, usecols=places, ndmin=2)
        )
        if any(np.isnan(block[name]).any() for name in CLOCK):
            raise ValueError("a row has no step or no time")
        return block

    def _columns(self, values: Array) -> Columns:
        return dict(zip(self._places, values.T, strict=True))

    def _row(self, number: int, line: str) -> list[float]:
        cells, values = self._cells(number, line), []
        if len(cells) != len(self._names):
            raise self._fault(
                number, f"it has {len(cells)} cells, and the header {len(self._names)}"
            )
        for name, place in self._places.items():
            text = cells[place] if cells[place].strip() or name in CLOCK else "nan"
            try:  # spreadsheets that separate with semicolons write decimal commas
                values.append(float(text.replace(",", ".") if self._delimiter == ";" else text))
            except ValueError:
                raise self._fault(number, f"{name} should be a number, not {text!r}") from None
        return values

    def _cells(self, number: int, line: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error as fault:
            raise self._fault(number, str(fault)) from None

    def _fault(self, number: int, cause: str) -> InputError:
        return InputError(f"{self._path}, line {number}: {cause}. Mend it or remove it")


def _with_nan(line: str) -> str:
    """In each empty cell. One pass would miss every second of a row of them."""
    return (line + ",").replace(",,", ",nan,").replace(",,", ",nan,")[:-1]
