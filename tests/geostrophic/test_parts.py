"""Each building block against something that it shares no code with."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import magdyn
from magdyn.geostrophic.alpha_effect import PointwiseAlpha
from magdyn.geostrophic.balance import Balance, torque_profile
from magdyn.geostrophic.fields import Expansion
from magdyn.geostrophic.galerkin import Galerkin
from magdyn.geostrophic.green import green_rule
from magdyn.geostrophic.implicit import EulerStep, minimise
from magdyn.geostrophic.integrals import CylinderIntegral
from magdyn.geostrophic.problem import FlowProblem
from magdyn.geostrophic.series import Basis, Truncations
from magdyn.inputs.profiles import PROFILES
from magdyn.physics.system import System
from magdyn.physics.terms.alpha import AlphaEffect
from magdyn.spectral.angular import legendre
from magdyn.spectral.cylinders import geostrophic_modes
from magdyn.spectral.points import values
from magdyn.spectral.quadrature import gauss
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation
from magdyn.studies.flow import flow


def random_field(degree=5, **options):
    space = Space("magnetic", Truncation.of(degree, **options))
    return Expansion(space, space.from_stored(space.noise(1) * 0.5**space.polynomial_degree))


def test_green_rule_gives_each_harmonic_its_potential():
    theta, orders = np.array([0.003, 0.4, 1.2, 1.57]), np.array([0, 1, 2, 7])
    sources, weights = green_rule(theta, orders, 30)
    for m, rule in zip(orders, weights, strict=True):
        potentials = (rule * legendre(30, m, sources)[0]).sum(axis=-1)
        expected = legendre(30, m, theta)[0] / np.arange(1, 32)[:, None]
        np.testing.assert_allclose(potentials, expected, atol=1e-8)


def test_every_flow_of_the_basis_has_zero_angular_momentum():
    series = Basis(5, logarithm=True).series(np.arange(1.0, 7.0))
    momentum = quad(lambda t: series(np.sin(t)) * np.sin(2 * t) ** 2, 0, np.pi / 2, epsabs=1e-12)
    assert abs(momentum[0]) < 1e-11


def test_rough_integral_follows_a_singularity_at_the_origin():
    integral = CylinderIntegral.of_rough(lambda r, theta: r * np.sin(theta) ** 2, 4)
    s = np.array([0.02, 0.3, 0.9])  # the integrand is s²/r
    np.testing.assert_allclose(integral(s), 4 * np.pi * s**4 * np.arccosh(1 / s), rtol=1e-4)


@pytest.mark.parametrize("name", PROFILES)
def test_pointwise_alpha_effect_projects_on_the_matrix_that_runs_use(name):
    field, m, l_max, n_max = random_field(), 1, 4, 2
    space = Space("magnetic", Truncation.of(l_max + 2 * n_max))
    expected = space.to_stored(
        AlphaEffect(PROFILES[name]).matrix(space, space)(field.on(space).coefficients)
    )
    grid = Galerkin(l_max, n_max, 3200, 24)  # many radii, since ∇cos θ goes as 1/r
    rate = PointwiseAlpha(PROFILES[name], 16).rate(field, grid.radii[:, None], grid.theta)
    found = grid.project(m, rate[m : m + 1])[1:].ravel() / np.sqrt(2)
    kept = (space.m == m) & (space.l <= l_max) & (space.n <= n_max)
    np.testing.assert_allclose(found, expected[kept], atol=1e-7)


def test_alpha_with_a_jump_is_refused():
    with pytest.raises(magdyn.InputError, match="not smooth"):
        flow("mixed-2-1", alpha=lambda r, theta: np.cos(theta) * (r > 0.5))


def test_torques_are_the_integrals_that_define_them():
    field, s = random_field(), 0.6
    balance = Balance(FlowProblem(field))
    nodes, weights = gauss(8)
    z, phi = 0.8 * nodes[:, None], np.linspace(0, 2 * np.pi, 16, endpoint=False)
    b, j = (values(*field, np.hypot(s, z), np.arctan2(s, z), phi, v) for v in ("value", "curl"))
    taylor = 2 * np.pi * s * 0.8 * weights @ np.cross(j, b, axis=0)[2].mean(axis=1)
    assert balance.T(np.array(s)) == pytest.approx(taylor, rel=1e-11)
    enclosed = quad(lambda x: x * balance.T(np.array(x)), 0, s)[0]
    np.testing.assert_allclose(balance.Gamma(np.array([s, 1])), [enclosed, 0], atol=1e-12)


def test_g_is_the_divergence_of_s_up_to_the_equator():
    result, s, ds = flow("poloidal-2-2"), np.array([[0.2, 0.5], [0.7, 0.9]]), 1e-6
    slope = (result.S(s + ds) - result.S(s - ds)) / (2 * ds)
    np.testing.assert_allclose(result.G(s), -slope / s, rtol=2e-8)
    assert result.beta(s).shape == (2, 2)
    assert result.G(1) == np.sign(result.G(1 - 1e-9)) * np.inf
    assert flow("toroidal-1-1").G(1) == 0


@pytest.mark.parametrize("state", ["poloidal-2-2", "mixed-2-1"])
def test_taylor_ode_solves_taylors_equation(state):
    """Integrated outwards, the solution forgets its start near the axis."""
    result, s = flow(state, "taylor-ode"), np.array([0.2, 0.5, 0.8, 0.95])

    def slope(x, shear):
        return (result.G(x) - result.beta(x) * shear) / result.alpha(x)

    expected = solve_ivp(slope, (1e-3, 0.95), [0.0], "DOP853", s, rtol=1e-7).y[0]
    np.testing.assert_allclose(result.shear(s), expected, atol=2e-6 * abs(expected).max())


class TestImplicit:
    """A step so long that the terms in h² matter, on a field with no symmetry to cancel them."""

    STEP, SIZES = 2e-2, Truncations(3, 6, 3, logarithm=False)

    @pytest.fixture
    def balance(self):
        return Balance(FlowProblem(random_field(4, m_max=2)))

    def test_residual_is_the_torque_after_a_step_of_the_run_s_own_equations(self, balance):
        system = System(Truncation.of(12, velocity_degree=23, m_max=6))
        space, weights = system.magnetic, np.array([3.0, -2.0, 1.0])
        field = balance.problem.field.on(space).coefficients
        s = np.linspace(0.1, 0.9, 30)
        modes = geostrophic_modes(system.constraints + 1, s)[:, 1:]
        amplitudes = np.linalg.lstsq(modes, self.SIZES.basis.series(weights)(s))[0]
        evaluation = system.at(field)
        rate = system.closure.driven(evaluation).rate() + evaluation.shear(amplitudes)
        rate = space.to_stored(rate - system.decay_rates * field) * (space.l <= 6) * (space.n <= 3)
        force = system.at(field + self.STEP * space.from_stored(rate)).force
        torques = system.flows.rotation.null @ force[system.flows.rotation.zonal].real
        target = quad(lambda x: torque_profile(torques, np.array(x)) ** 2, 0, 1)[0]

        residual = EulerStep(balance, self.SIZES, self.STEP).residual(weights)
        scale = self.STEP * balance.problem.scale
        assert residual @ residual * scale**2 == pytest.approx(target, rel=1e-8)

    def test_answer_is_a_minimum_and_not_the_linearised_one(self, balance):
        euler = EulerStep(balance, self.SIZES, self.STEP)
        best = minimise(balance, self.SIZES, self.STEP).chebyshev[1:]
        nudges = 1e-4 * np.concatenate([np.eye(3), -np.eye(3)])
        others = [np.linalg.norm(euler.residual(best + nudge)) for nudge in nudges]
        assert np.linalg.norm(euler.residual(best)) < min(others)
        assert np.linalg.norm(euler.residual(euler.first_guess())) > max(others)
