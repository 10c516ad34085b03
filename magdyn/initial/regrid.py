"""A checkpoint's fields on other modes, and the Taylor state that is nearest to them."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magdyn.arrays import Array
from magdyn.implicit.projection import project
from magdyn.initial.flows import report_loss, stored_flow
from magdyn.parallel.team import Team
from magdyn.physics.fields import FieldName
from magdyn.physics.system import System
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation
from magdyn.storage.checkpoint import Checkpoint

log = logging.getLogger(__name__)

ENERGIES: dict[FieldName, str] = {"magnetic": "magnetic", "temperature": "thermal"}


def regridded(system: System, checkpoint: Checkpoint) -> Array:
    """A checkpoint's fields on this system's modes, with a note of any energy that is dropped."""
    spaces, basis = dict(system.fields), checkpoint.thermal_basis
    has_new_boundary = basis not in (None, system.equations.thermal_basis)
    if basis and has_new_boundary:  # what the truncation drops is measured in the old basis
        spaces["temperature"] = Space(basis, system.truncation, system.velocity.orders)
    with system.team.together():
        parts = {name: checkpoint.read(space) for name, space in spaces.items()}
    parts["velocity"] = stored_flow(system.flows, system.equations, checkpoint)
    for field, name in ENERGIES.items():
        before, part = checkpoint.header.series[f"{name}_energy"], parts.get(field, np.zeros(0))
        why = "The new modes cannot hold all of the old field"
        report_loss(system.team, before, part, why, name, slack=1e-14)
    if has_new_boundary:
        parts["temperature"] = _with_new_boundary(
            system.fields["temperature"], system.team, checkpoint
        )
    if _lifts_a_symmetry(checkpoint.truncation, system.truncation):
        log.info(
            "The checkpoint has a symmetry that [resolution] no longer imposes. The fields keep it "
            "until something breaks it, such as initial.noise in a run from initial.checkpoint"
        )
    return system.fields.join(parts)


def _lifts_a_symmetry(old: Truncation, new: Truncation) -> bool:
    if old.parity != "any" and new.parity == "any":
        return True
    return new.m_max > 0 and (old.m_max == 0 or new.m_symmetry % old.m_symmetry != 0)


def _with_new_boundary(space: Space, team: Team, checkpoint: Checkpoint) -> Array:
    """Project Θ on the other basis. What that takes from it is orthogonal to what it leaves."""
    assert checkpoint.thermal_basis is not None
    truncation = replace(space.truncation, degree=checkpoint.truncation.degree)
    old = Space(checkpoint.thermal_basis, truncation, space.orders)
    with team.together():
        stored = space.projected(old, checkpoint.read(old))
    before, after = checkpoint.header.series["thermal_energy"], team.dot(stored, stored) / 2
    lost = 1 - after / before if before else 0.0
    log.info(
        "The thermal boundary has changed, so the temperature was projected on the new modes: it "
        "changed by %.3g%% of its norm, and its energy from %.8g to %.8g",
        *(100 * math.sqrt(lost) if lost > 1e-13 else 0.0, before, after),
    )
    return stored


def taylor_state(
    system: System, stored: Array, fix_surface: bool = False, amplitudes: Sequence[float] = ()
) -> Array:
    """Project on the nearest Taylor state, if B is not one, and say how much that changed it.

    Under a geostrophic viscosity the torques keep the values that go with these amplitudes of u_g.
    """
    state = system.fields.from_stored(stored)
    projected = project(system, state, fix_surface=fix_surface, amplitudes=amplitudes)
    change = system.team.norm(projected - state)
    if not change:
        return stored
    before, after = (system.fields.part(y, "magnetic") for y in (state, projected))
    size = system.team.norm(before)
    log.info(
        "Projected the field on a Taylor state%s: it changed by %.3g%% of its norm, and its "
        "energy from %.8g to %.8g",
        ", with the Gauss coefficients fixed" if fix_surface else "",
        100 * change / size,
        size**2 / 2,
        system.team.dot(after, after) / 2,
    )
    return stored + system.fields.to_stored(projected - state)
