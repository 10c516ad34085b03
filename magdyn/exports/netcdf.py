"""The fields on a spherical grid in Earth's units, as a NetCDF file that follows CF-1.8."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from magdyn.arrays import Array
from magdyn.exports.grid import ExportGrid
from magdyn.exports.target import MARK, name_of, replacing
from magdyn.results.snapshot import Snapshot

_DIMENSIONS = ("radius", "latitude", "longitude")
_YEAR = "Julian_year"  # 365.25 days. In CF, "year" is the tropical one
_COMPONENTS = {"r": "outward", "theta": "southward", "phi": "eastward"}


def write(snapshot: Snapshot, path: Path, grid: ExportGrid) -> None:
    """In the classic format, which scipy reads and writes with no NetCDF library."""
    data = _dataset(snapshot, grid)
    whole = {name: {"_FillValue": None} for name in data.variables}
    with replacing(path) as draft:
        data.to_netcdf(draft, engine="scipy", format="NETCDF3_64BIT", encoding=whole)


def _dataset(snapshot: Snapshot, grid: ExportGrid) -> xarray.Dataset:
    units, (r, theta, phi) = snapshot.units, grid.coordinates()

    def variable(dimensions: Any, values: Any, meaning: str, unit: str, scale: float) -> Any:
        notes = {"long_name": meaning, "units": unit, "code_unit": scale}
        return xarray.Variable(dimensions, scale * values, notes)

    length = "km", units.core_radius_km
    speed = f"km {_YEAR}-1", units.speed_km_per_year
    meanings = {
        "B": ("magnetic field", "mT", units.field_mT),
        "J": ("current density", "A m-2", units.current_A_per_m2),
        "u": ("flow", *speed),
    }
    variables = {}
    for name, vector in grid.fields(snapshot).items():
        meaning, unit, scale = meanings[name]
        for (axis, direction), values in zip(_COMPONENTS.items(), vector, strict=True):
            variables[f"{name}_{axis}"] = variable(
                _DIMENSIONS, values, f"{direction} {meaning}", unit, scale
            )
    variables["u_g"] = variable(
        "s", snapshot.geostrophic_flow(r.ravel()), "eastward geostrophic flow", *speed
    )
    if snapshot.has_temperature:
        heat = snapshot.temperature(r, theta, phi)
        variables["temperature"] = variable(
            _DIMENSIONS, heat, "departure from the conductive temperature", "1", 1.0
        )
    latitudes = np.linspace(90, -90, grid.colatitudes)  # not from θ, which would leave round-off
    longitudes = np.linspace(0, 360, grid.longitudes, endpoint=False)
    radius = variable("radius", r.ravel(), "distance from the centre", *length)
    radius.attrs.update(axis="Z", positive="up")
    coordinates = {
        "radius": radius,
        "latitude": _angle("latitude", latitudes, "degrees_north", "Y"),
        "longitude": _angle("longitude", longitudes, "degrees_east", "X"),
        "s": variable("s", r.ravel(), "distance from the axis", *length),
        "time": variable((), snapshot.time, "time since the start", _YEAR, units.time_years),
    }
    if snapshot.date is not None:  # as a number, since CF's calendars do not reach back far enough
        about = {"long_name": "date in decimal years", "units": _YEAR}
        coordinates["date"] = xarray.Variable((), snapshot.date, about)
    notes = {
        "Conventions": "CF-1.8",
        "title": name_of(snapshot.path),
        "history": MARK,
        "comment": "Divide a variable by its code_unit for the dimensionless value. "
        "A year is 365.25 days",
        "dimensionless_time": snapshot.time,
        "degree": snapshot.degree,
        **asdict(units),
    }
    return xarray.Dataset(variables, coordinates, notes)


def _angle(name: str, degrees: Array, unit: str, axis: str) -> xarray.Variable:
    notes = {"standard_name": name, "long_name": name, "units": unit, "axis": axis}
    return xarray.Variable(name, degrees, notes)
