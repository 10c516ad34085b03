"""Rm, the Elsasser and Nusselt numbers and the ohmic share, where an earlier release wrote none."""

from collections.abc import Mapping, Sequence

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.forces import Expansion
from magdyn.diagnostics.numbers import NUMBERS, numbers, overlaps, thermal_fall
from magdyn.storage.changes import Change, Values, in_force

#: The columns that they follow from.
SOURCES = (
    *("magnetic_energy", "exterior_energy", "thermal_energy"),
    *("ageostrophic_energy", "geostrophic_energy", "ohmic_dissipation"),
)


def numbers_of_state(
    row: Mapping[str, float], eta: float, fields: Mapping[str, Expansion]
) -> dict[str, float]:
    """A checkpoint's fields tell all four."""
    if not row.keys() >= set(SOURCES):
        return {}
    square = 0.0
    if "imposed" in fields:
        (space, induced), (other, imposed) = fields["magnetic"], fields["imposed"]
        cross = np.vdot(overlaps(space, other, imposed), induced).real
        square = other.interior_square(imposed) + 2 * cross
    fall = thermal_fall(*fields["temperature"]) if "temperature" in fields else 0.0
    return {name: float(value) for name, value in numbers(row, eta, square, fall).items()}


def lacking_numbers(series: Mapping[str, Array]) -> Array:
    """Which rows lack any of them."""
    empty = np.full(len(series["step"]), np.nan)
    return np.isnan(sum((series.get(name, empty) for name in NUMBERS), np.zeros_like(empty)))


def numbers_of_rows(
    series: Mapping[str, Array], changes: Sequence[Change], latest: Values
) -> dict[str, Array]:
    """The four columns, filled in as far as the rows and their settings tell.

    The rows tell neither Θ at the centre, nor the overlap of an induced field with an imposed one.
    """
    if not series.keys() >= set(SOURCES):
        return {}
    edges = sorted({change.step for change in changes})
    stretches = [in_force(changes, step, latest) for step in (*edges, np.inf)]
    stretch = np.searchsorted(edges, series["step"])
    eta = np.array([_eta(settings) for settings in stretches])[stretch]
    square = np.array([np.nan if _imposes(settings) else 0.0 for settings in stretches])[stretch]
    fall = np.where(series["thermal_energy"] == 0, 0.0, np.nan)
    viscous = np.nan_to_num(series.get("viscous_dissipation", 0 * eta))  # 0.1.0 had no viscosity
    found = numbers({**series, "viscous_dissipation": viscous}, eta, square, fall)
    return {
        name: np.where(np.isnan(series[name]), values, series[name]) if name in series else values
        for name, values in found.items()
    }


def _eta(settings: Values) -> float:
    eta = settings.get("physics.eta") or 1.0
    return float(eta) if isinstance(eta, int | float) else np.nan  # it may be "unknown"


def _imposes(settings: Values) -> bool:
    return any(value for key, value in settings.items() if key.startswith("physics.imposed_field"))
