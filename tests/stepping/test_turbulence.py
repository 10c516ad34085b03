"""The implicit scheme's work on a convective dynamo. The counts do not depend on the machine."""

import numpy as np
import pytest

import magdyn
from magdyn import tuning
from tests.support import ROOT, coefficients, distance, launch, resume

#: The benchmark's state "dipolar-32", cut to degree 28, and with no geostrophic viscosity.
STATE, END = ROOT / "tests/fixtures/convective-dynamo.h5", 0.044


def per_step(run, name):
    """The mean after the first row, before which the steps are still growing."""
    return np.ptp(run.series[name][1:]) / np.ptp(run.series["step"][1:])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return resume(STATE, tmp_path_factory.mktemp("turbulent"), time__end=END)


def test_a_step_takes_few_iterations_and_holds_the_torques(run):
    assert per_step(run, "krylov_iterations") < 8
    assert per_step(run, "newton_iterations") < 1.6
    assert per_step(run, "rejected_steps") == 0
    assert run.series["enforced_torque"].max() < 1e-11


def test_coupling_the_orders_saves_iterations_and_changes_no_result(run, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "STIFF", np.inf)
    plain = resume(run.checkpoints[1], tmp_path)
    assert per_step(plain, "krylov_iterations") > 1.3 * per_step(run, "krylov_iterations")
    assert distance(coefficients(plain), coefficients(run)) < 5e-3  # the tolerance of one step


def test_a_restart_is_bit_for_bit(run, tmp_path):
    again = resume(run.checkpoints[-2], tmp_path)
    assert again.series["step"][-1] > magdyn.open(run.checkpoints[-2]).latest.step + 3
    np.testing.assert_array_equal(coefficients(again), coefficients(run))


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.validation)])
def test_ranks_agree(run, tmp_path, ranks):
    result = launch("restart", run.checkpoints[-2], "--output", tmp_path, ranks=ranks)
    assert result.returncode == 0, result.stderr
    assert distance(coefficients(tmp_path), coefficients(run)) < 1e-7


def test_a_fixed_step_reaches_its_tight_tolerance_with_the_inexact_derivative(tmp_path):
    fixed = {"time__step": 5e-5, "resolution__degree": 21, "time__end": 0.04315}
    run = resume(STATE, tmp_path, **fixed)
    assert run.latest.step == magdyn.open(STATE).latest.step + 3
    assert run.latest.values["enforced_torque"] < 1e-11
