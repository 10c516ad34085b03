"""Which fields a run has. That follows from its settings, and from what its first state holds."""

from magdyn.physics.fields import FieldName
from magdyn.problem.build import initial_shapes
from magdyn.settings.schema import Settings
from magdyn.storage.checkpoint import Checkpoint

#: The fields that a state holds.
Held = frozenset[FieldName]


def held_by(checkpoint: Checkpoint) -> Held:
    """A run with no field stores B = 0, which does not count."""
    held: set[FieldName] = set()
    if checkpoint.header.series["magnetic_energy"]:
        held.add("magnetic")
    if checkpoint.thermal_basis:
        held.add("temperature")
    return frozenset(held)


def has_temperature(settings: Settings, held: Held | None = None) -> bool:
    """A run has Θ if buoyancy or a pattern of heat flux needs it, or its first state has one."""
    if held is None:
        held = frozenset(shape.field for shape in initial_shapes(settings))
    return settings.physics.rayleigh != 0 or settings.physics.has_pattern or "temperature" in held


def has_field(settings: Settings, held: Held | None = None) -> bool:
    """A run with viscosity or inertia has no B if its first state holds other fields alone."""
    physics, initial = settings.physics, settings.initial
    if physics.is_magnetostrophic or physics.imposed_field:
        return True
    if held is not None:
        return "magnetic" in held
    given = {shape.field for shape in initial_shapes(settings)}
    seeded = initial.model or initial.checkpoint or initial.noise
    return bool(physics.alpha or physics.omega or seeded or "magnetic" in given or not given)


def needs_field(settings: Settings) -> bool:
    """Whether B = 0 would leave u_g without a value, or α or ω with nothing to act on."""
    physics = settings.physics
    effects = physics.alpha, physics.omega
    return physics.is_magnetostrophic or any(effect and effect.amplitude for effect in effects)
