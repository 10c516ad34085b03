"""What all the figures share: the look, titles, colour scales and legends."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from magdyn.arrays import Array
from magdyn.diagnostics.numbers import VOLUME
from magdyn.exports.target import name_of
from magdyn.results.snapshot import Snapshot

#: A field below this fraction of the vector that it belongs to is error, and is not magnified.
NEGLIGIBLE = 1e-6

_LOOK = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "legend.fontsize": 8,
    "legend.framealpha": 0.7,
    "savefig.dpi": 110,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
_COLUMN = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7}
_LONGEST_NAME = 48
#: A filled contour paints each pixel that it touches, and the highest is drawn last. So a history
#: whose rows are finer than the pixels would look positive throughout. It is drawn as cells.
_MOST_CONTOURED_TIMES = 100
#: What figures call the settings.
_SYMBOLS = {
    "physics.eta": r"$\eta$",
    "physics.drag": r"$\epsilon$",
    "physics.drag_until": r"the end of $\epsilon$",
    "physics.rayleigh": "$Ra$",
    "physics.roberts": "$q$",
    "physics.ekman": "$E$",
    "physics.rossby": "$Ro$",
    "physics.alpha.amplitude": r"$\alpha_0$",
    "physics.alpha": r"$\alpha$",
    "physics.omega.amplitude": r"$\omega_0$",
    "physics.omega": r"$\omega$",
    "physics.flow.amplitude": "$u_0$",
    "physics.flow": "the flow",
    "physics.imposed_field": "$B_0$",
    "physics.gradient": r"$\beta$",
    "resolution.degree": "$D$",
    "resolution.m_max": r"$m_\mathrm{max}$",
    "resolution.geostrophic_modes": "$K$",
    "numerics.geostrophic_viscosity": "$c$",
    "time.step": "$h$",
}


def look(narrow: bool = False) -> AbstractContextManager[Any]:
    """The same figures whatever the user's matplotlibrc holds. A `narrow` one has smaller text."""
    return matplotlib.style.context(["default", _LOOK, _COLUMN if narrow else {}])


def sheet(
    snapshot: Snapshot,
    width: float,
    height: float,
    arranged: bool = True,
    subject: str | None = None,
) -> Figure:
    """An empty figure, headed by the run's name and the time. The name is never mathtext."""
    figure = Figure((width, height), layout="constrained" if arranged else None)
    glyphs = font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    name = name_of(snapshot.path)
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2]}…{name[-_LONGEST_NAME // 2 :]}"
    name = "".join(letter if ord(letter) in glyphs else ascii(letter)[1:-1] for letter in name)
    years = f"{snapshot.years:,.0f}" if snapshot.years >= 100 else f"{snapshot.years:.3g}"
    is_dated = snapshot.date is not None and snapshot.date < 1e4  # a later date tells nothing
    date = f", in {snapshot.date:.1f}" if is_dated else ""
    instant = f"t = {snapshot.time:.6g} ({years} years{date})"
    subject = subject or (snapshot.describe_mean() if len(snapshot.times) > 1 else instant)
    title = f"{name}:  {subject}, degree {snapshot.degree}"
    figure.suptitle(title, parse_math=False, fontsize=12)
    return figure


def note(axes: Axes, text: str) -> None:
    """Say why a panel is blank."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.35")


def blank(axes: Axes, reason: str) -> None:
    """The same for a graph, which then has no scale."""
    note(axes, reason)
    axes.set_yticks([])


def magnitude(peak: float, quantity: str, unit: str) -> tuple[float, str]:
    """A power of ten that brings values to a readable size, and the label that says so."""
    power = math.floor(math.log10(peak or 1.0))
    if -2 <= power <= 3:
        return 1.0, f"{quantity} ({unit})"
    comma = "," if unit == "dimensionless" else ""
    return 10.0**power, f"{quantity} ($10^{{{power}}}${comma} {unit})"


def shade(
    axes: Axes,
    x: Array,
    y: Array,
    values: Array,
    label: str,
    unit: str,
    whole: float = 0.0,
    wide: bool = False,
    top: float = 0.0,
    percentile: float = 100,
    is_history: bool = False,
) -> None:
    """Filled contours and their colour bar, on a scale centred on zero.

    `whole` is the size of the vector field of which the values are a part. A `wide` panel has
    a slimmer bar. The scale reaches at least to `top`, so that panels can share one. Values
    beyond the `percentile` of the sizes get the colours of its ends. In a history, x is the time.
    """
    peak = max(float(np.percentile(abs(values), percentile) or abs(values).max()), top)
    if peak <= NEGLIGIBLE * whole:
        note(axes, "negligible" if peak else "zero")
        peak, values = whole or 1.0, np.zeros_like(values)
    size, label = magnitude(peak, label, unit)
    values, peak = values / size, peak / size
    ticks = np.asarray(MaxNLocator(8, symmetric=True).tick_values(-peak, peak))
    # An odd number of bands puts zero in the middle of the white one.
    levels = np.linspace(-1, 1, 26) * ticks[-1]
    extend: Literal["both", "neither"] = "both" if abs(values).max() > levels[-1] else "neither"
    bands: ScalarMappable
    if is_history and len(x) > _MOST_CONTOURED_TIMES:
        norm = BoundaryNorm(levels, 256, extend=extend)
        bands = axes.pcolormesh(x, y, values, norm=norm, cmap="RdBu_r", zorder=-1)
    else:
        bands = axes.contourf(x, y, values, levels, cmap="RdBu_r", extend=extend, zorder=-1)
    axes.set_rasterization_zorder(0)  # in a PDF or an SVG, the bands alone become an image
    width = 0.025 if wide or axes.name == "mollweide" else 0.05
    bar = axes.inset_axes((1.02 if wide else 1.04, 0.05, width, 0.9))
    axes.figure.colorbar(bands, bar, ticks=ticks, label=label).minorticks_off()


def rescaling(factor: float, origin: float = 0.0) -> tuple[Any, Any]:
    """The functions, there and back, of a second axis in other units."""
    return (lambda value: origin + factor * value), (lambda value: (value - origin) / factor)


def rms(energy: float) -> float:
    """The root mean square over the core of a field with this energy."""
    return math.sqrt(2 * energy / VOLUME)


def legend(axes: Axes, extra: Sequence[Artist] = ()) -> None:
    """Under the label of the x-axis, where it covers nothing, in as many columns as fit."""
    handles = [*axes.get_legend_handles_labels()[0], *extra]
    if not handles:
        return
    figure, size = axes.get_figure(root=True), matplotlib.rcParams["font.size"]
    assert figure is not None
    drop = ScaledTranslation(0, -3.1 * size / 72, figure.dpi_scale_trans)
    room = 0.95 * axes.bbox.width
    for columns in range(min(len(handles), 4), 0, -1):
        box = axes.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=axes.transAxes + drop,
            ncols=columns,
            frameon=False,
            columnspacing=1,
            handlelength=1.8,
            handletextpad=0.5,
        )
        if box.get_window_extent().width <= room:
            break


def symbol_of(key: str) -> str:
    """That of the setting or of the table that it is in, or else its name in plain words."""
    for start, symbol in _SYMBOLS.items():
        if f"{key}.".startswith(f"{start}."):
            return symbol
    return "".join(letter if letter.isalnum() else " " for letter in key.partition(".")[2])
