"""What the restarts of a run mean for a window of its rows."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from magdyn.arrays import Array
from magdyn.results.run import Run
from magdyn.storage.changes import UNKNOWN, Change, Values, by_dotted_key, in_force
from magdyn.storage.conversion import units_at
from magdyn.studies.remark import Remark


def settings_during(run: Run, steps: Array) -> list[Values]:
    """Each set of settings that led from the first of these rows to the last."""
    changes, latest = run.changes, by_dotted_key(run.latest.settings)
    stored = [in_force(changes, step, latest) for step in _ends(changes, steps)]
    return [{k: latest.get(k) if v == UNKNOWN else v for k, v in s.items()} for s in stored]


def remarks_on_changes(run: Run, series: Mapping[str, Array]) -> Iterator[Remark]:
    """One for each restart that has rows of the window on both sides of it."""
    changes, steps, time, units = run.changes, series["step"], series["time"], run.latest.units
    inside = [c for c in changes if c.alters_results and steps[0] <= c.step < steps[-1]]
    for (step, when), made in groupby(inside, lambda change: (change.step, change.time)):
        kind = "first row" if when <= time[0] else "restart"
        yield Remark(kind, time=when, changes=list(made), start=time[steps > step][0])
    if any(units_at(changes, step, units) != units for step in (steps[0], *_ends(changes, steps))):
        yield Remark("units")


def _ends(changes: list[Change], steps: Array) -> list[float]:
    """The last step of each stretch between restarts."""
    return sorted({c.step for c in changes if steps[0] < c.step < steps[-1]} | {steps[-1]})
