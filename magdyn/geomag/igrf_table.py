"""The IGRF coefficient table: `g/h n m dates… years`, where the last column is a rate in nT/yr."""

from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

from magdyn.geomag.field_model import FieldModel, GaussRows, unpadded
from magdyn.geomag.source import Line, Source, is_number

NAME = "IGRF table"
_FORECAST_YEARS = 5


def begins(lines: list[Line]) -> bool:
    words = lines[0].words
    return words[0] == "g/h" and len(words) > 4 and any(map(is_number, words[3:]))


def read(source: Source, lines: list[Line]) -> FieldModel:
    header, rows = lines[0], GaussRows()
    dates = header.dates(3, -1)
    end = dates[-1] + _FORECAST_YEARS
    label = f"{dates[-1]:.0f}-{end % 100:02.0f}"
    if header.words[-1] not in (label, f"{dates[-1]:.0f}-{end:.0f}", "sv"):
        raise header.fault(
            f"the last column must be the rate, headed {label} or SV, not {header.words[-1]!r}"
        )
    for line in lines[1:]:
        line.require(len(header.words))
        letter, (l, m) = line.words[0], line.integers(1, 3)
        if letter not in ("g", "h") or m < (letter == "h"):
            raise line.fault(f"{' '.join(line.words[:3])!r} is not a Gauss coefficient")
        rows.add(line, l, -m if letter == "h" else m, line.numbers(3))
    *snapshots, rate = rows.complete(lines[-1], max(rows.degree, source.stated_degree))
    source.require_whole_ending([line.words[-1] for line in lines[1:]])

    dates = np.append(dates, end)
    values = np.array([*snapshots, snapshots[-1] + _FORECAST_YEARS * rate])
    low, high = unpadded(dates, values)
    span, padded = (float(dates[low]), float(dates[high])), high - low < len(dates) - 1
    curve = make_interp_spline(dates, values, k=1)
    form, slope = "IGRF table, linear in time", partial(curve, nu=1)
    return FieldModel(source.path, form, span, curve, padded=padded, slope=slope)
