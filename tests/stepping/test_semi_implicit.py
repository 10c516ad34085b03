"""The semi-implicit scheme on smooth problems, where the implicit one gives the answer."""

import math

import numpy as np
import pytest

import magdyn
from magdyn.errors import InputError
from magdyn.stepping import fade, tension_bound
from tests.dynamos import STEADY
from tests.support import RUNS, SMALL, coefficients, distance, resume, simulate

SEMI = {"time__scheme": "semi-implicit"}
#: A configuration and its changes. Each run ends on a smooth solution.
SMOOTH = {
    "wave": (
        RUNS / "earth-dynamo.toml",
        {"resolution__degree": 12, "numerics__geostrophic_viscosity": 0, "time__end": 1.7},
    ),
    "taylor-state": (
        STEADY,
        {"physics__drag_until": 1.0, "numerics__geostrophic_viscosity": "auto", "time__end": 1.2},
    ),
    "viscous": (SMALL, {"physics__ekman": 1e-3, "time__end": 0.1}),
    "imposed-field": (
        RUNS / "magnetoconvection.toml",
        {"resolution__degree": 10, "time__end": 0.2},
    ),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_it_converges_at_second_order_to_the_implicit_scheme(name, tmp_path, monkeypatch):
    """The error goes as σh². So σ starts high, where neither run needs to raise it."""
    monkeypatch.setattr(tension_bound, "FIRST", 0.8)
    config, changes = SMOOTH[name]
    start = simulate(tmp_path / "start", config, output__series_every=0.1, **changes).latest
    span = {"time__end": start.time + 0.01, "output__series_every": 1e-3}
    exact = resume(start.path, tmp_path / "exact", time__tolerance=1e-9, **span)
    runs = [
        resume(start.path, tmp_path / str(steps), time__step=0.01 / steps, **span, **SEMI)
        for steps in (300, 600)
    ]
    coarse, fine = (distance(coefficients(run), coefficients(exact)) for run in runs)
    assert math.log2(coarse / fine) > 1.8
    assert fine < 1e-4
    if name == "wave":
        coarse, fine = (run.series["enforced_torque"][-10:].mean() for run in runs)
        assert math.log2(coarse / fine) > 1.8


def test_a_steady_state_is_kept_to_round_off(tmp_path):
    start = simulate(tmp_path / "start", STEADY, physics__drag_until=1.0, time__end=3.0)
    magdyn.steady(start, tmp_path / "steady", quiet=True)
    end = magdyn.open(tmp_path / "steady").latest.time + 0.1
    run = resume(tmp_path / "steady", tmp_path / "on", time__end=end, time__step=2e-4, **SEMI)
    assert distance(coefficients(run), coefficients(tmp_path / "steady")) < 1e-10
    assert run.latest.values["enforced_torque"] < 1e-10


@pytest.mark.parametrize(
    "changes",
    [
        {"physics__drag": 1e-3, "physics__drag_until": 0.01},
        {"physics__omega": {"formula": "s**2", "amplitude": 5.0}, "physics__ekman": 1e-3},
        {
            "resolution__parity": "dipole",
            "resolution__m_symmetry": 2,
            "initial__state": "earth-like",
        },
        {"physics__rayleigh": 100, "physics__thermal_boundary": "flux", "physics__ekman": 1e-2},
    ],
    ids=["drag-ends", "omega", "symmetry", "flux"],
)
def test_an_adaptive_run_lands_on_its_rows_and_follows_the_implicit_one(changes, tmp_path):
    exact = simulate(tmp_path / "exact", time__tolerance=1e-6, **changes)
    run = simulate(tmp_path / "semi", time__tolerance=1e-4, **changes, **SEMI)
    np.testing.assert_array_equal(run.series["time"], exact.series["time"])
    assert distance(coefficients(run), coefficients(exact)) < 1e-2
    assert 0 < run.series["inertial_fraction"].max() < 1e-3
    assert not exact.series["inertial_fraction"].any()


def test_convection_with_no_field_needs_no_false_inertia(tmp_path):
    config = {
        "resolution": {"degree": 10},
        "physics": {"rayleigh": 60, "ekman": 1e-2},
        "initial": {"modes": [{"kind": "temperature", "l": 2, "m": 2, "radial": [0, 0, 1, 0, -1]}]},
        "time": {"end": 0.1},
    }
    exact = simulate(tmp_path / "exact", config, time__tolerance=1e-7)
    run = simulate(tmp_path / "semi", config, **SEMI)
    assert distance(*(coefficients(each, "temperature") for each in (run, exact))) < 2e-3
    assert not run.series["inertial_fraction"].any()


def test_a_dying_field_is_followed_down(tmp_path):
    dying = {"physics__alpha__amplitude": 0, "time__end": 2.0, "output__series_every": 0.5}
    run = simulate(tmp_path, output__checkpoint_every=2.0, **dying, **SEMI)
    *_, before, last = run.series["magnetic_energy"]
    assert math.log(before / last) / 0.5 == pytest.approx(2 * math.pi**2, rel=1e-3)


@pytest.fixture(scope="module")
def weak(tmp_path_factory):
    """So weak a field that ρ does not limit the step."""
    changes = {"resolution__degree": 8, "time__tolerance": 1e-5, "output__series_every": 0.05}
    folder = tmp_path_factory.mktemp("weak")
    return simulate(folder, RUNS / "alpha-omega.toml", time__end=0.05, **changes, **SEMI)


@pytest.mark.parametrize("change", [{"time__scheme": "implicit"}, {"time__step": 5e-5}], ids=str)
def test_leaving_the_scheme_costs_no_accuracy(weak, change, tmp_path, monkeypatch):
    monkeypatch.setattr(fade, "NEGLIGIBLE", 0.0)
    stays = resume(weak.latest.path, tmp_path / "stays", time__end=0.1)
    leaves = resume(weak.latest.path, tmp_path / "leaves", time__end=0.1, **change)
    assert "fades" in (leaves.path / "run.log").read_text()
    assert distance(coefficients(leaves), coefficients(stays)) < 2e-3


def test_a_drag_can_end_on_a_weak_field(tmp_path):
    changes = {"resolution__degree": 10, "physics__drag_until": 0.02, "time__end": 0.04}
    exact = simulate(tmp_path / "exact", RUNS / "alpha-omega.toml", time__tolerance=1e-7, **changes)
    run = simulate(tmp_path / "semi", RUNS / "alpha-omega.toml", **changes, **SEMI)
    assert distance(coefficients(run), coefficients(exact)) < 2e-2


@pytest.mark.parametrize(("ekman", "warnings"), [(0, 1), (1e-3, 0)])
def test_it_warns_that_an_imposed_field_holds_the_geostrophic_flow_back(ekman, warnings, tmp_path):
    changes = {"resolution__degree": 8, "physics__ekman": ekman, "time__end": 0.03}
    simulate(tmp_path, RUNS / "magnetoconvection.toml", time__tolerance=5e-3, **changes, **SEMI)
    assert (tmp_path / "run.log").read_text().count("hold u_g far back") == warnings


def test_inertia_is_refused_with_the_scheme_to_use(tmp_path):
    with pytest.raises(InputError, match=r"no inertia.*imex"):
        simulate(tmp_path, physics__rossby=1e-3, **SEMI)
