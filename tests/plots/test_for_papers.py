"""Panels alone, legends beside the data, restarts marked, and no round-off drawn."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from PIL import Image

from magdyn.plots import geostrophic, history, sheets, spectra
from magdyn.plots.sections import CrossSection
from tests.support import SMALL, call, resume, simulate

pytestmark = pytest.mark.filterwarnings("error")

WARM = {"kind": "temperature", "l": 0, "radial": [1, 0, -1]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, every = tmp_path_factory.mktemp("run"), {"series_every": 5e-4, "checkpoint_every": 1e-3}
    simulate(folder, SMALL | {"output": every}, physics__drag=0.1, time__end=0.001)
    return resume(folder, physics__eta=0.5, time__end=0.002)


def drawn(panel, *arguments):
    axes = Figure(layout="constrained").add_subplot()
    panel(axes, *arguments)
    return axes


def test_a_panel_alone_has_a_columns_width_and_a_rasterised_map(run, tmp_path):
    words = "plot", run.path, "--output", tmp_path, "--only"
    assert call(*words, "series-b").stdout == f"{tmp_path}/series-b.png\n"
    with Image.open(tmp_path / "series-b.png") as image:
        assert 25.4 * image.width / image.info["dpi"][0] == pytest.approx(84, abs=0.1)
    pdf = Path(call(*words, "surface", "--panels", "--format", "pdf").stdout.strip())
    assert pdf.name == "surface-a.pdf"
    assert b"/Subtype /Image" in pdf.read_bytes() and pdf.stat().st_size < 200_000


def test_the_mean_says_what_went_in(run, tmp_path):
    result = call("plot", run.path, "--mean", "--only", "surface", "--output", tmp_path)
    assert result.stdout == f"{tmp_path}/mean-surface.png\n"
    assert "mean of 3 checkpoints, t = 0 to 0.002" in result.stderr
    assert "a restart changed physics.eta" in result.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--only", "zonal-f"], "has the panels a, b"),
        (["--from", 1], "add --mean"),
        (["--mean", "--from", 0.001], "3 times or more"),
        (["--mean", "--only", "series"], "a time mean has the figures meridional"),
    ],
)
def test_bad_requests(run, words, cause):
    result = call("plot", run.path, *words)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


def test_panels_have_letters_and_legends_that_cover_nothing(run):
    figure = sheets.geostrophic_flow(run, 2).figure()
    figure.draw_without_rendering()
    assert [axes.get_title("left") for axes in figure.axes] == [
        rf"$\mathbf{{({letter})}}$ " for letter in "ab"
    ]
    for axes in figure.axes:
        box = axes.get_legend().get_window_extent()
        assert 0 <= box.y0 < box.y1 <= axes.xaxis.label.get_window_extent().y0


def test_the_history_has_every_row_and_marks_the_restart(run):
    axes = drawn(geostrophic.history, run, 2)
    (mark,) = axes.lines
    assert (mark.get_label(), mark.get_xdata()[0]) == (r"restart: new $\eta$", 0.001)
    times = np.concatenate(
        [path.vertices[:, 0] for path in axes.findobj(ContourSet)[0].get_paths()]
    )
    assert np.isin(run.series["time"], times).all()


def test_a_dipole_of_round_off_is_not_drawn(tmp_path):
    mode = {"kind": "poloidal", "l": 2, "radial": [0, 0, 0, 7, 0, -5]}
    faint = {"kind": "poloidal", "l": 1, "radial": [0, 0, 5, 0, -3], "amplitude": 1e-18}
    run = simulate(tmp_path, SMALL | {"initial": {"modes": [mode, faint]}}, time__end=0)
    for panel in history.dipole, history.tilt:
        axes = drawn(panel, run)
        assert ([text.get_text() for text in axes.texts], len(axes.lines)) == (["no dipole"], 0)


@pytest.mark.parametrize("period", [1, 2, 3, 4])
def test_spectra_leave_out_a_decayed_symmetry_and_nothing_else(period):
    index = np.arange(25)
    energies = 0.3**index * np.where(index % period, 1e-7, 1) * (2 + np.sin(index))
    shown, label = spectra._without_decayed(energies, 1e-30, "u")
    assert (shown.tolist(), label == "u") == (index[::period].tolist(), period == 1)


def test_the_section_of_temperature_leaves_out_the_spherical_mean(tmp_path):
    wave = {"kind": "temperature", "l": 2, "m": 2, "radial": [0, 0, 1, 0, -1], "amplitude": 0.01}
    now = simulate(tmp_path, initial__modes=[WARM, wave], time__end=0).latest
    peak = CrossSection(now, "equatorial").quantities["temperature"].values.max()
    assert peak == pytest.approx(now.temperature(0.5**0.5, np.pi / 2, 0) - 0.5, rel=1e-9)


def test_a_spectrum_with_one_dominant_degree_keeps_all_its_points():
    energies = np.array([6.2, 2e-6, 5e-7, 2e-7, 9e-8, 9e-9, 4e-9, 1e-9, 5e-10, 1e-10])
    shown, label = spectra._without_decayed(energies, 1e-30, "u")
    assert (len(shown), label) == (len(energies), "u")
