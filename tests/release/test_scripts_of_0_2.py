"""Every public name, argument, command, flag, setting and column that release 0.2.0 added.

A later version may add to these tests, but must pass them as they stand.
"""

import json
import shutil

import numpy as np
import pytest

import magdyn
from tests.support import ROOT, call, write_config

RELEASED = ROOT / "tests/fixtures/release-0.2.0"
KEY = "physics.alpha.amplitude"
DYNAMO = {
    "resolution": {"degree": 12, "m_max": 0, "parity": "dipole"},
    "physics": {"alpha": {"profile": "polynomial", "amplitude": 16.0}, "drag": 0.01},
    "initial": {"state": "axisymmetric-dipole"},
    "time": {"end": 2.0},
    "output": {"series_every": 0.05},
}
FLOW_MODES = [
    {"kind": "flow-toroidal", "l": 3, "radial": [0, 0, 0, 0, 1]},
    {"kind": "flow-poloidal", "l": 2, "radial": [0, 0, 0, 1, 0, -1]},
]
NEW_SETTINGS = {
    "resolution": {"degree": 6, "m_max": 0},
    "physics": {
        "alpha": {"formula": "r^2 * cos(theta)", "amplitude": 2.0, "component": "phi"},
        "omega": {"formula": "s^2 + z^2", "amplitude": -3.0},
        "ekman": 0.02,
        "rossby": 0.05,
    },
    "initial": {"model": "igrf", "epoch": 2020.0, "model_radius_km": 6000.0, "modes": FLOW_MODES},
    "time": {"end": 0.002, "scheme": "imex"},
    "numerics": {"geostrophic_viscosity": "auto", "check_memory": False},
}
AVERAGE = {"mean", "error", "deviation", "samples", "span"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return magdyn.run(DYNAMO, tmp_path_factory.mktemp("script") / "run", quiet=True)


def output(line, status=0):
    result = call(*line.split())
    assert result.returncode == status, result.stderr
    return result.stdout


def test_the_new_settings_are_kept_as_given(tmp_path):
    stored = magdyn.run(NEW_SETTINGS, tmp_path, quiet=True).latest.settings
    for table, given in NEW_SETTINGS.items():
        for name in given.keys() - {"modes"}:
            assert stored[table][name] == given[name]
    kinds = [mode["kind"] for mode in stored["initial"]["modes"]]
    assert kinds == ["flow-toroidal", "flow-poloidal"]


@pytest.mark.parametrize("state", ["marti-1", "marti-2"])
def test_the_named_starts(state, tmp_path):
    settings = {
        "resolution": {"degree": 10},
        "physics": {"ekman": 0.01, "rossby": 0.01},
        "initial": {"state": state},
        "time": {"end": 0},
    }
    assert magdyn.run(settings, tmp_path, quiet=True).latest.has_temperature


@pytest.mark.parametrize("table", ["series", "spectra", "gauss"])
def test_every_released_column_is_still_written(run, table):
    released = (RELEASED / "inertial" / f"{table}.csv").read_text().splitlines()[0].split(",")
    assert [name for name in getattr(run, table) if name in released] == released


def test_the_error_of_the_geostrophic_flow(run):
    error = run.latest.geostrophic_flow_error(s=[0.2, 1])
    assert error.shape == (2,)
    assert (error > 0).all()


def test_stats(run):
    found = magdyn.stats(source=run, start=1.0, end=2.0)
    assert found == magdyn.stats(run.path, start=1, end=2)
    assert (found["start"], found["end"], found["rows"]) == (1, 2, 21)
    assert found.keys() >= {"years", "too_short", "means", "polarity", "likeness", "notes"}
    for name in "magnetic_energy", "abs_g10", "dipole_moment", "dipole_tilt", "dipolarity":
        assert found["means"][name].keys() >= AVERAGE
    assert found["polarity"].keys() >= {
        *("reversals", "excursions", "sign_changes", "threshold_nT", "events"),
        *("normal_fraction", "reversed_fraction", "mean_interval_years"),
    }
    assert found["likeness"]["chi2"] is None
    assert found["likeness"]["ratios"].keys() == {"AD/NAD", "O/E", "Z/NZ", "FCF"}
    assert found["likeness"]["ratios"]["FCF"].keys() >= AVERAGE | {"earth", "sigma", "chi2"}


def test_converge(run, tmp_path):
    found = magdyn.converge(
        source=run,
        degrees=[12, 14],
        duration=0.02,
        output=tmp_path / "degrees",
        overrides={"physics.eta": 1.0},
        alpha=None,
        comm=None,
        quiet=True,
    )
    assert (found["time"], found["degrees"], found["finished"]) == (2, [12, 14], True)
    assert found["state"] == "steady"
    assert found.keys() >= {"source", "durations", "settled", "notes"}
    for name in "magnetic_energy", "g10", "u_g(0.5)":
        assert found["quantities"][name].keys() >= {"values", "changes", "errors"}
    assert magdyn.open(tmp_path / "degrees/degree-14.h5").latest.degree == 14


def test_steady_and_the_modes_of_a_state(run, tmp_path):
    found = magdyn.steady(
        source=run,
        output=tmp_path,
        follow=KEY,
        to=16.05,
        stability=[0],
        overrides={"physics.eta": 1.0},
        alpha=None,
        comm=None,
        quiet=True,
    )
    assert isinstance(found, magdyn.Run)
    assert found.finished
    assert found.residual < 1e-8
    assert found.branch[KEY][[0, -1]].tolist() == [16, 16.05]
    assert found.branch.keys() >= {
        *("point", "target", "residual", "growth_rate", "frequency", "growth_rate_m0"),
        *run.series,
    }
    assert magdyn.open(tmp_path / "branch/0000.h5").latest.time == 0
    for source in found, found.path, found.latest.path:
        assert magdyn.modes(config=source, m=0, count=2, parity="dipole").shape == (2,)
    assert output(f"plot {tmp_path} --only branch --format svg").endswith("branch.svg\n")


def test_a_branch_that_the_release_stored_goes_on(tmp_path):
    folder = shutil.copytree(RELEASED.with_name("branch-0.2.0"), tmp_path / "branch")
    energies = np.genfromtxt(folder / "branch.csv", delimiter=",", names=True)["magnetic_energy"]
    found = magdyn.steady(folder, follow=KEY, to=16.2, quiet=True)
    assert found.path == folder
    assert found.branch[KEY][-1] == 16.2
    np.testing.assert_array_equal(found.branch["magnetic_energy"][: len(energies)], energies)


def test_the_new_commands(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(run.path, "a")
    assert json.loads(output("stats a --from 1 --to 1.5 --json"))["rows"] == 11
    assert "magnetic_energy" in output("stats a")
    line = "converge a --degrees 12,14 --duration 0.02 --output c --set physics.eta=1 --quiet"
    assert json.loads(output(f"{line} --json"))["degrees"] == [12, 14]
    assert output("steady a --quiet").strip().endswith("a-steady")
    line = f"steady a --output b --follow {KEY} --to 16.05 --stability 0 --set physics.eta=1"
    facts = json.loads(output(f"{line} --quiet --json"))
    assert facts.keys() >= {"output", "finished", "residual", "points", KEY, *run.series}
    assert output("modes b --m 0 --parity dipole --count 1").startswith("growth_rate,frequency\n")
    assert output("plot a --output p --only reversals --format svg") == "p/reversals.svg\n"
    assert json.loads(output("info igrf --epoch 2020 --json")).keys() >= {
        *("model", "format", "degrees", "span", "epoch"),
        *("g10", "g11", "h11", "dipole_nT", "dipole_tilt"),
    }
    for name in "alpha-omega", "benchmark-convection", "benchmark-dynamo", "reversing-dynamo":
        assert output(f"example {name}").startswith("#")


def test_the_modes_of_one_parity_about_rest(tmp_path):
    config = write_config(tmp_path, {"resolution": {"degree": 12}})
    slowest = output(f"modes {config} --m 0 --parity dipole --count 1").splitlines()[1]
    assert float(slowest.split(",")[0]) == pytest.approx(-(np.pi**2), rel=1e-9)
