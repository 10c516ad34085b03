"""The memory that is foreseen for the factors, and the width of band that follows from it."""

import numpy as np
import pytest

from magdyn import tuning
from magdyn.implicit import bands
from magdyn.implicit.preconditioner import BlockPreconditioner
from magdyn.implicit.tension import MagneticTension
from magdyn.physics.system import System
from magdyn.spectral.truncation import Truncation
from tests.support import bytes_of
from tests.systems import random_state


@pytest.mark.parametrize("double_degree", [0, 24], ids=["16-bit", "double"])
def test_the_factors_take_the_memory_that_is_foreseen(monkeypatch, double_degree):
    monkeypatch.setattr(tuning, "DOUBLE_DEGREE", double_degree)
    system = System(Truncation.of(24, m_max=2))
    state = random_state(system) * (system.magnetic.l <= 3)
    tension = MagneticTension(system.operators, state, 100.0, 1.0)
    blocks = BlockPreconditioner(system, state, 100.0, np.zeros((system.flows.count,) * 2))
    taken = sum(bytes_of(factors._panels) for _, factors in blocks._blocks)
    foreseen = bands.factor_bytes(system.truncation, np.array([1, 2]), 3, tension.is_split)
    assert tension.field_degree == 3
    assert taken == pytest.approx(foreseen, rel=0.1)


@pytest.mark.parametrize("degree", [80, 96, 128])
def test_the_band_is_the_widest_that_fits(degree):
    truncation = Truncation.of(degree)

    def size(field_degree):
        return bands.factor_bytes(truncation, truncation.orders, field_degree, True)

    room = max(130e6, 35 * degree**3, size(7))
    widest, is_split = bands.widest(truncation, True)
    assert is_split
    assert size(widest) <= room < size(widest + 1)


def test_the_symmetries_are_split_only_to_make_room():
    assert bands.widest(Truncation.of(16), False) == (16, False)
    assert bands.widest(Truncation.of(128), False) == (7, True)
