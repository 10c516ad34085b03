"""`magdyn plot`: the files that it writes, and what the figures show."""

import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from PIL import Image

import magdyn
from magdyn.plots import album, sheets
from magdyn.plots.sections import CrossSection
from magdyn.storage.folder import Folder
from tests.support import SMALL, call, launch, simulate

# A missing glyph, an empty log axis and a squashed layout are only warnings.
pytestmark = pytest.mark.filterwarnings("error")

NAME = "$a^^b$ 5% <é> 'x' 地球"
DECAY = {"physics__alpha": None, "output__series_every": 0.1, "output__checkpoint_every": 2.5}
CASES = {
    "earth": {"initial": {"model": "igrf", "epoch": 2025.0}, "time__end": 0.0},
    "axisymmetric": {"initial__state": "axisymmetric-dipole", "resolution__m_max": 0},
    "kinematic": {
        "physics": {"flow": {"name": "dudley-james-t1s1", "amplitude": 160.0}},
        "initial__state": "toroidal-1-1",
    },
    "decayed": {**DECAY, "resolution__degree": 6, "time__end": 5.0},
    "imposed": {"physics": {"imposed_field": {"name": "malkus"}}, "initial": {}, "time__end": 0.0},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    changes = {"physics__rayleigh": 50.0, "physics__drag": 0.01, "physics__drag_until": 0.01}
    return simulate(tmp_path_factory.mktemp("runs") / NAME, SMALL, **changes)


def plot(*words):
    result = call("plot", *words)
    assert result.returncode == 0, result.stderr
    return [Path(line) for line in result.stdout.splitlines()]


def colour_scales(figure):
    """The filled contours of a figure, by the label of their colour bar."""
    sets = [artist for artist in figure.findobj(ContourSet) if artist.filled]
    return {bands.colorbar.ax.get_ylabel(): bands for bands in sets if not any(bands.hatches)}


def check_labels_and_scales(figure):
    for axes in (axes for axes in figure.axes if axes.axison):
        assert axes.get_xlabel()
        assert axes.get_ylabel()
    for label, bands in colour_scales(figure).items():
        assert label.endswith(("mT)", "µT/yr)", "km/yr)", "dimensionless)"))
        assert bands.levels[0] == -bands.levels[-1]
        if max(-bands.zmin, bands.zmax) > bands.levels[-1]:  # only the history of u_g may be cut
            assert (label[:5], bands.extend) == ("$u_g$", "both")


def test_plain_plot_needs_no_display_or_program_and_prints_its_files(run, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nbackend: TkAgg\n")
    bare = {"DISPLAY": "", "PATH": str(tmp_path), "MATPLOTLIBRC": str(tmp_path)}
    result = launch("plot", run.path, env=bare)
    assert result.returncode == 0, result.stderr
    paths = [Path(line) for line in result.stdout.splitlines()]
    assert [path.stem for path in paths] == [name for name in album.NAMES if name != "branch"]
    assert sorted(paths) == sorted((run.path / "figures").iterdir())
    for path in paths:
        with Image.open(path) as image:
            assert image.n_frames == (3 if path.suffix == ".gif" else 1)
            assert np.asarray(image.convert("L")).std() > 10


@pytest.mark.parametrize("case", ["earth", "axisymmetric", "kinematic"])
def test_the_summary_of_an_unusual_run_has_labels_and_scales_centred_on_zero(tmp_path, case):
    check_labels_and_scales(sheets.summary(simulate(tmp_path, SMALL, **CASES[case])).figure())


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
def test_unusual_runs_get_every_figure(tmp_path, case):
    run = simulate(tmp_path, SMALL, **CASES[case])
    allowed = album.sheets_of(run)
    for sheet in allowed.values():
        check_labels_and_scales(sheet().figure())
    written = {path.stem for path in plot(run.path) if path.stat().st_size}
    assert written == {*allowed, *["movie"] * bool(run.latest.time)}
    assert set(album.NAMES) - written <= {"branch", "movie", "forces"}


@pytest.mark.parametrize("name", ["summary", "meridional", "equatorial", "zonal"])
def test_the_temperature_is_shown(run, name):
    figure = album.sheets_of(run)[name]().figure()
    check_labels_and_scales(figure)
    (bands,) = (bands for label, bands in colour_scales(figure).items() if "Theta" in label)
    assert bands.zmax > bands.zmin


def test_a_field_that_has_decayed_by_twenty_orders_fills_its_scale(tmp_path):
    now = simulate(tmp_path, SMALL, **CASES["decayed"]).latest
    ((label, bands),) = colour_scales(sheets.surface_map(now).figure()).items()
    power = int(label.partition("{")[2].partition("}")[0])
    assert power < -20
    assert bands.zmax > bands.levels[-1] / 2
    dipole = np.linalg.norm([now.values[name] for name in ("g10", "g11", "h11")])
    at_its_pole = 2e-6 * dipole * (6371.2 / 3485) ** 3
    assert bands.zmax * 10.0**power / at_its_pole == pytest.approx(1, rel=1e-3)


def test_the_map_has_north_up_and_east_to_the_right(tmp_path):
    mode = {"kind": "poloidal", "l": 1, "radial": [0, 0, 5, 0, -3]}
    modes = [mode, mode | {"m": 1, "phase": "sin"}]  # a dipole that points to 45° N, 90° E
    now = simulate(tmp_path, SMALL | {"initial": {"modes": modes}}, time__end=0.0).latest
    (bands,) = colour_scales(sheets.surface_map(now).figure()).values()
    strongest = [path.vertices for path in bands.get_paths() if len(path.vertices)][-1]
    middle = np.degrees(strongest.min(axis=0) + strongest.max(axis=0)) / 2
    assert middle == pytest.approx([90, 45], abs=1)


def test_sections_show_cylindrical_components_and_no_round_off(tmp_path):
    config = SMALL | {"physics": {"imposed_field": {"name": "uniform"}}, "initial": {}}
    now = simulate(tmp_path, config, time__end=0.0).latest
    for plane in ("meridional", "equatorial", "zonal"):
        quantities = CrossSection(now, plane).quantities
        assert quantities["B_z"].values == pytest.approx(1.7)
        assert quantities["B_s"].negligible
    assert colour_scales(sheets.sections(now, "meridional").figure())["$B_s$ (mT)"].zmax == 0


def test_a_name_stays_text(run, tmp_path):
    (path,) = plot(run.path, "--only", "surface", "--format", "svg", "--output", tmp_path)
    title = NAME.replace("地球", r"\u5730\u7403")
    assert any(text.startswith(title) for text in ElementTree.parse(path).getroot().itertext())


def test_a_checkpoint_has_figures_of_its_own(run, tmp_path):
    early = run.checkpoints[0]
    assert album.default_folder(magdyn.open(early)) == run.path.resolve() / "figures" / early.stem
    lone = shutil.copy(early, tmp_path / "lone.h5")
    paths = plot(lone, "--only", "geostrophic,surface")
    assert paths == [
        tmp_path / "lone-figures" / f"{name}.png" for name in ("geostrophic", "surface")
    ]
    assert "needs two checkpoints" in call("plot", lone, "--only", "movie").stderr


def test_a_run_that_is_still_going(run, tmp_path):
    """As a job leaves it in mid-stride: locked, with half a row and half a checkpoint."""
    going = magdyn.open(shutil.copytree(run.path, tmp_path / "going"))
    newest = going.checkpoints[-1]
    newest.rename(newest.with_name(f".{newest.name}.part")).write_bytes(b"half")
    with (going.path / "series.csv").open("a") as file:
        file.write("99,0.02")
    with Folder(going.path).locked():
        figure = sheets.series(going).figure()
        gif, *_ = plot(going.path, "--only", "movie")
    total, *_, marker = figure.axes[0].lines
    assert total.get_ydata().tolist() == run.series["magnetic_energy"].tolist()
    assert marker.get_xdata()[0] == 0.01
    with Image.open(gif) as image:
        assert image.n_frames == 2


@pytest.mark.parametrize(
    "form", ["png", *(pytest.param(form, marks=pytest.mark.validation) for form in ("pdf", "svg"))]
)
def test_only_an_earlier_figure_is_replaced(run, tmp_path, form):
    words = run.path, "--format", form, "--output", tmp_path, "--only"
    assert plot(*words, "surface") == plot(*words, "surface")
    mine = tmp_path / f"zonal.{form}"
    mine.write_text("my own figure")
    result = call("plot", *words, "spectra,zonal")
    assert (result.returncode, result.stdout, mine.read_text()) == (2, "", "my own figure")


@pytest.mark.parametrize("works", [True, False])
def test_ffmpeg_adds_an_mp4_and_its_failure_costs_nothing_else(run, tmp_path, monkeypatch, works):
    copy = 'for last; do :; done; cat > "${last#file:}"'
    (tmp_path / "ffmpeg").write_text(
        f"#!/bin/sh\n{copy if works else 'echo no codec >&2; exit 1'}\n"
    )
    (tmp_path / "ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    result = call("plot", run.path, "--only", "movie", "--frames", 2, "--output", tmp_path / "out")
    sizes = {Path(line).suffix: Path(line).stat().st_size for line in result.stdout.splitlines()}
    with Image.open(tmp_path / "out" / "movie.gif") as image:
        assert sizes.get(".mp4") == (2 * 3 * image.width * image.height if works else None)
    assert (result.returncode, "no codec" in result.stderr) == (0, not works)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--only", "sumary"], 'did you mean "summary"'), (["--frames", "1"], "2 or more")],
)
def test_bad_arguments_give_one_line(run, words, cause):
    result = call("plot", run.path, *words)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
