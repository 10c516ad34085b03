"""A checkpoint's state, under equations that do not change with time."""

from magdyn.errors import InputError
from magdyn.initial.flows import adopt_flow
from magdyn.initial.regrid import regridded
from magdyn.physics.system import System
from magdyn.problem.problem import Problem, stored_settings
from magdyn.settings import config
from magdyn.spectral.zonal import Profile
from magdyn.steady_states.equations import Candidate
from magdyn.storage.checkpoint import Checkpoint


def steady_problem(
    checkpoint: Checkpoint, overrides: config.Overrides, alpha: Profile | None = None
) -> Problem:
    """The drag is the one at the checkpoint's time, unless the overrides give another."""
    if "physics.drag" in overrides:
        overrides = {"physics.drag_until": None, **overrides}
    problem, old = Problem.continuing(checkpoint, overrides, alpha), stored_settings(checkpoint)
    if problem.settings.physics.drag_until not in (None, old.physics.drag_until):
        raise InputError("physics.drag_until has no meaning for a steady state: set the drag")
    return problem.timeless()


def stored_point(checkpoint: Checkpoint | None, system: System) -> Candidate:
    """The state and its flow, on the modes of a system."""
    assert checkpoint is not None
    stored = regridded(system, checkpoint)
    adopt_flow(system.flows, system.fields.part(stored, "velocity"))
    amplitudes = system.flows.resized(checkpoint.header.geostrophic)
    return Candidate.of(system, system.fields.from_stored(stored), amplitudes)
