"""Start and restart runs: check the input, build the system, claim the folder, and loop."""

from __future__ import annotations

import logging
import os
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from magdyn.arguments import as_path
from magdyn.errors import InputError, MagdynError
from magdyn.inputs.functions import Functions, names_of
from magdyn.io.changes import Change
from magdyn.io.checkpoint_writer import describe_writing
from magdyn.io.folder import Folder, shared_checkpoint
from magdyn.io.past_rows import PastRows
from magdyn.parallel.launcher import check_launcher, one_thread
from magdyn.parallel.team import Team
from magdyn.physics.fields import FieldName
from magdyn.physics.system import System
from magdyn.problem.build import geostrophic_viscosity_of, truncation_of
from magdyn.problem.flows import require_restartable
from magdyn.problem.given import projected
from magdyn.problem.initial import Start
from magdyn.problem.problem import Problem, stored_settings
from magdyn.problem.resources import require_memory
from magdyn.settings import config
from magdyn.settings.schema import Settings
from magdyn.simulation.loop import Loop
from magdyn.simulation.origin import Location, Origin
from magdyn.simulation.reporting import Journal
from magdyn.simulation.schedule import require_modest_output
from magdyn.simulation.state import Simulation, is_unchanged
from magdyn.simulation.stopping import Watch
from magdyn.spectral.zonal import Profile, sample
from magdyn.version import __version__

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    folder: Path
    finished: bool


@contextmanager
def job(comm: Any = None, quiet: bool = False) -> Iterator[Job]:
    """Threads, signals and the log, set up for a run and put back afterwards."""
    team = Team.world() if comm is None else Team(comm)
    if comm is None:
        check_launcher(team.size)
    watch, journal = Watch(team), Journal(team.is_root, quiet)
    with one_thread(), watch.listening(), journal.listening(), ExitStack() as locks:
        try:
            yield Job(team, watch, journal, locks, locks.enter_context(ExitStack()))
        except MagdynError as error:
            log.error("%s", error, extra={"console": False})
            raise
        except BaseException:
            if team.size > 1:  # the other ranks would wait for this one for ever
                traceback.print_exc()
                sys.stderr.flush()
                team.abort(1)
            raise


def checked(
    team: Team, problem: Problem, functions: Sequence[FieldName] = ()
) -> tuple[Problem, Start]:
    """Find all the faults of a new run's input that can be found without building it.

    The settings then note a model's own date, and which fields are given as functions.
    """
    settings, source = problem.settings, problem.settings.initial.checkpoint
    if settings.time.end is None:
        raise InputError("time.end is missing")
    require_modest_output(settings, 0.0)
    checkpoint = shared_checkpoint(team, Path(source)) if source else None
    with team.together():
        problem.equations()
        start = Start.read(settings, checkpoint, functions)
    if team.max(int(start.model_values != team.broadcast(start.model_values))):
        raise InputError(f"the ranks read different fields from {settings.initial.model}")
    epoch = settings.initial.epoch if start.date is None else start.date
    initial = settings.initial.model_copy(update={"epoch": epoch, "fields": [*functions] or None})
    settings = settings.model_copy(update={"initial": initial})
    return replace(problem, settings=settings, held=start.held), start


@dataclass
class Job:
    team: Team
    watch: Watch
    journal: Journal
    locks: ExitStack
    #: The files of the tables that a restart goes on from, until it has done so.
    tables: ExitStack

    def start(
        self,
        source: config.Config,
        output: Location | None,
        overrides: config.Overrides,
        alpha: Profile | None = None,
        fields: Functions | None = None,
    ) -> Outcome:
        return self._start(*self.read(source, output, overrides, alpha), fields=fields)

    def read(
        self,
        source: config.Config,
        output: Location | None,
        overrides: config.Overrides,
        alpha: Profile | None = None,
    ) -> tuple[Problem, Folder]:
        self.require_agreement(source, output, overrides, alpha)
        settings = self.team.on_root(lambda: Problem.new(source, overrides, alpha).settings)
        name = "run" if isinstance(source, Mapping) else Path(source).stem
        folder = Folder(Path("output", name) if output is None else Path(output))
        return Problem(settings, alpha), folder

    def restart(
        self,
        source: Location,
        output: Location | None,
        overrides: config.Overrides,
        alpha: Profile | None = None,
    ) -> Outcome:
        self.require_agreement(source, output, overrides, alpha)
        team, path = self.team, as_path(source, "source")
        origin = team.on_root(lambda: Origin.locate(path, output, self.locks))
        if origin.checkpoint is None:  # killed before its first checkpoint
            file = origin.folder.config
            settings = team.on_root(lambda: Problem.new(file, overrides, alpha).settings)
            with team.together():
                history = origin.tables(self.tables) if team.is_root else {}
            return self._start(Problem(settings, alpha), origin.folder, history)
        with team.together():
            origin.checkpoint.hold()
        header, old = origin.checkpoint.header, stored_settings(origin.checkpoint)
        problem = Problem.continuing(origin.checkpoint, overrides, alpha)
        settings, unchanged = problem.settings, is_unchanged(problem)
        if header.time >= (settings.time.end or 0.0) and unchanged:
            log.info(
                "Nothing to do: the run has finished, at t = %g. To go on, add --set time.end=...",
                header.time,
            )
            return Outcome(path, True)

        require_restartable(header, old, settings)
        require_modest_output(settings, header.time)
        require_memory(settings, team)
        with team.together():
            history = origin.tables(self.tables) if team.is_root else {}
            changes = origin.changes(old, settings, alpha) if team.is_root else []
        system = self.build(problem, header.time)
        log.info("Restarting from %s at t = %g", origin.checkpoint.path, header.time)
        for key, value in overrides.items():
            log.info("Set %s = %r", key, value)
        if header.code_version == "0.2.0" and "numerics.geostrophic_viscosity" not in overrides:
            _warn_of_old_viscosity(old)
        try:
            simulation = Simulation.resume(problem, system, unchanged)
        except (KeyError, TypeError) as error:
            raise InputError(
                f"{origin.checkpoint.path} is not a valid checkpoint: the time scheme cannot go on "
                f"from what it holds ({error!r})"
            ) from error
        origin.checkpoint.release()
        if origin.in_place:
            team.on_root(lambda: origin.tidy(old))
        else:
            self._claim(origin.folder)
        is_new = not origin.in_place or settings != old or not unchanged
        return self._loop(simulation, origin.folder, history, is_new, changes)

    def require_agreement(
        self,
        source: config.Config,
        output: Location | None,
        overrides: config.Overrides,
        alpha: Profile | None,
    ) -> None:
        """The root's arguments are the ones used, so no other rank may have different ones."""
        with self.team.together():
            if not isinstance(source, Mapping):
                as_path(source, "source")
            if output is not None:
                as_path(output, "output", "a path")
        if self.team.size == 1:
            return
        with self.team.together():
            given = config.plain(source) if isinstance(source, Mapping) else os.path.abspath(source)
            changes = {key: config.plain(value) for key, value in overrides.items()}
            samples = alpha and sample(alpha, 8).tolist()
        folder = None if output is None else os.path.abspath(output)
        self.team.require_same(input=given, overrides=changes, alpha=samples, output=folder)

    def _start(
        self,
        problem: Problem,
        folder: Folder,
        old_rows: dict[str, PastRows] | None = None,
        fields: Functions | None = None,
    ) -> Outcome:
        """`old_rows` is given for a run that begins again in its own folder, which is locked."""
        claimed = old_rows is not None
        functions = {} if fields is None else fields
        with self.team.together():
            names = names_of(functions)
        self.team.require_same(fields=names)
        require_memory(problem.settings, self.team)
        problem, start = checked(self.team, problem, names)
        if not claimed:
            self.team.on_root(folder.require_unused)
        given = self.team.on_root(lambda: projected(functions, problem.settings))
        system = self.build(problem)
        simulation = Simulation(problem, system, start.first_state(system, given))
        if start.checkpoint:
            start.checkpoint.release()
        if not claimed:
            self._claim(folder)
        return self._loop(simulation, folder, old_rows or {}, save=True, changes=[])

    def build(self, problem: Problem, time: float = 0.0) -> System:
        system = problem.system(self.team, time)
        settings, equations = problem.settings, system.equations
        log.info("magdyn %s on %d rank(s)", __version__, self.team.size)
        truncation, transform = system.truncation, system.operators.transform
        angles = transform.outermost
        log.info(
            "Degree %d, m up to %d, %d enforced torques, grid %d x %d x %d, %s scheme",
            *(truncation.degree, truncation.m_max, system.constraints),
            *(
                len(transform.radii),
                len(angles.colatitudes),
                angles.longitudes,
                settings.time.scheme,
            ),
        )
        if truncation != (usual := truncation_of(settings)):
            log.warning(
                "The run keeps its resolution.geostrophic_modes = %d, at which an odd degree can "
                "be nearly singular. If u_g grows or the step collapses, set it to %d",
                *(truncation.geostrophic_modes, usual.geostrophic_modes),
            )
        if not settings.physics.is_magnetostrophic:
            log.info(
                "E = %g and Ro = %g, so no constraint holds the field to a Taylor state",
                *(settings.physics.ekman, settings.physics.rossby),
            )
        if "magnetic" not in system.fields:
            log.info("The run has no magnetic field")
        if c := equations.geostrophic_viscosity:
            log.info("The geostrophic viscosity is on: %.3g |B|²/(ηD⁶) acts on u_g", c)
        if equations.imposed_field:
            log.info("The imposed field is held fixed: its own J0 x B0 and alpha B0 are left out")
        omits_rotation = equations.momentum and not equations.inertia
        if omits_rotation and any(part.m for part in equations.imposed_field):
            log.warning(
                "The imposed field is not axisymmetric, so a rigid rotation would matter, and none "
                "is computed. The result is valid only while net_torque in series.csv is negligible"
            )
        return system

    def _claim(self, folder: Folder) -> None:
        def claim() -> None:
            self.locks.enter_context(folder.locked())
            folder.require_unused()

        self.team.on_root(claim)

    def _loop(
        self,
        simulation: Simulation,
        folder: Folder,
        history: dict[str, PastRows],
        save: bool,
        changes: list[Change],
    ) -> Outcome:
        self.journal.keep_in(folder.log)
        log.info("Output goes to %s. %s", folder.path, describe_writing(self.team))
        if drag := simulation.system.equations.drag:
            log.info("The drag is %g, so the field is not held to a Taylor state", drag)
        loop = Loop(simulation, folder, self.watch, self.journal)
        loop.begin(history, save, changes)
        self.tables.close()
        return Outcome(folder.path, loop.run())


def _warn_of_old_viscosity(stored: Settings) -> None:
    strength, eta = geostrophic_viscosity_of(stored), stored.physics.eta
    if strength and eta != 1:
        log.warning(
            "Release 0.2.0 did not divide the geostrophic viscosity by physics.eta, so this run's "
            "now changes. numerics.geostrophic_viscosity = %g keeps it as it was",
            strength * eta,
        )
