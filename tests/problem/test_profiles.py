"""Formulas for α and ω as a user meets them: settings, refusals, warnings, runs and restarts."""

import json
import logging

import numpy as np
import pytest

import magdyn
from tests.support import (
    RUNS,
    SMALL,
    budget_error,
    call,
    coefficients,
    distance,
    launch,
    resume,
    sets,
    simulate,
    write_config,
)

WAVE = RUNS / "alpha-omega.toml"
SHEARED = SMALL | {
    "physics": {
        "alpha": {"formula": "tanh(3*z) * r", "amplitude": 10.0},
        "omega": {"formula": "r", "amplitude": 30.0},
    },
    "time": {"end": 0.004},
    "output": {"series_every": 0.001},
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("alpha.formula=r*cos(thta)", "physics.alpha.formula: column 7"),
        (
            "omega.formula=z/r",
            "physics.omega.formula: column 1 of the formula: 'z/r' is not finite",
        ),
        ("omega.formula=true", "physics.omega.formula should be of type string"),
        ("omega.amplitude=2", "physics.omega.formula is missing"),
        ("alpha.profile=none", "needs a profile or a formula"),
        ("alpha.profile=z alpha.formula=z", "both a profile and a formula"),
        ("alpha.component=phi", "m_max = 0"),
    ],
)
def test_a_fault_is_named_before_anything_is_written(tmp_path, changes, message):
    words = [word for change in changes.split() for word in ("--set", f"physics.{change}")]
    result = call("run", write_config(tmp_path), "--output", tmp_path / "run", *words)
    assert result.returncode == 2 and message in result.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("key", ["alpha", "omega"])
def test_a_formula_that_breaks_the_parity_is_refused(key):
    formula = {"alpha": "z + 1e-9", "omega": "r + 1e-9*z"}[key]
    with pytest.raises(magdyn.InputError, match=f"{key} has a part .*parity"):
        magdyn.modes(WAVE, 0, overrides={f"physics.{key}.formula": formula})


def test_alpha_on_b_phi_needs_m_0_in_modes():
    with pytest.raises(magdyn.InputError, match="m = 0"):
        magdyn.modes(WAVE, 1)


@pytest.mark.parametrize(("formula", "profile"), [("1", "constant"), ("r*cos(theta)", "z")])
def test_a_formula_that_is_set_replaces_the_profile(tmp_path, formula, profile):
    words = "modes", write_config(tmp_path), "--m", 1, "--json"
    found, expected = (
        json.loads(call(*words, "--set", f"physics.alpha.{change}").stdout)["eigenvalues"]
        for change in (f"formula={formula}", f"profile={profile}")
    )
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_root_that_vanishes_at_the_surface_may_be_written_in_s_and_z():
    found, expected = (
        call("modes", WAVE, "--m", 0, "--json", *sets(physics__alpha__formula=formula)).stdout
        for formula in ("1d-1*z*sqrt(1-s^2-z^2)", "0.1*z*sqrt(1-r^2)")
    )
    eigenvalues = [json.loads(text)["eigenvalues"] for text in (found, expected)]
    np.testing.assert_allclose(*eigenvalues, atol=1e-9)


def test_a_rough_formula_is_reported_once_to_each_command(tmp_path):
    rough = sets(physics__alpha__formula="tanh(50*z)", resolution__degree=10)
    search = "--m", 0, "--critical", "physics.omega.amplitude"
    assert call("modes", WAVE, *search, *rough).stderr.count("too rough for degree 10") == 1
    assert not call("modes", WAVE, "--m", 0, *sets(physics__omega__formula="r")).stderr
    for folder in tmp_path / "first", tmp_path / "second":
        call("run", WAVE, "--output", folder, *rough, *sets(time__end=0))
        assert (folder / "run.log").read_text().count("too rough") == 1


def test_each_call_from_python_warns_once(tmp_path, caplog, capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("magdyn"), "handlers", [])  # as in a script
    rough = {"physics.alpha.formula": "tanh(50*z)", "resolution.degree": 10}
    unused = {"overrides": {"physics.alpha.profile": "z"}, "alpha": lambda r, theta: r}
    for folder in "first", "second":
        caplog.clear()
        magdyn.modes(WAVE, 0, overrides=rough)
        assert caplog.text.count("too rough") == 1
        magdyn.critical(WAVE, 0, "physics.omega.amplitude", overrides=rough)
        assert caplog.text.count("too rough") == 2
        magdyn.flow("axisymmetric-dipole", **unused)
        assert caplog.text.count("is not used") == 1
        magdyn.run(WAVE, tmp_path / folder, overrides=rough | {"time.end": 0}, quiet=True)
        assert capsys.readouterr().err.count("too rough") == 1


def test_omega_says_that_it_leaves_an_imposed_field_alone(tmp_path):
    changes = sets(physics__imposed_field__name="uniform")
    result = call("modes", write_config(tmp_path, SHEARED), "--m", 1, *changes)
    assert "does not shear the imposed field" in result.stderr


@pytest.mark.parametrize(
    "changes",
    [
        {"resolution__geostrophic_modes": 1},
        {"physics__ekman": 0.1, "physics__omega__formula": "r"},
        {"physics__ekman": 0.1, "physics__alpha__formula": "z"},
    ],
)
def test_a_run_that_needs_a_field_refuses_to_start_without(tmp_path, changes):
    heat = {"kind": "temperature", "l": 2, "radial": [0, 0, 1, 0, -1]}
    case = SMALL | {"physics": {"rayleigh": 10.0}, "initial": {"modes": [heat]}}
    with pytest.raises(magdyn.InputError, match="initial magnetic field is zero"):
        simulate(tmp_path, case, **changes)


@pytest.mark.parametrize(
    ("scheme", "ekman", "error"),
    [("implicit", 0, 1e-5), ("euler", 0, 2e-3), ("imex", 0.01, 1e-6)],
)
@pytest.mark.parametrize("component", ["all", "phi"])
def test_the_schemes_agree_and_close_the_budget(tmp_path, scheme, ekman, error, component):
    options = {"physics__ekman": ekman, "time__step": 1e-5, "time__end": 2e-4}
    options |= {"physics__alpha__component": component, "output__series_every": 2e-5}
    if component == "phi":
        options |= {"resolution__m_max": 0, "initial__state": "axisymmetric-dipole"}
        options |= {"time__end": 1e-3, "output__series_every": 1e-4}  # BDF's first step weighs less
    reference = simulate(tmp_path / "a", SHEARED, time__scheme="explicit", **options)
    run = simulate(tmp_path / "b", SHEARED, time__scheme=scheme, **options)
    assert distance(coefficients(run), coefficients(reference)) < error
    assert run.series["omega_power"][1:].all()
    net_forcing = run.series["forcing_power"] - run.series["viscous_dissipation"]
    assert budget_error(run.series | {"forcing_power": net_forcing}) < error


def test_the_geostrophic_flow_cancels_an_omega_of_s_alone(tmp_path):
    options = {"resolution__m_max": 0, "initial__state": "axisymmetric-dipole", "time__step": 1e-4}
    sheared, plain = (
        simulate(tmp_path / name, SHEARED, physics__omega__formula=formula, **options)
        for name, formula in (("sheared", "s^2"), ("plain", "0"))
    )
    assert distance(coefficients(sheared), coefficients(plain)) < 1e-7
    s = np.linspace(0, 1, 5)
    gap = sheared.latest.geostrophic_flow(s) - plain.latest.geostrophic_flow(s)
    np.testing.assert_allclose(gap, -30 * s * (s**2 - 4 / 7), atol=1e-4)


def test_formulas_survive_restarts(tmp_path):
    whole = simulate(tmp_path / "whole", SHEARED, output__checkpoint_every=0.002)
    half = simulate(tmp_path / "half", SHEARED, output__checkpoint_every=0.002, time__end=0.002)
    finer = resume(half.path, tmp_path / "finer", time__end=0.003, resolution__degree=10)
    assert finer.latest.settings["physics"] == whole.latest.settings["physics"]
    named = resume(half.path, tmp_path / "named", time__end=0.003, physics__alpha__profile="z")
    assert "formula" not in named.latest.settings["physics"]["alpha"]
    again = resume(half.path, time__end=0.004)
    np.testing.assert_array_equal(coefficients(again), coefficients(whole))


@pytest.mark.validation
def test_ranks_agree(tmp_path):
    case = SHEARED | {"time": {"end": 0.002, "step": 1e-4, "scheme": "explicit"}}
    result = launch("run", write_config(tmp_path, case), "--output", tmp_path / "three", ranks=3)
    assert result.returncode == 0, result.stderr
    alone = simulate(tmp_path / "one", case)
    assert distance(coefficients(tmp_path / "three"), coefficients(alone)) < 1e-11


def test_the_example_grows_as_its_leading_mode(tmp_path):
    smaller = {"resolution.degree": 12, "time.tolerance": 1e-5, "time.end": 0.3}
    g = magdyn.run(WAVE, tmp_path, overrides=smaller, quiet=True).gauss["g_2_0"][-30:]
    # By now three pairs of modes are left, and a sum of six exponentials obeys a recurrence.
    windows = np.lib.stride_tricks.sliding_window_view(g, 7)
    weights = np.linalg.lstsq(windows[:, :-1], -windows[:, -1])[0]
    rates = np.log(np.roots([1, *weights[::-1]]).astype(complex)) / 0.005
    leading = magdyn.modes(WAVE, 0, overrides=smaller)[0]
    assert leading.real > 0 and abs(rates - leading).min() < 0.02


def test_flow_takes_a_formula_and_refuses_the_rest_by_name():
    found, expected = (
        magdyn.flow("axisymmetric-dipole", overrides={f"physics.alpha.{key}": "z"}).u_g(0.5)
        for key in ("formula", "profile")
    )
    assert found == pytest.approx(expected, rel=1e-10)
    with pytest.raises(magdyn.InputError, match=r"physics\.omega"):
        magdyn.flow(WAVE)
    with pytest.raises(magdyn.InputError, match=r"physics\.alpha\.component"):
        magdyn.flow(WAVE, overrides={"physics.omega": None})
