"""What becomes of u when a run with inertia starts, or when a restart turns inertia on or off."""

import logging

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.inputs.shapes import Shape
from magdyn.parallel.team import Team
from magdyn.physics.equations import Equations
from magdyn.physics.fields import expand
from magdyn.physics.flow_space import Flow, FlowSpace
from magdyn.problem.problem import stored_settings
from magdyn.settings.schema import Settings
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation
from magdyn.storage.checkpoint import Checkpoint, dataset_of
from magdyn.storage.checkpoint_header import MAIN, Header

log = logging.getLogger(__name__)

#: A rigid rotation below this fraction of a flow is the round-off of its coefficients.
NO_ROTATION = 1e-10


def require_startable(shapes: list[Shape], settings: Settings) -> None:
    """Refuse flow modes that the equations could not take."""
    if not shapes:
        return
    if not settings.physics.rossby:
        raise InputError(
            f"{shapes[0]} sets the flow, but without inertia the forces fix it: set physics.rossby"
        )
    space = Space("velocity", Truncation.of(max(3, *(max(s.degree, s.l) for s in shapes))))
    _require_no_rotation(Team(), space, expand(shapes, space))


def require_restartable(header: Header, old: Settings, new: Settings) -> None:
    """Refuse to go on from a state with no field, under new settings that would need one."""
    physics = new.physics
    if header.series["magnetic_energy"] or physics.imposed_field:
        return
    seed = "To add a field, start a new run with initial.checkpoint and initial.state"
    was_taylor = old.physics.is_magnetostrophic and not old.physics.imposed_field
    if physics.is_magnetostrophic and not was_taylor:
        raise InputError(
            "the run has no magnetic field, so nothing would fix u_g: keep physics.ekman or "
            f"physics.rossby. {seed}"
        )
    for name in ("alpha", "omega"):
        if getattr(physics, name) not in (None, getattr(old.physics, name)):
            raise InputError(f"the run has no magnetic field for physics.{name} to act on. {seed}")
    if not (physics.rossby or physics.has_pattern or header.series["thermal_energy"]):
        raise InputError("the run holds only a flow, which is dropped without physics.rossby")


def stored_flow(flows: FlowSpace, equations: Equations, checkpoint: Checkpoint) -> Array:
    """A checkpoint's u on these modes, with a note if inertia begins or ends here."""
    space, header, name = flows.space, checkpoint.header, dataset_of("velocity", MAIN)
    had = name in header.contents["velocity"]
    energy = header.series["ageostrophic_energy"] + header.series["geostrophic_energy"]
    if not equations.inertia:
        if had:
            log.info("Without inertia the stored u is dropped: the forces alone now fix the flow")
        elif equations.is_viscous and not stored_settings(checkpoint).physics.ekman:
            log.info("The stored u is dropped: viscosity now fixes u_g, which will jump")
        return space.zeros()
    with flows.team.together():
        flow = checkpoint.read(space, name if had else MAIN)
    if not had:
        flow = flows.total(Flow(flow, flows.resized(header.geostrophic)))
        if not equations.imposed_field:  # whose torque can change a rotation
            _require_no_rotation(flows.team, space, flow)
        log.info("With inertia u is a field: it starts as the u_a + u_g of the checkpoint")
    report_loss(flows.team, energy, flow, "The new modes cannot hold all of the old flow")
    return flow


def adopt_flow(flows: FlowSpace, flow: Array) -> None:
    """Take from a state's u the geostrophic modes beyond K, and say so."""
    kept, why = flows.admitted(flow), "resolution.geostrophic_modes leaves out part of the flow"
    if report_loss(flows.team, flows.team.dot(flow, flow) / 2, kept, why):
        flow[:] = kept


def report_loss(
    team: Team, before: float, kept: Array, why: str, name: str = "kinetic", slack: float = 1e-13
) -> bool:
    """Whether more than the fraction `slack` of an energy is gone, which gets a warning."""
    dropped = before - team.dot(kept, kept) / 2
    if lost := dropped > slack * before:
        log.warning(
            "%s: dropped %.3g of the %s energy (a fraction %.3g)",
            *(why, dropped, name, dropped / before),
        )
    return lost


def _require_no_rotation(team: Team, space: Space, flow: Array) -> None:
    rotation = team.norm(flow * space.rigid)
    if rotation > NO_ROTATION * team.norm(flow):
        momentum = rotation * np.sqrt(8 * np.pi / 15)  # the ball's moment of inertia
        raise InputError(
            f"the initial flow has a net angular momentum of {momentum:.3g}, which nothing would "
            "damp at a stress-free boundary: its toroidal scalars with l = 1 need ∫ T r² dr = 0"
        )
