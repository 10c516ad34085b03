"""The terms of the tendency, fields that are no Taylor states, truncations, and what is refused."""

import numpy as np
import pytest

import magdyn
from magdyn.implicit.torques import Torques
from magdyn.initial.start import Start
from magdyn.physics.system import System
from magdyn.problem.build import truncation_of
from magdyn.problem.equations import equations_of
from magdyn.settings import config
from magdyn.spectral.cylinders import geostrophic_flow
from magdyn.studies.flow import flow

S = np.linspace(0, 1, 201)
MIDDLE = np.linspace(0.1, 0.9, 17)


def mode(kind, l, m, radial, amplitude=1.0, phase="cos"):
    return {"kind": kind, "l": l, "m": m, "radial": radial, "amplitude": amplitude, "phase": phase}


def case(state=None, modes=(), **physics):
    return {"initial": {"state": state, "modes": list(modes)}, "physics": physics}


WARM = mode("temperature", 1, 1, [0, 1, 0, -1], phase="sin")
TWIST = mode("toroidal", 1, 0, [0, 0, 1, 0, -1], 3.0)
#: With the dipole, this is no Taylor state.
TORQUED = mode("toroidal", 2, 0, [0, 0, 0, 1, 0, -1], 0.05)
#: With these, mixed-2-1 has no symmetry that would cancel a term.
UNEVEN = (
    mode("poloidal", 1, 1, [0, 0, 5, 0, -3], 0.2, "sin"),
    mode("poloidal", 1, 0, [0, 0, 5, 0, -3], 0.3),
    mode("toroidal", 2, 0, [0, 0, 0, 1, 0, -1], 4.0),
    mode("poloidal", 2, 0, [0, 0, 0, 7, 0, -5], 0.1),
)


def as_in_a_run(settings, step):
    """u_g from the Galerkin equations of the time schemes, which converge to the same flow."""
    settings = config.load(settings, {"resolution.degree": 48, "resolution.m_max": 4})
    system = System(truncation_of(settings), equations_of(settings))
    state = system.fields.from_stored(Start.read(settings).state(system))
    evaluation = system.at(state)
    torques = system.flows.torques(evaluation.force)
    rate = system.fields.part(
        system.closure.driven(evaluation).rate() - system.decay_rates * state, "magnetic"
    )
    derivatives = Torques(evaluation)
    drift = derivatives.change(rate) + torques / step
    return geostrophic_flow(np.linalg.solve(derivatives.response(), -drift), MIDDLE)


@pytest.mark.parametrize(
    "physics",
    [
        {"eta": 10.0},
        {"alpha": {"profile": "z", "amplitude": 50.0}},
        {"alpha": {"profile": "polynomial", "amplitude": 100.0}},
        {"alpha": {"profile": "cos-theta", "amplitude": 50.0}},
        {"rayleigh": 300.0, "roberts": 2.0},
    ],
)
def test_each_term_acts_as_it_does_in_a_run(physics):
    """Comparing the term's effect cancels most of the run's own error, which falls as 1/D²."""
    pair = [case("mixed-2-1", [*UNEVEN, WARM], **terms) for terms in (physics, {})]
    effect = np.subtract(*(flow(each, "first-order", step=1.0).u_g(MIDDLE) for each in pair))
    expected = np.subtract(*(as_in_a_run(each, 1.0) for each in pair))
    assert abs(effect).max() > 1
    assert abs(effect - expected).max() < 0.02 * abs(effect).max()


def test_first_order_removes_the_torques_as_a_run_would():
    settings = case("mixed-2-1", UNEVEN)
    found, slower = (flow(settings, "first-order", step=h).u_g(MIDDLE) for h in (1e-3, 1.0))
    assert abs(found - as_in_a_run(settings, 1e-3)).max() < 0.02 * abs(found - slower).max()


def test_the_methods_with_a_step_agree_for_a_field_with_torques():
    settings = case("axisymmetric-dipole", [TORQUED]) | {"time": {"step": 1e-5}}
    first, axisymmetric = flow(settings, "first-order"), flow(settings, "wu-roberts")
    implicit = flow(settings, "implicit", tolerance=0.05)
    top = abs(first.u_g(S)).max()
    assert first.step == 1e-5
    assert top > 100
    assert abs(axisymmetric.u_g(S) - first.u_g(S)).max() < 1e-9 * top
    assert abs(implicit.u_g(S) - first.u_g(S)).max() < implicit.error


def test_the_degree_of_a_configuration_changes_nothing():
    expected = flow("mixed-2-1").coefficients
    for degree in 3, 200:
        found = flow("mixed-2-1", overrides={"resolution.degree": degree}).coefficients
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_a_decayed_field_keeps_the_flow_that_does_not_depend_on_its_strength():
    def faded(size):
        dipole = mode("poloidal", 1, 0, [0, 0, 5, 0, -3], size)
        return flow(
            case(None, [dipole, TORQUED | {"amplitude": size}]), "first-order", step=1.0
        ).u_g(S)

    assert abs(faded(1e-6)).max() > 0.1
    np.testing.assert_allclose(faded(1e-40), faded(1e-6), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("method", "fixed", "sizes"),
    [
        ("transform", {"terms": 4}, {"I": 4}),
        ("transform", {"l_max": 4}, {"L_max": 4}),
        ("modal", {"terms": 20, "l_max": 20, "n_max": 4}, {"I": 20, "L_max": 20, "N_max": 4}),
    ],
)
def test_fixed_truncations_are_used_and_their_error_is_reported(method, fixed, sizes):
    result = flow("poloidal-2-2", method, **fixed)
    error = abs(result.u_g(S) - flow("poloidal-2-2").u_g(S)).max()
    assert sizes.items() <= result.truncations.items()
    assert len(result.coefficients) == result.truncations["I"] + 1
    assert not result.settled
    assert 1e-3 < error < 1.001 * result.error < 1.5 * error


def test_a_field_that_leaves_one_cylinder_uncoupled_is_refused():
    """The flux function is Ψ = s²(1 − r²)²(1 − 4s²), so B_s is zero on the cylinder s = 1/2."""
    envelope = np.polynomial.Polynomial([1, 0, -1]) ** 2
    dipole, octupole = envelope * [0, 0, 1 / 2, 0, -8 / 5], envelope * [0, 0, 0, 0, 4 / 15]
    modes = mode("poloidal", 1, 0, dipole.coef), mode("poloidal", 3, 0, octupole.coef)
    with pytest.raises(magdyn.InputError, match=r"alpha\(s\) = 0 on the cylinder s = 0\.5000"):
        flow(case(None, modes))


@pytest.mark.parametrize(
    ("settings", "method", "choices", "words"),
    [
        (case(None, [TWIST]), "transform", {}, r"alpha\(s\) = 0 on every cylinder"),
        (case("axisymmetric-dipole", [TORQUED]), "bwr", {}, "not a Taylor state.*first-order"),
        (case("axisymmetric-dipole", [TORQUED]), "implicit", {}, "not a Taylor state.*step"),
        ("mixed-2-1", "bwr", {}, "axisymmetric.*m = 1"),
        ("earth-like", "wu-roberts", {}, "axisymmetric.*m = 2"),
        (case("mixed-2-1", drag=0.01), "transform", {}, "physics.drag"),
        (case("mixed-2-1", imposed_field={"name": "malkus"}), "green", {}, "imposed_field"),
        (case("mixed-2-1", flow={"name": "dudley-james-t1s1"}), "modal", {}, "physics.flow"),
        (case(None, [WARM]), "transform", {}, "field is zero"),
        ("mixed-2-1", "grean", {}, 'did you mean "green"'),
        ("mixed-2-1", "transform", {"n_max": 8}, "N_max cannot be fixed"),
        ("mixed-2-1", "transform", {"terms": 2.5}, "whole number"),
        ("mixed-2-1", "transform", {"step": 1e-3}, "takes no step"),
        ("mixed-2-1", "first-order", {"step": 0.0}, "the step must"),
        ("mixed-2-1", "transform", {"tolerance": np.nan}, "tolerance"),
        ("toroidal-1-1", "implicit", {"l_max": 2}, "too few magnetic modes"),
    ],
)
def test_refusals_name_their_cause(settings, method, choices, words):
    with pytest.raises(magdyn.InputError, match=words):
        flow(settings, method, **choices)


def test_a_flow_that_does_not_converge_is_refused_unless_its_truncation_is_fixed():
    """B_s fades so fast towards the equator that the torques there need an infinite flow."""
    radial = [0, 0, 0, 0, 1, 0, -1]
    settings = case("toroidal-1-1", [mode("toroidal", 3, 1, radial, 1.0, "sin")])
    with pytest.raises(magdyn.RunError, match=r"did not settle.*no longer falls.*near s = 1"):
        flow(settings, "first-order", step=1e-3)
    assert not flow(settings, "first-order", step=1e-3, terms=8).settled
