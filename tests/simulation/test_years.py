"""Times in years: in settings, in windows, on axes and in exports."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import sph_harm_y

import magdyn
from magdyn import InputError
from magdyn.geomag import read_model
from magdyn.plots import secular, sheets
from magdyn.plots.time_axis import time_axis
from magdyn.settings import config
from magdyn.settings.schema import SIMULATED_TIMES
from tests.earth import MOVING
from tests.geomag.geomag_files import TEXTS
from tests.support import SMALL, call, resume, simulate

YEAR = 1.6 * 365.25 * 86400 / 3485e3**2


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    """The WMM's date is in its file, and not in the settings."""
    folder = tmp_path_factory.mktemp("dated")
    (folder / "WMM.COF").write_text(TEXTS["wmm"])
    start = {"initial__model": str(folder / "WMM.COF"), "initial__epoch": None}
    every = {"output__series_every": "1 yr", "output__checkpoint_every": "2 yr"}
    return simulate(folder / "run", MOVING, time__end="6 yr", **start, **every)


def top_axis(run):
    figure = Figure()
    time_axis(axes := figure.add_subplot(), run)
    figure.draw_without_rendering()
    return axes.child_axes[0].get_xlabel(), axes.child_axes[0].get_xlim()


@pytest.mark.parametrize("key", SIMULATED_TIMES)
@pytest.mark.parametrize("text", ['"1500 yr"', "1.5kyr", "1.5e-3 Myr", "1.5d3\N{NO-BREAK SPACE}YR"])
def test_a_time_in_years_becomes_a_number(key, text):
    overrides = dict([config.parse_override(f"{key}={text}")]) | {"physics.drag": 0.1}
    assert config.value_at(config.load(SMALL, overrides), key) == pytest.approx(1500 * YEAR, 1e-14)
    slower = config.load(SMALL, overrides | {"units.diffusivity": 0.8})
    assert config.value_at(slower, key) == pytest.approx(750 * YEAR, 1e-14)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"time.end": "100 days"}, "time.end must be a number, or text such as .* yr, kyr or Myr"),
        ({"time.end": "1,000 yr"}, "not '1,000 yr'"),
        ({"time.end": "1e999 yr"}, "must be a number"),
        ({"time.end": "-5 yr"}, "time.end should be greater than or equal to 0"),
        ({"time.end": "5 yr", "units.diffusivity": -1}, "units.diffusivity should be greater"),
    ],
)
def test_other_text_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        config.load(SMALL, overrides)


def test_rows_fall_on_whole_years_and_new_units_leave_the_stored_times(dated, tmp_path):
    np.testing.assert_allclose(dated.series["time_years"], np.arange(7), rtol=1e-14)
    later = resume(dated, tmp_path / "later", time__end="14 yr", units__diffusivity=0.8).latest
    assert later.years == pytest.approx(14)
    assert later.settings["output"]["series_every"] == pytest.approx(YEAR)


def test_windows_and_durations_take_years(dated):
    found = json.loads(
        call("stats", dated.path, "--from", "2yr", "--to", "0.005 kyr", "--json").stdout
    )
    assert (found["rows"], found["years"]) == (4, pytest.approx(3))
    assert dated.mean(start="2 yr").times == pytest.approx(np.array([2, 4, 6]) * YEAR)
    assert magdyn.converge(dated, [8, 9], duration="0.5 yr", quiet=True)["durations"] == (
        pytest.approx([0.5 * YEAR] * 2)
    )
    assert "--from: the time must be a number" in call("stats", dated.path, "--from", "2y").stderr


def test_a_dated_run_has_calendar_years_on_its_axes_and_in_its_export(dated):
    assert top_axis(dated) == ("calendar year", pytest.approx((2025, 2031)))
    assert "in 2031.0" in sheets.surface_map(dated.latest).figure().get_suptitle()
    exported = call("export", dated.path, "--format", "shc").stdout.strip()
    assert read_model(exported).own_date == pytest.approx(2031, abs=1e-7)


@pytest.mark.parametrize(("end", "label", "last"), [("5 yr", "yr", 5), ("2.5 kyr", "kyr", 2.5)])
def test_any_other_run_has_a_unit_that_suits_its_length(tmp_path, end, label, last):
    run = simulate(tmp_path, SMALL, time__end=end, resolution__degree=6, time__tolerance=0.01)
    assert top_axis(run) == (f"time ({label})", pytest.approx((0, last)))


def test_the_figure_shows_the_models_secular_variation_on_the_same_scale(dated):
    first, *_, last = dated.snapshots()
    figure = secular.figure(first).figure()
    ours, models = (axes.collections[0] for axes in figure.axes[:2])
    np.testing.assert_array_equal(ours.levels, models.levels)
    latitude, longitude = np.meshgrid(*np.radians([np.arange(-90, 91, 1), np.arange(0, 362, 2)]))
    g, h = read_model(first.settings["initial"]["model"]).rates()
    assert models.zmax == pytest.approx(
        radial_rate(g, h, np.pi / 2 - latitude, longitude).max(), rel=0.01
    )
    assert ours.zmax == pytest.approx(models.zmax, rel=0.2)
    assert "model's in 2025," in secular.figure(last).figure().axes[1].get_title("left")


def radial_rate(g, h, theta, phi):
    """∂B_r/∂t on the core's surface in µT a year, by SciPy's harmonics."""
    total = 0
    for l, m in zip(*np.tril_indices(len(g)), strict=True):
        schmidt = (-1) ** m * np.sqrt(4 * np.pi * (2 if m else 1) / (2 * l + 1))
        wave = ((g[l, m] - 1j * h[l, m]) * sph_harm_y(l, m, theta, phi)).real
        total += 1e-3 * (l + 1) * (6371.2 / 3485) ** (l + 2) * schmidt * wave
    return total


def test_a_restart_that_changes_the_unit_of_time_says_that_the_date_moves(tmp_path):
    config = {
        "resolution": {"degree": 6},
        "initial": {"model": "igrf", "epoch": 2020.0, "model_degree": 3},
    }
    run = simulate(tmp_path, config, time__end="5 yr")
    resume(run, units__diffusivity=run.latest.units.diffusivity / 2, time__end="11 yr")
    assert "date moves from 2025.0 to 2030.0" in (tmp_path / "run.log").read_text()


def test_the_step_of_a_method_may_be_in_years():
    with pytest.raises(magdyn.InputError, match="step"):
        magdyn.flow("toroidal-1-1", "first-order", step="-1 yr")
    in_years = magdyn.flow("toroidal-1-1", "first-order", step="0.001 yr").u_g(0.5)
    assert in_years == pytest.approx(
        magdyn.flow("toroidal-1-1", "first-order", step=4.157e-9).u_g(0.5)
    )
