"""The families of spline files and tables, geomag70, and padding."""

import numpy as np
import pytest
from chaosmagpy.chaos import load_CALS7K_txtfile
from chaosmagpy.data_utils import dyear_to_mjd
from scipy.interpolate import BSpline

from magdyn import InputError
from magdyn.geomag import read_model
from tests.geomag.geomag_files import (
    FIELD,
    FILES,
    KNOTS,
    LOW,
    TABLES,
    WEIGHTS,
    listed,
    pair_text,
    refusal,
    refused_line,
    row_text,
    shc_text,
    spline_text,
)

#: Uniform cubic B-splines weigh 1/6, 2/3 and 1/6 at a knot.
AT_MINUS_4000 = (WEIGHTS[2] + 4 * WEIGHTS[3] + WEIGHTS[4]) / 6


def test_a_holocene_model_matches_chaosmagpy(saved):
    path = saved(FILES["holocene"])
    expected = load_CALS7K_txtfile(path).synth_coeffs(dyear_to_mjd(-4321.0, leap_year=False))
    np.testing.assert_allclose(listed(path, -4321.0), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("width", [1, 4, 999])
@pytest.mark.parametrize(
    ("heading", "span"),
    [
        ("-5500.0 -1000.0 4 lambda= 0.1D-12 tau= 0.5D-01 dipole 0.0D+00\n3 0 8", (-5500, -1000)),
        ("-5500.0 -1500.0 0.10E-29 0.20E+01 0.80E-03\n3 0 8", (-5500, -1500)),
        ("-5500 -2000\n3 0 8", (-5500, -2000)),
        ("-2000 -5500\n3 0 8", (-5500, -2000)),
        ("-5500 -2000 4\n3 8", (-5500, -2000)),
        ("-5500 -2000 4\n3 3 8", (-5500, -2000)),
        ("-5500 -2000 4\n3 10 8", (-5500, -2000)),
        ("A title\n-9000.0 0.0\n3 0 8", (-6000, -1000)),
        ("mod013\n3 8 4", (-6000, -1000)),
    ],
)
def test_the_headers_of_the_spline_family(saved, heading, span, width):
    path = saved(spline_text(heading, width=width))
    assert read_model(path).span == span
    np.testing.assert_allclose(listed(path, -4000), AT_MINUS_4000, rtol=0, atol=1e-9)
    with pytest.raises(InputError, match="outside the span"):
        listed(path, span[0] - 1)


@pytest.mark.parametrize("span", ["1000 2000", "1000 2000 4 1 0", "10 2000", "0 2000 4 1e-8 1"])
@pytest.mark.parametrize("degree", [1, 3])
def test_a_span_in_whole_years_is_not_taken_for_a_header(saved, span, degree):
    size = degree * (degree + 2)
    text = spline_text(f"{span}\n{degree} 0 8", KNOTS + 6000, WEIGHTS[:, :size])
    path = saved(text.replace(" 0 8\n", " 0 8 "))
    assert read_model(path).span == (int(span.split()[0]), 2000)
    np.testing.assert_allclose(listed(path, 2000), AT_MINUS_4000[:size], rtol=0, atol=1e-9)


def test_splines_of_the_order_that_the_header_gives(saved):
    knots = np.pad([2020.0, 2020.5, 2021.0, 2021.5], 5, "edge")
    path = saved(spline_text("CHAOS\n3 8 6", knots))
    expected = BSpline(knots, WEIGHTS, 5)(2020.7)
    np.testing.assert_allclose(listed(path, 2020.7), expected, rtol=0, atol=1e-9)


def test_uncertainties_after_the_weights_are_passed_over(saved):
    text = spline_text("-6000 -1000\n3 0 8", weights=[WEIGHTS, 0.1 * abs(WEIGHTS)])
    np.testing.assert_allclose(listed(saved(text), -4000), AT_MINUS_4000, rtol=0, atol=1e-9)
    assert "cut off" in refusal(saved(text[:-200]))


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("0 1990\n3 0 8", "outside that of the knots"),
        ("-55OO -1OOO\n3 0 8", "first and the last year"),
        ("-6000 -1000\n3 0 3", "too few"),
    ],
)
def test_a_spline_header_that_cannot_be_right_is_refused(saved, heading, cause):
    assert cause in refusal(saved(spline_text(heading)))


def test_geomag70_runs_between_its_epochs_and_then_follows_its_rates(saved):
    path = saved(FILES["geomag70"] + "9" * 48 + "\n")
    assert read_model(path).span == (2015, 2030)
    for epoch in (2020, 2022.5, 2025, 2027.1, 2030):
        np.testing.assert_allclose(listed(path, epoch), listed("igrf", epoch)[:15], atol=1e-9)
    expected = (np.pad(LOW[:8, -4], (0, 7)) + LOW[:, -3]) / 2
    np.testing.assert_allclose(listed(path, 2017.5), expected, rtol=0, atol=1e-9)


def test_geomag70_without_one_of_its_blocks_is_refused(saved):
    lines = FILES["geomag70"].splitlines(keepends=True)
    assert refused_line(saved("".join(line for line in lines if "IGRF2020" not in line))) == 7
    assert "cut off" in refusal(saved("".join(line for line in lines if "IGRF2025" not in line)))


@pytest.mark.parametrize(
    "text",
    [
        *TABLES.values(),
        pair_text(heading=["SH_degree SH_order g(nT) h(nT)"]),
        pair_text(heading=["2025.0 candidate", "0 0 0.0 0.0"]),
        pair_text("{:.18e} {:.18e} {:.18e} {:.18e}"),
        pair_text("{} {} {} {} 0.5 0.5", ["Main field and secular variation", "n m g h gdot hdot"]),
        pair_text().replace("      0.00\n", "\n"),
        row_text("{letter} {l} {m} {value}", ["Epoch: 2025", "g/h n m value"]),
        row_text("{l} {m} {value}"),
        pair_text(heading=["2025", "n m g h"]),
        row_text("{n} {value} {letter} {l} {m}"),
        "".join(sorted([*TABLES["lettered"].splitlines(keepends=True), "h 1 0 0.0\n"])),
    ],
    ids=lambda text: text[:30],
)
def test_the_kinds_of_table(saved, text):
    assert listed(saved(text), None).tolist() == FIELD.tolist()
    assert listed(saved(text), 2025.0).tolist() == FIELD.tolist()


def test_a_table_takes_only_its_own_epoch_if_it_has_one(saved):
    assert read_model(saved(TABLES["pairs"])).span is None
    with pytest.raises(InputError, match=r"covers only 2025\.0"):
        listed(saved(TABLES["dated"]), 2020.0)


@pytest.mark.parametrize("row", ["g {} 0 {}", "{} 0 {}", "{} 0 {} 0.0"])
def test_a_table_may_list_only_order_zero(saved, row):
    rows = [row.format(l, g) + "\n" for l, g in [(1, 21084), (2, 1544), (3, 2150)]]
    g, h = read_model(saved("".join(rows))).gauss_coefficients()
    assert g[:, 0].tolist() == [0, 21084, 1544, 2150]
    assert not g[:, 1:].any() and not h.any()
    assert "g(2, 0) is missing" in refusal(saved(rows[0] + rows[2]))
    assert "cut off" in refusal(saved(rows[0]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            pair_text(heading=["# IGRF SV for 2025-2030"], values=FIELD / 100),
            "1: this is a table of rates",
        ),
        (pair_text(heading=["n m g(nT/yr) h(nT/yr)"], values=FIELD / 1000), "table of rates"),
        (pair_text(heading=["n m gdot hdot"]), "names rates or uncertainties"),
        (pair_text(values=FIELD / 1000), "table of rates (secular variation), or in gauss or µT"),
        (pair_text("{} {} {} 0 {} 0", ["n m g sigma_g h sigma_h"]), "must be g and h"),
        (pair_text("{0} {1} {3} {2}"), "h must be zero at order 0"),
        (row_text("{letter} {l} {m} {value} {value} {value}"), "many dates needs its header"),
        (row_text("{value} 1.0 {letter} {l} {m}"), "the row's number"),
        (row_text("g {l} {signed} {value}"), "not a Gauss coefficient"),
    ],
    ids=lambda text: text[:30],
)
def test_a_table_of_something_else_is_refused(saved, text, cause):
    assert cause in refusal(saved(text))


def test_a_weak_table_loads(saved):
    assert listed(saved(pair_text(values=FIELD / 20)), None)[0] == -1467.5
    assert listed(saved(pair_text(heading=["# nT"], values=FIELD / 1000)), None)[0] == -29.35


def test_an_unknown_file_is_quoted_and_the_formats_are_listed(saved):
    message = refusal(saved("# Station\nYear X Y Z\n\n1990.5 17012 -830 46103\n1991.5 1 2 3\n"))
    assert "line 4: found '1990.5 17012 -830 46103'" in message
    assert all(name in message for name in ("SHC", "IGRF", "WMM", "geomag70", "gufm1", "l m g h"))


PADDED = """1 1 4 2 1
2010 2020 2025 2030
1 0 -29500 -29400 -14700 0
1 1 -1590 -1450 -725 0
1 -1 4940 4650 2325 0
"""


def test_an_epoch_in_the_padding_is_refused(saved):
    assert listed(saved(PADDED), 2020).tolist() == [-29400, -1450, 4650]
    for epoch in (2020.1, 2025, 2030):
        with pytest.raises(InputError, match=r"covers 2010\.0 to 2020\.0, .* padding"):
            listed(saved(PADDED), epoch)


@pytest.mark.parametrize(
    ("scales", "span"),
    [
        ([0, 0.5, 1, 1, 1, 1], (2010, 2025)),
        ([0, 0, 1, 1, 0.9, 0], (2010, 2015)),
        ([1, 1, 0.5, 0.01, 0.002, 0], (2000, 2005)),
        ([0.05, 0.05, 0.05, 0.05, 0.025, 0], (2000, 2015)),
        ([1, 1, 1, 0.5, 0.2, 0.05], (2000, 2025)),
        ([0.05, 0.5, 1, 0.05, 0.5, 1], (2000, 2025)),
    ],
)
def test_padding_is_told_from_a_weak_field(saved, scales, span):
    text = shc_text(2000 + 5 * np.arange(6), LOW[:, -7:-1] * scales, 2, 1)
    assert read_model(saved(text)).span == span


@pytest.mark.parametrize(("order", "step"), [(2, 1), (4, 3), (6, 5)])
def test_splines_sampled_beyond_their_span(saved, order, step):
    """COV-OBS.x2 is of order 4. Its first snapshot in the padding is only 0.6% too weak."""
    weights = LOW[:, -12:].T
    knots = 2000.0 + 2 * np.arange(12 + order)
    dates = np.linspace(knots[0], knots[-1], step * (len(knots) - 1) + 1)
    bases = [BSpline.basis_element(knots[i : i + order + 1], False)(dates) for i in range(12)]
    path = saved(shc_text(dates, weights.T @ np.nan_to_num(bases), order, step))
    assert read_model(path).span == (knots[order - 1], knots[12])


def test_padding_in_a_spline_file(saved):
    weights = WEIGHTS * np.array([0, 1, 1, 1, 1, 1, 0, 0])[:, None]
    assert read_model(saved(spline_text("-6000 -1000\n3 0 8", weights=weights))).span == (
        -5000,
        -3000,
    )
