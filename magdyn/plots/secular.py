"""The secular variation and the flow on the core's surface, beside a model's secular variation."""

import logging
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geomag import read_model
from magdyn.inputs.geomagnetism import on_core, radial_field
from magdyn.plots import surface
from magdyn.plots.layout import Sheet, panel
from magdyn.plots.style import NEGLIGIBLE, rms, shade
from magdyn.results.snapshot import Snapshot

log = logging.getLogger(__name__)

#: The highest degree that is drawn, if no fit or model gives a lower one.
HIGHEST_DEGREE = 13


class Rates(NamedTuple):
    coefficients: Array  # ġ − iḣ on the core's surface, in µT a year, indexed [l, m]
    title: str


def figure(snapshot: Snapshot) -> Sheet:
    """The maps of the secular variation have the same degrees, and share their colour scale."""
    g, h = snapshot.secular_variation(snapshot.units.core_radius_km)
    shown = [Rates(1e-3 * (g - 1j * h), "Secular variation")]
    fit = snapshot.problem.settings.initial.secular_variation
    degree = min(fit.degree if fit else HIGHEST_DEGREE, snapshot.degree - 1)
    if observed := _observed(snapshot):
        shown.append(observed)
        degree = min(degree, np.flatnonzero(observed.coefficients.any(axis=1))[-1])
    latitude, longitude = surface.map_grid(snapshot)
    maps = [
        radial_field(
            rates.coefficients[None, : degree + 1, : degree + 1], np.pi / 2 - latitude, longitude
        )[0]
        for rates in shown
    ]
    peak = max(float(abs(values).max()) for values in maps)
    rows = [
        [panel(_change, snapshot, values, peak, f"{rates.title}, to degree {degree}", shape="map")]
        for rates, values in zip(shown, maps, strict=True)
    ]
    rows.append([panel(_flow, snapshot, shape="map")])
    return Sheet(snapshot, (8.6, 0.5 + 3.5 * len(rows)), rows)


def _observed(snapshot: Snapshot) -> Rates | None:
    """The model's rates at the state's date or, if the model does not reach that, at the start."""
    initial, date = snapshot.problem.settings.initial, snapshot.date
    if date is None or initial.model is None:
        return None
    try:
        model = read_model(initial.model)
        if model.span is None or not model.span[0] <= date <= model.span[1]:
            date = initial.epoch
        g, h = model.rates(date)
    except InputError as error:
        log.warning("The secular variation is drawn without the model's: %s", error)
        return None
    if not (g.any() or h.any()):
        return None
    units = snapshot.units.at_radius(initial.model_radius_km)
    return Rates(1e3 * on_core((g - 1j * h)[None], units)[0], f"The model's in {date:.6g}")


def _change(axes: Axes, snapshot: Snapshot, values: Array, peak: float, title: str) -> None:
    latitude, longitude = surface.map_grid(snapshot)
    decay = 1e3 * snapshot.values["rms_field_mT"] / snapshot.units.time_years
    shade(axes, longitude, latitude, values, r"$\partial B_r/\partial t$", "µT/yr", decay, top=peak)
    surface.finish_map(axes, snapshot, title)


def _flow(axes: Axes, snapshot: Snapshot) -> None:
    """u_φ in colour, and the whole flow as arrows."""
    unit, row = snapshot.units.speed_km_per_year, snapshot.values
    whole = unit * rms(row["ageostrophic_energy"] + row["geostrophic_energy"])
    latitude, longitude = surface.map_grid(snapshot)
    eastward = unit * snapshot.velocity(1.0, np.pi / 2 - latitude[:, None], longitude)[2]
    shade(axes, longitude, latitude, eastward, r"$u_\phi$", "km/yr", whole)

    longitude, latitude = _even_points()
    _, southward, eastward = unit * snapshot.velocity(1.0, np.pi / 2 - latitude, longitude)
    speed, title = np.hypot(southward, eastward), "Flow on the core's surface"
    if speed.max() > NEGLIGIBLE * whole:
        here = np.column_stack([longitude, latitude])
        ahead = (
            here + 1e-3 * np.column_stack([eastward / np.cos(latitude), -southward]) / speed.max()
        )
        project = axes.transProjection.transform  # type: ignore[attr-defined]
        x, y = (project(ahead) - project(here)).T
        style = {"scale": 16 * speed.max(), "width": 0.002, "headwidth": 5, "pivot": "middle"}
        axes.quiver(
            longitude, latitude, speed, 0 * speed, angles=np.degrees(np.arctan2(y, x)), **style
        )
        title = f"Surface flow: arrows up to {speed.max():.3g} km/yr"
    surface.finish_map(axes, snapshot, title)


def _even_points() -> Array:
    """The longitudes and latitudes of points about 10° apart."""
    places = []
    for latitude in np.radians(np.arange(-75, 76, 10)):
        count = round(36 * np.cos(latitude))
        places += [(2 * np.pi * (i + 0.5) / count - np.pi, latitude) for i in range(count)]
    return np.transpose(places)
