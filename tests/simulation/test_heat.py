"""Runs with a fixed heat flux, a pattern of it, and a background gradient."""

import re

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import spherical_jn

import magdyn
from magdyn.spectral.quadrature import colatitude_rule, shell_rule
from magdyn.storage.checkpoint import Checkpoint
from tests.heat import FLUX, MANTLE, MEAN, from_rest, mantle
from tests.inertia import WARMTH, dynamo
from tests.support import (
    RUNS,
    call,
    coefficients,
    distance,
    resume,
    sets,
    simulate,
    write_config,
)

RADII, RADIAL_WEIGHTS = shell_rule(8)
THETA, AREAS = colatitude_rule(12)
R, THETA, PHI = np.ix_(RADII, THETA, np.linspace(0, 2 * np.pi, 24, endpoint=False))


def over_sphere(values):
    return values.mean(axis=-1) @ AREAS


def over_ball(values):
    return RADIAL_WEIGHTS @ over_sphere(values)


def pattern(theta, phi):
    """The two parts of PATTERN, with P_2^2 and P_3^1 written out."""
    sine, cosine = np.sin(theta), np.cos(theta)
    return (
        0.3 * np.sqrt(3) / 2 * sine**2 * np.cos(2 * phi),
        -0.2 * np.sqrt(3 / 8) * sine * (5 * cosine**2 - 1) * np.sin(phi),
    )


def heat(run):
    return coefficients(run, "flux_temperature")


@pytest.mark.parametrize("scheme", ["explicit", "imex"])
def test_with_no_buoyancy_a_pattern_gives_the_conduction_solution(tmp_path, scheme):
    """Θ = −Σ F_l r^l / l, whatever q is."""
    options = {"time__scheme": scheme, "time__end": 1.5, "output__series_every": 0.05}
    state = simulate(tmp_path, from_rest(rayleigh=0.0, roberts=2.5), **options).latest
    second, third = pattern(THETA, PHI)
    expected = -second * R**2 / 2 - third * R**3 / 3
    np.testing.assert_allclose(state.temperature(R, THETA, PHI), expected, rtol=0, atol=1e-12)
    assert state.values["kinetic_energy"] == 0


@pytest.mark.parametrize(
    ("closure", "schemes"),
    [
        ("taylor", ["implicit", "euler"]),
        ("viscous", ["implicit", "imex"]),
        ("inertial", ["implicit", "imex"]),
    ],
)
def test_the_schemes_agree_conserve_heat_and_restart(tmp_path, closure, schemes):
    options = {"time__end": 4e-4, "output__checkpoint_every": 2e-4, "time__tolerance": 1e-7}
    runs = {}
    for scheme in "explicit", *schemes:
        fixed = {"time__step": 4e-6} if scheme == "euler" else {}
        runs[scheme] = run = simulate(
            tmp_path / scheme, mantle(closure), time__scheme=scheme, **options, **fixed
        )
        assert distance(heat(run), heat(runs["explicit"])) < (1e-4 if fixed else 2e-6)
        total = over_ball(run.latest.temperature(R, THETA, PHI))
        assert total == pytest.approx(4 * np.pi / 5, rel=1e-13)
    again = resume(runs["implicit"].checkpoints[1], tmp_path / "again")
    np.testing.assert_array_equal(heat(again), heat(runs["implicit"]))


def test_a_prescribed_flow_carries_the_pattern(tmp_path):
    """In a rigid rotation ω, Θ of the order m obeys ∂Θ/∂t = −imωΘ + q∇²Θ.

    So it tends to A j_l(kr) with k² = −imω/q, and the flux gives A.
    """
    rotation = {"modes": [{"kind": "toroidal", "l": 1, "radial": [0, 0, 3]}]}
    settings = {
        "resolution": {"degree": 12, "m_symmetry": 2, "m_max": 2},
        "physics": FLUX | {"heat_flux": [{"l": 2, "m": 2}], "flow": rotation},
        "initial": {"state": "axisymmetric-dipole"},
        "time": {"end": 2.0},
        "output": {"series_every": 0.1},
    }
    k = np.sqrt(-6j)
    profile = -spherical_jn(2, k * R) / (k * spherical_jn(2, k, derivative=True))
    expected = np.sqrt(3) / 2 * (profile * np.exp(2j * PHI)).real
    found = simulate(tmp_path, settings).latest.temperature(R, np.pi / 2, PHI)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


def test_the_thermal_budget_closes(tmp_path):
    """d/dt ½∫Θ² = ∫ βΘ u·r − q ∫ |∇Θ|² − q ∮ FΘ, with each integral taken from point values."""
    settings, q, d = from_rest(roberts=1.5), 1.5, 1e-5
    settings["initial"] = {"modes": [WARMTH]}
    options = {"time__end": 4e-4, "output__checkpoint_every": 5e-5, "time__scheme": "imex"}
    states = list(simulate(tmp_path, settings, time__tolerance=1e-9, **options).snapshots())
    powers = []
    for state in states:
        at = state.temperature
        slopes = (
            at(R + d, THETA, PHI) - at(R - d, THETA, PHI),
            (at(R, THETA + d, PHI) - at(R, THETA - d, PHI)) / R,
            (at(R, THETA, PHI + d) - at(R, THETA, PHI - d)) / (R * np.sin(THETA)),
        )
        rise = R * state.velocity(R, THETA, PHI)[0]
        powers.append(
            [
                over_ball((1 - 2 * R**4) * at(R, THETA, PHI) * rise),
                -q * over_ball(sum(slope**2 for slope in slopes)) / (2 * d) ** 2,
                -q * over_sphere(sum(pattern(THETA, PHI)) * at(1.0, THETA, PHI))[0],
            ]
        )
    works = simpson(powers, x=[state.time for state in states], axis=0)
    gain = states[-1].values["thermal_energy"] - states[0].values["thermal_energy"]
    assert abs(gain - works.sum()) < 1e-7 * abs(works).max() < 1e-4 * abs(works).min()


@pytest.mark.parametrize(
    ("physics", "schemes"),
    [
        ({"rossby": 1e-8}, ["implicit", "imex"]),
        ({"ekman": 0.0, "imposed_field": {"name": "poloidal-dipole"}}, ["implicit", "explicit"]),
    ],
)
def test_a_start_from_rest_needs_no_tiny_steps(tmp_path, physics, schemes):
    settings = from_rest(heat_flux=[{"l": 2, "amplitude": 0.3}], **physics)
    options = {"resolution__degree": 8, "resolution__m_max": 0, "time__end": 0.002}
    run, other = (simulate(tmp_path / s, settings, time__scheme=s, **options) for s in schemes)
    assert max(run.latest.step, other.latest.step) < 40
    assert distance(coefficients(run, "velocity"), coefficients(other, "velocity")) < 3e-3
    again = resume(run.checkpoints[0], tmp_path / "again")
    np.testing.assert_array_equal(heat(again), heat(run))


def test_a_drifting_frame_does_not_move_the_pattern(tmp_path):
    """A strong wave drifts, and the implicit scheme's frame with it, under a weak pattern."""
    rotation = {"modes": [{"kind": "toroidal", "l": 1, "radial": [0, 0, 200]}]}
    settings = {
        "resolution": {"degree": 6},
        "physics": MANTLE | {"flow": rotation},
        "initial": {"state": "axisymmetric-dipole", "modes": [WARMTH | {"amplitude": 3.0}]},
        "time": {"end": 0.004, "tolerance": 1e-6},
    }
    implicit = simulate(tmp_path / "implicit", settings)
    explicit = simulate(tmp_path / "explicit", settings, time__scheme="explicit")
    assert Checkpoint.verified(implicit.latest.path).header.stepper["drift"] == pytest.approx(
        200, rel=0.1
    )
    assert distance(heat(implicit), heat(explicit)) < 2e-5


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    settings = from_rest(rossby=0.05) | {"initial": {"modes": [MEAN]}}
    options = {"time__scheme": "imex", "output__checkpoint_every": 0.01}
    return simulate(tmp_path_factory.mktemp("driven"), settings, **options)


def test_the_nusselt_number_has_the_fall_of_the_background(driven, tmp_path):
    """∫ r (1 − 2r⁴) dr = 1/6, and Θ starts as r²."""
    at = driven.latest.temperature
    fall = at(0, 0, 0) - over_sphere(at(1.0, THETA, PHI))[0] / (4 * np.pi)
    expected = [1 / (1 - 6), 1 / (1 + 6 * fall)]
    assert driven.series["nusselt"][[0, -1]] == pytest.approx(expected, rel=1e-11)
    neutral = simulate(tmp_path, from_rest(gradient=0), time__end=0)
    assert neutral.latest.values["nusselt"] == 0


def test_forces_spectra_and_means_read_the_new_basis(driven):
    state = driven.latest
    heat = state.temperature(R, THETA, PHI)
    assert state.spectra("temperature")["l"].sum() == pytest.approx(over_ball(heat**2) / 2, 1e-12)
    buoyancy = state.force("buoyancy", R, THETA, PHI)[0]
    np.testing.assert_allclose(buoyancy, 20 * R * heat, rtol=0, atol=1e-12)
    power = over_ball(buoyancy * state.velocity(R, THETA, PHI)[0])
    assert power == pytest.approx(state.values["buoyant_power"], rel=1e-10)
    square = (state.force_spectra()["buoyancy"] ** 2).sum() * 4 * np.pi / 3
    assert square == pytest.approx(over_ball(buoyancy**2), rel=1e-12)
    first, middle, _ = (each.temperature(R, THETA, PHI) for each in driven.snapshots())
    mean = driven.mean(0).temperature(R, THETA, PHI)
    np.testing.assert_allclose(mean, (first + 2 * middle + heat) / 4, rtol=0, atol=1e-13)


def logged_change(run):
    found = re.findall(r"temperature was projected.* by (\S+)%", (run.path / "run.log").read_text())
    return float(found[-1]) / 100


def test_a_change_of_boundary_projects_the_temperature_and_says_by_how_much(tmp_path):
    fixed = simulate(tmp_path / "fixed", dynamo("viscous"), time__end=0.001)
    before = fixed.latest.temperature(R, THETA, PHI)
    free = resume(fixed, tmp_path / "free", physics__thermal_boundary="flux", resolution__degree=7)
    np.testing.assert_allclose(free.latest.temperature(R, THETA, PHI), before, rtol=0, atol=1e-14)
    assert logged_change(free) == 0

    free = resume(free, time__end=0.01)
    before = free.latest.temperature(R, THETA, PHI)
    settings = dynamo("viscous") | {"initial": {"checkpoint": str(free.path)}}
    for back in (
        resume(free, tmp_path / "back", physics__thermal_boundary="temperature"),
        simulate(tmp_path / "new", settings, time__end=0),
    ):
        after = back.latest.temperature(R, THETA, PHI)
        change = np.sqrt(over_ball((after - before) ** 2) / over_ball(before**2))
        assert 0.01 < change == pytest.approx(logged_change(back), rel=5e-3)
        assert abs(back.latest.temperature(1.0, THETA, PHI)).max() < 1e-14
        assert abs(over_ball((after - before) * after)) < 1e-15


def test_the_geostrophic_flow_feels_a_temperature_in_either_basis(tmp_path):
    fixed = dynamo("taylor") | {"initial": {"state": "earth-like", "modes": [WARMTH | {"m": 0}]}}
    free = fixed | {"physics": fixed["physics"] | MANTLE}
    s, options = np.linspace(0.1, 0.9, 5), {"terms": 8}
    expected = magdyn.flow(simulate(tmp_path / "fixed", fixed, time__end=0), **options).u_g(s)
    run = simulate(tmp_path / "free", free, time__end=0)
    np.testing.assert_allclose(magdyn.flow(run, **options).u_g(s), expected, rtol=1e-6)
    cold = magdyn.flow(run, overrides={"physics.rayleigh": 0.0}, **options).u_g(s)
    assert distance(cold, expected) > 1e-3
    given = (magdyn.flow(settings, **options).u_g(s) for settings in (fixed, free))
    np.testing.assert_allclose(*given, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"physics__thermal_boundary": "temperature"}, "where the temperature is fixed"),
        ({"physics__heat_flux": "[{l = 0}]"}, "physics.heat_flux[0]: l = 0 is a net flux"),
        ({"physics__heat_flux": "[{l = 7}]"}, "needs resolution.degree = 7 or more"),
        ({"physics__heat_flux": "[{l = 1, m = 2}]"}, "has m above l"),
        ({"physics__heat_flux": '[{l = 1, phase = "sin"}]'}, "is zero everywhere"),
        ({"resolution__m_symmetry": 2}, "heat_flux[1] (l = 3, m = 1) does not have the symmetry"),
        ({"resolution__m_max": 1}, "beyond resolution.m_max"),
        ({"resolution__parity": "dipole", "physics__heat_flux[0]__l": 3}, "resolution.parity"),
        ({"physics__heat_flux[2]__l": 3}, "there is no heat_flux[2]"),
        ({"physics__heat_flux__amplitude": 3}, "its first entry is heat_flux[0]"),
        ({"physics__gradient": "1-z^2"}, "physics.gradient: must be a formula in r alone"),
        ({"physics__gradient": "1/r"}, "is not finite at r = 0"),
        ({"physics__ekman": 0}, "the initial magnetic field is zero"),
        ({"physics__heat_flux": "none"}, "[initial] is empty"),
    ],
)
def test_refusals_name_the_cause(tmp_path, changes, cause):
    path = write_config(tmp_path, from_rest())
    result = call("run", path, "--quiet", "--output", tmp_path / "run", *sets(**changes))
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (from_rest(gradient="tanh((0.9 - r)/0.01)"), "physics.gradient is too rough for degree 6"),
        (from_rest(gradient="1 - 3*r^4"), "nusselt has no meaning"),
        (from_rest(imposed_field={"name": "malkus"}), "The heat flux is not axisymmetric"),
        (from_rest(rayleigh=0.0, heat_flux=[]) | {"initial": {"noise": 1.0}}, "have no effect"),
    ],
)
def test_warnings(tmp_path, settings, warning):
    simulate(tmp_path, settings, time__end=0)
    assert (tmp_path / "run.log").read_text().count(warning) == 1


def test_a_temperature_that_is_not_zero_on_the_boundary_needs_a_fixed_flux(tmp_path):
    with pytest.raises(magdyn.InputError, match="breaks the boundary condition"):
        simulate(tmp_path, dynamo("viscous") | {"initial": {"modes": [MEAN]}})


@pytest.mark.validation
def test_the_example_locks_to_the_mantle(tmp_path):
    run = simulate(tmp_path / "run", RUNS / "mantle-pattern.toml")
    exact = magdyn.steady(run, tmp_path / "steady", quiet=True).latest.values
    print(run.latest.values["kinetic_energy"], exact["kinetic_energy"])
    assert run.latest.values["kinetic_energy"] == pytest.approx(exact["kinetic_energy"], rel=1e-4)
    assert abs(exact["drift_rate"]) < 1e-8
    assert "WARNING" not in (run.path / "run.log").read_text()
