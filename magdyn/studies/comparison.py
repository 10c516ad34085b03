"""Several runs in one table, labelled by the settings in which they differ."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from magdyn.diagnostics.numbers import NUMBERS
from magdyn.results.run import Run
from magdyn.results.window import Bound
from magdyn.settings import config
from magdyn.storage.changes import by_dotted_key
from magdyn.studies.stats import stats

_MAIN = *NUMBERS, "magnetic_energy", "dipolarity"


class Comparison(NamedTuple):
    rows: list[dict[str, Any]]  # the run, the settings that differ, and then the results
    settings: list[str]  # the keys of those
    main: list[str]  # the results that fit on a screen


def of_states(sources: Sequence[str]) -> Comparison:
    """The latest state of each run."""
    settings, results = [], []
    for run in map(Run, sources):
        values = run.latest.values
        settings.append(_settings(run))
        results.append({name: values.get(name) for name in ("time", *NUMBERS)} | values)
    return _table(sources, settings, results, ["time", *_MAIN])


def of_means(sources: Sequence[str], start: Bound, end: Bound) -> Comparison:
    """The statistics of each run. The error of a column's mean is NAME_error. Round-off is 0."""
    settings, results = [], []
    for run in map(Run, sources):
        found = stats(run, start=start, end=end)
        row = {name: found[name] for name in ("start", "end", "rows", "too_short", "sustained")}
        for name, mean in found["means"].items():
            if mean and mean["round_off"]:
                mean = {"mean": 0.0, "error": None}
            row[name], row[f"{name}_error"] = (mean and mean[part] for part in ("mean", "error"))
        row |= {name: found["polarity"][name] for name in ("reversals", "excursions")}
        settings.append(_settings(run, found["end"]))
        results.append(row | {"chi2": found["likeness"]["chi2"], "notes": found["notes"]})
    return _table(
        sources, settings, results, ["start", "end", "sustained", *_MAIN, "reversals", "chi2"]
    )


def _settings(run: Run, time: float | None = None) -> dict[str, Any]:
    """Those of the latest state, or of the row at a time, with any defaults added since."""
    settings = by_dotted_key(config.load(run.latest.settings).model_dump(exclude_none=True))
    if time is not None:
        step = run.series["step"][run.series["time"] <= time][-1]
        later = [c for c in run.changes if c.alters_results and c.step >= step]
        settings |= {change.key: change.old for change in reversed(later)}
    return settings


def _table(
    sources: Sequence[str],
    settings: list[dict[str, Any]],
    results: list[dict[str, Any]],
    main: list[str],
) -> Comparison:
    keys = dict.fromkeys(key for each in settings for key in each)
    differing = [k for k in keys if any(each.get(k) != settings[0].get(k) for each in settings)]
    names = dict.fromkeys(name for result in results for name in result)
    rows = [
        {"run": source} | {k: each.get(k) for k in differing} | {n: result.get(n) for n in names}
        for source, each, result in zip(sources, settings, results, strict=True)
    ]
    return Comparison(rows, differing, main)
