"""Bring rows that were written in one set of units into another."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from magdyn.arrays import Array
from magdyn.inputs.geomagnetism import Units
from magdyn.storage.changes import Change, in_force

_GAUSS = re.compile(r"[gh]_(\d+)_\d+|[gh](1)[01]")  # the group that matches is the degree


def unit_of(column: str, units: Units) -> float:
    """How a column of a table scales with the units, up to a constant factor."""
    if gauss := _GAUSS.fullmatch(column):
        return float(units.gauss_per_scalar(int(gauss[1] or gauss[2])))
    if column == "dipole_moment":
        return units.field_mT * units.core_radius_km**3
    if column.endswith("_mT"):
        return units.field_mT
    return units.time_years if column == "time_years" else 1.0


def converted(row: Mapping[str, float], old: Units, new: Units) -> dict[str, float]:
    factors = {name: unit_of(name, new) / unit_of(name, old) for name in row}
    return {name: row[name] if f == 1 else f * row[name] for name, f in factors.items()}


def unit_settings(units: Units) -> dict[str, float]:
    return {f"units.{name}": scale for name, scale in asdict(units).items()}


def units_at(changes: Sequence[Change], step: float, otherwise: Units) -> Units:
    """The units in which the row at a step is written."""
    values = in_force(changes, step, unit_settings(otherwise))
    return Units(**{name: values[f"units.{name}"] for name in asdict(otherwise)})


def convert_columns(table: dict[str, Array], changes: Sequence[Change], units: Units) -> None:
    """Bring every row of a table into these units, in place."""
    edges = sorted({change.step for change in changes if change.is_of_units})
    written_in = [units_at(changes, step, units) for step in (*edges, np.inf)]
    stretch = np.searchsorted(edges, table["step"])
    for name, values in table.items():
        factors = np.array([unit_of(name, units) / unit_of(name, old) for old in written_in])
        values *= factors[stretch]
