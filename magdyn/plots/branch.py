"""The bifurcation diagram of a branch of steady states."""

import numpy as np
from matplotlib.axes import Axes

from magdyn.arrays import Array
from magdyn.diagnostics.round_off import ROUND_OFF
from magdyn.plots.layout import Sheet, panel
from magdyn.plots.style import legend, symbol_of
from magdyn.results.branch import read_branch
from magdyn.results.run import Run
from magdyn.storage.table import as_columns

#: An axis is logarithmic if its values span a greater factor.
_WIDE = 300.0
_ORDER = "growth_rate_m"


def diagram(run: Run) -> Sheet:
    """The energy against the setting and, below it, any drift rate and growth rates."""
    key, rows = read_branch(run.path)
    columns = as_columns(rows)
    field = "magnetic" if columns["magnetic_energy"].any() else "kinetic"
    panels = [panel(_curve, key, columns, f"{field}_energy", f"{field} energy")]
    if (abs(columns.get("drift_rate", np.zeros(1))) > ROUND_OFF).any():
        panels.append(panel(_curve, key, columns, "drift_rate", "eastward drift rate"))
    if np.isfinite(columns.get("growth_rate", np.nan)).any():
        panels.append(panel(_growth_rates, key, columns))
    size = 7, 1.2 + 2.9 * len(panels)
    return Sheet(run.latest, size, [[each] for each in panels], "steady states")


def _curve(axes: Axes, key: str, columns: dict[str, Array], name: str, label: str) -> None:
    missing = np.full(len(columns[key]), np.nan)
    growth = columns.get("growth_rate", missing)
    _by_stability(axes, columns[key], columns.get(name, missing), growth)
    axes.set_ylabel(f"{label} (dimensionless)")
    _setting_axis(axes, key, columns)
    if np.isfinite(growth).any():
        legend(axes)


def _setting_axis(axes: Axes, key: str, columns: dict[str, Array]) -> None:
    setting = columns[key]
    positive = setting[setting > 0]
    if (setting >= 0).all() and len(positive) and positive.max() > _WIDE * positive.min():
        if setting.all():
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive.min())
    elif not setting.min() <= (target := columns["target"][-1]) <= setting.max():
        axes.update_datalim([(target, 0)])  # to show how far short the branch ends
        axes.autoscale_view()
    axes.set_xlabel(symbol_of(key))


def _by_stability(axes: Axes, x: Array, y: Array, growth: Array) -> None:
    """Each point styles the line as far as halfway to its neighbours."""
    halves = np.arange(2 * len(x) - 1) / 2
    fine_x, fine_y = (np.interp(halves, np.arange(len(x)), values) for values in (x, y))
    for label, chosen, style, colour, face in (
        ("stable", growth <= 0, "-", "C0", "C0"),
        ("unstable", growth > 0, "--", "C3", "white"),
        ("not tested", np.isnan(growth), "-", "0.4", "0.4"),
    ):
        if chosen.any():
            near = chosen[np.floor(halves).astype(int)] | chosen[np.ceil(halves).astype(int)]
            axes.plot(fine_x, np.where(near, fine_y, np.nan), style, color=colour, label=label)
            axes.plot(x[chosen], y[chosen], "o", color=colour, markerfacecolor=face, markersize=3)


def _growth_rates(axes: Axes, key: str, columns: dict[str, Array]) -> None:
    orders = {f"m = {n.removeprefix(_ORDER)}": v for n, v in columns.items() if _ORDER in n}
    for label, values in (orders or {"all orders": columns["growth_rate"]}).items():
        axes.plot(columns[key], values, ".-", label=label.replace("$", r"\$"), markersize=4)
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.set_ylabel("growth rate (per diffusion time)")
    _setting_axis(axes, key, columns)
    legend(axes)
