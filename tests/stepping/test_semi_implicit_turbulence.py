"""The semi-implicit scheme on a convective dynamo: its guard, its restarts and its switches."""

import numpy as np
import pytest

import magdyn
from magdyn.errors import RunError
from magdyn.stepping import semi_implicit
from tests.support import ROOT, coefficients, distance, launch, resume

STATE, BEGIN = ROOT / "tests/fixtures/convective-dynamo.h5", 0.043
SEMI = {
    "time__scheme": "semi-implicit",
    "resolution__degree": 20,
    "numerics__geostrophic_viscosity": "auto",
}
ROW = 1e-4


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rows = {"output__series_every": ROW, "output__checkpoint_every": 0.001}
    return resume(STATE, tmp_path_factory.mktemp("semi"), time__end=0.05, **rows, **SEMI)


def log_of(run):
    return (run.path / "run.log").read_text()


def mean(run, name, start=BEGIN):
    return run.series[name][run.series["time"] > start].mean()


def test_no_tolerance_lets_the_false_inertia_pass_its_bound(run, tmp_path):
    def fraction(tolerance):
        changes = {"time__end": 0.056, "output__series_every": 0.001, "time__tolerance": tolerance}
        later = resume(run.latest.path, tmp_path / str(tolerance), **changes)
        return mean(later, "inertial_fraction", 0.0515)

    assert 0.008 < fraction(0.1) < 0.02
    assert 0.0015 < fraction(1e-3) < 0.004


def test_a_restart_is_bit_for_bit(run, tmp_path):
    again = resume(run.checkpoints[-3], tmp_path)
    np.testing.assert_array_equal(coefficients(again), coefficients(run))
    np.testing.assert_array_equal(again.series["inertial_power"], run.series["inertial_power"])


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.validation)])
def test_ranks_agree(run, tmp_path, ranks):
    result = launch("restart", run.checkpoints[-2], "--output", tmp_path, ranks=ranks)
    assert result.returncode == 0, result.stderr
    assert distance(coefficients(tmp_path), coefficients(run)) < 1e-9


def largest_jump(run, start):
    """Of the flow's energy, from one row to the next."""
    energy = run.series["kinetic_energy"][run.series["time"] > start - ROW / 2]
    return abs(np.diff(np.log(energy))).max()


def test_a_switch_to_the_implicit_scheme_and_back_leaves_no_spike(run, tmp_path):
    usual = largest_jump(run, 0.045)
    there = resume(run.latest.path, tmp_path, time__scheme="implicit", time__end=0.0525)
    assert there.latest.values["enforced_torque"] > 0 == there.latest.values["inertial_fraction"]
    back = resume(there, time__scheme="semi-implicit", time__end=0.053)
    assert back.latest.values["inertial_fraction"] > 0
    assert largest_jump(back, 0.05) < 2 * usual


def test_a_restart_while_the_false_inertia_fades_is_bit_for_bit(run, tmp_path):
    changes = {"time__scheme": "implicit", "output__checkpoint_every": ROW, "time__end": 0.051}
    whole = resume(run.latest.path, tmp_path / "whole", **changes)
    fading = next(state for state in whole.snapshots() if state.time > 0.05 + ROW / 2)
    assert fading.values["inertial_fraction"] > 0
    again = resume(fading.path, tmp_path / "again")
    np.testing.assert_array_equal(coefficients(again), coefficients(whole))


def test_a_fixed_step_with_too_much_false_inertia_is_refused(run, tmp_path):
    with pytest.raises(RunError, match="false inertia holds"):
        resume(run.latest.path, tmp_path, time__step=1e-4, time__end=0.08)


def test_without_its_bounds_a_stable_run_gives_another_dynamo(run, tmp_path, monkeypatch):
    """At this low degree the limit for advection would also hold ρ down, so it goes too."""
    span = {"time__end": 0.1, "output__series_every": 0.001, "output__checkpoint_every": 1.0}
    guarded = resume(run.latest.path, tmp_path / "guarded", time__tolerance=0.1, **span)
    monkeypatch.setattr(semi_implicit, "MOST_AIMED", np.inf)
    monkeypatch.setattr(semi_implicit, "COURANT", np.inf)
    loose = resume(run.latest.path, tmp_path / "loose", time__tolerance=0.1, **span)
    assert mean(guarded, "inertial_fraction", 0.06) < 0.02
    assert mean(loose, "g10", 0.06) < 0.85 * mean(guarded, "g10", 0.06)


def test_the_budget_closes_with_what_the_false_inertia_takes(run, tmp_path):
    steps = {"time__step": 1e-5, "output__series_every": 1e-5, "time__end": 0.0532}
    rows = resume(run.latest.path, tmp_path, **steps).series
    gain = np.gradient(rows["magnetic_energy"], rows["time"])
    gap = gain - (rows["forcing_power"] - rows["ohmic_dissipation"] - rows["viscous_dissipation"])
    assert np.linalg.norm(gap[-100:-1]) < np.linalg.norm(rows["inertial_power"][-100:-1]) / 10


@pytest.mark.parametrize("extra", [1e-7, 1e-11])
def test_a_very_short_step_leaves_no_spike(run, extra, tmp_path):
    first = resume(run.latest.path, tmp_path / "first", time__end=0.05 + ROW + extra)
    assert first.series["dt"][-1] < 2 * extra
    for scheme in "semi-implicit", "implicit":
        later = resume(first.latest.path, tmp_path / scheme, time__scheme=scheme, time__end=0.0507)
        assert largest_jump(later, 0.05) < largest_jump(run, 0.045)


def test_converge_keeps_the_scheme(run):
    found = magdyn.converge(run, [12, 14], duration=0.002, quiet=True)
    assert found["turbulent"] and found["degrees"] == [12, 14]


def test_a_turbulent_run_is_told_of_the_scheme_once_unless_it_has_it(run, tmp_path):
    rows = {"output__series_every": ROW, "resolution__degree": 12}
    implicit = resume(STATE, tmp_path, time__end=BEGIN + 5 * ROW, **rows)
    assert [log_of(each).count("The flow is turbulent") for each in (implicit, run)] == [1, 0]
