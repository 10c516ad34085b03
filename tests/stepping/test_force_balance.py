"""The semi-implicit scheme's force balance, against the equation that it solves."""

import numpy as np
import pytest

from magdyn.parallel.team import Team
from magdyn.problem.problem import Problem
from magdyn.settings import config
from magdyn.stepping.force_balance import ForceBalance
from tests.support import SMALL


@pytest.mark.parametrize("ekman", [0, 1e-3])
@pytest.mark.parametrize(
    "resolution",
    [{}, {"degree": 9}, {"parity": "dipole"}, {"m_symmetry": 3}, {"m_max": 0}],
    ids=str,
)
def test_the_flow_balances_the_force_with_an_s_for_each_order(resolution, ekman):
    tree = {"resolution": {"degree": 8} | resolution, "physics": {"ekman": ekman}}
    system = Problem(config.load(SMALL | tree)).system(Team(), 0.0)
    space, flows, random = system.velocity, system.flows, np.random.default_rng(1)
    real, imaginary = random.normal(size=(2, len(space.m)))
    force = space.allowed * (real + 1j * imaginary * (space.m > 0))
    s = random.uniform(1e-5, 1e-2, system.truncation.m_max + 1)

    balance = ForceBalance(flows, system.equations)
    balance.factor(s)
    flow = balance.solve(force, 0 * force, np.zeros((flows.count,) * 2))
    viscous = (ekman + s[space.m]) * (balance.strain @ flows.total(flow))
    left = force - viscous - flows.rotation.matrix @ flow.ageostrophic

    is_rigid = (space.l == 1) & (space.m == 0) & (space.kind == 1) & (space.n == 1)
    assert abs(left[space.m > 0]).max(initial=0) < 1e-10
    assert abs(flows.local_torques(left)).max() < 1e-10
    assert abs(flows.rotation.matrix @ (left * ~is_rigid)).max() < 1e-9
