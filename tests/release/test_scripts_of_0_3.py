"""Every public name, argument, command, flag, setting and column that release 0.3.0 added.

A later version may add to these tests, but must pass them as they stand.
"""

import csv
import inspect
import json
import os
import shutil

import numpy as np
import pytest
import xarray

import magdyn
from tests.support import ROOT, call, launch, write_config

RELEASED = ROOT / "tests/fixtures/release-0.3.0"
NUMBERS = {"magnetic_reynolds", "elsasser", "nusselt", "ohmic_fraction"}
FORCES = {"coriolis", "pressure", "lorentz", "buoyancy", "viscous", "inertia"}
HEATED = {
    "resolution": {"degree": 6},
    "physics": {
        "rayleigh": 20.0,
        "thermal_boundary": "flux",
        "heat_flux": [{"l": 2, "m": 2, "phase": "sin", "amplitude": 0.3}],
        "gradient": "1 - 2*r^4",
        "drag": 0.1,
        "drag_until": "1 Myr",
    },
    "initial": {"state": "earth-like"},
    "time": {"end": "0.4 kyr", "step": "50 yr"},
    "output": {"series_every": "100 yr", "checkpoint_every": "100 yr"},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return magdyn.run(HEATED, tmp_path_factory.mktemp("script") / "run", quiet=True)


def output(line):
    result = call(*line.split())
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_settings_of_heat_are_kept_and_times_are_read_in_years(run):
    physics = run.latest.settings["physics"]
    for name in "thermal_boundary", "heat_flux", "gradient":
        assert physics[name] == HEATED["physics"][name]
    assert physics["drag_until"] * run.latest.units.time_years == pytest.approx(1e6)
    np.testing.assert_allclose(run.series["time_years"], [0, 100, 200, 300, 400])


@pytest.mark.parametrize("table", ["series", "cylinders"])
def test_every_released_column_is_still_written(run, table):
    released, written = (
        (folder / f"{table}.csv").read_text().splitlines()[0].split(",")
        for folder in (RELEASED / "heat-flux", run.path)
    )
    assert [name for name in written if name in released] == released


def test_the_new_parts_of_a_snapshot(run):
    state = run.latest
    assert state.values.keys() >= NUMBERS
    assert list(state.times) == [state.time]
    for name in FORCES:
        assert state.force(name=name, r=[0.2, 0.5], theta=1.0, phi=2.0).shape == (3, 2)
    assert state.force_spectra().keys() >= FORCES | {"ageostrophic"}
    for field, rows in ("magnetic", 2), ("velocity", 2), ("temperature", 1):
        assert [len(state.spectra(field=field)[index]) for index in "lmn"] == [rows] * 3
    g_rate, h_rate = state.secular_variation(radius_km=3485.0)
    assert g_rate.shape == h_rate.shape == state.gauss_coefficients()[0].shape


def test_the_new_parts_of_a_run(run):
    assert os.fspath(run) == str(run.path)
    assert run.geostrophic_flow(s=[0.3, 0.6]).shape == (5, 2)
    assert run.taylor_torque(s=[0.3, 0.6]).shape == (5, 2)
    mean = run.mean(start="100 yr", end="0.3 kyr")
    assert isinstance(mean, magdyn.Snapshot)
    assert (len(mean.times), len(run.mean().times)) == (3, 5)


def test_the_history_of_u_g_that_the_release_stored_is_read():
    run = magdyn.open(RELEASED / "heat-flux")
    history = run.geostrophic_flow(0.5)
    assert np.isfinite(history).all()
    assert history[-1] == pytest.approx(run.latest.geostrophic_flow(0.5), rel=1e-9)


def test_a_run_stands_for_its_path(run, tmp_path):
    settings = HEATED | {"initial": {"checkpoint": run}, "time": {"end": 0}}
    settings["physics"] = HEATED["physics"] | {"heat_flux": [{"l": 1}]}
    start = magdyn.run(settings, tmp_path, quiet=True).latest
    assert start.values["thermal_energy"] == pytest.approx(run.latest.values["thermal_energy"])
    defaults = {"l": 1, "m": 0, "phase": "cos", "amplitude": 1}
    assert start.settings["physics"]["heat_flux"] == [defaults]
    stored = magdyn.open(RELEASED / "explicit")
    assert np.isfinite(magdyn.flow(stored, "first-order", step=1e-3, terms=8).u_g(0.5))


def test_a_branch_follows_an_entry_of_a_list(tmp_path):
    key, physics = "physics.heat_flux[0].amplitude", HEATED["physics"] | {"ekman": 0.01}
    settings = {"resolution": {"degree": 6}, "physics": physics, "time": {"end": 0}}
    rest = magdyn.run(settings, tmp_path / "rest", quiet=True)
    assert magdyn.steady(rest, follow=key, to=0.31, quiet=True).branch[key][-1] == 0.31


def test_a_function_for_alpha_keeps_its_amplitude_and_its_change_is_recorded(tmp_path):
    folder = shutil.copytree(RELEASED / "custom-alpha", tmp_path / "run")
    magdyn.restart(folder, overrides={"physics.alpha.amplitude": 2, "time.end": 0.011}, quiet=True)
    later = magdyn.restart(
        folder, overrides={"time.end": 0.012}, alpha=lambda r, theta: r * np.cos(theta), quiet=True
    )
    assert later.latest.settings["physics"]["alpha"]["amplitude"] == 2
    assert '"physics.alpha.function"' in (folder / "changes.jsonl").read_text()


def test_converge_gives_the_sampling_errors_of_a_turbulent_state():
    line = f"converge {ROOT}/tests/fixtures/convective-dynamo.h5 --degrees 8,10 --duration 100yr"
    found = json.loads(output(f"{line} --set resolution.m_max=4 --json"))
    assert found["turbulent"] is True
    assert len(found["quantities"]["elsasser"]["sampling_errors"]) == 2


def test_a_dry_run_refuses_what_a_run_would_unless_it_is_for_other_nodes():
    words = "run", ROOT / "runs/earth-decay.toml", "--dry-run", "--set", "resolution.degree=3000"
    assert call(*words).returncode == 2
    assert call(*words, "--ranks", 1000).returncode == 0


def test_a_restart_takes_a_run_and_an_entry_of_a_list_and_records_the_change(run, tmp_path):
    changes = {"physics.heat_flux[0].amplitude": 0.5, "physics.eta": 2.0, "time.end": "500 yr"}
    later = magdyn.restart(run, tmp_path, overrides=changes, quiet=True)
    assert later.latest.settings["physics"]["heat_flux"][0]["amplitude"] == 0.5
    records = map(json.loads, (tmp_path / "changes.jsonl").read_text().splitlines())
    (record,) = (each for each in records if each["key"] == "physics.eta")
    assert record.keys() >= {"step", "time"}
    assert (record["old"], record["new"]) == (1, 2)


def test_the_new_results_of_stats_and_converge(run):
    found = magdyn.stats(magdyn.open(run), start="100 yr", end="300 yr")
    assert found["rows"] == 3
    assert found.keys() >= {"sustained", "sustained_reason"}
    assert found["means"].keys() >= NUMBERS
    assert "round_off" in found["means"]["elsasser"]
    assert magdyn.converge(run, [6, 8], duration="200 yr", quiet=True)["turbulent"] is False


@pytest.mark.parametrize(
    ("fit", "degree", "misfit"), [(True, 8, 0.1), ({"degree": 3, "misfit": 0.2}, 3, 0.2)]
)
def test_a_start_with_the_secular_variation(fit, degree, misfit, tmp_path):
    def start(name, **initial):
        settings = {"resolution": {"degree": 14}, "physics": {"rayleigh": 1000.0}}
        settings |= {"initial": {"model": "igrf", **initial}, "time": {"end": 0}}
        return magdyn.run(settings, tmp_path / name, quiet=True).latest

    def rms(rates):
        l = np.arange(degree + 1)[:, None]
        return np.sqrt(((l + 1) * rates[:, : degree + 1, : degree + 1] ** 2).sum())

    now, later = start("now", epoch=2025.0, secular_variation=fit), start("later", epoch=2026.0)
    observed = np.subtract(later.gauss_coefficients(), now.gauss_coefficients())
    error = now.secular_variation() - observed
    assert rms(error) / rms(observed) == pytest.approx(misfit, rel=1e-3)


def test_a_start_from_functions(run, tmp_path):
    state = run.latest
    fields = {
        "magnetic": state.magnetic_field,
        "temperature": state.temperature,
        "velocity": state.velocity,
    }
    settings = {
        "resolution": {"degree": 6},
        "physics": {"rossby": 0.01, "rayleigh": 20.0, "thermal_boundary": "flux"},
        "time": {"end": 0},
    }
    start = magdyn.run(settings, tmp_path, fields=fields, quiet=True).latest
    assert set(start.settings["initial"]["fields"]) == set(fields)
    for name in "magnetic_energy", "thermal_energy", "kinetic_energy":
        assert start.values[name] == pytest.approx(state.values[name], rel=1e-9)


def test_the_onset_of_one_parity():
    settings = {
        "resolution": {"degree": 12},
        "physics": {"alpha": {"profile": "z", "amplitude": 9}},
    }
    onset = magdyn.critical(settings, 0, "physics.alpha.amplitude", parity="quadrupole")
    assert onset == pytest.approx(11.466, rel=1e-3)


def test_the_new_flags(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(run, "a")
    output("restart a --output b --set physics.heat_flux[0].amplitude=0.5 --set time.end=500yr")
    for command in "info", "stats --from 100yr --to 1kyr":
        rows = list(csv.DictReader(output(f"{command} a b --csv").splitlines()))
        assert len(rows) == 2
        assert rows[0].keys() >= NUMBERS
    assert "elsasser_error" in rows[0]
    for command in "info", "stats":
        assert [row["time.end"] > 0 for row in json.loads(output(f"{command} a b --json"))] == [
            1,
            1,
        ]
    plot = "plot a --output p --format svg --only"
    maps = "meridional", "equatorial", "zonal", "surface"
    written = output(f"{plot} {','.join(maps)} --mean --from 0 --to 300yr").split()
    assert set(written) == {f"p/mean-{name}.svg" for name in maps}
    assert output(f"{plot} forces --panels") == "p/forces-a.svg\n"
    assert output(f"{plot} secular-a") == "p/secular-a.svg\n"
    for name in "convective-dynamo", "earth-today", "mantle-pattern":
        assert output(f"example {name}").startswith("#")


@pytest.mark.parametrize("table", ["spectra", "gauss"])
def test_the_other_tables_keep_their_columns(run, table):
    released = (RELEASED / "heat-flux" / f"{table}.csv").read_text().splitlines()[0].split(",")
    assert [name for name in getattr(run, table) if name in released] == released


def test_the_order_of_the_arguments_that_need_no_name():
    fields = "magnetic_field", "current", "velocity", "temperature"
    orders = {
        magdyn.run: "config output",
        magdyn.restart: "source output",
        magdyn.steady: "source output",
        magdyn.converge: "source degrees",
        magdyn.modes: "config m",
        magdyn.critical: "config m key",
        magdyn.flow: "source method",
        magdyn.Run.mean: "self start end",
        magdyn.Snapshot.force: "self name r theta phi",
    } | {getattr(magdyn.Snapshot, name): "self r theta phi" for name in fields}
    for function, order in orders.items():
        given = inspect.signature(function).bind(*order.split()).arguments
        assert list(given) == order.split()


def test_the_defaults_are_those_of_the_release(tmp_path):
    least = {"resolution": {"degree": 6}, "initial": {"state": "earth-like"}, "time": {"end": 0}}
    found = magdyn.run(least, tmp_path, quiet=True).latest.settings
    defaults = {
        "resolution": {"m_symmetry": 1, "parity": "any"},
        "physics": {
            "eta": 1.0,
            "drag": 0.0,
            "rayleigh": 0.0,
            "roberts": 1.0,
            "thermal_boundary": "temperature",
            "heat_flux": [],
            "gradient": "1",
            "ekman": 0.0,
            "rossby": 0.0,
        },
        "initial": {
            "model_degree": 13,
            "model_radius_km": 6371.2,
            "modes": [],
            "noise": 0.0,
            "seed": 0,
        },
        "time": {"scheme": "implicit", "tolerance": 0.0001, "max_order": 4},
        "output": {"series_every": 0.01, "checkpoint_every": 0.5, "checkpoint_wall_every": "1h"},
        "numerics": {"transforms": "auto", "geostrophic_viscosity": 0.0, "check_memory": True},
        "units": {
            "field_mT": 1.7,
            "core_radius_km": 3485.0,
            "earth_radius_km": 6371.2,
            "diffusivity": 1.6,
        },
    }
    for table, values in defaults.items():
        assert {name: found[table][name] for name in values} == values


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("initial.state", "poloidal-2-2 mixed-2-1 earth-like-printed earth-like-tilted"),
        ("physics.flow.name", "dudley-james-t1s1 modified-dudley-james"),
        ("physics.imposed_field.name", "malkus uniform poloidal-dipole"),
        ("physics.alpha.profile", "polynomial constant cos-theta z"),
        ("resolution.parity", "any dipole"),
        ("time.scheme", "implicit explicit euler"),
        ("numerics.transforms", "auto tuned reproducible"),
    ],
)
def test_every_named_choice_is_known(tmp_path, key, names):
    least = {"resolution": {"degree": 8}, "initial": {"state": "axisymmetric-dipole"}}
    config = write_config(tmp_path, least | {"time": {"end": 0, "step": 1e-3}})
    for name in names.split():
        assert "memory per rank" in output(f"run {config} --dry-run --set {key}={name}")


def test_every_method_of_flow_is_known():
    methods = "transform,green,modal,first-order,implicit,bwr,wu-roberts,no-boundary,taylor-ode"
    line = f"flow axisymmetric-dipole --method {methods} --at 0.5 --tolerance 0.1"
    assert output(line).splitlines()[0] == f"s,{methods}"


def test_the_variables_of_a_netcdf_file(run, tmp_path):
    output(f"export {run.path} --format netcdf --output {tmp_path}/a.nc --grid 3,5,4")
    data = xarray.load_dataset(tmp_path / "a.nc")
    vectors = [f"{name}_{axis}" for name in "BJu" for axis in ("r", "theta", "phi")]
    for name in *vectors, "temperature":
        assert data[name].dims == ("radius", "latitude", "longitude")
    assert data.u_g.dims == ("s",)
    assert float(data.time) / data.time.code_unit == pytest.approx(run.latest.time)


def test_the_version_and_the_statuses(tmp_path):
    assert launch("--version").stdout == f"magdyn {magdyn.__version__}\n"
    words = "run", write_config(tmp_path, HEATED), "--output", tmp_path / "a", "--set"
    assert call(*words, "time.end=-1").returncode == 2
    assert call(*words, "time.wall_limit=0.001s").returncode == 99
    assert not magdyn.open(tmp_path / "a").finished
