"""The map of B_r on the core's surface."""

import logging
from functools import cache
from importlib.util import find_spec

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from magdyn.arrays import Array
from magdyn.geomag import shipped
from magdyn.inputs.geomagnetism import REFERENCE_RADIUS_KM
from magdyn.plots.style import shade
from magdyn.results.snapshot import Snapshot

log = logging.getLogger(__name__)


def radial_field(axes: Axes, snapshot: Snapshot) -> None:
    """On Mollweide axes."""
    latitude, longitude = map_grid(snapshot)
    field = snapshot.magnetic_field(1.0, np.pi / 2 - latitude[:, None], longitude)
    radial, whole = snapshot.units.field_mT * field[0], snapshot.values["rms_field_mT"]
    shade(axes, longitude, latitude, radial, "$B_r$", "mT", whole)
    finish_map(axes, snapshot, "Radial field on the core's surface")


def map_grid(snapshot: Snapshot) -> tuple[Array, Array]:
    """Latitudes and longitudes, in radians."""
    count = max(90, 3 * snapshot.degree)
    return np.linspace(-np.pi / 2, np.pi / 2, count + 1), np.linspace(-np.pi, np.pi, 2 * count + 1)


def finish_map(axes: Axes, snapshot: Snapshot, title: str) -> None:
    """Lines and labels. Longitudes are Earth's only in a run that started from its field."""
    initial = snapshot.problem.settings.initial
    if initial.model and initial.model_radius_km == REFERENCE_RADIUS_KM:
        _draw_coasts(axes)
    axes.set_xticks(np.radians(np.arange(-120, 121, 60)))
    axes.set_yticks(np.radians(np.arange(-60, 61, 30)))
    axes.grid(color="0.5", linewidth=0.4, alpha=0.6)
    axes.tick_params(labelsize=7, pad=7, labelbottom=False)  # longitudes would stand on the equator
    axes.set(
        xlabel="longitude: 0° in the middle, lines 60° apart",
        ylabel="latitude",
        title=title,
    )


def _draw_coasts(axes: Axes) -> None:
    if find_spec("chaosmagpy") and find_spec("shapefile"):
        axes.add_collection(LineCollection(_coasts(), colors="0.15", linewidths=0.5), autolim=False)
        return
    reason = "no coastlines: they need chaosmagpy"
    axes.annotate(
        reason, (0.5, 0), xycoords=axes.xaxis.label, ha="center", va="top", color="0.35", fontsize=7
    )
    log.warning("The map has %s. To get them, pip install 'magdyn[coastlines]'", reason)


@cache
def _coasts() -> list[Array]:
    """Natural Earth's coastlines, in radians."""
    import shapefile

    with shapefile.Reader(str(shipped("chaosmagpy", "lib/ne_110m_coastline.zip"))) as file:
        return [np.radians(shape.points) for shape in file.shapes()]
