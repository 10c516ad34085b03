"""Panels of the series against time. Grey marks the spell with drag."""

import numpy as np
from matplotlib.axes import Axes

from magdyn.arrays import Array
from magdyn.diagnostics.polarity import has_dipole
from magdyn.diagnostics.round_off import ROUND_OFF, floors_of
from magdyn.plots.style import blank, legend, magnitude
from magdyn.plots.time_axis import time_axis
from magdyn.results.run import Run

_NUMBERS = {
    "magnetic_reynolds": "magnetic Reynolds number, $Rm$",
    "elsasser": r"Elsasser number, $\Lambda$",
    "nusselt": "Nusselt number, $Nu$",
}
_FEW_ROWS = 12  # fewer have markers
_DIPOLE = "g10", "g11", "h11", "dipole_tilt"


def magnetic_energy(axes: Axes, run: Run) -> None:
    labels = {
        "magnetic_energy": "total",
        "poloidal_energy": "poloidal",
        "toroidal_energy": "toroidal",
        "nonaxisymmetric_energy": "$m > 0$",
    }
    _logarithmic(axes, run, labels, "magnetic energy (dimensionless)")


def flow_energy(axes: Axes, run: Run) -> None:
    labels = {
        "ageostrophic_energy": r"$\frac{1}{2}\int u_a^2$",
        "geostrophic_energy": r"$\frac{1}{2}\int u_g^2$",
        "thermal_energy": r"$\frac{1}{2}\int \Theta^2$",
    }
    _logarithmic(axes, run, labels, "energy (dimensionless)")


def taylor_residual(axes: Axes, run: Run) -> None:
    labels = {
        "taylor_residual": "Taylor residual",
        "taylorisation": "Taylorisation",
        "enforced_torque": "enforced torque",
    }
    _logarithmic(axes, run, labels, "departure from a Taylor state")


def power(axes: Axes, run: Run) -> None:
    """Viscosity shows where it acts, and takes the place of a field that the run has not."""
    labels = {"ohmic_dissipation": "ohmic dissipation", "forcing_power": "forcing"}
    if np.any(run.series.get("viscous_dissipation", 0)):
        labels["viscous_dissipation"] = "viscous dissipation"
        if not np.any(run.series.get("ohmic_dissipation", 0)):
            del labels["ohmic_dissipation"]
    _linear(axes, run, labels, "power", "dimensionless")


def drift(axes: Axes, run: Run) -> None:
    _linear(axes, run, {"drift_rate": ""}, "eastward drift", "radians per unit time")


def dipole(axes: Axes, run: Run) -> None:
    labels = {"g10": "$g_1^0$", "g11": "$g_1^1$", "h11": "$h_1^1$"}
    _linear(axes, run, labels, "dipole at the surface", "nT")


def tilt(axes: Axes, run: Run) -> None:
    _linear(axes, run, {"dipole_tilt": ""}, "dipole's tilt from the axis", "degrees")


def number(axes: Axes, run: Run, name: str) -> None:
    """One of Rm, Λ and Nu. An earlier release's rows may tell it only at the checkpoints."""
    known = run.series.get(name, np.full(1, np.nan))
    values = known if np.isfinite(known).all() else run.completed_series().get(name, known)
    is_known = np.isfinite(values)
    size, title = magnitude(abs(values[is_known]).max(initial=0), _NUMBERS[name], "dimensionless")
    if is_known.any():
        style = "-" if is_known.all() and len(values) > 1 else "."
        axes.plot(run.series["time"][is_known], values[is_known] / size, style, linewidth=1.3)
    else:
        blank(axes, "not known")
    _finish(axes, run, title.replace(" (dimensionless)", "").replace(", dimensionless", ""))


def _signal(run: Run, name: str) -> Array:
    """The rows in which a column is more than round-off."""
    series = run.series
    floors = floors_of(series, run.latest.units)
    # A field of energy E_mag drives a flow of that size, unless its force is a gradient.
    flow = (ROUND_OFF * series.get("magnetic_energy", 0.0)) ** 2
    floor = np.maximum(floors.get(name, 0.0), flow if name.endswith("geostrophic_energy") else 0)
    is_signal = abs(series[name]) > floor
    return is_signal & has_dipole(series) if name in _DIPOLE else is_signal


def _linear(axes: Axes, run: Run, labels: dict[str, str], quantity: str, unit: str) -> None:
    """Round-off is drawn as zero. A dipole that is round-off is not drawn."""
    curves = {}
    for name in (name for name in labels if name in run.series):
        values = run.series[name] * _signal(run, name)
        curves[labels[name]] = np.where(
            name not in _DIPOLE or has_dipole(run.series), values, np.nan
        )
    peak = max((np.nan_to_num(abs(values)).max() for values in curves.values()), default=0.0)
    size, title = magnitude(peak, quantity, unit)
    if any(np.isfinite(values).any() for values in curves.values()):
        _draw(axes, run, {label: values / size for label, values in curves.items()})
    else:
        blank(axes, "no dipole" if labels.keys() & set(_DIPOLE) else "not known")
    _finish(axes, run, title)


def _logarithmic(axes: Axes, run: Run, labels: dict[str, str], quantity: str) -> None:
    """Zero and round-off are left out. The legend names a curve that is all round-off."""
    curves = {}
    for name, label in labels.items():
        if name in run.series and (run.series[name] > 0).any():
            shown = _signal(run, name)
            if len(shown) >= _FEW_ROWS:  # with no markers, a lone row would only stretch the axis
                shown &= np.r_[False, shown[:-1]] | np.r_[shown[1:], False]
            text = label if shown.any() else f"{label}: round-off"
            curves[text] = np.where(shown, run.series[name], np.nan)
    _draw(axes, run, curves)
    values = np.array(list(curves.values()))
    if not np.isfinite(values).any():
        blank(axes, "round-off" if curves else "zero")
    else:
        axes.set_yscale("log")
        if np.isfinite(values[:, 1:]).any():  # a faint start must not squash all the rest
            low, high = np.nanmin(values[:, 1:]), np.nanmax(values)
            margin = max(1.2, (high / low) ** 0.05)
            axes.set_ylim(low / margin, high * margin)
    _finish(axes, run, quantity)


def _draw(axes: Axes, run: Run, curves: dict[str, Array]) -> None:
    time = run.series["time"]
    for index, (label, values) in enumerate(curves.items()):
        dashes, marker = "-" if index < 2 else "--", "o" if len(time) < _FEW_ROWS else ""
        if not np.isfinite(values).any():
            dashes = marker = ""
        style = {"linestyle": dashes, "marker": marker, "markersize": 3, "linewidth": 1.3}
        axes.plot(time, values, label=label).pop().update(style)


def _finish(axes: Axes, run: Run, quantity: str) -> None:
    time = run.series["time"]
    dragged = np.r_[False, run.series.get("drag_power", np.zeros_like(time)) < 0, False]
    for index, (first, after) in enumerate(np.flatnonzero(np.diff(dragged)).reshape(-1, 2)):
        label = None if index else "with drag"
        span = time[max(first - 1, 0)], time[min(after, len(time) - 1)]
        axes.axvspan(*span, color="0.92", linewidth=0, zorder=0, label=label)
    axes.set_ylabel(quantity)
    time_axis(axes, run)
    legend(axes)
