"""The axis of every panel that is drawn against time."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from magdyn.inputs.years import YEARS
from magdyn.plots.style import rescaling, symbol_of
from magdyn.results.run import Run
from magdyn.results.snapshot import Snapshot

_MOST_SYMBOLS = 3


def time_axis(axes: Axes, run: Run) -> None:
    """Diffusion times below and years above, with lines at restarts."""
    time = run.series["time"]
    first, last = (time[0], time[-1]) if time[-1] > time[0] else (time[0] - 0.0005, time[0] + 0.01)
    axes.set(xlim=(first, last), xlabel="time, $t$ (diffusion times)")
    _years_above(axes, run.latest, last)

    changes = [c for c in run.changes if c.alters_results and first <= c.time < time[-1]]
    symbols = list(dict.fromkeys(symbol_of(change.key) for change in changes))
    changed = ", ".join(symbols) if len(symbols) <= _MOST_SYMBOLS else "settings"
    for index, when in enumerate(sorted({change.time for change in changes})):
        label = None if index else f"restart: new {changed}"
        axes.axvline(when, color="tab:purple", linestyle="-.", linewidth=1, label=label)
    if run.latest.time < time[-1]:
        axes.axvline(run.latest.time, color="0.4", linestyle=":", label="last checkpoint")


def _years_above(axes: Axes, state: Snapshot, last: float) -> None:
    """Calendar years after a dated model. Otherwise the time in the largest unit that suits it."""
    years = state.units.time_years
    if state.date is None:
        unit = next((name for name, size in YEARS.items() if last * years < 2e3 * size), "Myr")
        origin, scale, label = 0.0, years / YEARS[unit], f"time ({unit})"
    else:
        origin, scale, label = state.date - state.years, years, "calendar year"
    above = axes.secondary_xaxis("top", rescaling(scale, origin))
    above.set_xlabel(label)
    for axis in axes.xaxis, above.xaxis:  # so that long labels neither overlap nor need a factor
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:.8g}")
