"""The benchmarks of Marti et al. (2014), and the way from a viscous dynamo to the Taylor state."""

import numpy as np
import pytest

from tests.support import RUNS, simulate

CONVECTION, DYNAMO = RUNS / "benchmark-convection.toml", RUNS / "benchmark-dynamo.toml"
#: Lecoanet et al. (2019), and Marti et al.'s frequency of the m = 3 coefficients, to ±0.0008.
ENERGY, FREQUENCY = 29.12045489, 12.3862


def settled(run):
    values = run.latest.values
    return values["kinetic_energy"], 3 * values["drift_rate"] / (2 * np.pi)


def test_benchmark_1_roughly(tmp_path):
    options = {"resolution__degree": 18, "resolution__m_max": 9, "output__series_every": 0.4}
    run = simulate(tmp_path, CONVECTION, time__end=0.8, time__tolerance=1e-3, **options)
    assert settled(run) == pytest.approx((ENERGY, FREQUENCY), rel=5e-4)
    assert "The run has no magnetic field" in (tmp_path / "run.log").read_text()


@pytest.mark.validation
def test_benchmark_1(tmp_path):
    energy, frequency = settled(simulate(tmp_path, CONVECTION))
    print(energy, energy / ENERGY - 1, frequency)
    assert energy == pytest.approx(ENERGY, rel=1e-6)
    assert frequency == pytest.approx(FREQUENCY, abs=0.0008)


@pytest.mark.validation
def test_benchmark_1_from_its_own_seed_with_no_symmetry_and_the_default_tolerance(tmp_path):
    settings = {
        "resolution": {"degree": 18},
        "physics": {"ekman": 3e-4, "rossby": 3e-4, "rayleigh": 95.0},
        "initial": {"state": "marti-1"},
        "time": {"end": 2.5, "scheme": "imex"},
    }
    print(found := settled(simulate(tmp_path, settings)))
    assert found == pytest.approx((ENERGY, FREQUENCY), rel=2e-4)


def test_the_start_of_benchmark_2(tmp_path):
    """The published energies have 11 and 9 digits."""
    values = simulate(tmp_path, DYNAMO, resolution__degree=12, time__end=0).latest.values
    assert values["kinetic_energy"] == pytest.approx(224661.57284, abs=5e-6)
    assert values["interior_energy"] / (5e-4 / 7) == pytest.approx(1321.43004, abs=5e-6)


@pytest.mark.validation
def test_the_drift_of_the_taylor_wave_is_that_of_its_dipole(tmp_path):
    series = simulate(tmp_path, RUNS / "earth-dynamo.toml", resolution__degree=16).series
    longitude = np.unwrap(np.arctan2(series["h11"], series["g11"]))
    turning = np.polyfit(series["time"][-30:], longitude[-30:], 1)[0]
    print(series["drift_rate"][-1], turning)
    assert series["drift_rate"][-1] == pytest.approx(11.011, abs=0.005)  # a regression pin
    assert series["drift_rate"][-1] == pytest.approx(turning, abs=0.005)
