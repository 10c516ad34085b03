"""The columnar flows, the stresses along them, and the level of the preconditioner made of them."""

import numpy as np
import pytest

from magdyn.implicit.column_coupling import Calibration, CoupledPreconditioner
from magdyn.implicit.columns import Columns
from magdyn.implicit.preconditioner import BlockPreconditioner
from magdyn.physics.system import System
from magdyn.spectral.points import values
from magdyn.spectral.truncation import Truncation
from tests.support import distance
from tests.systems import random_state

GAMMA = 1e3


@pytest.fixture(scope="module")
def system():
    return System(Truncation.of(12))


@pytest.fixture(scope="module")
def columns(system):
    return Columns(system.operators, system.flows)


def calibrated(system, columns, state):
    blocks = BlockPreconditioner(system, state, GAMMA, np.zeros((system.flows.count,) * 2))
    return Calibration(blocks, columns, state)


def random_force(system):
    force = system.flows.ageostrophic(system.velocity.noise(5))
    return np.append(force, np.ones(system.flows.count))


def test_the_columns_are_orthonormal_slow_waves_of_one_order_each(system, columns):
    modes = columns.modes.toarray()
    np.testing.assert_allclose(modes.conj() @ modes.T, np.eye(len(modes)), atol=1e-13)
    assert not modes[system.velocity.m != columns.orders[:, None]].any()
    turned = modes @ system.flows.rotation.matrix.T
    eigenvalues = (modes.conj() * turned).sum(axis=1)
    np.testing.assert_allclose(turned, eigenvalues[:, None] * modes, atol=1e-13)
    assert abs(eigenvalues).max() < 0.16  # of inertial waves up to 1


def test_restriction_undoes_prolongation(columns):
    coefficients = np.exp(1j * np.arange(len(columns.orders)))
    assert distance(columns.restrict(columns.prolong(coefficients)), coefficients) < 1e-13


def test_the_gradients_are_those_of_the_flow_on_the_equator(system, columns):
    index, s, step = np.flatnonzero(columns.orders == 2)[0], columns._radii[:-1], 1e-5

    def horizontal(s, phi):
        flow = columns.modes[[index]].toarray()[0]
        u_s, _, u_phi = values(system.velocity, flow, s, np.pi / 2, phi)
        return (u_s + 1j * u_phi) * np.exp(1j * (phi - 0.3))  # on the fixed axes of φ = 0.3

    along_s = horizontal(s + step, 0.3) - horizontal(s - step, 0.3)
    along_phi = (horizontal(s, 0.3 + step) - horizontal(s, 0.3 - step)) / s
    found = np.sqrt(2) * (columns.gradients[index, ..., :-1] * np.exp(2j * 0.3)).real
    expected = np.array([along_s, along_phi]) / (2 * step)
    assert distance(found[:, 0] + 1j * found[:, 1], expected) < 1e-7


def test_an_azimuthal_field_has_one_stress_which_sums_to_its_square(system, columns):
    space = system.magnetic
    state = random_state(system, smoothness=0.5) * (space.m == 0) * (space.kind == 1)
    stresses = columns.stresses(state)
    assert 4 * np.pi * stresses[0, 1, 1].sum() == pytest.approx(system.field_norm(state) ** 2, 0.02)
    stresses[0, 1, 1] = 0
    assert abs(stresses).max() < 1e-7 * system.field_norm(state) ** 2


def test_the_stresses_turn_with_the_field(system, columns):
    state = random_state(system, smoothness=0.7) * (system.orders <= 3)
    stresses = columns.stresses(state)
    phases = np.exp(0.4j * np.arange(len(stresses)))[:, None, None, None]
    turned = columns.stresses(state * np.exp(0.4j * system.orders))
    assert distance(turned, phases * stresses) < 1e-5
    assert distance(turned, stresses) > 0.1


def test_an_axisymmetric_field_couples_nothing(system, columns):
    """Y is then all on the diagonal, where it is calibrated to be Y₀."""
    state, force = random_state(system, smoothness=0.7) * (system.orders == 0), random_force(system)
    calibration = calibrated(system, columns, state)
    coupled = CoupledPreconditioner(calibration, state, scale=1.0)
    assert distance(coupled.solve(force), calibration.blocks.solve(force)) < 1e-6


def test_the_coupling_gives_the_tension_between_the_orders(system, columns):
    """Y against Gᵀ (γ + Λ)⁻¹ G, on the real and imaginary parts of the columns."""
    state = random_state(system, smoothness=0.3)
    calibration = calibrated(system, columns, state)
    found = calibration.coupled_schur(state, 1.0) - calibration.coupled_schur(state, 0.0)
    flows = [phase * mode for mode in columns.modes.toarray() for phase in (1, 1j)]
    shears = np.array([system.at(state).with_flow(flow).rate() for flow in flows])
    exact = (shears.conj() / (GAMMA + system.decay_rates) @ shears.T).real
    orders = np.repeat(columns.orders, 2)
    between = orders[:, None] != orders
    between[1 : 2 * system.flows.count : 2] = between[:, 1 : 2 * system.flows.count : 2] = False
    assert distance(found[between], exact[between]) < 0.3  # the blocks alone would have 1
