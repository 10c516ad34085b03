"""A model file as numbered lines of words, whatever program saved it."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.storage.text import read_text

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.ASCII)
_COMMENT = re.compile(r'(^|[\s"])[#%].*')
_SEPARATOR = re.compile(r'("[-+]?\d+,\d[\d.ed+-]*")|,')  # a comma in a quoted number is not one
_LABEL_CELL = re.compile(r'^("?[gh] +\d+ +-?\d+"?),')  # "g 1 0" was one cell of a spreadsheet
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_LARGEST = 1e30  # its square must not overflow
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", ";": " "})


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


class Line(NamedTuple):
    path: Path
    number: int
    words: list[str]  # in lower case

    @property
    def is_title(self) -> bool:
        """Mostly words, or a name and a few numbers."""
        count, numbers = len(self.words), sum(map(is_number, self.words))
        return 2 * numbers <= count or (count < 5 and self.words[0].isalpha())

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def require(self, count: int) -> None:
        if len(self.words) != count:
            raise self.fault(
                f"expected {count} columns, but found {len(self.words)}: the file is cut off or "
                "garbled"
            )

    def numbers(self, start: int = 0, stop: int | None = None) -> Array:
        """Some of the words as numbers, which may have Fortran's D exponents."""
        return np.array([self._value(word) for word in self.words[start:stop]])

    def integers(self, start: int, stop: int) -> list[int]:
        values = self.numbers(start, stop)
        if (values % 1).any():
            found = " ".join(self.words[start:stop])
            raise self.fault(f"expected whole numbers, not {found[:60]}")
        return [int(value) for value in values]

    def dates(self, start: int = 0, stop: int | None = None) -> Array:
        dates = self.numbers(start, stop)
        if (np.diff(dates) <= 0).any():
            raise self.fault("the dates do not increase")
        return dates

    def _value(self, word: str) -> float:
        value = float(word.replace("d", "e")) if is_number(word) else math.nan
        if not math.isfinite(value):
            hint = ". Save it with a decimal point and no other mark" if "," in word else ""
            raise self.fault(f"{word[:40]!r} is not a number{hint}")
        if abs(value) > _LARGEST:
            raise self.fault(f"{word[:40]} is too large")
        return value


class Source:
    """The lines that are neither blank nor comments."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path)
        rows = [_COMMENT.sub("", row) for row in self.text.lower().translate(_PLAIN).split("\n")]
        rows = [_LABEL_CELL.sub(r"\1 ", row) for row in rows]
        if _commas_separate(rows):
            rows = [_SEPARATOR.sub(lambda match: match[1] or " ", row) for row in rows]
        words = [row.replace('"', " ").split() for row in rows]
        if _has_decimal_commas([row for row in words if row]):
            words = [[word.replace(",", ".") for word in row] for row in words]
        self.lines = [Line(path, number, row) for number, row in enumerate(words, 1) if row]

    @property
    def stated_degree(self) -> int:
        """From a title's "degree n=1,13", which alone tells where a table should end."""
        stated = re.findall(r"degree\s+n\s*=\s*1\W+(\d{1,9})", self.text, re.IGNORECASE)
        return max(map(int, stated), default=1)

    def require_whole_ending(self, numbers: Sequence[str]) -> None:
        """Refuse the last of some like numbers, if it ends the file abruptly and seems short."""
        last = self.lines[-1]
        if last.number <= self.text.count("\n") or self.text[-1].isspace():
            return
        if len(numbers) > 1 and _seems_short(numbers[-1], numbers[:-1]):
            raise last.fault(
                f"the file seems cut off in its last number, {numbers[-1][:40]}. If that is whole, "
                "end the line with a newline"
            )


def _commas_separate(rows: list[str]) -> bool:
    """Most lines have commas, and most of those have no other separator."""
    rows = [row.replace('"', " ") for row in rows if row.strip(' \t"')]
    marked = [row for row in rows if "," in row]
    spaced = [row for row in marked if re.search(r"[^\s,]\s+[^\s,]", row)]
    return 2 * len(marked) > len(rows) and 2 * len(spaced) <= len(marked)


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Most lines have commas in numbers, and they cannot be marks of thousands."""
    marked = [[word for word in row if re.search(r"\d,\d", word)] for row in rows]
    if 2 * sum(map(bool, marked)) <= len(rows):
        return False
    points = any(re.search(r"\d\.\d", word) for row in rows[len(rows) // 2 :] for word in row)
    numbers = [word for row in marked for word in row if is_number(word.replace(",", "."))]
    return not points and not all(map(_THOUSANDS.fullmatch, numbers))


def _seems_short(word: str, others: Sequence[str]) -> bool:
    """By its decimals, by its exponent, or by its digits if the others all have about as many."""
    if _precision(word) < min(map(_precision, others)):
        return True
    exponents = [length for length in map(_exponent_length, others) if length]
    if 0 < _exponent_length(word) < min(exponents, default=0):
        return True
    digits = set(map(_significant_digits, others)) - {0}
    floating = 0 < len(digits) <= 2 and len(set(map(_precision, others))) > 1
    return floating and 0 < _significant_digits(word) < min(digits) and min(digits) > 6


def _precision(word: str) -> int:
    """The length of a number from its decimal point on, exponent included."""
    return len(word.lstrip("+-").lstrip("0123456789"))


def _exponent_length(word: str) -> int:
    return len(word.replace("d", "e").partition("e")[2])


def _significant_digits(word: str) -> int:
    return len(re.split("[ed]", word)[0].replace(".", "").lstrip("+-0"))
