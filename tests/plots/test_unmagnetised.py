"""The figures and exports of runs with viscosity or inertia, and of those with no field."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.contour import ContourSet

from magdyn.plots import album, movie, sheets
from tests.inertia import SWIRL, convection, dynamo
from tests.support import call, simulate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("convection"), convection())


def curves(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_the_summary_shows_the_flow_and_the_temperature(run):
    assert not sheets.is_magnetic(run.latest)
    figure = sheets.summary(run).figure()
    assert not [text for axes in figure.axes[:-1] for text in axes.texts]  # none is blank
    bars = [each.colorbar.ax.get_ylabel() for each in figure.findobj(ContourSet) if each.filled]
    assert [label.split(" (")[0] for label in bars] == [
        r"$\Theta - \langle\Theta\rangle$",
        "$u_s$",
        r"mean $u_\phi$",
    ]
    assert list(curves(figure.axes[1])) == ["forcing", "viscous dissipation"]


def test_the_spectra_add_up_to_the_energies(run):
    values = run.latest.values
    for axes in sheets.all_spectra(run.latest).figure().axes:
        poloidal, toroidal, thermal = map(np.sum, curves(axes).values())
        totals = [poloidal + toroidal, thermal]
        assert totals == pytest.approx([values["kinetic_energy"], values["thermal_energy"]])


def test_a_flow_alone_has_every_figure(tmp_path):
    settings = convection(rayleigh=0.0) | {"initial": {"modes": [SWIRL]}}
    run = simulate(tmp_path, settings, time__end=0.001)
    for sheet in album.sheets_of(run).values():
        assert sheet().figure().axes
    assert len(movie.frames_of(run, 1)) == 1


def test_a_viscous_dynamo_keeps_its_figures_and_shows_both_losses(tmp_path):
    run = simulate(tmp_path, dynamo("inertial"), time__end=0.001)
    assert sheets.is_magnetic(run.latest)
    assert len(curves(sheets.series(run).figure().axes[2])) == 3


@pytest.mark.parametrize("form", ["vtk", "netcdf"])
def test_a_run_with_no_field_is_exported(run, form):
    result = call("export", run.path, "--format", form)
    assert result.returncode == 0, result.stderr


def test_the_command_draws_what_such_a_run_has(run):
    drawn = call("plot", run.path, "--only", "spectra", "--format", "svg")
    assert "magnetic" not in Path(drawn.stdout.strip()).read_text().partition("</metadata>")[2]
    refused = call("plot", run.path, "--only", "surface")
    assert refused.returncode == 2
    assert "needs a magnetic field" in refused.stderr
