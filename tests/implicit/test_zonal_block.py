"""The block with m = 0, given the forces and torques of a known flow."""

import numpy as np
import pytest

from magdyn.implicit.zonal_block import ZonalBlock
from magdyn.physics.system import System
from magdyn.spectral.truncation import Truncation
from tests.support import distance


@pytest.mark.parametrize("field_square", [1.0, 1e-30])
def test_it_solves_the_bordered_system_however_faint_the_field(field_square):
    system, rng = System(Truncation.of(9, m_max=0)), np.random.default_rng(0)
    flows, size = system.flows, system.velocity.size
    coriolis, rows = flows.rotation.matrix.real, rng.normal(size=(size, size)) / size**0.5
    tension, modes = rows @ rows.T, flows.geostrophic_rows().toarray()

    block = ZonalBlock(flows, np.arange(size), coriolis, np.complex128)
    block.add_coupling(0, rows, field_square)
    block.factors.add(0, field_square * tension)
    block.factors.eliminate(size)
    block.finish(field_square * modes @ tension @ modes.T)

    flow = flows.ageostrophic(rng.normal(size=size)) * field_square  # u_a falls as |B|²
    amplitudes = rng.normal(size=flows.count)
    lorentz = field_square * tension @ (flow + amplitudes @ modes)
    found = block.solve(coriolis @ flow + flows.ageostrophic(lorentz), modes @ lorentz)
    assert distance(found[0], flow) < 1e-10
    assert distance(found[1], amplitudes) < 1e-10
