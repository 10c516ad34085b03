"""One command at work: its ranks, its log, its signals, and the folder that it has claimed."""

from __future__ import annotations

import logging
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from magdyn.arguments import as_path
from magdyn.errors import MagdynError
from magdyn.once import each_warning_once
from magdyn.parallel.launcher import check_launcher, one_thread
from magdyn.parallel.team import Team
from magdyn.physics.system import System
from magdyn.problem.build import truncation_of
from magdyn.problem.problem import Problem
from magdyn.settings import config
from magdyn.simulation.origin import Location
from magdyn.simulation.reporting import Journal
from magdyn.simulation.stopping import Watch
from magdyn.spectral.zonal import Profile, sample
from magdyn.storage.folder import Folder
from magdyn.storage.text import writing
from magdyn.version import __version__

log = logging.getLogger(__name__)


@contextmanager
def job(comm: Any = None, quiet: bool = False) -> Iterator[Job]:
    """Threads, signals and the log, set up for a run and put back afterwards."""
    team = Team.world() if comm is None else Team(comm)
    if comm is None:
        check_launcher(team.size)
    watch, journal = Watch(team), Journal(team.is_root, quiet)
    with (
        one_thread(),
        each_warning_once(),
        watch.listening(),
        journal.listening(),
        ExitStack() as locks,
    ):
        try:
            yield Job(team, watch, journal, locks)
        except MagdynError as error:
            log.error("%s", error, extra={"console": False})
            raise
        except BaseException:
            if team.size > 1:  # the other ranks would wait for this one for ever
                traceback.print_exc()
                sys.stderr.flush()
                team.abort(1)
            raise


@dataclass
class Job:
    team: Team
    watch: Watch
    journal: Journal
    locks: ExitStack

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

    def claim(self, folder: Folder, is_new: bool) -> None:
        """Lock a folder, and keep the log there. One that is new must still be unused."""

        def claim() -> None:
            self.locks.enter_context(folder.locked())
            if is_new:
                folder.require_unused()

        self.team.on_root(claim)
        self.work_in(folder)

    def work_in(self, folder: Folder) -> None:
        """The same, for a folder that is locked already."""

        def sign() -> None:
            folder.sign()
            with writing(folder.stop):
                folder.stop.unlink(missing_ok=True)

        self.journal.keep_in(folder.log)
        self.watch.stop_file = folder.stop
        self.team.on_root(sign)
