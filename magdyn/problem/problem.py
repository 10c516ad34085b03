"""A problem: the settings, and what they cannot say for themselves.

That is an α given as a function and, for work that goes on from a checkpoint, the fields and the
geostrophic modes that the checkpoint has. Every command builds its system from one of these.
"""

from __future__ import annotations

import logging
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from magdyn.errors import InputError
from magdyn.parallel.team import Team
from magdyn.physics.equations import Equations
from magdyn.physics.system import System
from magdyn.problem.build import (
    basis_of,
    geostrophic_viscosity_of,
    is_tuned,
    truncation_of,
)
from magdyn.problem.equations import equations_of
from magdyn.problem.held import Held, held_by
from magdyn.problem.profiles import warn_of_heat, warn_of_profiles
from magdyn.settings import config
from magdyn.settings.schema import Physics, Settings
from magdyn.spectral.truncation import Truncation
from magdyn.spectral.zonal import Profile, sample
from magdyn.storage import legacy
from magdyn.storage.checkpoint import Checkpoint

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Problem:
    settings: Settings
    #: α(r, θ), if it was given as a function.
    function: Profile | None = None
    #: The state that the work goes on from, if it is not `[initial]`.
    checkpoint: Checkpoint | None = None
    #: The fields that the first state holds, if `[initial]` is not all that tells them.
    held: Held | None = None

    @classmethod
    def new(
        cls, source: config.Config, overrides: config.Overrides, alpha: Profile | None = None
    ) -> Problem:
        return cls(config.load(source, overrides, custom_alpha=alpha is not None), alpha)

    @classmethod
    def of(cls, checkpoint: Checkpoint) -> Problem:
        return cls(stored_settings(checkpoint), None, checkpoint, held_by(checkpoint))

    @classmethod
    def continuing(
        cls, checkpoint: Checkpoint, overrides: config.Overrides, alpha: Profile | None = None
    ) -> Problem:
        """A checkpoint's own problem, with some settings changed."""
        old = stored_settings(checkpoint)
        tree = tomllib.loads(checkpoint.header.settings)
        settings = config.load(tree, overrides, custom_alpha=alpha is not None)
        if settings.initial != old.initial:
            raise InputError(
                "[initial] cannot change, since the state is the checkpoint's: start a new run "
                "with initial.checkpoint"
            )
        problem = cls(settings, alpha, checkpoint, held_by(checkpoint))
        if _revives_drag(old.physics, settings.physics, checkpoint.header.time, overrides):
            return problem.changed({"physics.drag_until": None})
        return problem

    def changed(self, overrides: config.Overrides) -> Problem:
        tree = self.settings.model_dump(exclude_none=True)
        return replace(self, settings=config.load(tree, overrides))

    def timeless(self) -> Problem:
        """The same problem, in which the drag stays as it is at the checkpoint's time."""
        time = self.checkpoint.header.time if self.checkpoint else 0.0
        drag = self.settings.physics.drag_at(time)
        return self.changed({"physics.drag": drag, "physics.drag_until": None})

    @cached_property
    def truncation(self) -> Truncation:
        """A checkpoint keeps its K, whatever the default now is, until its degree changes."""
        truncation = truncation_of(self.settings)
        if self.checkpoint is None or self.settings.resolution.geostrophic_modes:
            return truncation
        old = stored_settings(self.checkpoint)
        kept = self.checkpoint.truncation
        same_degree = truncation.velocity_degree == kept.velocity_degree
        same_default = truncation.geostrophic_modes == truncation_of(old).geostrophic_modes
        if same_degree and same_default and not old.resolution.geostrophic_modes:
            return replace(truncation, geostrophic_modes=kept.geostrophic_modes)
        return truncation

    @property
    def alpha(self) -> Profile | None:
        """The custom α: the function, or else the samples of it that a checkpoint has kept."""
        chosen, checkpoint = self.settings.physics.alpha, self.checkpoint
        if self.function is not None or checkpoint is None:
            return self.function
        if checkpoint.header.alpha is None or chosen is None or chosen.profile != "custom":
            return None
        if self.settings.resolution.degree != checkpoint.truncation.degree:
            raise InputError(
                "another degree needs the function of the custom alpha itself: pass alpha= in "
                "Python"
            )
        samples = np.array(checkpoint.header.alpha)
        return lambda r, theta: samples

    def same_equations(self, other: Problem, time: float = 0.0) -> bool:
        """Whether two problems have the same modes, and the same terms at a time."""

        def essence(problem: Problem) -> tuple[object, ...]:
            settings, alpha = problem.settings, problem.alpha
            physics = settings.physics.model_dump(exclude={"drag", "drag_until"})
            dampings = settings.physics.drag_at(time), geostrophic_viscosity_of(settings)
            samples = alpha and sample(alpha, settings.resolution.degree).tolist()
            return physics, dampings, samples

        return self.truncation == other.truncation and essence(self) == essence(other)

    def equations(self, time: float = 0.0) -> Equations:
        equations = equations_of(self.settings, self.alpha, time, self.held)
        warn_of_profiles(self.settings)
        return equations

    def system(self, team: Team, time: float = 0.0) -> System:
        with team.together():
            equations = self.equations(time)
        warn_of_heat(self.settings.physics, equations)
        return System(self.truncation, equations, team, tuned=is_tuned(self.settings))


def stored_settings(checkpoint: Checkpoint) -> Settings:
    try:
        settings = config.load(tomllib.loads(checkpoint.header.settings))
    except InputError as error:
        raise InputError(f"{checkpoint.path} holds settings that cannot be used: {error}") from None
    if checkpoint.truncation not in legacy.stored_truncations(truncation_of(settings)):
        raise InputError(
            f"{checkpoint.path} is not a valid checkpoint: its settings give another resolution "
            "than its fields have"
        )
    if checkpoint.thermal_basis not in (None, basis_of(settings, "temperature")):
        raise InputError(
            f"{checkpoint.path} is not a valid checkpoint: its settings give another thermal "
            "boundary than its temperature has"
        )
    return settings


def _revives_drag(old: Physics, new: Physics, time: float, overrides: config.Overrides) -> bool:
    """Whether a new drag is set after the old one has ended. Any that cannot act gets a warning."""
    is_timed = "physics.drag_until" in overrides or new.drag_until != old.drag_until
    if not new.drag:
        if new.drag_until not in (None, old.drag_until):
            log.warning("physics.drag_until has no effect, since physics.drag is 0")
        return False
    if new.drag_at(time):
        return False
    if new.drag != old.drag and not is_timed:
        log.info("physics.drag_until = %g has passed, and does not end this drag", new.drag_until)
        return True
    if new.drag != old.drag or ("physics.drag" in overrides and not is_timed):
        log.warning(
            "physics.drag does not act, since physics.drag_until = %g has passed. To turn it on "
            "again, set physics.drag_until to a later time, or to none",
            new.drag_until,
        )
    return False
