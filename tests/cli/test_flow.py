import csv
import re

import numpy as np
import pytest

import magdyn
from magdyn.geostrophic.methods import METHODS
from magdyn.studies.flow import flow
from tests import published
from tests.support import call, launch, sets, simulate, write_config


def columns(result):
    assert result.returncode == 0, result.stderr
    header, *rows = csv.reader(result.stdout.splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


@pytest.fixture(scope="module")
def dynamo(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("flow") / "run")


def test_standard_output_is_the_table_alone():
    result = launch("flow", "toroidal-1-1")
    table = columns(result)
    assert list(table) == ["s", "u_g"]
    np.testing.assert_allclose(table["s"], np.linspace(0, 1, 101))
    assert table["u_g"] == pytest.approx(published.toroidal_flow(table["s"]), abs=1e-9)
    assert re.fullmatch(r"transform: I = \d+, L_max = \d+;.*estimated error.*\n", result.stderr)


def test_a_configuration_needs_no_time_and_takes_overrides(tmp_path):
    path = write_config(tmp_path, {"resolution": {"degree": 3}, "initial": {"state": "mixed-2-1"}})
    words = sets(initial__state="axisymmetric-dipole")
    table = columns(call("flow", path, "--at", "0.9,0.1", "--method", "bwr", *words))
    assert table["u_g"] == pytest.approx(published.dipole_flow(np.array([0.9, 0.1])), abs=1e-8)


def test_several_methods_get_a_column_and_a_curve_each(tmp_path):
    figure = tmp_path / "flows.svg"
    words = "--method", "transform,green", "--method", "taylor-ode", "--plot", figure
    result = call("flow", "poloidal-2-2", *words)
    table = columns(result)
    assert list(table) == ["s", "transform", "green", "taylor-ode"]
    np.testing.assert_allclose(table["green"], table["transform"], rtol=0, atol=1e-10)
    assert all(f"<!-- {name} -->" in figure.read_text() for name in list(table)[1:])


@pytest.mark.parametrize(
    ("state", "method", "warning"),
    [
        ("toroidal-1-1", "taylor-ode", None),
        ("axisymmetric-dipole", "taylor-ode", "taylor-ode is not valid"),
        ("earth-like", "no-boundary", None),
        ("mixed-2-1", "no-boundary", "is an approximation"),
        ("earth-like", "transform", "try --logarithm"),
    ],
)
def test_warnings_come_where_they_apply(state, method, warning):
    result = call("flow", state, "--method", method)
    assert result.returncode == 0
    assert warning in result.stderr if warning else "Warning" not in result.stderr


def test_a_run_and_its_checkpoint_give_one_flow_and_state_their_residual(dynamo):
    folder, file = call("flow", dynamo.path), call("flow", dynamo.latest.path)
    assert columns(folder)["u_g"].any()
    assert folder == file
    assert f"taylor_residual, {dynamo.latest.values['taylor_residual']:.2g}." in folder.stderr
    assert "the run itself used, at degree 8" in folder.stderr
    refusal = call("flow", dynamo.path, *sets(resolution__degree=12))
    assert (refusal.returncode, refusal.stdout) == (2, "")


def test_a_first_checkpoint_is_cut_down_to_the_state_that_it_holds(tmp_path):
    def alpha(r, theta):
        return 4 * r**2 * np.cos(theta)

    start = {"resolution": {"degree": 12}, "initial": {"state": "poloidal-2-2"}, "time": {"end": 0}}
    run = magdyn.run(start, tmp_path / "run", alpha=alpha, quiet=True)
    found, expected, s = flow(run.path), flow("poloidal-2-2", alpha=alpha), np.linspace(0, 1, 11)
    assert found.truncations == expected.truncations
    np.testing.assert_allclose(found.u_g(s), expected.u_g(s), rtol=0, atol=1e-10)
    assert abs(found.u_g(s) - flow("poloidal-2-2").u_g(s)).max() > 0.1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["mixed"], "no file, run or named state"),
        (["missing.h5"], "cannot read"),
        (["mixed-2-1", "--method", "bwr"], "axisymmetric"),
        (["mixed-2-1", "--method", "transform,"], "the choices are"),
        (["mixed-2-1", "--at", "0.5,1.5"], "between 0 and 1, not 1.5"),
        (["mixed-2-1", "--at", "nan"], "between 0 and 1"),
        (["mixed-2-1", "--at", "half"], "needs numbers"),
        (["mixed-2-1", "--plot", "flow.xyz"], "format"),
        (["mixed-2-1", "--plot", "no/such/flow.png"], "no folder"),
        (["mixed-2-1", "--set", "physics.etta=2"], "physics.eta"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(words, cause):
    status, out, err = call("flow", *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_help_lists_every_method():
    text = "".join(launch("flow", "--help").stdout.split())
    assert [name for name in METHODS if name not in text] == []


def test_a_degree_beyond_the_memory_is_refused_at_once():
    result = call(
        "flow", "earth-like", "--set", "resolution.degree=4000", "--set", "initial.noise=0.1"
    )
    assert (result.returncode, "of memory" in result.stderr) == (2, True)
