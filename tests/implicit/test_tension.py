"""The tension against Gᴴ (γ + Λ)⁻¹ G, with G from the induction term itself."""

import numpy as np
import pytest

from magdyn import tuning
from magdyn.implicit.tension import MagneticTension, geostrophic_block
from magdyn.physics.system import System
from magdyn.spectral.truncation import Truncation
from tests.support import distance
from tests.systems import random_state

GAMMA = 50.0


@pytest.fixture(scope="module")
def system():
    return System(Truncation.of(8))


def field_with(system, shares):
    """A field up to l = 7, whose orders have these shares of |B|² = 9."""
    noise, state = random_state(system), system.fields.join({})
    for m, share in shares.items():
        part = noise * (system.orders == m)
        state += 3 * np.sqrt(share) * part / np.linalg.norm(part)
    return state


def induced(system, state, flows):
    """G u for each row u."""
    return np.array([system.at(state).with_flow(flow).rate() for flow in flows])


def tension_of(system, state):
    return MagneticTension(system.operators, state, GAMMA, eta=1.0)


@pytest.mark.parametrize(("shares", "m"), [({0: 1}, 0), ({0: 1}, 2), ({0: 0.5, 1: 0.5}, 3)])
def test_the_strips_sum_to_the_block_of_one_order(system, monkeypatch, shares, m):
    monkeypatch.setattr(tuning, "NEGLECTED_DEGREES", 1e-9)
    state = field_with(system, shares)
    units = np.eye(system.velocity.size)[system.velocity.m == m]
    shears, resolvent = induced(system, state, units), 1 / (GAMMA + system.decay_rates)

    tension = tension_of(system, state)
    block, influence = np.zeros((len(units),) * 2, complex), np.zeros(len(units))
    for modes, rows, squared_influence in tension.strips(m):
        block[modes, modes] += tension.field_square * rows.conj() @ rows.T
        influence[modes] += squared_influence
    assert distance(block, shears.conj() * resolvent @ shears.T) < 1e-5
    assert distance(influence, abs(shears) ** 2 @ resolvent**2) < 1e-5


def test_the_geostrophic_block_is_exact_for_any_field(system):
    state, resolvent = random_state(system), 1 / (GAMMA + system.decay_rates)
    shears = induced(system, state, system.flows.geostrophic_rows().toarray())
    block, influence = geostrophic_block(system.at(state), resolvent)
    assert distance(block, (shears.conj() * resolvent @ shears.T).real) < 1e-12
    assert distance(influence, np.linalg.norm(shears * resolvent, axis=1)) < 1e-12


def test_only_a_broad_band_or_symmetric_field_splits_the_blocks(system):
    narrow = field_with(system, {0: 0.6, 1: 0.4})
    broad = field_with(system, dict.fromkeys(range(8), 1 / 8))
    tensions = [tension_of(system, s) for s in (narrow, narrow * system.magnetic.symmetric, broad)]
    assert [tension.is_broad for tension in tensions] == [False, False, True]
    assert [tension.is_split for tension in tensions] == [False, True, True]


def test_no_field_has_no_tension(system):
    assert not list(tension_of(system, system.fields.join({})).strips(1))
