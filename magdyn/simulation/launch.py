"""Start and restart runs: check the input, build the system, claim the folder, and loop."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from magdyn.arguments import as_path
from magdyn.errors import InputError
from magdyn.initial.flows import require_restartable
from magdyn.initial.given import projected
from magdyn.initial.start import Start
from magdyn.inputs.functions import Functions, names_of
from magdyn.parallel.team import Team
from magdyn.physics.fields import FieldName
from magdyn.problem.build import geostrophic_viscosity_of
from magdyn.problem.problem import Problem, stored_settings
from magdyn.settings import config
from magdyn.settings.schema import Settings
from magdyn.simulation.alarms import Alarms
from magdyn.simulation.job import Job
from magdyn.simulation.loop import Observer, Stopped, step_to
from magdyn.simulation.origin import Location, Origin
from magdyn.simulation.output import Checkpoints, History, Tables
from magdyn.simulation.progress import RunProgress, time_text
from magdyn.simulation.resources import require_memory
from magdyn.simulation.schedule import require_modest_output
from magdyn.simulation.state import Simulation, is_unchanged
from magdyn.spectral.zonal import Profile
from magdyn.storage import legacy
from magdyn.storage.changes import Change, write_changes
from magdyn.storage.checkpoint_header import Header
from magdyn.storage.checkpoint_writer import describe_writing
from magdyn.storage.folder import Folder, shared_checkpoint
from magdyn.storage.text import draft_of, publish, writing

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    folder: Path
    finished: bool


def start(
    job: Job,
    source: config.Config,
    output: Location | None,
    overrides: config.Overrides,
    alpha: Profile | None = None,
    fields: Functions | None = None,
) -> Outcome:
    problem, folder = read(job, source, output, overrides, alpha)
    simulation = first_state(job, problem, {} if fields is None else fields, folder)
    job.claim(folder, is_new=True)
    return _finish(job, simulation, folder, _observers(job, simulation, folder, {}, [], save=True))


def restart(
    job: Job,
    source: Location,
    output: Location | None,
    overrides: config.Overrides,
    alpha: Profile | None = None,
) -> Outcome:
    job.require_agreement(source, output, overrides, alpha)
    team, path = job.team, as_path(source, "source")
    origin = team.on_root(lambda: Origin.locate(path, output, job.locks))
    if origin.checkpoint:
        origin = origin._replace(checkpoint=shared_checkpoint(team, path, origin.checkpoint))
    folder, checkpoint, save = origin.folder, origin.checkpoint, True
    changes: list[Change] = []
    with ExitStack() as files:
        with team.together():
            history = origin.tables(files) if team.is_root else {}
        if checkpoint is None:  # killed before its first
            settings = team.on_root(lambda: Problem.new(folder.config, overrides, alpha).settings)
            simulation = first_state(job, Problem(settings, alpha), {})
        else:
            files.callback(checkpoint.release)
            problem = Problem.continuing(checkpoint, overrides, alpha)
            old, unchanged = stored_settings(checkpoint), is_unchanged(problem)
            if checkpoint.header.time >= (problem.settings.time.end or 0.0) and unchanged:
                log.info(
                    "Nothing to do: the run has finished, at t = %g. To go on, add --set "
                    "time.end=...",
                    checkpoint.header.time,
                )
                return Outcome(path, True)
            simulation, changes = _resumed(job, origin, problem, overrides, unchanged)
            save = not origin.in_place or problem.settings != old or not unchanged
            if origin.in_place:
                team.on_root(lambda: origin.tidy(old))
        if origin.in_place:
            job.work_in(folder)
        else:
            job.claim(folder, is_new=True)
        observers = _observers(job, simulation, folder, history, changes, save)
    return _finish(job, simulation, folder, observers)


def read(
    job: Job,
    source: config.Config,
    output: Location | None,
    overrides: config.Overrides,
    alpha: Profile | None = None,
) -> tuple[Problem, Folder]:
    job.require_agreement(source, output, overrides, alpha)
    settings = job.team.on_root(lambda: Problem.new(source, overrides, alpha).settings)
    name = "run" if isinstance(source, Mapping) else Path(source).stem
    return Problem(settings, alpha), Folder(
        Path("output", name) if output is None else Path(output)
    )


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


def first_state(
    job: Job, problem: Problem, functions: Functions, new_folder: Folder | None = None
) -> Simulation:
    with job.team.together():
        names = names_of(functions)
    job.team.require_same(fields=names)
    require_memory(problem.settings, job.team)
    problem, start = checked(job.team, problem, names)
    if new_folder:
        job.team.on_root(new_folder.require_unused)
    given = job.team.on_root(lambda: projected(functions, problem.settings))
    system = job.build(problem)
    return Simulation(problem, system, start.first_state(system, given))


def _resumed(
    job: Job, origin: Origin, problem: Problem, overrides: config.Overrides, unchanged: bool
) -> tuple[Simulation, list[Change]]:
    """With the changes of settings that have led to it."""
    assert origin.checkpoint is not None
    header = origin.checkpoint.header
    old, settings = stored_settings(origin.checkpoint), problem.settings
    require_restartable(header, old, settings)
    require_modest_output(settings, header.time)
    require_memory(settings, job.team)
    changes = job.team.on_root(lambda: origin.changes(old, settings, problem.function))
    system = job.build(problem, header.time)
    log.info("Restarting from %s at t = %g", origin.checkpoint.path, header.time)
    for key, value in overrides.items():
        log.info("Set %s = %r", key, value)
    if "numerics.geostrophic_viscosity" not in overrides:
        _warn_of_old_viscosity(header, old)
    return Simulation.resume(problem, system, unchanged), changes


def _observers(
    job: Job,
    simulation: Simulation,
    folder: Folder,
    history: History,
    changes: list[Change],
    save: bool,
) -> list[Observer]:
    """Bring a folder up to the present, and list what happens after each step, in order.

    With config.toml and no checkpoint, a run restarts from its initial state. A branch must not,
    so its config.toml stays a draft until its first checkpoint is there.
    """
    log.info("Output goes to %s. %s", folder.path, describe_writing(job.team))
    if drag := simulation.system.equations.drag:
        log.info("The drag is %g, so the field is not held to a Taylor state", drag)
    tables, alarms, draft = Tables(simulation, folder), Alarms(simulation), draft_of(folder.config)
    checkpoints = Checkpoints(simulation, folder, tables, job.watch)
    job.watch.wall_limit = simulation.settings.time.wall_limit

    def name_config() -> None:
        with writing(folder.config):
            if draft.exists():
                publish(draft, folder.config)

    def begin() -> None:
        if "series" in history:
            last_change = max((c.time for c in changes if c.alters_results), default=0.0)
            is_same_log = folder.table("series").exists()
            alarms.decay.recall(history["series"].newest_first, last_change, is_same_log)
        with writing(folder.config):
            draft.write_text(config.dump(simulation.settings), encoding="utf-8")
        if simulation.step == 0:
            name_config()

    job.team.on_root(begin)
    alarms.on_schedule()
    tables.open(history, changes)
    job.team.on_root(lambda: write_changes(folder.changes, changes))
    if save:
        checkpoints.save()
    job.team.on_root(name_config)
    return [alarms, tables, checkpoints, job.watch]


def _finish(job: Job, simulation: Simulation, folder: Folder, observers: list[Observer]) -> Outcome:
    end = simulation.settings.time.end or 0.0
    try:
        with closing(RunProgress(job.journal, simulation, end)) as progress:
            step_to(simulation, end, [progress, *observers])
    except Stopped as reason:
        if simulation.time < end:
            now = time_text(simulation.settings, simulation.time)
            log.info("Stopped by %s at t = %s, with a checkpoint", reason, now)
            return Outcome(folder.path, False)
    log.info(
        "Finished at t = %s, after %d steps",
        time_text(simulation.settings, simulation.time),
        simulation.step,
    )
    return Outcome(folder.path, True)


def _warn_of_old_viscosity(header: Header, stored: Settings) -> None:
    strength = geostrophic_viscosity_of(stored)
    if (former := strength * legacy.viscosity_factor(header, stored.physics.eta)) != strength:
        log.warning(
            "Release %s did not divide the geostrophic viscosity by physics.eta, so this run's "
            "now changes. numerics.geostrophic_viscosity = %g keeps it as it was",
            *(header.code_version, former),
        )
