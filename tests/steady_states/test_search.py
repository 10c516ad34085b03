"""The steady equations, Newton's method and continuation, with no run folder."""

from functools import cache

import numpy as np
import pytest

from magdyn.inputs.states import STATES
from magdyn.physics.fields import expand
from magdyn.physics.system import System
from magdyn.spectral.truncation import Truncation
from magdyn.steady_states.continuation import Continuation
from magdyn.steady_states.equations import Candidate, SteadyEquations
from magdyn.steady_states.search import Search
from magdyn.stepping.bdf import BDF
from magdyn.stepping.stepper import Control
from tests.support import distance
from tests.systems import equations, march, random_state


@cache
def family(parameter):
    """An axisymmetric dynamo under a drag, as α goes from 14 to 15."""
    physics = equations(alpha={"profile": "polynomial", "amplitude": 14 + parameter}, drag=0.1)
    return System(Truncation.of(12, m_max=0, parity="dipole"), physics)


def imbalance(point):
    """∂B/∂t under the state's own u_a, and the torques that the drag does not balance."""
    system = family(point.parameter)
    evaluation, amplitudes = system.at(point.state), point.flow.geostrophic
    flow = system.flows.total(system.closure.flow(evaluation, amplitudes))
    torques = system.flows.torques(evaluation.force) - 0.1 * amplitudes
    parts = np.append(system.tendency(evaluation.with_flow(flow)), torques)
    return np.linalg.norm(parts) / np.linalg.norm(system.decay_rates * point.state)


@pytest.fixture(scope="module")
def guess():
    system = family(0.0)
    start = system.fields.to_stored(expand(STATES["axisymmetric-dipole"], system.magnetic))
    stepper = BDF(system, Control(tolerance=1e-3), start)
    return Candidate.of(system, 1.1 * march(stepper, 2.0), stepper.flow().geostrophic)


def test_the_operator_is_the_derivative_of_the_residual(guess):
    system = family(0.0)
    steady = SteadyEquations(family, guess)
    change = np.concatenate([random_state(system, 1), system.closure.pack(guess.flow), [0, 0]])
    ahead, behind = (steady.linearise(steady.moved(guess, h * change)) for h in (1e-5, -1e-5))
    difference = (behind.residual - ahead.residual) / 2e-5
    assert distance(steady.linearise(guess).operator(change), difference) < 1e-7


def test_the_search_ends_on_a_steady_state(guess):
    found = Search(family, lambda root: None).solve(guess)
    assert imbalance(guess) > 1e-3
    assert imbalance(found.point) < 1e-9


def test_a_branch_is_steady_all_along_and_ends_at_one(guess):
    search = Search(family, lambda root: None)
    points = [found.point for found in Continuation(search, search.solve(guess).point)]
    assert points[-1].parameter == 1
    assert len(points) > 3
    assert max(map(imbalance, points)) < 1e-9
