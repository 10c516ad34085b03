"""What `magdyn steady` does: converge on a steady or drifting state, and follow its branch."""

import glob
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from magdyn.arguments import as_path, native, real_number, whole_number
from magdyn.errors import InputError, RunError
from magdyn.exports.target import home_of
from magdyn.problem.problem import Problem
from magdyn.results.branch import TABLE, SteadyRun, read_branch
from magdyn.results.run import Run
from magdyn.settings import config
from magdyn.simulation.alarms import Alarms
from magdyn.simulation.job import job
from magdyn.simulation.loop import Stopped
from magdyn.simulation.origin import Location
from magdyn.simulation.resources import require_memory
from magdyn.spectral.zonal import Profile
from magdyn.steady_states.equations import Candidate
from magdyn.storage.changes import read_changes
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.folder import Folder, require_run, shared_checkpoint, unused
from magdyn.storage.table import Row
from magdyn.storage.text import require_reachable
from magdyn.studies.stability import require_suitable, steady_problem, stored_point
from magdyn.studies.steady.branch import (
    Branch,
    began_with,
    is_same_branch,
    note_origin,
    point_file,
    value_of,
)
from magdyn.studies.steady.folder import SteadyFolder

log = logging.getLogger(__name__)

#: Settings that change no result, and so may differ between the jobs that work on one branch.
_OF_THE_JOB = ("time.wall_limit", "numerics.check_memory", "numerics.transforms")


def steady(
    source: Location | Run,
    output: Location | None = None,
    *,
    follow: str | None = None,
    to: float | None = None,
    stability: bool | Iterable[int] = False,
    overrides: config.Overrides | None = None,
    alpha: Profile | None = None,
    comm: Any = None,
    quiet: bool = False,
) -> SteadyRun:
    """Converge on the nearby steady or rigidly drifting state. Under MPI, all ranks call this.

    Args:
        source: A run's folder, a checkpoint or a `Run`. It is only read.
        output: A new folder, or one whose branch is to go on. The default is `<source>-steady`, or
            the source itself if that is a branch in the same setting.
        follow: A setting, such as "physics.ekman", in which to follow the branch.
        to: The value at which the branch ends.
        stability: Whether to find the least damped mode at each point, or the orders m to try.

    The other arguments are as for `run`.
    """
    path = as_path(source, "source")
    with job(comm, quiet) as work:
        team, overrides = work.team, overrides or {}
        work.require_agreement(path, output, overrides, alpha)
        with team.together():
            target, orders = _checked(follow, to, stability)
        team.require_same(follow=follow, to=target, stability=orders)
        resumes = team.on_root(lambda: _is_own_branch(path, output, follow))
        folder = Folder(path)
        if not resumes:
            checkpoint = shared_checkpoint(team, path)
            with team.together():
                problem = steady_problem(checkpoint, overrides, alpha)
            folder, resumes = team.on_root(lambda: _destination(path, output, follow, problem))
        home = SteadyFolder(work, folder)
        rows: list[Row] = []
        if resumes:
            work.claim(folder, is_new=False)
            rows, checkpoint = team.on_root(lambda: _last_point(folder))
            with team.together():
                problem = steady_problem(checkpoint, {})
                if _is_same(path, folder.path):
                    _require_unchanged(problem, steady_problem(checkpoint, overrides, alpha))
                problem = problem.changed({k: v for k, v in overrides.items() if k in _OF_THE_JOB})
        work.watch.wall_limit = problem.settings.time.wall_limit
        branch = Branch(home, follow, target, orders, rows) if follow else None
        try:
            residual = _begin(home, problem, branch)
            if branch:
                branch.complete()
                branch.follow()
        except Stopped as reason:
            if not (branch and branch.rows):
                raise RunError(f"stopped by {reason} before any state had converged") from None
            log.info("Stopped by %s. The same command goes on from the last point", reason)
            return SteadyRun(folder.path, branch.rows[-1]["residual"], finished=False)
        return SteadyRun(folder.path, branch.rows[-1]["residual"] if branch else residual)


def _begin(home: SteadyFolder, problem: Problem, branch: Branch | None) -> float:
    """Check what is left to check, converge on the first state and keep it. Return its residual."""
    team, folder, physics = home.job.team, home.folder, problem.settings.physics
    if physics.flow and not physics.imposed_field:
        raise InputError(
            "a prescribed flow makes the problem linear, so no amplitude of B is singled out: "
            "'magdyn modes CONFIG --critical KEY' finds where a field neither grows nor decays"
        )
    if branch:
        if "." in branch.key:
            problem.changed({branch.key: branch.target})
        value_of(problem.settings, branch.key)
    require_memory(problem.settings, team)
    source = problem.checkpoint
    assert source is not None
    log.info("Starting from %s", source.path)
    if physics.drag:
        log.info("The drag is %g, so the field is not held to a Taylor state", physics.drag)
    system = home.job.build(problem)
    guess = stored_point(source, system)
    if system.forced_norms and not team.norm(guess.state * ~system.fields.labels("uniform")):
        log.info("The state is at rest, so the search starts from conduction under the heat flux")
        conduction = guess.state + system.operators.forced_state  # with the same mean
        guess = Candidate.of(system, conduction, guess.flow.geostrophic)
    if branch and branch.orders:
        require_suitable(system, guess, branch.orders)
    if not (branch and branch.rows):
        home.job.claim(folder, is_new=True)
    simulation, found = home.converge(problem, system, guess)
    if not branch:
        Alarms(simulation, "The steady state").on_schedule()
    if branch and not branch.rows:
        team.on_root(lambda: note_origin(folder.path, source))
        branch.record(simulation, found.residual)
    else:
        home.publish(simulation)
    return found.residual


def _checked(follow: Any, to: Any, stability: Any) -> tuple[float, list[int] | None]:
    if (follow is None) != (to is None):
        raise InputError("--follow KEY and --to VALUE go together")
    if follow is not None and not (follow and isinstance(follow, str)):
        raise InputError(f"--follow needs the name of a setting, not {follow!r}")
    target = 0.0 if to is None else real_number(to, "the value to follow to")
    if (stability := native(stability)) is False or stability is None:
        return target, None
    if follow is None:
        raise InputError("--stability goes with --follow: for one state, use 'magdyn modes'")
    orders = [] if stability is True else [stability] if np.isscalar(stability) else stability
    return target, sorted({whole_number(m, "each order m") for m in orders})


def _holds_branch(folder: Path, key: str | None) -> bool:
    return key is not None and (folder / TABLE).is_file() and read_branch(folder)[0] == key


def _is_own_branch(source: Path, output: Location | None, key: str | None) -> bool:
    """Whether the source is itself the branch that is to go on."""
    require_run(source)
    if output is not None:
        require_reachable(Path(output))
    return (output is None or _is_same(source, Path(output))) and _holds_branch(source, key)


def _destination(
    source: Path, output: Location | None, key: str | None, problem: Problem
) -> tuple[Folder, bool]:
    """The folder to write in, and whether its branch is to go on."""
    if output is None:
        run = (home_of(source) or source.with_suffix("")).resolve()
        usual = run.with_name(f"{run.name}-steady")
        require_reachable(usual)
        numbered = usual.parent.glob(f"{glob.escape(usual.name)}.[0-9]*")
        places, path = [usual, *sorted(numbered)], unused(usual)
    else:
        places, path = [Path(output)], Path(output)
    for place in places:
        if _holds_branch(place, key) and began_with(place, problem):
            return Folder(place), True
    if (path / TABLE).exists():
        raise InputError(
            f"{path} already holds a branch, from another start or with other settings: choose "
            "another --output, or give this folder as the source to go on with it"
        )
    Folder(path).require_unused()
    return Folder(path), False


def _last_point(folder: Folder) -> tuple[list[Row], Checkpoint]:
    is_changed = folder.changes.exists() and read_changes(folder.changes)
    if is_changed or (folder.checkpoints() and folder.latest()[0].header.step):
        raise InputError(
            f"a run has gone on in {folder.path}, and the branch would overwrite it: start from "
            "a file in its branch/, with another --output"
        )
    rows = read_branch(folder.path)[1]
    return rows, Checkpoint.verified(point_file(folder.path, rows[-1]))


def _is_same(first: Path, second: Path) -> bool:
    return first.resolve() == second.resolve()


def _require_unchanged(old: Problem, new: Problem) -> None:
    if not is_same_branch(old, new):
        raise InputError("a branch cannot go on with other settings: choose another --output")
