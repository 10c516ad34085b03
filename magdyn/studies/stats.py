"""What `magdyn stats` does: a run's means, its reversals, and its likeness to the Earth."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from os import PathLike
from typing import Any

import numpy as np

from magdyn.arguments import as_path
from magdyn.arrays import Array
from magdyn.diagnostics import likeness
from magdyn.diagnostics.averages import ENOUGH, Average, average, share_of_time
from magdyn.diagnostics.numbers import NUMBERS
from magdyn.diagnostics.polarity import NORMAL, REVERSED, Polarity, has_dipole
from magdyn.diagnostics.round_off import round_off_columns
from magdyn.diagnostics.sustainment import Verdict, sustainment
from magdyn.errors import InputError
from magdyn.inputs.geomagnetism import Units, coefficients_of, on_core
from magdyn.results.run import Run
from magdyn.results.window import Bound, Window
from magdyn.storage.changes import UNKNOWN, Change, Values, by_dotted_key, in_force
from magdyn.storage.conversion import units_at
from magdyn.storage.table import Columns
from magdyn.studies.remark import Remark

#: A part of the result, with what was noticed on the way.
Findings = tuple[dict[str, Any], list[Remark]]

#: Clocks and counters, whose means say nothing.
_BOOKKEEPING = {
    *("step", "time", "dt", "time_years"),
    *("newton_iterations", "krylov_iterations", "rejected_steps", "preconditioner_builds"),
}
_NEEDED = "g10", "g11", "h11", "dipole_tilt", "dipolarity", "surface_field_mT", "rms_field_mT"
_DRIFT = 1e-4  # a relative change that is more than the default error of a step
_MOST = 0.9  # the part of the window that the known rows of a mean must span
#: These have no value while the field lacks what they divide by. A mean needs half of the window.
_QUOTIENTS, _HALF = ("dipole_tilt", "dipolarity", "ohmic_fraction"), 0.5
_FEWEST_ROWS = 3  # within a transition, for its duration to be trusted


def stats(
    source: str | PathLike[str] | Run, *, start: Bound = None, end: Bound = None
) -> dict[str, Any]:
    """The statistics of a run's rows from `start` to `end`, in diffusion times or as "5 kyr".

    The result is the object that `magdyn stats --json` prints, and docs/stats.md describes.
    """
    run = source if isinstance(source, Run) else Run(as_path(source, "source"))
    window, years = Window.of(start, end, run.latest.units), run.latest.units.time_years
    if missing := [name for name in _NEEDED if name not in run.series]:
        raise InputError(f"{run.path}: series.csv has no values of {', '.join(missing)}")
    series = _window(run, "series", run.completed_series(), window)
    time = series["time"]

    settings = _settings_during(run, series["step"])
    decay_time = 1 / (np.pi**2 * min(each["physics.eta"] or 1.0 for each in settings))
    too_short, verdict = _too_short(series, decay_time), _sustainment(series, settings, decay_time)

    is_brief = _is_brief(series, decay_time)
    means, on_means = _means(series, run.latest.units, is_brief)
    polarity, on_polarity = _polarity(Polarity.of(series), years)
    earth_likeness, on_likeness = _likeness(run, series, settings, is_brief)
    if verdict and verdict.sustained is False and earth_likeness["chi2"] is not None:
        earth_likeness["chi2"] = None
        on_likeness.append(Remark("not sustained"))
    on_window = [*_remarks_on_changes(run, series), *_cautions(series, settings, decay_time)]
    return {
        "start": float(time[0]),
        "end": float(time[-1]),
        "years": float(time[-1] - time[0]) * years,
        "rows": len(time),
        "too_short": too_short,
        "sustained": verdict and verdict.sustained,
        "sustained_reason": verdict and verdict.reason,
        "means": means,
        "polarity": polarity,
        "likeness": earth_likeness,
        "notes": on_window + on_means + on_polarity + on_likeness,
    }


def _window(run: Run, name: str, table: Columns, window: Window) -> Columns:
    time = table["time"]
    wrong = ~np.isfinite(time) | np.r_[False, np.diff(time) < 0]
    if wrong.any():
        raise InputError(f"{run.path}: {name}.csv is out of order at t = {time[wrong][0]:g}")
    inside = np.asarray(window.holds(time))
    if not inside.any():
        first, last = time[[0, -1]] * run.latest.units.time_years
        raise InputError(
            f"{run.path}: {name}.csv has no row in that window. Its rows run from "
            f"t = {time[0]:g} to {time[-1]:g}, in diffusion times, which is {first:.6g} to "
            f"{last:.6g} years from the start. A time is never a date"
        )
    rows = slice(inside.argmax(), len(time) - inside[::-1].argmax())
    return {column: values[rows] for column, values in table.items()}


def _sustainment(series: Columns, settings: list[Values], decay_time: float) -> Verdict | None:
    """None where the question does not arise: with no field, or with an imposed one."""
    keys = (key for each in settings for key, value in each.items() if value is not None)
    if any(key.startswith("physics.imposed_field") for key in keys):
        return None
    energy = series.get("magnetic_energy", np.zeros(1))
    if not (energy.any() and np.isfinite(energy).all()):
        return None
    return sustainment(series["time"], energy, 1 / (np.pi**2 * decay_time))


def _is_brief(series: Columns, decay_time: float) -> bool:
    """Whether there is a field, and the window is shorter than its dipole's free decay."""
    return bool(series["rms_field_mT"].any() and np.ptp(series["time"]) < decay_time)


def _energies(series: Columns) -> dict[str, Average]:
    """The means by which the whole window is judged."""
    names = [name for name in ("magnetic_energy", "ageostrophic_energy") if name in series]
    return {name: found for name in names if (found := average(series["time"], series[name]))}


def _too_short(series: Columns, decay_time: float) -> bool:
    if len(series["time"]) == 1 or _is_brief(series, decay_time):
        return True
    return any(found.error is None for found in _energies(series).values())


def _is_sustained(series: Columns, settings: list[Values], decay_time: float) -> bool | None:
    verdict = _sustainment(series, settings, decay_time)
    return verdict.sustained if verdict else None


def _later_start(series: Columns, settings: list[Values], decay_time: float) -> float | None:
    """The earliest of a few later starts that is not too short, and that keeps any verdict."""
    time, verdict = series["time"], _is_sustained(series, settings, decay_time)
    for row in np.searchsorted(time, np.linspace(time[0], time[-1], 11)[1:8]):
        later = {name: values[row:] for name, values in series.items()}
        is_kept = verdict in (None, _is_sustained(later, settings, decay_time))
        if is_kept and not _too_short(later, decay_time):
            return float(time[row])
    return None


def _drifts(series: Columns) -> Iterator[Remark]:
    """An energy may stay within narrow bounds only because it changes slowly."""
    time = series["time"]
    for name, found in _energies(series).items():
        first, second = np.diff(np.interp(np.linspace(time[0], time[-1], 3), time, series[name]))
        is_steady_trend = np.sign(first) == np.sign(second) and abs(second) > abs(first) / 2
        if found.samples is None and is_steady_trend and abs(first + second) > _DRIFT * found.mean:
            yield Remark("drift", name=name, change=(first + second) / found.mean)


def _cautions(series: Columns, settings: list[Values], decay_time: float) -> Iterator[Remark]:
    time = series["time"]
    if len(time) == 1:
        yield Remark("one row")
    elif not _too_short(series, decay_time):
        yield from _drifts(series)
    elif _is_sustained(series, settings, decay_time) is False:
        yield Remark("dying")
    elif (start := _later_start(series, settings, decay_time)) is not None:
        yield Remark("settling", start=start)
    else:
        yield Remark("too short")
    dragged = series.get("drag_power", np.zeros_like(time)) < 0
    if dragged.any() and not dragged[-1]:
        yield Remark("drag ends", start=time[1:][dragged[:-1]][-1])


def _means(series: Columns, units: Units, is_brief: bool) -> Findings:
    time, remarks = series["time"], []
    columns = {name: series[name] for name in NUMBERS if name in series}
    columns |= {name: values for name, values in series.items() if name not in _BOOKKEEPING}
    columns["abs_g10"] = abs(series["g10"])
    columns["dipole_tilt"] = np.where(has_dipole(series), series["dipole_tilt"], np.nan)
    columns["dipolarity"] = np.where(series["rms_field_mT"] > 0, series["dipolarity"], np.nan)
    if {"ohmic_fraction", "ohmic_dissipation"} <= series.keys():
        loss = series["ohmic_dissipation"] + np.nan_to_num(series.get("viscous_dissipation", 0.0))
        columns["ohmic_fraction"] = np.where(loss > 0, series["ohmic_fraction"], np.nan)
    means = {name: _average(time, values, is_brief) for name, values in columns.items()}
    sparse = [name for name in NUMBERS if name in series and np.isnan(series[name]).any()]
    for name in _QUOTIENTS:
        is_measured = name not in sparse and means.get(name)
        if is_measured and (share := share_of_time(time, np.isfinite(columns[name]))) < _HALF:
            means[name] = None
            remarks.append(Remark("seldom defined", name=name, share=share))
    remarks += _partial({name: means[name] for name in means if name not in sparse}, time)
    for name in sparse:
        known = np.isfinite(series[name])
        is_enough = known.sum() >= ENOUGH and np.ptp(time[known]) >= _MOST * np.ptp(time)
        means[name] = _average(time[known], series[name][known], is_brief) if is_enough else None
        remarks.append(
            Remark(
                "sparse" if is_enough else "too sparse",
                name=name,
                known=known.sum(),
                rows=len(time),
                enough=ENOUGH,
            )
        )
    round_off = round_off_columns(columns, units)
    lacking = {name for name, found in means.items() if found and found.error is None}
    if len(time) > 1 and lacking - round_off:
        remarks.append(Remark("few samples", enough=ENOUGH))
    entries = {name: found and _entry(found, name in round_off) for name, found in means.items()}
    return entries, remarks


def _average(time: Array, values: Array, is_brief: bool) -> Average | None:
    """In a brief window a value may change little without having settled."""
    found = average(time, values)
    if found and is_brief and found.samples is None and found.deviation:
        return found._replace(error=None)
    return found


def _entry(found: Average, is_round_off: bool) -> dict[str, Any]:
    if is_round_off:
        found = found._replace(error=None, samples=None)
    return found._asdict() | {"round_off": is_round_off}


def _partial(means: dict[str, Average | None], time: Array) -> list[Remark]:
    whole = (1 - 1e-9) * (time[-1] - time[0])
    names = [name for name, found in means.items() if found and found.span < whole]
    return [Remark("partial", names=names)] if names else []


def _polarity(dipole: Polarity, years: float) -> Findings:
    time, spells, events = dipole.time, dipole.spells(), dipole.transitions()
    reversals = [event for event in events if event.kind == "reversal"]
    middles = [(event.start + event.end) / 2 for event in reversals]
    remarks = []
    if np.isnan(dipole.tilt).all():
        remarks.append(Remark("no dipole"))
    elif not spells:
        remarks.append(Remark("no polarity"))
    elif spells[0].start > time[0] or spells[-1].end < time[-1]:
        remarks.append(Remark("cut transition"))
    rows = [np.count_nonzero((time > event.start) & (time < event.end)) for event in events]
    if coarse := sum(count < _FEWEST_ROWS for count in rows):
        remarks.append(Remark("coarse transitions", count=coarse, fewest=_FEWEST_ROWS))

    def share(sign: int) -> float:
        lengths = [spell.end - spell.start for spell in spells if spell.sign == sign]
        whole = float(time[-1] - time[0]) if spells else 0.0
        return sum(lengths) / whole if whole else float(bool(lengths))

    return {
        "reversals": len(reversals),
        "excursions": len(events) - len(reversals),
        "sign_changes": dipole.sign_changes,
        "threshold_nT": dipole.threshold,
        "normal_fraction": share(NORMAL),
        "reversed_fraction": share(REVERSED),
        "mean_interval_years": years * float(np.diff(middles).mean()) if middles[1:] else None,
        "events": [
            event._asdict() | {"duration_years": years * (event.end - event.start)}
            for event in events
        ],
    }, remarks


def _likeness(run: Run, series: Columns, settings: list[Values], is_brief: bool) -> Findings:
    time, coefficients = _surface_history(run, series)
    first, last = series["time"][[0, -1]]
    if np.ptp(time) < _MOST * (last - first) or not Window(first, last).holds(time[0]):
        return {"ratios": dict.fromkeys(likeness.TARGETS), "chi2": None}, [Remark("no gauss")]
    core_field = np.interp(time, series["time"], np.nan_to_num(series["rms_field_mT"]))
    values, causes = likeness.ratios(time, on_core(coefficients, run.latest.units), core_field)
    means = {
        name: None if name in causes else _average(time, values[name], is_brief) for name in values
    }
    remarks = _partial(means, time)
    limits = list(dict.fromkeys(limit for each in settings for limit in likeness.limits(each)))
    if limits and any(means.values()):
        remarks.append(Remark("few harmonics", limits=" and ".join(limits), degree=likeness.DEGREE))

    ratios: dict[str, Any] = {}
    for name, found in means.items():
        target = likeness.TARGETS[name]._asdict()
        if found and found.mean > 0:
            ratios[name] = (
                _entry(found, False) | target | {"chi2": likeness.misfit(name, found.mean)}
            )
        else:
            ratios[name] = None
            cause = causes.get(name, "its two parts are never there together")
            remarks.append(Remark("no ratio", name=name, cause=cause))
    chi2 = sum(ratio["chi2"] for ratio in ratios.values()) if all(ratios.values()) else None
    return {"ratios": ratios, "chi2": chi2}, remarks


def _surface_history(run: Run, series: Columns) -> tuple[Array, Array]:
    """The times, and g − ih at each. A checkpoint on its own has no table, but has one state."""
    time, size = series["time"], likeness.DEGREE + 1
    if run.gauss:
        gauss = _window(run, "gauss", run.gauss, Window(time[0], time[-1]))
        return gauss["time"], coefficients_of(gauss, likeness.DEGREE, likeness.DEGREE)
    g, h = run.latest.gauss_coefficients()
    return np.array([run.latest.time]), np.pad(g - 1j * h, (0, size))[None, :size, :size]


def _settings_during(run: Run, steps: Array) -> list[Values]:
    """Each set of settings that led from the first of these rows to the last."""
    changes, latest = run.changes, by_dotted_key(run.latest.settings)
    stored = [in_force(changes, step, latest) for step in _ends(changes, steps)]
    return [{k: latest.get(k) if v == UNKNOWN else v for k, v in s.items()} for s in stored]


def _remarks_on_changes(run: Run, series: Mapping[str, Array]) -> Iterator[Remark]:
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
