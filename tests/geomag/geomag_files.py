"""Small files of each layout, made from the degrees 1 to 3 of the IGRF that ppigrf ships."""

import re

import numpy as np
import pytest

from magdyn import InputError
from magdyn.geomag import read_model, shipped

IGRF = shipped("ppigrf", "IGRF14.shc")
TABLE = np.loadtxt(IGRF, skiprows=5)  # l, m, and the values at 1900, 1905, … 2030
LOW = TABLE[:15]  # degrees 1 to 3


def shc_text(dates, values, order, step, sign=-1, rows=LOW):
    lines = [
        "# A model by Müller",
        f"{rows[0, 0]:.0f} {rows[-1, 0]:.0f} {len(dates)} {order} {step}",
        " ".join(f"{date:.4f}" for date in dates),
    ]
    for (l, m), row in zip(rows[:, :2], values, strict=True):
        numbers = " ".join(f"{value:.8f}" for value in row)
        lines.append(f"{l:.0f} {m if m >= 0 else sign * -m:.0f} {numbers}")
    return "\n".join(lines) + "\n"


def table_text():
    lines = [
        "# Schmidt semi-normalised coefficients, degree n=1,3",
        "c/s deg ord DGRF IGRF SV",
        "g/h n m 2020.0 2025.0 2025-30",
    ]
    for l, m, *_, before, now, later in LOW:
        rate = (later - now) / 5
        lines.append(f"{'gh'[int(m < 0)]} {l:.0f} {abs(m):.0f} {before:.2f} {now:.1f} {rate:.1f}")
    return "\n".join(lines) + "\n"


def wmm_text():
    rows = {(l, m): (now, (later - now) / 5) for l, m, *_, now, later in LOW}
    lines = ["    2025.0            WMM-2025     11/13/2024"]
    for (l, m), (g, g_rate) in rows.items():
        h, h_rate = rows[l, -m] if m else (0, 0)
        if m >= 0:
            lines.append(f"{l:3.0f}{m:3.0f}{g:10.1f}{h:10.1f}{g_rate:11.1f}{h_rate:11.1f}")
    return "\n".join([*lines, "9" * 48, "9" * 48]) + "\n"


def gufm_text():
    def four_to_a_line(words):
        return [" ".join(words[i : i + 4]) for i in range(0, len(words), 4)]

    knots = four_to_a_line([f"{knot:.10f}" for knot in 2012.5 + 2.5 * np.arange(12)])
    values = four_to_a_line([f"{value:.11E}" for value in LOW[:, -8:].T.ravel()])
    return "\n".join(["1840-1990 Model ufm1", f"3 8 {knots[0]}", *knots[1:], *values]) + "\n"


TEXTS = {
    "shc": shc_text([2020, 2025, 2030], LOW[:, -3:], 2, 1),
    "table": table_text(),
    "wmm": wmm_text(),
    "gufm": gufm_text(),
}

#: The weights of eight splines, and the field of 2025.0.
WEIGHTS, FIELD = LOW[:, -8:].T, LOW[:, -2]
KNOTS = -9000.0 + 1000 * np.arange(12)
HARMONICS = [(int(l), int(m)) for l, m in LOW[:, :2]]


def spline_text(heading, knots=KNOTS, weights=WEIGHTS, width=4, style=".13E"):
    """A heading, the knots and the weights, with so many numbers to a line."""
    lines = [heading]
    for numbers in (knots, np.ravel(weights)):
        words = [f"{number:{style}}" for number in numbers]
        lines += ["  ".join(words[i : i + width]) for i in range(0, len(words), width)]
    return "\n".join(lines) + "\n"


def pairs(values):
    """l, m, g and h."""
    by_harmonic = dict(zip(HARMONICS, values, strict=False))
    return [
        (l, m, g, by_harmonic[l, -m] * (m > 0) + 0) for (l, m), g in by_harmonic.items() if m >= 0
    ]


def pair_text(row="{:3}{:3}{:10.2f}{:10.2f}", heading=(), values=FIELD):
    return "\n".join([*heading, *(row.format(*pair) for pair in pairs(values))]) + "\n"


def row_text(row, heading=(), values=FIELD):
    """One coefficient to a row. `signed` is the order, negative for h."""
    rows = [
        row.format(n=n, letter="gh"[m < 0], l=l, m=abs(m), signed=m, value=value)
        for n, ((l, m), value) in enumerate(zip(HARMONICS, values, strict=True), 1)
    ]
    return "\n".join([*heading, *rows]) + "\n"


def pyshtools_text(
    heading=("6.3712000000000000e+06, 3",), form="shtools", errors=False, values=FIELD
):
    """As `to_file` of pyshtools 4.14 writes it, from a zero monopole on."""
    if form == "shtools":
        rows = [(0, 0, 0.0, 0.0), *pairs(values)]
    else:
        rows = [(0, 0, 0.0), *((*key, value) for key, value in zip(HARMONICS, values, strict=True))]
    lines = list(heading)
    for l, m, *numbers in rows:
        if errors:
            numbers += [abs(number) / 1000 for number in numbers]
        lines.append(", ".join([str(l), str(m), *(f"{number:.16e}" for number in numbers)]))
    return "\n".join(lines) + "\n"


def geomag70_text():
    """2015 to degree 2, 2020, and 2025 with its rates."""
    lines, rates = [], (LOW[:, -1] - FIELD) / 5
    for year, column, degree in [(2015, -4, 2), (2020, -3, 3), (2025, -2, 3)]:
        name, rated = f"IGRF{year}", year == 2025
        sizes = f"{degree:3}{3 * rated:3}  0"
        lines.append(f"{name:>11}{year:9.2f}{sizes}{year:8.2f}{year + 5:8.2f} -1.0 600.0 {name} 0")
        rows = zip(pairs(LOW[: degree * (degree + 2), column]), pairs(rates * rated), strict=False)
        for n, ((l, m, *field), (_, _, *rate)) in enumerate(rows, 1):
            lines.append(f"{l:2}{m:3}{''.join(f'{v:10.2f}' for v in field + rate)} {name} {n:3}")
    return "\n".join(lines) + "\n"


#: Each holds FIELD.
TABLES = {
    "pairs": pair_text(),
    "candidate": pair_text(
        "{:3}{:3}{:10.2f}{:10.2f}  0.00  0.00", ["# For IGRF", "# n m gnm hnm sigma_gnm sigma_hnm"]
    ),
    "lettered": row_text("{letter} {l} {m}\t{value:.1f}"),
    "dated": row_text("{letter} {l} {signed} {value:.1f}", ["# degree n=1,3", "2025.0"]),
    "signed": row_text("{l} {signed} {value:.1f}", ["2025.0"]),
    "numbered": row_text("{n:3} {value:10.1f} .94 {letter} {l:2} {m:2}"),
}
FILES = {
    **TEXTS,
    **TABLES,
    "zonal": "g 1 0 21140.2\ng 2 0 1581.1\ng 3 0 2260.1\ng 4 0 91.1\n",
    "mercury": "g 1 0 -190.0\ng 1 1 -2.9\nh 1 1 1.5\ng 2 0 -74.6\ng 3 0 -22.0\n",
    "pyshtools": pyshtools_text().replace(",", ""),
    "holocene": spline_text("-5500.0 -1000.0 4 0.3D-06\n3 0 8"),
    "long lines": spline_text("-5500 -1000 0.1E-29 0.2 0.8E-03\n3 0 8", width=999, style="#.17G"),
    "with order": spline_text("mod013\n3 8 4"),
    "geomag70": geomag70_text(),
}


def listed(path, epoch):
    """g10, g11, h11, …, as chaosmagpy orders them."""
    g, h = read_model(str(path)).gauss_coefficients(epoch)
    return np.array(
        [(h if m < 0 else g)[l, abs(m)] for l, m in TABLE[:, :2].astype(int) if l < len(g)]
    )


def everything(path):
    """The span, and the coefficients at its ends and between them."""
    model = read_model(str(path))
    dates = np.linspace(*model.span, 4) if model.span else [None]
    return model.span, np.array([model.gauss_coefficients(date) for date in dates]).tolist()


def refusal(path):
    with pytest.raises(InputError) as error:
        read_model(path)
    assert "\n" not in str(error.value)
    return str(error.value)


def refused_line(path):
    return int(re.search(r", line (\d+):", refusal(path))[1])
