"""Panels that show reversals: the dipole, its polarity, and the surface field by latitude."""

import numpy as np
from matplotlib.axes import Axes

from magdyn.diagnostics.measurement import GAUSS_DEGREE
from magdyn.diagnostics.polarity import NORMAL, REVERSED, Polarity
from magdyn.inputs.geomagnetism import coefficients_of, on_core, radial_field
from magdyn.plots.style import blank, legend, magnitude, note, shade
from magdyn.plots.time_axis import time_axis
from magdyn.results.run import Run

_COLOURS = {"normal": "black", "reversed": "white", "neither": "tab:orange"}
_UNSETTLED = {"color": "#fdf0d0", "linewidth": 0, "zorder": 0, "label": "not settled"}
_BAR = 195, 30  # its foot and its height, on the scale of the tilt
_MOST_ROWS = 4000  # several to a pixel


def axial_dipole(axes: Axes, run: Run) -> None:
    """g10, and the band in which it is too weak to set the polarity."""
    dipole = Polarity.of(run.series)
    size, label = magnitude(abs(dipole.axial).max(initial=0), "$g_1^0$", "nT")
    if np.isnan(dipole.tilt).all():
        blank(axes, "no dipole")
    else:
        axes.plot(dipole.time, -dipole.axial / size, marker=_marker(dipole), linewidth=1.3)
        axes.axhspan(-dipole.threshold / size, dipole.threshold / size).update(_UNSETTLED)
    axes.set_ylabel(label)
    time_axis(axes, run)
    legend(axes)


def tilt(axes: Axes, run: Run) -> None:
    """The tilt from 0 to 180 degrees, under a bar of the polarity."""
    dipole = Polarity.of(run.series)
    axes.plot(dipole.time, dipole.tilt, marker=_marker(dipole), linewidth=1.3)
    axes.set(ylim=(-10, sum(_BAR)), yticks=range(0, 181, 45), ylabel="dipole's tilt (degrees)")
    if np.isnan(dipole.tilt).all():
        note(axes, "no dipole")
    else:
        axes.axhspan(45, 135).update(_UNSETTLED)
        if dipole.time[-1] > dipole.time[0]:
            _polarity_bar(axes, dipole)
    time_axis(axes, run)
    legend(axes)


def zonal_field(axes: Axes, run: Run) -> None:
    """The zonal mean of B_r on the core's surface, as far as gauss.csv holds it."""
    axes.set(ylim=(-90, 90), yticks=range(-90, 91, 45), ylabel="latitude (degrees)")
    time_axis(axes, run)
    legend(axes)
    time = run.gauss.get("time", np.zeros(0))
    if len(time) < 2:
        note(axes, "needs two rows of gauss.csv")
        return
    rows = np.linspace(0, len(time) - 1, min(len(time), _MOST_ROWS)).round().astype(int)
    zonal = on_core(coefficients_of(run.gauss, GAUSS_DEGREE, 0)[rows], run.latest.units)
    latitude = np.linspace(-90, 90, 91)
    field = radial_field(zonal, np.radians(90 - latitude), np.zeros(1))[..., 0]
    whole = np.nanmax(run.series["rms_field_mT"])
    shade(
        axes, time[rows], latitude, field.T, "zonal $B_r$", "mT", whole, wide=True, is_history=True
    )
    axes.set_title(f"On the core's surface, up to degree {GAUSS_DEGREE}")


def _polarity_bar(axes: Axes, dipole: Polarity) -> None:
    spells = dipole.spells()
    stretches = {"neither": [(dipole.time[0], np.ptp(dipole.time))]} | {
        name: [(spell.start, spell.end - spell.start) for spell in spells if spell.sign == sign]
        for name, sign in (("normal", NORMAL), ("reversed", REVERSED))
    }
    for name, pieces in stretches.items():
        axes.broken_barh(
            pieces, _BAR, facecolor=_COLOURS[name], edgecolor="black", lw=0.5, label=name
        )
    axes.axhline(_BAR[0], color="black", linewidth=0.8)


def _marker(dipole: Polarity) -> str | None:
    return "." if len(dipole.time) < 12 else None
