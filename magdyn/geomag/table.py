"""Tables of one field, perhaps below a line that holds its epoch. The rows are of one kind:

1 1 -1410.3 4545.5 …     l m g h, and any other columns
1 -1 4545.5              l m value; a negative m, or the second of two equal m, means h
h 1 1 4545.5             the letter, l m value
3 4545.5 1.0 h 1 1       the row's number, value, resolution, letter, l m
"""

import re
from itertools import dropwhile
from statistics import mode

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geomag.field_model import FieldModel, GaussRows
from magdyn.geomag.source import Line, Source, is_number

NAME = "tables with the rows 'l m g h', 'l m value', 'g l m value' or '1 value 1.0 g l m'"
_LETTERS = ("g", "h")
#: In nT. Mercury's dipole is twice this, and Earth's largest change in a year a third of it.
_WEAKEST = 100
_RATE = re.compile(r"(?<![a-z])(sv|rates?|secular.variation)(?![a-z])|nt ?(/|per )?(yr|year|a\b)")
_NO_COEFFICIENT = re.compile(r"sig|err|unc|std|sv|dot|rate|^d[gh]")


def begins(lines: list[Line]) -> bool:
    return starts(_date_and_body(lines)[1])


def read(source: Source, lines: list[Line]) -> FieldModel:
    date, body = _date_and_body(lines)
    return read_rows(source, body, date)


def read_rows(
    source: Source,
    lines: list[Line],
    date: float | None,
    stated: int | None = None,
    errors: bool = False,
) -> FieldModel:
    """`stated` is the degree in a header. `errors` allows rows of `l m value error`."""
    heading = source.text.lower().split("\n")[: lines[0].number - 1]
    rows = GaussRows()
    if (column := _letter_column(lines[0].words)) is not None:
        _read_lettered(lines, rows, column)
    elif _has_pairs(lines):
        _require_g_and_h_first(source, heading, len(lines[-1].words))
        _read_pairs(lines, rows)
    else:
        _read_signed(lines, rows, errors)
    degree = stated or max(rows.degree, source.stated_degree)
    zonal_from, remedy = rows.zonal_from(), ""
    if zonal_from is None and rows.orders_of(degree) == [0] and stated is None:
        remedy = f". If the model ends with g({degree}, 0), add the row g({degree + 1}, 0) = 0"
    (values,) = rows.complete(lines[-1], degree, zonal_from=zonal_from, remedy=remedy)
    if column:
        _require_numbering(lines)
    source.require_whole_ending([line.words[-1] for line in _like_the_last(lines)])
    _require_a_field(source, heading, values)
    form = "table" if zonal_from is None else "table of order 0 only"
    if zonal_from is not None and zonal_from > 1:
        form += f" from degree {zonal_from} on"
    span = None if date is None else (date, date)
    return FieldModel(source.path, form, span, lambda _: values, own_date=date)


def starts(lines: list[Line]) -> bool:
    return bool(lines) and _is_first_row(lines[0].words)


def below_titles(lines: list[Line]) -> list[Line]:
    return list(dropwhile(lambda line: line.is_title and not _is_first_row(line.words), lines))


def epoch_in(line: Line) -> float | None:
    """The date on a line that holds nothing else."""
    *label, last = line.words
    if "".join(label).strip(":=") not in ("", "epoch") or not is_number(last):
        return None
    return float(line.numbers(-1)[0])


def _date_and_body(lines: list[Line]) -> tuple[float | None, list[Line]]:
    date = epoch_in(lines[0])
    return date, lines if date is None else below_titles(lines[1:])


def _like_the_last(lines: list[Line]) -> list[Line]:
    """The rows whose last numbers should be written alike. At order 0, h is often a bare 0."""
    is_zonal = lines[-1].words[1] == "0"
    alike = [line for line in lines if (line.words[1] == "0") == is_zonal]
    return alike if len(alike) > 1 else lines


def _is_first_row(words: list[str]) -> bool:
    numbers = [float(word.replace("d", "e")) for word in words[:2] if is_number(word)]
    return (len(words) > 2 and numbers in ([1, 0], [0, 0])) or _letter_column(words) is not None


def _letter_column(words: list[str]) -> int | None:
    for column in (0, 2, 3):
        label = words[column : column + 3]
        if len(label) == 3 and label[0] in _LETTERS and all(map(is_number, label[1:])):
            return column if column == 0 or is_number(words[0]) else None
    return None


def _has_pairs(lines: list[Line]) -> bool:
    signed = any(line.words[1].startswith("-") for line in lines if len(line.words) > 1)
    return not signed and (_width(lines) > 3 or _omits_h_of_order_zero(lines))


def _omits_h_of_order_zero(lines: list[Line]) -> bool:
    return [len(line.words) for line in lines[:2]] == [3, 4] and lines[1].words[1] == "1"


def _width(lines: list[Line]) -> int:
    return mode(len(line.words) for line in lines)


def _require_even(lines: list[Line], needed: int) -> None:
    width = max(_width(lines), needed)
    for line in lines:
        line.require(width)
    if width > needed:
        raise lines[0].fault(
            f"expected one value in a row, but found {width} columns: remove the others. A table "
            "of many dates needs its header"
        )


def _read_pairs(lines: list[Line], rows: GaussRows) -> None:
    bare = _omits_h_of_order_zero(lines)
    width = 4 if bare else _width(lines)
    for line in lines:
        short = bare and line.words[1:2] == ["0"]
        line.require(3 if short else width)
        values = np.append(line.numbers(2, 4), [0.0] * short)
        if line.numbers(0, 2).any() or values.any():  # some tables start with a zero monopole
            rows.add_pair(line, values)


def _read_signed(lines: list[Line], rows: GaussRows, errors: bool) -> None:
    """A zero monopole marks a table of pyshtools, in which a fourth column is the error."""
    has_monopole = not lines[0].numbers(0, 3).any()
    _require_even(lines, 4 if (errors or has_monopole) and _width(lines) == 4 else 3)
    for line in lines[has_monopole:]:
        l, m = line.integers(0, 2)
        rows.add(line, l, -m if m > 0 and (l, m) in rows else m, line.numbers(2, 3))


def _read_lettered(lines: list[Line], rows: GaussRows, column: int) -> None:
    _require_even(lines, max(column + 3, 4))
    for line in lines:
        letter, (l, m) = line.words[column], line.integers(column + 1, column + 3)
        value = line.numbers(1, 2) if column else line.numbers(3, 4)
        if letter == "h" and m == 0 and not value.any():
            continue
        if letter not in _LETTERS or (m == 0 if letter == "h" else m < 0):
            name = " ".join(line.words[column : column + 3])
            raise line.fault(f"{name[:40]!r} is not a Gauss coefficient")
        rows.add(line, l, -abs(m) if letter == "h" else m, value)


def _require_numbering(lines: list[Line]) -> None:
    """This tells that the value is in the second column, and not in the first."""
    for number, line in enumerate(lines, 1):
        if line.numbers(0, 1)[0] != number:
            raise line.fault(f"expected the row's number, {number}, and then its value")


def _require_g_and_h_first(source: Source, heading: list[str], width: int) -> None:
    for number, text in enumerate(heading, 1):
        names = re.findall(r'[^\s,;"#%]+', text)
        named = len(names) == width > 3 and names[1] in ("m", "order")
        if named and any(map(_NO_COEFFICIENT.search, names[2:4])):
            raise Line(source.path, number, names).fault(
                f"the third and fourth columns must be g and h, but {' '.join(names[2:4])[:60]!r} "
                "names rates or uncertainties"
            )


def _require_a_field(source: Source, heading: list[str], values: Array) -> None:
    """A table has no header to go by, so the size of its numbers must tell nT from other units."""
    largest = abs(values).max()
    for number, text in enumerate(heading, 1):
        if largest < 10 * _WEAKEST and _RATE.search(text):
            raise Line(source.path, number, []).fault(
                "this is a table of rates (secular variation, in nT a year), not of a field"
            )
    if largest < _WEAKEST and not any(re.search(r"\b(nt|nanotesla)\b", text) for text in heading):
        raise InputError(
            f"{source.path}: the largest coefficient is {largest:g}, so this seems to be a table "
            "of rates (secular variation), or in gauss or µT, or in tesla. If it is a field in nT, "
            "put the line '# nT' at its top"
        )
