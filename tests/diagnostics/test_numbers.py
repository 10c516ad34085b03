"""Rm, the Elsasser and Nusselt numbers and the Taylor torque, against quadrature of the fields."""

import json
import shutil

import numpy as np
import pytest

import magdyn
from magdyn.diagnostics.numbers import NUMBERS
from magdyn.storage import legacy
from tests.quadrature import ball
from tests.support import ROOT, call, resume, simulate

ETA = 0.4
WARM_CENTRE = {"kind": "temperature", "l": 0, "radial": [1, 0, -1], "amplitude": 0.2}
SETTINGS = {
    "resolution": {"degree": 8},
    "physics": {"eta": ETA, "rayleigh": 30.0, "ekman": 0.01},
    "initial": {"state": "earth-like-tilted", "modes": [WARM_CENTRE]},
    "time": {"end": 0.002},
    "output": {"series_every": 0.001},
}


@pytest.fixture(scope="module", params=[None, "poloidal-dipole"])
def run(request, tmp_path_factory):
    imposed = request.param and {"name": request.param}
    return simulate(tmp_path_factory.mktemp("run"), SETTINGS, physics__imposed_field=imposed)


def test_the_numbers_match_quadrature(run):
    now, (points, weights) = run.latest, ball(12)

    def mean_square(field):
        return (field(*points) ** 2 * weights).sum() / weights.sum()

    values = now.values
    assert values["magnetic_reynolds"] == pytest.approx(
        mean_square(now.velocity) ** 0.5 / ETA, 1e-12
    )
    assert values["elsasser"] == pytest.approx(mean_square(now.magnetic_field) / ETA, 1e-12)
    assert values["nusselt"] == pytest.approx(0.5 / (0.5 + now.temperature(0, 0, 0)), 1e-12)
    assert run.series["nusselt"][0] == pytest.approx(0.5 / 0.7, 1e-12)
    ohmic, viscous = values["ohmic_dissipation"], values["viscous_dissipation"]
    assert 0.1 < values["ohmic_fraction"] == pytest.approx(ohmic / (ohmic + viscous))
    assert values["ohmic_fraction"] < 0.99


def test_the_amplitudes_give_the_torque_on_each_cylinder(tmp_path):
    run = simulate(tmp_path, SETTINGS)
    now = run.latest
    s, (x, weights) = np.array([0.1, 0.5, 0.93]), np.polynomial.legendre.leggauss(10)
    height = np.sqrt(1 - s**2)
    z, radius = np.outer(height, x)[..., None], s[:, None, None]
    points = np.hypot(radius, z), np.arctan2(radius, z), np.arange(20) * np.pi / 10
    force = np.cross(now.current(*points), now.magnetic_field(*points), axis=0)[2]
    expected = 2 * np.pi * s * height * (force.mean(axis=2) @ weights)
    assert run.taylor_torque(s)[-1] == pytest.approx(expected, rel=1e-9)
    assert abs(expected).min() > 1e-4


def test_the_numbers_of_a_state_follow_from_its_fields_too(run):
    now = run.latest
    derived = legacy.numbers_of_state(now.values, ETA, now.fields)
    assert derived == pytest.approx({name: now.values[name] for name in NUMBERS}, rel=1e-12)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_info_and_stats_lead_with_the_numbers_of_an_earlier_release(release):
    folder = ROOT / f"tests/fixtures/release-{release}/temperature"
    run, (points, weights) = magdyn.open(folder), ball(14)
    now, facts = run.latest, json.loads(call("info", folder, "--json").stdout)
    square = (now.magnetic_field(*points) ** 2 * weights).sum() / weights.sum()
    assert facts["elsasser"] == pytest.approx(square / now.settings["physics"]["eta"], rel=1e-10)
    assert facts["nusselt"] == pytest.approx(0.5 / (0.5 + now.temperature(0, 0, 0)), rel=1e-12)
    assert run.series["magnetic_reynolds"][-1] == pytest.approx(facts["magnetic_reynolds"], 1e-12)
    assert np.isnan([run.series["nusselt"][1:], run.series["elsasser"][1:]]).all()  # B₀ is imposed

    result = magdyn.stats(folder, start=0.005)
    assert tuple(facts)[:4] == tuple(result["means"])[:4] == NUMBERS
    assert result["means"]["nusselt"] is None  # one instant is no mean
    assert magdyn.stats(folder, start=now.time)["means"]["nusselt"]["mean"] == facts["nusselt"]
    assert any("nusselt is known at 1 of the 2 rows" in note for note in result["notes"])


def test_old_rows_keep_the_diffusivity_that_they_had(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/release-0.2.0/explicit", tmp_path / "run")
    series = resume(folder, physics__eta=0.5, time__end=0.011).series
    eta = np.where(series["time"] > 0.01, 0.5, 1.0)
    speed = np.sqrt(series["kinetic_energy"] * 3 / (2 * np.pi))
    assert series["magnetic_reynolds"] == pytest.approx(speed / eta, rel=1e-12)
    assert series["nusselt"].tolist() == [1] * 4


def test_a_row_with_no_dissipation_does_not_enter_the_mean_ohmic_fraction(tmp_path):
    run = simulate(
        tmp_path, ROOT / "runs/magnetoconvection.toml", resolution__degree=6, time__end=0.03
    )
    assert run.series["ohmic_dissipation"][0] == 0
    assert magdyn.stats(run)["means"]["ohmic_fraction"]["mean"] == pytest.approx(1, abs=1e-12)
