"""The model readers, against chaosmagpy, on files made from the IGRF that ppigrf ships."""

import re

import chaosmagpy
import numpy as np
import pytest
from chaosmagpy.chaos import BaseModel, load_gufm1_txtfile, load_IGRF_txtfile
from scipy.interpolate import BSpline

from magdyn import InputError
from magdyn.geomag import read_model
from tests.geomag.geomag_files import IGRF, LOW, TEXTS, listed, refused_line, shc_text


def mjd(epoch, leap_year=False):
    return chaosmagpy.data_utils.dyear_to_mjd(epoch, leap_year=leap_year)


@pytest.mark.parametrize("epoch", [1900.0, 1962.3, 2025.0, 2027.5, 2030.0])
def test_igrf_matches_chaosmagpy(epoch):
    expected = BaseModel.from_shc(str(IGRF)).synth_coeffs(mjd(epoch))
    np.testing.assert_allclose(listed("igrf", epoch), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("form", ["table", "wmm"])
@pytest.mark.parametrize("epoch", [2025.0, 2026.7, 2030.0])
def test_rates_carry_a_model_to_the_end_of_its_span(saved, form, epoch):
    found = listed(saved(TEXTS[form]), epoch)
    np.testing.assert_allclose(found, listed("igrf", epoch)[:15], rtol=0, atol=1e-9)


@pytest.mark.parametrize("epoch", [2020.0, 2025.0, 2030.0])
def test_table_matches_chaosmagpy(saved, epoch):
    path = saved(TEXTS["table"])
    expected = load_IGRF_txtfile(path).synth_coeffs(mjd(epoch, leap_year=True))
    np.testing.assert_allclose(listed(path, epoch), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("epoch", [2020.0, 2026.1, 2032.5])
def test_gufm_matches_chaosmagpy(saved, epoch):
    path = saved(TEXTS["gufm"])
    expected = load_gufm1_txtfile(path).synth_coeffs(mjd(epoch))
    np.testing.assert_allclose(listed(path, epoch), expected, rtol=0, atol=1e-8)


def test_snapshots_give_back_their_spline_of_order_six(saved):
    spline = BSpline(np.pad([2020.0, 2020.5, 2021.0, 2021.5], 5, "edge"), LOW[:, -8:].T, 5)
    dates = 2020 + np.arange(18) / 10  # two more than the knots need, as an extrapolation
    path = saved(shc_text(dates, spline(np.minimum(dates, 2021.5)).T, 6, 5))
    assert read_model(path).span == (2020.0, 2021.5)
    for epoch in (2020.03, 2020.75, 2021.5):
        np.testing.assert_allclose(listed(path, epoch), spline(epoch), rtol=0, atol=1e-7)
    expected = BaseModel.from_shc(path).synth_coeffs(mjd(2020.75))
    np.testing.assert_allclose(listed(path, 2020.75), expected, rtol=0, atol=1e-7)


def test_snapshots_too_few_for_their_spline_are_refused(saved):
    assert refused_line(saved(shc_text([2020, 2025, 2030], LOW[:, -3:], 4, 1))) == 2


def test_order_one_is_constant_between_dates(saved):
    path = saved(shc_text([2020, 2025, 2030], LOW[:, -3:], 1, 0))
    assert [listed(path, epoch)[0] for epoch in (2024.9, 2025, 2030)] == list(LOW[0, -3:])


def test_a_repeated_order_means_h(saved):
    path = saved(shc_text([2020, 2025, 2030], LOW[:, -3:], 2, 1, sign=1))
    assert listed(path, 2025.0).tolist() == LOW[:, -2].tolist()


def test_degrees_below_the_lowest_are_zero(saved):
    path = saved(shc_text([2025], LOW[3:, -2:-1], 1, 0, rows=LOW[3:]))
    assert listed(path, None).tolist() == [0, 0, 0, *LOW[3:, -2]]


def test_a_file_of_one_date_needs_no_epoch_and_takes_no_other(saved):
    assert listed(saved(TEXTS["wmm"]), None).tolist() == LOW[:, -2].tolist()
    with pytest.raises(InputError, match=r"covers only 2025\.0"):
        listed(saved(shc_text([2025], LOW[:, -2:-1], 1, 0)), 2024.0)
    with pytest.raises(InputError, match=r"epoch is missing.*1900\.0 to 2030\.0"):
        listed("igrf", None)


@pytest.mark.parametrize(
    ("form", "first", "last"),
    [("shc", 2020, 2030), ("table", 2020, 2030), ("wmm", 2025, 2030), ("gufm", 2020, 2032.5)],
)
def test_an_epoch_outside_the_span_is_refused(saved, form, first, last):
    for epoch in (first - 0.01, last + 0.01):
        with pytest.raises(InputError, match=f"covers {float(first)} to {float(last)}"):
            listed(saved(TEXTS[form]), epoch)


@pytest.mark.parametrize("form", TEXTS)
def test_a_file_cut_anywhere_in_its_data_is_refused_at_its_last_line(saved, form):
    text = TEXTS[form]
    end = text.index("99999") + 3 if form == "wmm" else len(text) - 1
    start = sum(map(len, text.splitlines(keepends=True)[:3]))
    line_ends = [match.end() for match in re.finditer("\n", text[:end])][2:]
    for size in {*line_ends, *range(start, end, 13), *range(end - 80, end)}:
        line = refused_line(saved(text[:size]))
        assert line == len(text[:size].rstrip().split("\n")), text[:size]


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize("junk", ["12.x4", "NaN", "1e999", "1_000", "1,5", "*****", "", "1.0 2.0"])
def test_a_garbled_number_is_refused_with_its_line(saved, form, junk):
    lines = TEXTS[form].split("\n")
    lines[6] = f"{lines[6].rpartition(' ')[0]} {junk}"
    assert refused_line(saved("\n".join(lines))) == 7


@pytest.mark.parametrize("form", ["shc", "table", "wmm"])
def test_a_lost_or_doubled_line_is_refused(saved, form):
    lines = TEXTS[form].splitlines(keepends=True)
    assert refused_line(saved("".join(lines[:6] + lines[7:]))) == 7
    assert refused_line(saved("".join(lines[:7] + lines[6:]))) == 8


@pytest.mark.parametrize(
    ("form", "old", "new", "line"),
    [
        ("shc", "1 3 3 2 1", "1 3x 3 2 1", 2),
        ("shc", "1 3 3 2 1", "1 2 3 2 1", 12),
        ("shc", "2025.0000", "2035.0000", 3),
        ("table", "2025-30", "2030.0", 3),
        ("table", "h 2 1", "k 2 1", 9),
        ("table", "g 2 0", "h 2 0", 7),
        ("wmm", "999\n", "999\n1 0 1 0 0 0\n", 12),
        ("gufm", "2025.0", "2015.0", 3),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(saved, form, old, new, line):
    assert refused_line(saved(TEXTS[form].replace(old, new))) == line


def test_other_files_are_refused(saved, tmp_path):
    assert refused_line(saved("<html>\n404: not found\n")) == 2
    with pytest.raises(InputError, match="no line of data"):
        read_model(saved("# nothing\n"))
    with pytest.raises(InputError, match="cannot read"):
        read_model(str(tmp_path / "absent"))
