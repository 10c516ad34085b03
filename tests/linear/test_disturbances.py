"""`magdyn modes` about a state, at low degree."""

import json

import numpy as np
import pytest

import magdyn
from magdyn.parallel.team import Team
from magdyn.storage.folder import find_checkpoint
from magdyn.studies import stability
from magdyn.studies.stability import steady_problem, stored_point
from tests.support import RUNS, SMALL, call, dotted, simulate

DYNAMO = RUNS / "axisymmetric-dynamo.toml"
CLOSURES = {
    "taylor": {"physics.drag": 0.0},
    "geostrophic viscosity": {"physics.drag": 0.0, "numerics.geostrophic_viscosity": 1e3},
    "drag": {},
    "viscous": {"physics.ekman": 1e-3},
    "inertial": {"physics.ekman": 1e-3, "physics.rossby": 2e-4},
}


@pytest.fixture(scope="module")
def rough(tmp_path_factory):
    brief = dotted(resolution__degree=10, time__end=0.5, numerics__geostrophic_viscosity=0)
    brief["physics.alpha.amplitude"] = 14.5
    return magdyn.run(DYNAMO, tmp_path_factory.mktemp("rough"), overrides=brief, quiet=True)


@pytest.fixture(scope="module")
def taylor(rough, tmp_path_factory):
    folder = tmp_path_factory.mktemp("taylor")
    return magdyn.steady(rough, folder, overrides=CLOSURES["taylor"], quiet=True)


@pytest.mark.parametrize(
    "closure",
    [
        "taylor",
        "geostrophic viscosity",
        *(
            pytest.param(name, marks=pytest.mark.validation)
            for name in ("drag", "viscous", "inertial")
        ),
    ],
)
def test_a_run_returns_to_the_state_at_the_least_damped_rate(rough, tmp_path, closure):
    state = magdyn.steady(rough, tmp_path / "a", overrides=CLOSURES[closure], quiet=True)
    rate = magdyn.modes(state, 0, parity="dipole")[0]
    beside = magdyn.steady(
        state, tmp_path / "b", overrides={"physics.alpha.amplitude": 14.51}, quiet=True
    )
    back = dotted(physics__alpha__amplitude=14.5, time__end=1.4, time__tolerance=1e-10)
    run = magdyn.restart(beside.path, overrides=back, quiet=True)
    changes = np.diff(run.series["magnetic_energy"])
    assert np.log(changes[-1] / changes[-4]) / 0.3 == pytest.approx(rate, rel=2e-3)


@pytest.mark.parametrize("closure", ["taylor", "inertial"])
def test_all_orders_together_give_the_modes_of_each(rough, tmp_path, closure):
    changes = CLOSURES[closure] | {"resolution.m_max": 2}
    state = magdyn.steady(rough, tmp_path, overrides=changes, quiet=True)
    problem = steady_problem(find_checkpoint(state.path), {})
    system = problem.system(Team())
    together = stability._spectrum(system, stored_point(problem.checkpoint, system), None, 8)
    each = np.concatenate([magdyn.modes(state, m, count=8) for m in range(3)])
    assert all(abs(np.append(each, each.conj()) - value).min() < 1e-7 for value in together)
    assert together[0].real == pytest.approx(each.real.max(), rel=1e-10)


def test_a_vanishing_damping_gives_the_constrained_modes(taylor):
    exact = magdyn.modes(taylor, 0)
    for key in ("physics.drag", "numerics.geostrophic_viscosity"):
        assert magdyn.modes(taylor, 0, overrides={key: 1e-9}) == pytest.approx(exact, rel=3e-6)


def test_both_parities_are_allowed_and_sorted(taylor):
    both = magdyn.modes(taylor.latest.path, np.int64(1), count=1000)
    dipole, other = (
        magdyn.modes(taylor, 1, count=1000, parity=p) for p in ("dipole", "quadrupole")
    )
    assert len(dipole) and len(other) and sorted(both.real, reverse=True) == list(both.real)
    assert np.sort(np.append(dipole, other)) == pytest.approx(np.sort(both))
    assert magdyn.modes(taylor, 1, near=both[9] + 0.01)[0] == pytest.approx(both[9])


def test_only_a_state_that_is_not_steady_brings_a_warning(rough, taylor):
    quiet, warned = (call("modes", run.path, "--m", 1, "--json") for run in (taylor, rough))
    assert quiet.stderr == "" and "not steady" in warned.stderr
    assert len(json.loads(warned.stdout)["eigenvalues"]) == 6


def test_a_large_matrix_shows_its_progress(taylor, monkeypatch):
    monkeypatch.setattr(stability, "LARGE", 10)
    result = call("modes", taylor.path, "--m", 1)
    assert "100% of a matrix with" in result.stderr and len(result.stdout.splitlines()) == 7


def test_questions_that_do_not_suit_the_state_are_refused(taylor, tmp_path):
    tilted = simulate(tmp_path, SMALL, time__end=0.0).path
    for words, cause in (
        ((taylor.path,), "give --m"),
        ((DYNAMO,), "give --m"),
        ((taylor.path, "--m", 10), "m must lie between"),
        ((taylor.path, "--m", 0, "--critical", "physics.eta"), "--follow"),
        ((tilted, "--m", 1), "not axisymmetric"),
        ((tilted, "--parity", "dipole"), "mixes the equatorial symmetries"),
    ):
        result = call("modes", *words)
        assert result.returncode == 2 and cause in result.stderr
