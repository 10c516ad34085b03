"""Where a branch began, so that a command goes on with it only if it would begin it the same."""

import hashlib
import json
from pathlib import Path

from magdyn.problem.problem import Problem
from magdyn.results.branch import read_branch
from magdyn.storage import legacy
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.folder import Folder
from magdyn.storage.text import read_text, write_text, writing
from magdyn.studies.steady.branch import point_file
from magdyn.studies.stored_state import steady_problem

_FILE = "branch/origin.txt"


def note_origin(folder: Path, source: Checkpoint) -> None:
    path = folder / _FILE
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    write_text(path, f"{_digest(source)}\n")


def began_with(folder: Path, problem: Problem) -> bool:
    """Whether the branch in a folder began with this problem, and with its checkpoint's state."""
    assert problem.checkpoint is not None
    if not (folder / _FILE).is_file() or not _began_from(folder, problem.checkpoint):
        return False
    first = Checkpoint.verified(point_file(folder, read_branch(folder)[1][0]))
    return is_same_branch(steady_problem(first, {}), problem)


def is_same_branch(first: Problem, second: Problem) -> bool:
    return first.same_equations(second) and first.settings.units == second.settings.units


def _began_from(folder: Path, source: Checkpoint) -> bool:
    noted = read_text(folder / _FILE).strip()
    return noted == _digest(source) or legacy.began_from(noted, Folder(folder).log, source.path)


def _digest(source: Checkpoint) -> str:
    """What was measured of a state tells it from any other."""
    measured = json.dumps([source.header.series, source.header.geostrophic], sort_keys=True)
    return hashlib.sha256(measured.encode()).hexdigest()
