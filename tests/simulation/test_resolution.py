"""The check of the flow's resolution, and what differs for a run shorter than a turnover."""

import json
import re
import shutil

import numpy as np
import pytest

import magdyn
from magdyn.settings import config
from magdyn.simulation import progress
from tests.support import ROOT, RUNS, SMALL, call, launch, resume, sets, simulate

SATURATED = ROOT / "tests/fixtures/convective-dynamo.h5"
UNTUNED = {"numerics__transforms": "reproducible"}


def warnings_of(run):
    return re.findall(r"WARNING (.*)", (run.path / "run.log").read_text())


def advice_of(run):
    (degree,) = re.findall(r"Try resolution.degree = (\d+)", " ".join(warnings_of(run)))
    return int(degree)


def test_the_kinetic_tail_follows_the_old_columns_and_is_a_share_of_the_ageostrophic_energy(
    tmp_path,
):
    run = simulate(tmp_path, time__end=0.005, resolution__velocity_degree=10)
    assert list(run.series)[-4:-2] == ["preconditioner_builds", "kinetic_tail_energy"]
    space, coefficients = run.latest.fields["velocity"]
    energies, degrees = abs(coefficients) ** 2 / 2, space.polynomial_degree
    expected = energies[degrees >= 9].sum() / run.series["ageostrophic_energy"][-1]
    assert run.series["kinetic_tail_energy"][-1] == pytest.approx(expected, rel=1e-12)
    assert expected > 1e-4


def test_an_earlier_run_gains_the_column(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/release-0.2.0/inertial", tmp_path / "old")
    run = resume(folder, time__end=0.02)
    tails = run.series["kinetic_tail_energy"]
    assert np.isnan(tails).tolist() == [True] * 3 + [False] * 2
    mean = magdyn.stats(run)["means"]["kinetic_tail_energy"]["mean"]
    assert mean == pytest.approx(tails[3:].mean())


@pytest.mark.parametrize(("amplitude", "warns"), [(1.0, True), (1e-3, False)])
def test_a_rough_flow_warns_under_a_smooth_field_unless_it_is_negligible(
    tmp_path, amplitude, warns
):
    """The force of a field of degree 5 reaches beyond degree 8."""
    mode = {"kind": "toroidal", "l": 3, "m": 2, "radial": [0, 0, 0, 0, 1, 0, -1]}
    settings = {"resolution": {"degree": 8}, "physics": {"drag": 1.0}, "time": {"end": 0}}
    run = simulate(tmp_path, settings, initial__modes=[mode | {"amplitude": 3 * amplitude}])
    assert run.series["tail_energy"][0] < 1e-20 < 0.1 < run.series["kinetic_tail_energy"][0]
    assert any("of the kinetic energy" in line for line in warnings_of(run)) is warns


def test_the_long_tail_of_a_slow_flow_is_let_be(tmp_path):
    run = simulate(tmp_path, RUNS / "earth-decay.toml", time__end=0.001, **UNTUNED)
    assert run.series["kinetic_tail_energy"][-1] > 0.01
    assert warnings_of(run) == []


@pytest.mark.parametrize(("ekman", "remarks"), [(0.0, 1), (1e-6, 0)])
def test_a_flat_spectrum_with_no_viscosity_names_the_ekman_number_once(tmp_path, ekman, remarks):
    options = {"resolution__degree": 12, "physics__ekman": ekman, "output__series_every": 1e-5}
    run = resume(SATURATED, tmp_path, time__end=0.04302, **options)
    assert sum("physics.ekman" in line for line in warnings_of(run)) == remarks
    assert advice_of(run) > 24


def test_a_brief_run_from_a_turbulent_state_is_no_forecast_on_two_ranks(tmp_path):
    options = sets(initial__checkpoint=SATURATED, resolution__degree=12, time__end=0, **UNTUNED)
    path = tmp_path / "case.toml"
    path.write_text("[physics]\nrayleigh = 900.0\nroberts = 2.0\n")
    result = launch("run", path, "--output", tmp_path / "run", *options, ranks=2)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("physics.ekman") == 1
    assert advice_of(magdyn.open(tmp_path / "run")) > 24


@pytest.fixture(scope="module")
def decade(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decade")
    return simulate(folder, RUNS / "earth-today.toml", time__end="10 yr", **UNTUNED)


def test_a_forecast_is_advised_a_degree_that_is_near_and_enough(decade, tmp_path):
    assert warnings_of(decade)[0].startswith("t = 4.15737e-05 (10 yr, date 2035.00): ")
    assert "ekman" not in " ".join(warnings_of(decade))
    assert 24 <= advice_of(decade) <= 28
    finer = {"resolution__degree": 24, "time__end": "10 yr", **UNTUNED}
    assert warnings_of(simulate(tmp_path, RUNS / "earth-today.toml", **finer)) == []


@pytest.mark.parametrize(("end", "is_turbulent"), [("1 yr", False), ("50 yr", True)])
def test_a_flat_spectrum_shows_turbulence_only_once_it_has_had_time(tmp_path, end, is_turbulent):
    options = {"resolution__degree": 14, "time__end": end, "output__series_every": end}
    run = simulate(tmp_path, RUNS / "earth-today.toml", **options, **UNTUNED)
    assert run.series["kinetic_tail_energy"][-1] > 0.05
    assert (advice_of(run) > 28) is ("ekman" in warnings_of(run)[0]) is is_turbulent


def test_converge_compares_the_end_states_of_a_forecast(decade):
    words = "converge", decade.checkpoints[0], "--degrees", "14,20", "--json"
    found = json.loads(call(*words, "--duration", "5yr").stdout)
    assert not found["turbulent"] and found["forecast"]
    energy = found["quantities"]["magnetic_energy"]
    assert "sampling_errors" not in energy
    assert energy["values"][1] == pytest.approx(decade.series["magnetic_energy"][5], rel=1e-5)


def test_converge_follows_a_forecast_for_the_length_of_its_run(decade):
    result = call("converge", decade.path, "--degrees", "8,10")
    assert "followed for 4.15737e-05 (10 yr)" in result.stderr
    assert result.stdout.startswith("A forecast") and "date 2045.00" in result.stdout


@pytest.mark.parametrize(
    ("overrides", "text"),
    [
        ({}, "0.01"),
        ({"time.end": "3 kyr"}, "0.01 (2405.37 yr)"),
        ({"output.series_every": "0.1 yr", "units.diffusivity": 0.8}, "0.01 (4810.74 yr)"),
    ],
)
def test_a_run_that_is_set_in_years_is_told_in_years_after_a_restart_too(overrides, text):
    stored = config.parse(config.dump(config.load(SMALL, overrides)), "config.toml")
    assert progress.time_text(config.load(stored), 0.01) == text


def test_the_progress_of_a_dated_run_is_shown_in_years(decade):
    assert "(10 yr, date 2035.00), step" in (decade.path / "run.log").read_text()
