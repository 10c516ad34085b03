"""What restarts changed in a folder of 0.1.0 or 0.2.0, which has no changes.jsonl.

A restart that changed a setting wrote a second checkpoint at its time, so a pair of checkpoints
gives the change exactly. Where one has been pruned, run.log still has what was set. The units are
read from the rows themselves. A branch's earlier changes are known only to the run that it came
from.
"""

import ast
import math
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.inputs.geomagnetism import Units
from magdyn.storage.changes import (
    ALPHA_FUNCTION,
    ENDINGS,
    UNKNOWN,
    Change,
    alpha_label,
    by_dotted_key,
    differences,
    leading_to,
    read_changes,
)
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.checkpoint_header import Header
from magdyn.storage.folder import Folder
from magdyn.storage.legacy.units import changes_of_units
from magdyn.storage.table import read_columns
from magdyn.storage.text import LARGEST_FILE, read_text

#: The settings that 0.2.0 added, with the values that 0.1.0 had built in.
_ADDED = {
    "physics.ekman": 0.0,
    "physics.rossby": 0.0,
    "initial.model_radius_km": 6371.2,
    "numerics.geostrophic_viscosity": 0.0,
    "numerics.check_memory": True,
}
_NAME = r"t(\d+\.\d{9})-(\d{3})\.h5"  # a checkpoint's time, and its number among those of that time
_RESOLUTION = 1e-9  # of the time in that name


@dataclass
class _Restart:
    time: float
    overrides: dict[str, Any] = field(default_factory=dict)
    checkpoint: str | None = None  # the name of the one that it wrote before its first step


def changes_of(folder: Folder, descendants: tuple[Path, ...] = ()) -> list[Change]:
    """From its record, if it has one.

    `descendants` are the branches that led here, which copies and renames may make a circle.
    """
    if folder.changes.exists():
        return read_changes(folder.changes)
    log = _log_of(folder)
    restarts = {r.checkpoint: r for r in _restarts(log) if r.checkpoint}
    files = {path.name: path for path in folder.checkpoints() if re.fullmatch(_NAME, path.name)}
    unlogged = {name for name in files if not name.endswith("-000.h5")} - restarts.keys()
    names = sorted(unlogged | {name for name, restart in restarts.items() if restart.overrides})
    branched = re.search("Restarting from (.*) at t = ", log.partition("Output goes to")[0])
    began_here = bool(log) and not branched
    if began_here and not names:
        return []

    series = _series(folder)
    changes: list[Change] = []
    headers: list[Header] = []
    known: dict[str, Any] = {}
    if branched and (source := _source(folder, Path(branched[1]), series, descendants)):
        parent, header = source
        changes = changes_of(parent, (*descendants, folder.path.resolve()))
        known, headers = _values(header), [header]
        changes = leading_to(changes, known, header.step, header.time)
    last = ""  # the name of the checkpoint that `known` describes
    for name in names:
        previous = max((other for other in files if last <= other < name), default="")
        before, after = _header(files.get(previous)), _header(files.get(name))
        headers += filter(None, (before, after))
        known = _values(before) if before else known
        if before and after and before.step == after.step:
            changes += _between(before, after)
        elif name in restarts:
            changes += _as_logged(restarts[name], known, series)
            known = known | restarts[name].overrides
        known, last = _values(after) if after else known, name

    unit_keys = {change.key for change in changes if change.is_of_units}
    changes = [change for change in changes if not change.is_of_units]
    newest = (_header(path) for path in reversed(folder.checkpoints()))
    if series and (unit_keys or not began_here) and (latest := next(filter(None, newest), None)):
        stored = [Units(**header.units) for header in (latest, *headers)]
        changes += changes_of_units(folder, stored, unit_keys)
    return sorted(changes, key=lambda change: change.step)


def _source(
    branch: Folder, logged: Path, series: dict[str, Array], descendants: tuple[Path, ...]
) -> tuple[Folder, Header] | None:
    """The run and the checkpoint that a branch came from, if they can be found near it."""
    here = branch.path.resolve()
    beside = here.parent.joinpath(*logged.parts[-3:])
    for path in dict.fromkeys([beside, *(above / logged for above in here.parents)]):
        header = _header(path)
        parent = Folder.around(path) if header else None
        if not (header and parent and series) or parent.path in (here, *descendants):
            continue
        ours, theirs = (_energies(table, header) for table in (series, _series(parent)))
        if len(theirs) and np.array_equal(ours[: len(theirs)], theirs):
            return parent, header
    return None


def _energies(series: dict[str, Array], checkpoint: Header) -> Array:
    """Those up to a checkpoint, which tell one run from another."""
    if "magnetic_energy" not in series:
        return np.zeros(0)
    return series["magnetic_energy"][series["step"] <= checkpoint.step]


def _log_of(folder: Folder) -> str:
    with suppress(InputError, OSError):
        return read_text(folder.log, folder.log.stat().st_size + LARGEST_FILE)
    return ""


def _restarts(log: str) -> list[_Restart]:
    """Those that the run still descends from. Going back in time undoes the ones since."""
    restarts: list[_Restart] = []
    for job in re.split(r" INFO +Restarting from ", log)[1:]:
        start = re.match(r".* at t = (\d[\d.]*(?:e[+-]\d+)?)\n", job)
        if not start:
            continue
        restart = _Restart(float(start[1]))
        for key, text in re.findall(r" INFO +Set (\S+) = (.*)", job):
            if key not in ENDINGS:
                restart.overrides |= by_dotted_key({key: _literal(text)})
        written = re.search(rf" INFO +Wrote .*({_NAME})", job)
        if written and _is_same_time(float(written[2]), restart.time):
            restart.checkpoint, restart.time = written[1], float(written[2])
        kept = [r for r in restarts if r.time < restart.time or _is_same_time(r.time, restart.time)]
        restarts = [*kept, restart]
    return restarts


def _is_same_time(first: float, second: float) -> bool:
    """To the six digits of the log."""
    return math.isclose(first, second, rel_tol=1e-5, abs_tol=_RESOLUTION)


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
    except (ValueError, SyntaxError):
        return text


def _as_logged(restart: _Restart, known: dict[str, Any], series: dict[str, Array]) -> list[Change]:
    step = (
        series["step"][series["time"] <= restart.time + _RESOLUTION].max(initial=0) if series else 0
    )
    old = {key: known.get(key, UNKNOWN) for key in restart.overrides}
    return differences(old, restart.overrides, int(step), restart.time)


def _between(before: Header, after: Header) -> list[Change]:
    old, new = _values(before), _values(after)
    if before.alpha and after.alpha and len(before.alpha) == len(after.alpha):
        old[ALPHA_FUNCTION] = alpha_label(before.alpha)
        new[ALPHA_FUNCTION] = alpha_label(after.alpha)
    return differences(old, new, after.step, after.time)


def _values(header: Header) -> dict[str, Any]:
    values = _ADDED | by_dotted_key(tomllib.loads(header.settings))
    if "physics.alpha.amplitude" in values:
        values.setdefault("physics.alpha.component", "all")
    return values


def _header(path: Path | None) -> Header | None:
    """A file that cannot be read is no evidence. Whoever needs its contents reports the fault."""
    with suppress(InputError):
        return None if path is None else Checkpoint.verified(path).header
    return None


def _series(folder: Folder) -> dict[str, Array]:
    with suppress(InputError):
        return read_columns(folder.table("series"), ["magnetic_energy"])
    return {}
