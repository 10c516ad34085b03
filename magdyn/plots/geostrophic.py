"""Panels of the geostrophic flow u_g(s), which is positive eastward."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from magdyn.arrays import Array
from magdyn.diagnostics.geostrophic_error import pointwise_error
from magdyn.plots.style import NEGLIGIBLE, legend, magnitude, note, rescaling, rms, shade
from magdyn.plots.time_axis import time_axis
from magdyn.results.run import Run
from magdyn.results.snapshot import Snapshot
from magdyn.spectral.cylinders import geostrophic_flow

_S = np.sin(np.linspace(0, np.pi / 2, 401))  # u_g varies fastest near s = 1
_S_LABEL = "distance from the axis, $s$ (core radii)"
_HATCH = "///"
_MOST_ROWS, _MOST_ERRORS = 2000, 100  # the times at which u_g and its error are drawn


def banded(axes: Axes, snapshot: Snapshot, label: str, size: float = 1.0) -> None:
    """u_g over `size` as a line, and its estimated error as a band round it."""
    flow, error = snapshot.geostrophic_flow(_S) / size, snapshot.geostrophic_flow_error(_S) / size
    axes.plot(_S, flow, color="C0")
    axes.fill_between(_S, flow - error, flow + error, color="C0", alpha=0.25, lw=0, label=label)


def profile(axes: Axes, snapshot: Snapshot) -> None:
    peak = float(abs(snapshot.geostrophic_flow(_S)).max())
    axes.set(xlim=(0, 1), xlabel=_S_LABEL)
    if peak <= NEGLIGIBLE * rms(snapshot.values["ageostrophic_energy"]):
        note(axes, "negligible" if peak else "zero")
        axes.set(ylabel="$u_g$", yticks=[])
        return
    size, label = magnitude(peak, "$u_g$", "dimensionless")
    axes.axhline(0, color="0.7", linewidth=0.8)
    banded(axes, snapshot, "estimated error", size=size)
    axes.set_ylabel(label)
    speed = snapshot.units.speed_km_per_year
    unit, label = magnitude(peak * speed, "$u_g$", "km/yr")
    axes.secondary_yaxis("right", rescaling(size * speed / unit)).set_ylabel(label)
    legend(axes)


def history(axes: Axes, run: Run, most: int) -> None:
    """u_g against time and s, at each row. Before the first, ticks mark the checkpoints."""
    series, known = run.series, run.amplitudes("flow")
    rows = _spread(np.flatnonzero(~np.isnan(known[:, 0])).tolist(), _MOST_ROWS)
    flows = {series["time"][row]: known[row] for row in rows}
    ticks = []
    if (start := min(flows, default=np.inf)) > series["time"][0]:
        earlier = {s.time: s.amplitudes for s in run.snapshots(most) if s.time < start}
        flows, ticks = earlier | flows, list(earlier)
    if len(flows) < 2:
        note(axes, "a history of $u_g$ needs two rows or checkpoints")
        axes.set_axis_off()
        return
    axes.set(ylim=(0, 1), ylabel=_S_LABEL)
    times = list(flows)
    speed, s = run.latest.units.speed_km_per_year, _S[::4]
    whole = speed * rms(np.nanmax(series["ageostrophic_energy"]))
    shade(
        axes,
        np.array(times),
        s,
        speed * np.transpose([geostrophic_flow(flows[time], s) for time in times]),
        "$u_g$",
        "km/yr",
        whole,
        percentile=95,  # or a transient, or the equator, would set the scale
        is_history=True,
    )
    if ticks:
        axes.plot(ticks, np.zeros(len(ticks)), "k|", markersize=10, label="checkpoints")

    times, keys = _spread(times, _MOST_ERRORS), []
    others = np.interp(times, series["time"], series["ageostrophic_energy"])
    doubt = np.transpose([_doubt(flows[t], e, s) for t, e in zip(times, others, strict=True)])
    if doubt.max() > 1:
        axes.contourf(times, s, doubt, [1, 2 * doubt.max()], colors="none", hatches=[_HATCH])
        keys = [Patch(fill=False, hatch=_HATCH, label="estimated error above the rms of $u_g$")]
    time_axis(axes, run)
    legend(axes, keys)


def _doubt(amplitudes: Array, ageostrophic_energy: float, s: Array) -> Array:
    """The estimated error of u_g over its rms, unless it is negligible beside u_a."""
    allowed = max(rms(amplitudes @ amplitudes / 2), NEGLIGIBLE * rms(ageostrophic_energy))
    return pointwise_error(amplitudes, s) / (allowed or 1.0)


def _spread(rows: list[int], most: int) -> list[int]:
    return [rows[round(index)] for index in np.linspace(0, len(rows) - 1, min(len(rows), most))]
