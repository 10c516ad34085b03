import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from magdyn.parallel.layout import Transpose, deal_orders, deal_spheres
from magdyn.parallel.team import Team
from magdyn.problem.problem import Problem
from magdyn.settings import config
from magdyn.spectral.shells import EXACT, Shells
from magdyn.spectral.truncation import Truncation
from tests.support import SMALL
from tests.systems import random_state


@given(st.integers(1, 130), st.integers(1, 150))
def test_everything_is_dealt_once(count, ranks):
    orders = deal_orders(np.arange(count), ranks)
    assert sorted(np.concatenate(orders)) == list(range(count))
    assert orders[0][0] == 0
    inner, outer = deal_spheres([3, count], [0.5, 1.0], ranks)
    assert [shell for run in inner + outer for shell in run] == list(range(3 + count))
    assert np.ptp([len(run) for run in outer]) <= 1


def test_modes_and_preconditioner_are_balanced():
    for power in (2, 4):
        work = [((65 - orders) ** power).sum() for orders in deal_orders(np.arange(65), 8)]
        assert max(work) < 1.11 * np.mean(work)


def test_cheap_spheres_fill_the_gaps():
    inner, outer = deal_spheres([4, 4], [1, 2], 3)
    assert [len(run) for run in outer] == [1, 1, 2]
    assert [len(run) for run in inner] == [2, 2, 0]


@pytest.mark.parametrize(("ranks", "lowest"), [(16, 64), (32, 140)])
def test_work_and_bytes_are_even(ranks, lowest):
    """From degree 128 to 136 on 32 ranks, three whole outer shells are already too much."""
    for degree in range(lowest, 257, 12):
        shells = Shells(Truncation.of(degree), 3, EXACT)
        work, received = np.zeros((2, ranks))
        for zone in shells.zones(ranks):
            counts = np.array([len(run) for run in zone.runs])
            work += counts * math.prod(shells.angles(zone.degree))
            received += counts * zone.widths.sum()
        assert work.max() < 1.15 * work.mean()
        assert received.max() < 1.15 * received.mean()


def test_a_convective_step_sends_four_fifths_of_every_harmonic_of_every_profile(monkeypatch):
    """Those profiles are 19: B, J, u and Θ on the way out, and three vectors on the way back."""
    tree = SMALL | {"physics": {"rayleigh": 100}, "initial": SMALL["initial"] | {"noise": 0.1}}
    system, rows = Problem(config.load(tree)).system(Team(), 0.0), []
    for name in "to_spheres", "to_orders":
        monkeypatch.setattr(Transpose, name, lambda self: rows.append(self.portions[0].components))
    evaluation = system.at(random_state(system))
    evaluation.with_flow(evaluation.force).rate()
    assert len(rows) == 6
    for degree, ranks in product([64, 96, 128], [16, 32]):
        zones = Shells(Truncation.of(degree), 3, EXACT).zones(ranks)
        sent = sum(len(zone.spheres) * zone.widths.sum() for zone in zones)
        assert sum(rows) * sent <= 0.8 * 19 * zones[-1].spheres.stop * zones[-1].widths.sum()
