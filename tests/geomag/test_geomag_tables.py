"""Tables as pyshtools writes them, and tables whose higher degrees are zonal."""

import gzip
import io
import itertools

import numpy as np
import pytest

from magdyn import InputError
from magdyn.geomag import read_model
from tests.geomag.geomag_files import FIELD, HARMONICS, listed, pyshtools_text, refusal

LAYOUTS = list(itertools.product(["shtools", "dov"], [False, True]))
MERCURY = {(1, 0): -190.5, (1, 1): -2.9, (1, -1): 1.5, (2, 0): -74.6, (3, 0): -22.25}


def table_of(field, style):
    """The coefficients {(l, m): value}, in their order. A negative m stands for h."""
    lines = []
    for (l, m), value in field.items():
        if style == "lettered":
            lines.append(f"{'gh'[m < 0]} {l} {abs(m)} {value:.2f}")
        elif style == "numbered":
            lines.append(f"{len(lines) + 1} {value:.2f} 1.0 {'gh'[m < 0]} {l} {abs(m)}")
        elif style == "signed" or (style == "pairs, no h at order 0" and m == 0):
            lines.append(f"{l} {m} {value:.2f}")
        elif m >= 0:
            lines.append(f"{l} {m} {value:.2f} {field[l, -m] if m else 0:.2f}")
    return "\n".join(lines) + "\n"


STYLES = ["lettered", "numbered", "signed", "pairs", "pairs, no h at order 0"]


@pytest.mark.parametrize("ending", ["", "\n"])
def test_a_dipole_below_its_radius_and_degree(saved, ending):
    path = saved("6.3712e+06, 1\n1, 0, -29404.8, 0\n1, 1, -1450.9, 4652.5" + ending)
    assert listed(path, None).tolist() == [-29404.8, -1450.9, 4652.5]
    assert read_model(path).radius_km == 6371.2


@pytest.mark.parametrize(("form", "errors"), LAYOUTS)
@pytest.mark.parametrize(
    ("heading", "radius_km", "date"),
    [
        (["6.3712000000000000e+06, 3"], 6371.2, None),
        (["IGRF-14, main field", "6.3712000000000000e+06, 3"], 6371.2, None),
        (["IGRF14 2025.0 13", "6.3712000000000000e+06, 3"], 6371.2, None),
        (["2025.0", "6.3712000000000000e+06, 3"], 6371.2, 2025),
        (["71492000, 3"], 71492, None),
        (["2440, 3"], 2440, None),
        (["3.3935e6"], 3393.5, None),
        ([], None, None),
    ],
)
def test_what_pyshtools_writes(saved, form, errors, heading, radius_km, date):
    path = saved(pyshtools_text(heading, form, errors))
    assert listed(path, None).tolist() == FIELD.tolist()
    assert (read_model(path).radius_km, read_model(path).own_date) == (radius_km, date)


@pytest.mark.parametrize(("form", "errors"), LAYOUTS)
def test_the_degree_in_the_header_shows_every_cut(saved, form, errors):
    text = pyshtools_text(form=form, errors=errors)
    lines = text.splitlines(keepends=True)
    for count in range(2, len(lines)):
        refusal(saved("".join(lines[:count])))
    assert "end before g(3, 0)" in refusal(saved(text[: text.index("\n3, 0") + 1]))
    assert "cut off" in refusal(saved(text[:-2]))
    assert "not of the degrees 1 to 2" in refusal(saved(text.replace("+06, 3", "+06, 2")))


def test_a_garbled_first_row_is_blamed_and_not_the_header(saved):
    text = "6.3712e+06, 1\n{}, 0, -29404.8, 0\n1, 1, -1450.9, 4652.5\n"
    assert "line 2: 'n/a' is not a number" in refusal(saved(text.format("n/a")))
    assert "line 3: g(1, 0) is missing" in refusal(saved(text.format("l")))


@pytest.mark.parametrize("form", ["shtools", "dov"])
def test_a_monopole_and_tesla_are_refused(saved, form):
    text = pyshtools_text(form=form)
    assert "of degree 0" in refusal(saved(text.replace("0, 0, 0.0", "0, 0, 1.0", 1)))
    assert "tesla" in refusal(saved(pyshtools_text(form=form, values=1e-9 * FIELD)))


def test_the_binary_formats_of_pyshtools_are_named(saved):
    array = io.BytesIO()
    np.save(array, FIELD)
    for content, kind in [
        (array.getvalue(), "a NumPy array"),
        (np.array([0, 1, 0, *FIELD[:2], 0, 0, FIELD[2]]).tobytes(), "bshc"),
        (gzip.compress(pyshtools_text().encode()), "a gzip archive"),
    ]:
        assert kind in refusal(saved(content))


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "field",
    [MERCURY, {key: 100.0 + n for n, key in enumerate([*HARMONICS[:8], (3, 0), (4, 0)])}],
    ids=["whole dipole", "whole quadrupole"],
)
def test_whole_degrees_and_then_only_zonal_terms(saved, field, style):
    g, h = read_model(saved(table_of(field, style))).gauss_coefficients()
    found = {(l, m): g[l, m] for l, m in np.argwhere(g)}
    found |= {(l, -m): h[l, m] for l, m in np.argwhere(h)}
    assert found == field


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "order",
    [
        lambda l, m: (l, abs(m), m < 0),
        lambda l, m: (l, m < 0, abs(m)),
        lambda l, m: (abs(m), l, m < 0),
        lambda l, m: (m < 0, l, abs(m)),
    ],
    ids=["by degree", "by degree, g first", "by order", "all g first"],
)
def test_a_whole_table_that_is_cut_does_not_pass_for_one_with_zonal_terms(saved, style, order):
    whole = dict(sorted(zip(HARMONICS, FIELD, strict=True), key=lambda item: order(*item[0])))
    lines = table_of(whole, style).splitlines(keepends=True)
    for count in range(1, len(lines)):
        try:
            found = listed(saved("".join(lines[:count])), None)
        except InputError:
            continue
        # The docs state these two: a cut at the end of a degree, and one among the first m = 0.
        zonal = FIELD * [m == 0 for _, m in HARMONICS]
        assert found.tolist() in (FIELD[: len(found)].tolist(), zonal[: len(found)].tolist())


@pytest.mark.parametrize("style", ["lettered", "signed", "pairs, no h at order 0"])
def test_a_damaged_table_with_zonal_terms_is_refused(saved, style):
    text = table_of(MERCURY, style)
    assert "cut off in its last number" in refusal(saved(text[:-2]))
    assert "add the row g(3, 0) = 0" in refusal(saved(text[: text.rindex("\n", 0, -1) + 1]))
    assert "end before g(4, 0)" in refusal(saved("# degree n=1,4\n" + text))
    gap = {key: value for key, value in MERCURY.items() if key != (2, 0)}
    assert "g(2, 0) is missing" in refusal(saved(table_of(gap, style)))
