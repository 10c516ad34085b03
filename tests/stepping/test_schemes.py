"""Orders, agreement and invariants of the time schemes."""

from itertools import pairwise

import numpy as np
import pytest

from magdyn import tuning
from magdyn.errors import RunError
from magdyn.implicit import bands
from magdyn.implicit.projection import project
from magdyn.inputs.shapes import Shape
from magdyn.physics.equations import Equations
from magdyn.physics.system import System
from magdyn.physics.terms.diffusion import OhmicDiffusion
from magdyn.physics.terms.induction import Induction
from magdyn.solvers.krylov import gmres
from magdyn.spectral.truncation import Truncation
from magdyn.stepping import step_equations
from magdyn.stepping.bdf import BDF, derivative
from magdyn.stepping.explicit import ETDRK4, Euler, phi_functions
from magdyn.stepping.stepper import Control
from tests.support import distance
from tests.systems import EVERYTHING, march, named_state, random_state, relative_torque

SPAN = 0.002


def evolve(scheme, system, state, span=SPAN, **control):
    return march(scheme(system, Control(**control), system.fields.to_stored(state)), span)


@pytest.fixture(scope="module", params=["earth-like", "mixed-2-1", "everything"])
def problem(request):
    """A system, a Taylor state, and the state a little later, to round-off."""
    if request.param == "everything":
        system = System(Truncation.of(7), EVERYTHING)
        state = project(system, random_state(system, smoothness=0.5))
    else:
        system, state = named_state(request.param, 8)
    return system, state, evolve(ETDRK4, system, state, step=SPAN / 128)


@pytest.mark.parametrize(
    ("scheme", "order", "steps"), [(ETDRK4, 4, 16), (BDF, 2, 32), (Euler, 1, 64)]
)
def test_every_scheme_converges_to_the_same_field_at_its_order(problem, scheme, order, steps):
    system, state, exact = problem
    errors = [
        distance(evolve(scheme, system, state, step=SPAN / n), exact) for n in (steps, 2 * steps)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", [ETDRK4, BDF])
def test_adaptive_error_follows_the_tolerance(problem, scheme):
    system, state, exact = problem
    for tolerance in (1e-4, 1e-7):
        assert distance(evolve(scheme, system, state, tolerance=tolerance), exact) < 20 * tolerance


@pytest.mark.parametrize("name", ["earth-like", "mixed-2-1", "earth-like-printed"])
@pytest.mark.parametrize("scheme", [ETDRK4, BDF])
def test_enforced_torques_stay_negligible(scheme, name):
    system, state = named_state(name, 10)
    stepper = scheme(system, Control(), system.fields.to_stored(state))
    for _ in range(30):
        stepper.advance(1.0)
        assert relative_torque(system, stepper.state) < (1e-11 if scheme is BDF else 5e-10)


def test_with_drag_the_torques_balance_it_and_the_schemes_agree():
    system, state = named_state("earth-like", 8)
    free, system = system, System(system.truncation, Equations(drag=0.5))
    implicit = BDF(system, Control(tolerance=1e-8), system.fields.to_stored(state))
    expected = march(implicit, SPAN)
    np.testing.assert_allclose(
        system.flows.torques(system.at(expected).force),
        0.5 * implicit.flow().geostrophic,
        rtol=1e-9,
    )
    assert distance(evolve(BDF, free, state, tolerance=1e-8), expected) > 1e-4
    for scheme in (ETDRK4, Euler):
        errors = [
            distance(evolve(scheme, system, state, step=SPAN / n), expected) for n in (25, 50, 100)
        ]
        assert all(coarse > 1.7 * fine for coarse, fine in pairwise(errors))


@pytest.mark.parametrize("scheme", [ETDRK4, BDF])
def test_a_weak_field_keeps_its_relative_accuracy(scheme):
    """Far below |B| = 1 the equations are homogeneous: u_a vanishes, and u_g does not."""
    system = System(Truncation.of(8))
    state = project(system, random_state(system, smoothness=0.5))
    weak, weaker = (evolve(scheme, system, state * size, 0.01) / size for size in (1e-8, 1e-100))
    assert distance(weaker, weak) < 1e-11
    assert distance(weak, state * np.exp(-0.01 * system.decay_rates)) > 1e-2


@pytest.mark.parametrize(("scheme", "step"), [(ETDRK4, 1e-3), (Euler, 1e-4)])
def test_a_step_too_large_is_refused_before_it_does_harm(scheme, step):
    system, state = named_state("earth-like", 12)
    stepper = scheme(system, Control(step=step), system.fields.to_stored(state))
    with pytest.raises(RunError, match=r"too large: the fastest waves.*Lower time.step"):
        march(stepper, 0.05)
    assert system.team.norm(stepper.state) <= (1 + 1e-14) * system.team.norm(state)


def test_a_stalled_solve_shrinks_the_step_and_a_collapse_stops_the_run(monkeypatch):
    system, state = named_state("poloidal-2-2", 10)
    expected = evolve(BDF, system, state, 0.001)
    monkeypatch.setattr(step_equations, "KRYLOV_LIMIT", 1)
    stepper = BDF(system, Control(), system.fields.to_stored(state))
    assert distance(march(stepper, 0.001), expected) < 2e-3
    assert stepper.effort.rejected_steps > 0
    monkeypatch.setattr(step_equations, "NEWTON_LIMIT", -1)
    monkeypatch.setattr(step_equations, "EXACT", -1)  # or a short enough step needs no iteration
    with pytest.raises(RunError, match=r"collapsed .* stalls"):
        stepper.advance(1.0)


def test_phi_functions_have_no_cancellation():
    z = np.array([0, -1e-9, -0.999, -1.001, -50.0])
    t = (np.polynomial.legendre.leggauss(60)[0][:, None] + 1) / 2
    weights = np.polynomial.legendre.leggauss(60)[1] / 2
    expected = [
        np.exp(z),
        *(weights @ (np.exp((1 - t) * z) * t**k / f) for k, f in enumerate((1, 1, 2))),
    ]
    np.testing.assert_allclose(phi_functions(z), expected, rtol=1e-12)


def test_gmres_meets_its_weighted_tolerance():
    rng, team = np.random.default_rng(0), System(Truncation.of(3)).team
    matrix = np.eye(40) + 0.05 * (rng.normal(size=(40, 40)) + 1j * rng.normal(size=(40, 40)))
    rhs, weights = rng.normal(size=40) + 0j, rng.uniform(0.1, 10, 40)
    solution = gmres(team, lambda x: matrix @ x, rhs, weights, 1e-9, 80)
    residual = np.linalg.norm(weights * (matrix @ solution.vector - rhs))
    assert residual == pytest.approx(solution.residual, rel=1e-3)
    assert residual < 1e-9


@pytest.mark.parametrize(
    ("name", "step", "most"),
    [
        ("earth-like", 1e-3, 115),
        ("earth-like-tilted", 1e-2, 295),
        ("mixed-2-1", 1e-3, 740),
        ("poloidal-2-2", 1e-3, 860),
    ],
)
def test_krylov_iterations_stay_few(name, step, most):
    """A regression pin on five steps, each solved to 1e-11. Round-off may add an iteration."""
    system, state = named_state(name, 16)
    stepper = BDF(system, Control(step=step), system.fields.to_stored(state))
    march(stepper, 5 * step)
    assert 0 < stepper.effort.krylov_iterations <= most


@pytest.mark.parametrize("size", [1.0, 1e-3, 1e-30])
@pytest.mark.parametrize("m_max", [0, 2])
def test_narrow_compact_bands_and_rough_derivatives_leave_the_answer(monkeypatch, m_max, size):
    """Above degree 24 the solver cuts corners, but never in the residual, however faint B is."""
    system = System(Truncation.of(26, m_max=m_max))
    state = size * project(system, random_state(system, smoothness=0.4))
    monkeypatch.setattr(tuning, "SMALLEST_PANEL", 20)
    steppers = []
    for kind in np.complex64, np.complex128:
        monkeypatch.setattr(bands, "precision", lambda _, kind=kind: kind)
        steppers.append(BDF(system, Control(step=2e-4), system.fields.to_stored(state)))
        march(steppers[-1], 4e-4)
    cut, plain = steppers
    assert distance(cut.state, plain.state) < 1e-10
    assert cut.effort.krylov_iterations < 1.5 * plain.effort.krylov_iterations


def test_a_state_that_only_drifts_is_stepped_in_its_own_frame():
    """A rigid rotation carries a decay mode round, so the exact field is known."""
    spin = Shape("toroidal", 1, 0, (0, 0, 1), 200.0)
    induction = Induction(), OhmicDiffusion(1e-3)
    system = System(Truncation.of(6), Equations([], induction, steady_flow=[spin]))
    state = random_state(system, smoothness=0.5)
    stepper, steps, span = BDF(system, Control(), system.fields.to_stored(state)), 0, 1.0
    while span > 0:
        span, steps = span - stepper.advance(span), steps + 1
    assert stepper.drift == pytest.approx(200, rel=1e-7)
    assert steps < 30  # for 32 turns
    assert (
        distance(stepper.state, state * np.exp(-200j * system.orders - system.decay_rates)) < 1e-4
    )


def test_the_mean_of_the_formulas_of_orders_2_and_3_is_a_stable_with_half_the_error():
    second, third = np.append(derivative(np.array([1.0, 2])), 0), derivative(np.array([1.0, 2, 3]))
    theta = np.linspace(0.01, np.pi, 300)
    second, mean = (
        (1 - np.exp(-1j * np.outer(theta, [1, 2, 3]))) @ c for c in (second, (second + third) / 2)
    )
    assert mean.real.min() > -1e-15  # the edge of the unstable region stays right of the axis
    assert abs(mean[0] - 0.01j) / abs(second[0] - 0.01j) == pytest.approx(0.5, abs=1e-3)
