"""SHC files (IGRF, CHAOS, COV-OBS): snapshots of a spline in time.

The header is `lowest degree, highest degree, dates, spline order, step`, and perhaps the span. A
line of dates follows, and then `l m values…` for each coefficient. Every step-th date is a knot.
"""

import re
from functools import partial

import numpy as np
from scipy.interpolate import BSpline, make_lsq_spline

from magdyn.arrays import Array
from magdyn.geomag.field_model import FieldModel, GaussRows, require_degree, unpadded
from magdyn.geomag.source import Line, Source, is_number

NAME = "SHC"
HIGHEST_ORDER = 20  # anything larger in that place is a date
#: The comment in which `magdyn export` states the radius.
_RADIUS = re.compile(r"^# Schmidt semi-normalised, in nT at (\d+\.\d+) km", re.MULTILINE)


def begins(lines: list[Line]) -> bool:
    words = lines[0].words
    if len(words) < 5 or not all(map(is_number, words[:5])):
        return False
    return bool(0 <= lines[0].numbers(3, 4)[0] <= HIGHEST_ORDER)


def read(source: Source, lines: list[Line]) -> FieldModel:
    header, stated = lines[0], _RADIUS.search(source.text)
    model = partial(FieldModel, source.path, radius_km=float(stated[1]) if stated else None)
    lowest, degree, count, order, step = header.integers(0, 5)
    if not (1 <= lowest <= degree and count >= 1 and step >= 0):
        raise header.fault("an SHC header has: lowest degree, highest degree, dates, order, step")
    require_degree(header, degree)
    if len(lines) < 2:
        raise header.fault("nothing follows the header: the file is cut off")
    lines[1].require(count)
    dates, rows = lines[1].dates(), GaussRows()
    for line in lines[2:]:
        line.require(2 + count)
        l, m = line.integers(0, 2)
        rows.add(line, l, -m if m > 0 and (l, m) in rows else m, line.numbers(2))
    snapshots = rows.complete(lines[-1], degree, lowest)
    source.require_whole_ending([line.words[-1] for line in lines[2:]])

    first, last = map(float, (header.numbers(5, 7) if len(header.words) > 6 else dates)[[0, -1]])
    if count == 1:
        date = float(dates[0])
        span = min(first, date), max(last, date)
        return model("SHC, one date", span, lambda _: snapshots[0], lowest, date)
    step = max(step, 1) if order > 1 else 1
    spline = _spline(header, dates, snapshots, order, step)
    low, high = unpadded(dates, snapshots)
    padded = high - low < count - 1
    usable = dates[::step][-(-low // step) : high // step + 1]  # the knots clear of any padding
    if not len(usable):
        raise header.fault("the file is all padding that falls to zero")
    span = max(first, float(usable[0])), min(last, float(usable[-1]))
    if span[0] > span[1]:
        raise header.fault(f"the span {first} to {last} holds none of the dates")
    inside = (usable[0] <= dates) & (dates <= usable[-1])
    misfit = abs(spline(dates[inside]) - snapshots[inside]).max()
    fitted = f"splines of order {order} that fit the snapshots to {misfit:.1g} nT"
    rule = {1: "constant between dates", 2: "linear in time"}.get(order, fitted)
    slope = partial(spline, nu=1) if order > 1 else None
    return model(f"SHC, {rule}", span, spline, lowest, padded=padded, slope=slope)


def _spline(header: Line, dates: Array, snapshots: Array, order: int, step: int) -> BSpline:
    """The spline that the snapshots were taken from. Any after the last knot are not part of it."""
    if order == 1:
        return BSpline(np.append(dates, np.nextafter(dates[-1], np.inf)), snapshots, 0)
    breaks = dates[::step]
    used = (len(breaks) - 1) * step + 1
    if order < 1 or len(breaks) < 2 or used < len(breaks) + order - 2:
        raise header.fault(
            f"{len(dates)} dates with a step of {step} do not define a spline of order {order}"
        )
    knots = np.pad(breaks, order - 1, mode="edge")
    return make_lsq_spline(dates[:used], snapshots[:used], knots, order - 1)
