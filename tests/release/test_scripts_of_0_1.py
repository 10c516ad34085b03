"""Every public name, argument, command, flag, setting and column, used as release 0.1.0 had them.

A later version may add to these tests, but must pass them as they stand.
"""

import json

import numpy as np
import pytest

import magdyn
from magdyn.parallel.team import Team
from tests.support import ROOT, SMALL, call, write_config

RELEASED = ROOT / "tests/fixtures/release-0.1.0/temperature"
MODE = {"kind": "toroidal", "l": 1, "m": 1, "phase": "sin", "radial": [0, 0, 1, 0, -1]}
EVERY_SETTING = {
    "resolution": {
        "degree": 6,
        "velocity_degree": 7,
        "m_max": 3,
        "m_symmetry": 1,
        "parity": "any",
        "geostrophic_modes": 3,
    },
    "physics": {
        "eta": 1.5,
        "alpha": {"profile": "z", "amplitude": 2.0},
        "drag": 0.1,
        "drag_until": 0.001,
        "rayleigh": 10.0,
        "roberts": 2.0,
        "imposed_field": {"name": "uniform", "modes": [MODE | {"amplitude": 0.1}], "amplitude": 1},
    },
    "initial": {
        "state": "earth-like",
        "model": "igrf",
        "epoch": 2020.0,
        "model_degree": 2,
        "checkpoint": str(RELEASED),
        "modes": [MODE],
        "noise": 0.01,
        "seed": 3,
    },
    "time": {
        "end": 0.002,
        "scheme": "implicit",
        "tolerance": 1e-3,
        "step": 1e-4,
        "max_order": 3,
        "wall_limit": "1h",
    },
    "output": {
        "series_every": 0.001,
        "checkpoint_every": 0.001,
        "checkpoint_wall_every": "30m",
        "keep_checkpoints": 2,
    },
    "numerics": {"transforms": "reproducible"},
    "units": {"field_mT": 2.0, "core_radius_km": 3480, "earth_radius_km": 6371, "diffusivity": 1},
}
ONSET = {"resolution": {"degree": 12}, "physics": {"alpha": {"profile": "constant"}}}


def alpha(r, theta):
    return 5 * r * np.cos(theta)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return magdyn.run(
        config=EVERY_SETTING,
        output=tmp_path_factory.mktemp("script") / "run",
        overrides={"time.end": 0.001},
        alpha=None,
        comm=Team.world().comm,
        quiet=True,
    )


def test_settings_are_kept_as_given(run):
    def holds(stored, given):
        if isinstance(given, dict):
            return all(holds(stored[key], given[key]) for key in given.keys() - {"end"})
        return all(map(holds, stored, given)) if isinstance(given, list) else stored == given

    assert holds(run.latest.settings, EVERY_SETTING)


def test_runs_and_snapshots(run, tmp_path):
    later = magdyn.restart(
        source=run.path,
        output=tmp_path,
        overrides={"time.end": 0.002, "physics.rayleigh": None},
        alpha=alpha,
        comm=None,
        quiet=True,
    )
    opened = magdyn.open(path=later.path)
    assert isinstance(opened, magdyn.Run)
    assert (opened.path, opened.finished, len(opened.checkpoints)) == (tmp_path, True, 2)
    assert [state.time for state in opened.snapshots(most=2)] == [0.001, 0.002]

    state, point = run.latest, {"r": [0, 0.5], "theta": 1.0, "phi": 2.0}
    assert isinstance(state, magdyn.Snapshot)
    assert (state.time, state.step, state.degree) == (0.001, 10, 6)
    assert state.path == run.checkpoints[-1]
    for vector in state.magnetic_field, state.current, state.velocity:
        assert vector(**point).shape == (3, 2)
    assert state.has_temperature
    assert state.temperature(**point).shape == state.geostrophic_flow(s=[0.2, 1]).shape == (2,)
    assert state.zonal_mean().spectra()["m"][:, 1:].sum() == 0
    assert state.gauss_coefficients(radius_km=6371)[0][1, 0] == pytest.approx(state.values["g10"])
    for name in "lmn":
        assert state.spectra()[name].sum() == pytest.approx(state.values["magnetic_energy"])
    units = state.units
    assert (units.field_mT, units.core_radius_km) == (2, 3480)
    assert units.speed_km_per_year * units.time_years == pytest.approx(3480)
    assert units.current_A_per_m2 == pytest.approx(4.573e-4, rel=1e-3)
    assert state.years == pytest.approx(0.001 * units.time_years)


@pytest.mark.parametrize("table", ["series", "spectra", "gauss"])
def test_every_released_column_is_still_written(run, table):
    released = (RELEASED / f"{table}.csv").read_text().splitlines()[0].split(",")
    assert [name for name in getattr(run, table) if name in released] == released


def test_modes_and_critical():
    found = magdyn.modes(config=ONSET, m=1, near=-5 + 0j, count=2, overrides={}, alpha=alpha)
    assert (found.shape, found.dtype) == ((2,), complex)
    onset = magdyn.critical(
        config=ONSET, m=1, key="physics.alpha.amplitude", between=(4, 5), overrides={}, alpha=None
    )
    assert onset == pytest.approx(4.493409, abs=1e-6)
    flow = {"name": "modified-dudley-james", "modes": [MODE | {"m": 0, "phase": "cos"}]}
    assert magdyn.modes(ONSET, 0, overrides={"physics.flow": flow | {"amplitude": 2}})[0].real < 0


def test_flow():
    result = magdyn.flow(
        source="toroidal-1-1",
        method="implicit",
        overrides={"physics.eta": 1.0},
        alpha=None,
        step=1e-9,
        terms=6,
        l_max=12,
        n_max=12,
        tolerance=1e-3,
        logarithm=False,
    )
    assert isinstance(result, magdyn.GeostrophicFlow)
    assert (result.method, result.step, result.truncations["I"]) == ("implicit", 1e-9, 6)
    assert result.u_g(s=0.5) == pytest.approx(18.31934, abs=0.05)
    for name in "shear", "T", "Gamma_z", "alpha", "beta", "S", "G":
        assert np.isfinite(getattr(result, name)(s=[0.3, 0.6])).sum() == 2
    assert result.u_a(r=0.5, theta=1.0, phi=0.0).shape == (3,)
    assert (len(result.coefficients), result.logarithm) == (7, 0)
    assert result.taylor_residual < 1e-13
    assert 0 < result.error < 1e-9
    assert result.settled is True


def test_errors(tmp_path):
    with pytest.raises(magdyn.InputError):
        magdyn.run({}, tmp_path)
    with pytest.raises(magdyn.RunError):
        magdyn.critical(ONSET, 1, "physics.alpha.amplitude", between=(1, 2))
    assert issubclass(magdyn.InputError, magdyn.MagdynError)
    assert issubclass(magdyn.RunError, magdyn.MagdynError)
    assert magdyn.__version__.count(".") == 2


def output(line):
    result = call(*line.split())
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_commands_that_run_and_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_config(tmp_path, SMALL)
    assert "memory per rank" in output("run case.toml --dry-run --ranks 2")
    assert output("run case.toml --set time.end=0.01 --quiet") == "output/case\n"
    assert output("run case.toml --output a --set time.end=0") == "a\n"
    assert output("restart a --output b --set time.end=0.01 --quiet") == "b\n"
    assert "magnetic_energy" in output("info b")
    facts = json.loads(output("info b --json"))
    assert facts.keys() >= {
        *("checkpoint", "code_version", "degree", "velocity_degree", "m_max", "m_symmetry"),
        *("geostrophic_modes", *magdyn.open(RELEASED).series),
    }
    assert output("plot b --output p --only series --format svg --frames 2") == "p/series.svg\n"
    figures = "summary spectra geostrophic meridional equatorial zonal surface movie"
    for name in figures.split():
        assert name in call("plot", "b", "--only", "?").stderr
    assert output("export b --format shc --output e.shc") == "e.shc\n"
    assert output("export b --format vtk --output e.vtu --grid 3,5,4") == "e.vtu\n"
    assert output("export b --format netcdf --output e.nc --grid 3,5,4") == "e.nc\n"
    assert "shtns" in output("doctor").lower()


def test_commands_that_compute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_config(tmp_path, ONSET)
    lines = output("modes case.toml --m 1 --count 2 --near -9,0 --set physics.eta=1").splitlines()
    assert (lines[0], len(lines)) == ("growth_rate,frequency", 3)
    key = "physics.alpha.amplitude"
    found = json.loads(output(f"modes case.toml --m 1 --critical {key} --between 4,5 --json"))
    assert found["critical"] == {"key": key, "value": pytest.approx(4.493409, abs=1e-6)}
    assert np.shape(found["eigenvalues"]) == (6, 2)
    lines = output(
        "flow toroidal-1-1 --method implicit --at 0.5 --set physics.eta=1 --plot f.svg "
        "--step 1e-9 --tolerance 0.01 --terms 6 --l-max 12 --n-max 12 --logarithm"
    ).splitlines()
    assert lines[0] == "s,u_g"
    assert float(lines[1].split(",")[1]) == pytest.approx(18.31934, abs=0.05)
    examples = "axisymmetric-dynamo earth-decay earth-dynamo igrf-dynamo magnetoconvection slurm.sh"
    for name in examples.split():
        assert name in output("example")
        assert output(f"example {name}").startswith("#")
