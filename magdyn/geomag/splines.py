"""B-spline models: a header, the knots, then the Gauss coefficients of each spline in turn.

    gufm1                a title; `degree splines`
    CALS and its kin     `first last …`, the span; `degree 0 splines`, where the 0 means nothing
    COV-OBS and CHAOS    a title; `degree splines order`

Line breaks after the header mean nothing. As many uncertainties may follow the coefficients.
"""

import re
from functools import partial
from statistics import mode

import numpy as np
from scipy.interpolate import BSpline

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geomag import shc
from magdyn.geomag.field_model import FieldModel, require_degree, unpadded
from magdyn.geomag.source import Line, Source, is_number

NAME = "B-splines (gufm1, CALS10k and their kin)"
_CUBIC = 4
_USUAL_DEGREE = 100  # a line that starts with more may be the span


def begins(lines: list[Line]) -> bool:
    if _counts(lines[0])[:2] in ([0, 0], [1, 0]):  # the first row of a table
        return False
    return _starts_with_span(lines) or _starts_with_header(lines)


def read(source: Source, lines: list[Line]) -> FieldModel:
    stated = None
    if _starts_with_span(lines):
        stated, lines = lines[0], lines[1:]
    header = lines[0]
    numbers = np.concatenate([line.numbers() for line in lines])
    homes = [line for line in lines for _ in line.words]
    degree, splines, order, skip = _sizes(header, numbers, stated is not None)
    start, size = skip + splines + order, splines * degree * (degree + 2)
    knots = numbers[skip:start]
    if (falls := np.flatnonzero(np.diff(knots) < 0)).size:
        raise homes[skip + 1 + falls[0]].fault(f"the {splines + order} knots do not increase")
    if len(numbers) not in (start + size, start + 2 * size):
        raise _miscount(lines, homes[start:], len(numbers), start + size)
    source.require_whole_ending([word for line in lines for word in line.words][start:])
    if knots[splines - 1] == knots[splines] or (knots[order:] == knots[:-order]).any():
        raise header.fault("the knots repeat so often that a spline spans no time")

    weights = numbers[start : start + size].reshape(splines, -1)
    low, high = unpadded(np.arange(splines), weights)
    first, last = float(knots[low + order - 1]), float(knots[high + 1])
    if first > last:
        raise header.fault("the file is all padding that falls to zero")
    if stated is not None:
        ends = sorted(stated.numbers(0, 2).tolist())
        if ends[0] > last or ends[1] < first:
            raise stated.fault(f"this span lies outside that of the knots, {first} to {last}")
        first, last = max(first, ends[0]), min(last, ends[1])
    form = "cubic B-splines" if order == _CUBIC else f"B-splines of order {order}"
    curve = BSpline(knots, weights, order - 1)
    padded, slope = high - low < splines - 1, partial(curve, nu=1) if order > 1 else None
    return FieldModel(source.path, form, (first, last), curve, padded=padded, slope=slope)


def _counts(line: Line) -> list[int]:
    """The whole numbers, up to three, with which a line begins."""
    match = re.match(r"([0-9]{1,30} ){1,3}", " ".join(line.words[:3]) + " ")
    return [int(word) for word in match[0].split()] if match else []


def _starts_with_header(lines: list[Line]) -> bool:
    counts = _counts(lines[0])
    if len(counts) < 2 or counts[0] < 1:
        return False
    if counts[1] == 0:  # unless it is the first row of a table, `1 0 g h`
        if len(counts) < 3 or len(lines) < 2:
            return False
        return lines[1].words[:2] not in (["1", "1"], ["1", "-1"], ["2", "0"])
    return max(counts[1:]) >= _CUBIC and not shc.begins(lines)


def _starts_with_span(lines: list[Line]) -> bool:
    """Two years above a header. A header above whole-numbered dates or knots looks the same."""
    words, counts = lines[0].words, _counts(lines[0])
    if len(lines) < 2 or len(words) < 2 or not all(map(is_number, words[:2])):
        return False
    is_header = len(counts) > 1 and 1 <= counts[0] <= _USUAL_DEGREE
    return _starts_with_header(lines[1:]) and (lines[1].words[1] == "0" or not is_header)


def _sizes(header: Line, numbers: Array, below_span: bool) -> tuple[int, int, int, int]:
    """The degree, the number of splines, their order, and how many numbers the header has.

    The length of the file has no say in this, or one that is cut off could pass for another kind.
    """
    degree, splines, *third = header.integers(0, len(_counts(header)))
    require_degree(header, degree)
    order, skip = _CUBIC, 2
    if third:
        gap, *gaps = np.diff(numbers[2:11]).tolist() or [0.0]
        is_knot = 0 <= gap <= 2 * max(gaps, default=0)
        if below_span and (splines < _CUBIC or not is_knot):
            splines, skip = third[0], 3
        elif splines == 0:
            raise header.fault("the line above must begin with the first and the last year")
        elif 1 <= third[0] <= shc.HIGHEST_ORDER and not is_knot:
            order, skip = third[0], 3
    if splines < order:
        raise header.fault(f"{splines} splines are too few for the order {order}")
    return degree, splines, order, skip


def _miscount(lines: list[Line], homes: list[Line], found: int, expected: int) -> InputError:
    """Blame the only line of coefficients with an odd length, or else the end of the file."""
    body = lines[lines.index(homes[0]) + 1 : -1] if homes else []
    usual = mode([len(line.words) for line in body] or [0])
    odd = [line for line in body if len(line.words) != usual]
    return (odd[0] if len(odd) == 1 else lines[-1]).fault(
        f"the file has {found} numbers, but its header on line {lines[0].number} calls for "
        f"{expected}: it is cut off or garbled"
    )
