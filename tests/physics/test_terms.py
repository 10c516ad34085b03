"""Each term against its definition, and the identities between the terms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from magdyn.diagnostics.torque_profile import TorqueMeter
from magdyn.implicit.projection import project
from magdyn.implicit.torques import Torques
from magdyn.inputs.profiles import PROFILES
from magdyn.physics.equations import Equations
from magdyn.physics.flow_space import Flow
from magdyn.physics.system import System
from magdyn.physics.term import B
from magdyn.physics.terms.alpha import AlphaEffect
from magdyn.physics.terms.diffusion import Diffusion, OhmicDiffusion
from magdyn.spectral import points
from magdyn.spectral.cylinders import geostrophic_modes
from magdyn.spectral.quadrature import colatitude_rule, gauss, interval_rule
from magdyn.spectral.truncation import Truncation
from tests.support import distance
from tests.systems import EVERYTHING, equations, named_state, random_state, relative_torque

degrees, seeds = st.integers(3, 14), st.integers(0, 1000)


class Ball:
    """Plain quadrature on points, which shares nothing with the transforms."""

    def __init__(self, size):
        (r, radial), (theta, angular) = interval_rule(size), colatitude_rule(size)
        self.r, self.theta, self.phi = np.ix_(r, theta, np.arange(2 * size) * np.pi / size)
        self.weights = np.outer(radial, angular)[..., None] / (2 * size)

    def __call__(self, space, coefficients, view="value"):
        return points.values(space, coefficients, self.r, self.theta, self.phi, view)

    def integral(self, values):
        return (values * self.weights).sum()


@given(degrees, seeds)
def test_lorentz_work_equals_induction(degree, seed):
    system = System(Truncation.of(degree))
    field, flow = random_state(system, seed), system.velocity.noise(seed + 1)
    evaluation = system.at(field)
    work, induced = (
        system.team.dot(flow, evaluation.force),
        system.team.dot(field, evaluation.with_flow(flow).rate()),
    )
    assert abs(work + induced) < 1e-13 * system.team.norm(flow) * system.team.norm(evaluation.force)


def test_coriolis_matrix_is_the_projection_of_z_cross_u():
    system, ball = System(Truncation.of(9)), Ball(12)
    u, v = system.velocity.noise(1), system.velocity.noise(2)
    axis = np.array([np.cos(ball.theta), -np.sin(ball.theta), 0 * ball.theta])
    expected = ball.integral(
        ball(system.velocity, v) * np.cross(axis, ball(system.velocity, u), axis=0)
    )
    assert system.team.dot(v, system.flows.rotation.matrix @ u) == pytest.approx(
        expected, rel=1e-12
    )


@given(degrees, seeds)
def test_coriolis_solve_is_the_pseudo_inverse(degree, seed):
    system = System(Truncation.of(degree))
    coriolis, force = system.flows.rotation, system.velocity.noise(seed)
    flow = coriolis.solve(force)
    np.testing.assert_allclose(coriolis.matrix @ flow, coriolis.ageostrophic(force), atol=1e-11)
    np.testing.assert_allclose(coriolis.null @ flow[coriolis.zonal], 0, atol=1e-12)


def test_null_vectors_are_the_geostrophic_modes_and_have_no_angular_momentum():
    system, ball = System(Truncation.of(11)), Ball(10)
    s, amplitudes = ball.r * np.sin(ball.theta), np.arange(1.0, 1 + system.constraints)
    flow = Flow(system.closure.velocity(system.at(random_state(system))), amplitudes)
    assert abs(ball.integral(s * ball(system.velocity, system.flows.total(flow))[2])) < 5e-11
    geostrophic = ball(system.velocity, system.flows.total(flow) - flow.ageostrophic)
    expected = geostrophic_modes(1 + system.constraints, s)[..., 1:] @ amplitudes
    np.testing.assert_allclose(geostrophic[2] - expected, 0, atol=2e-12)
    np.testing.assert_allclose(geostrophic[:2], 0, atol=2e-12)


@pytest.mark.parametrize(
    "profile", [*PROFILES.values(), lambda r, theta: np.exp(r * np.cos(theta)) * r]
)
def test_alpha_matrix_matches_quadrature(profile):
    system, ball = System(Truncation.of(8)), Ball(20)
    a, b = random_state(system, 1), random_state(system, 2)
    integrand = (
        ball(system.magnetic, a, "curl") * profile(ball.r, ball.theta) * ball(system.magnetic, b)
    )
    assert system.team.dot(
        a, AlphaEffect(profile).matrix(system.magnetic, system.magnetic) @ b
    ) == pytest.approx(ball.integral(integrand), rel=1e-11)


def test_temperature_terms_match_quadrature():
    system, ball = (
        System(Truncation.of(7), equations(rayleigh=3.0, roberts=2.0)),
        Ball(14),
    )
    heat, test, flow = (
        system.fields["temperature"].noise(1),
        system.fields["temperature"].noise(2),
        system.velocity.noise(3),
    )
    evaluation = system.at(system.fields.join({"temperature": heat}))
    u = ball(system.velocity, flow)
    lift = ball.integral(6.0 * ball(system.fields["temperature"], heat, "scalar") * ball.r * u[0])
    assert system.team.dot(flow, evaluation.force) == pytest.approx(lift, rel=1e-12)
    heating = ball.r * u[0] - (u * ball(system.fields["temperature"], heat, "gradient")).sum(axis=0)
    expected = ball.integral(ball(system.fields["temperature"], test, "scalar") * heating)
    assert system.team.dot(
        test, system.fields.part(evaluation.with_flow(flow).rate(), "temperature")
    ) == pytest.approx(expected, rel=1e-12)


def test_variations_are_the_derivatives():
    """The equations are quadratic, so a centred difference is exact."""
    system = System(Truncation.of(8), EVERYTHING)
    state, change = random_state(system, 1), random_state(system, 5)
    flow, flow_change = system.velocity.noise(2), system.velocity.noise(3)

    def terms(sign):
        evaluation = system.at(state + sign * change)
        return np.concatenate(
            [evaluation.force, evaluation.with_flow(flow + sign * flow_change).rate()]
        )

    expected = (terms(1) - terms(-1)) / 2
    evaluation = system.at(state).with_flow(flow)
    derivatives = Torques(evaluation)
    variation = evaluation.vary(change)
    ours = np.concatenate([variation.force, variation.with_flow(flow_change).rate()])
    np.testing.assert_allclose(ours, expected, atol=1e-12 * abs(expected).max())
    np.testing.assert_allclose(
        derivatives.change(system.fields.part(change, "magnetic")),
        system.flows.torques(variation.force),
        rtol=1e-12,
    )


@pytest.mark.parametrize("fix_surface", [False, True])
def test_projection_reaches_a_taylor_state(fix_surface):
    system = System(Truncation.of(12))
    state = random_state(system, smoothness=0.6)
    projected = project(system, state, fix_surface=fix_surface)
    assert relative_torque(system, state) > 1e-3
    assert relative_torque(system, projected) < 1e-13
    assert project(system, projected) is projected
    outside = [
        points.values(system.magnetic, b, 1.5, 1.0, 2.0, "exterior") for b in (state, projected)
    ]
    assert np.allclose(*outside, rtol=1e-12, atol=0) == fix_surface


def test_taylor_residual_and_taylorisation_match_quadrature():
    system, ball = System(Truncation.of(6)), Ball(16)
    state = random_state(system)

    def force(r, theta, phi):
        field, current = (
            points.values(system.magnetic, state, r, theta, phi, v) for v in ("value", "curl")
        )
        return np.cross(current, field, axis=0)

    def on_cylinders(s):
        heights, weights = gauss(12)
        s = s[:, None, None]
        z = np.sqrt(1 - s**2) * heights[:, None]
        return force(np.hypot(s, z), np.arctan2(s, z), ball.phi)[2].mean(axis=-1) * weights / 2

    nodes, weights = gauss(60)
    angle = np.pi / 4 * (nodes + 1)
    volumes = np.pi**2 * weights * np.sin(angle) * np.cos(angle) ** 2
    geostrophic = volumes @ on_cylinders(np.sin(angle)).sum(axis=1) ** 2
    whole = ball.integral(force(ball.r, ball.theta, ball.phi) ** 2)
    samples = on_cylinders((np.arange(32) + 0.5) / 32)

    torques = TorqueMeter(system)(state)
    assert torques.residual == pytest.approx(np.sqrt(geostrophic / whole), rel=1e-12)
    assert torques.taylorisation == pytest.approx(
        (abs(samples.sum(1)) / abs(samples).sum(1)).mean(), rel=1e-12
    )
    assert abs(torques.spectrum[0]) < 1e-14  # the net torque vanishes identically


def test_a_taylor_state_has_no_residual():
    system, state = named_state("mixed-2-1", 8)
    assert TorqueMeter(system)(state).residual < 1e-14


def test_two_stiff_terms_on_one_field_add_up():
    induction = [OhmicDiffusion(1.0), Diffusion(0.5)]
    system = System(Truncation.of(6), Equations(induction=induction))
    np.testing.assert_allclose(system.decay_rates, 1.5 * system.magnetic.rates)


def test_a_stiff_term_that_is_not_diagonal_is_refused():
    class Mixing(Diffusion):
        def matrix(self, target, source):
            return sparse.eye_array(target.size, k=1)

    with pytest.raises(ValueError, match="real and diagonal"):
        System(Truncation.of(6), Equations(induction=[OhmicDiffusion(), Mixing()]))


@pytest.mark.parametrize(
    "options",
    [{}, {"m_max": 0}, {"parity": "dipole", "m_symmetry": 2}, {"parity": "quadrupole", "m_max": 1}],
)
def test_the_meridional_plane_gives_the_torques_and_the_shear_of_the_whole_grid(options):
    imposed = () if "parity" in options else [s for s in EVERYTHING.imposed_field if not s.m]
    system = System(Truncation.of(11, **options), replace(EVERYTHING, imposed_field=imposed))
    evaluation, amplitudes = system.at(random_state(system)), np.arange(1.0, 1 + system.constraints)
    torques = Torques(evaluation)
    assert distance(torques.values(system.flows), system.flows.torques(evaluation.force)) < 1e-13
    assert distance(torques.shear(amplitudes), system.field(evaluation.shear(amplitudes))) < 1e-13


def test_a_field_on_the_grid_is_refused_once_another_state_has_taken_its_room():
    system = System(Truncation.of(6))
    first, second = (system.at(random_state(system, seed)) for seed in (0, 1))
    field = first.grid(B)
    expected = field.batch(0).copy()
    assert second.force.any()
    with pytest.raises(RuntimeError, match="another evaluation"):
        field.batch(0)
    np.testing.assert_array_equal(first.grid(B).batch(0), expected)
