"""The units of rows that 0.1.0 or 0.2.0 wrote, from the rows themselves.

A row holds some quantities both with dimensions and without. With the core's radius c, the
planet's radius a, the diffusivity η and the unit of field B:

    time_years / time = c²/η
    rms_field_mT² = B² · 2 (magnetic_energy − exterior_energy) / (4π/3)
    dipole_moment = 10⁷ a³ |g₁|
    surface_field_mT² = Σ W_l, and B² exterior_energy = 2π Σ W_l/(2l + 1)

Here W_l = 10⁻¹² (l + 1)(a/c)^(2l+4) Σ (g² + h²) is the mean square of degree l on the core's
surface. gauss.csv has the degrees up to 13, so the last two equations only bound a/c, but closely.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.inputs.geomagnetism import Units
from magdyn.storage.changes import Change, differences
from magdyn.storage.conversion import unit_settings
from magdyn.storage.folder import Folder
from magdyn.storage.table import read_blocks, read_columns

log = logging.getLogger(__name__)

_L = np.arange(14)
_WEIGHTS, _NEXT_WEIGHT = 1 / (2 * _L + 1), 1 / (2 * len(_L) + 1)
_TINY = 1e-140  # the square of a smaller field may have underflowed
_DIMENSIONAL = "time_years", "rms_field_mT", "dipole_moment", "surface_field_mT"
_NEEDED = *_DIMENSIONAL, "magnetic_energy", "exterior_energy", "g10", "g11", "h11"


def changes_of_units(folder: Folder, stored: list[Units], keys: set[str]) -> list[Change]:
    """Work back from the newest units, which are the first of `stored`.

    The rest of `stored` are those of other checkpoints, and `keys` are known to have changed.
    """
    series: dict[str, Array] = {}
    with suppress(InputError):
        series = read_columns(folder.table("series"), _NEEDED)
    if not all(name in series for name in _NEEDED):
        return []
    changes: list[Change] = []
    with np.errstate(all="ignore"):  # what a row cannot tell is NaN, and contradicts nothing
        rows = _Rows(series, folder.table("gauss"))
        units = stored[0]
        row = rows.last_misfit(units, len(series["step"]))
        while row >= 0:
            guesses = [*stored, *rows.guesses(row, units, "units.core_radius_km" in keys)]
            misfits = [rows.last_misfit(guess, row + 1) for guess in guesses]
            step, time = int(series["step"][row]), float(series["time"][row])
            if min(misfits) == row:
                log.warning("The row at t = %g fits no units: it is read as it stands", time)
                break
            earlier = guesses[int(np.argmin(misfits))]
            changes[:0] = differences(unit_settings(earlier), unit_settings(units), step, time)
            units, row = earlier, min(misfits)
    return changes


class _Rows:
    """What each row says of its units."""

    def __init__(self, series: dict[str, Array], gauss: Path) -> None:
        self._tolerance = 2e-2 if any(_is_rounded(series[n]) for n in _DIMENSIONAL) else 1e-9
        interior = series["magnetic_energy"] - series["exterior_energy"]
        dipole = np.hypot(series["g10"], np.hypot(series["g11"], series["h11"]))
        surface = _unless_tiny(series["surface_field_mT"])
        self._years = series["time_years"] / series["time"]
        self._field = series["rms_field_mT"] / _unless_tiny(np.sqrt(interior * 3 / (2 * np.pi)))
        self._radius = np.cbrt(series["dipole_moment"] / (1e7 * _unless_tiny(dipole)))
        # These two are fractions of Σ W_l, and the second is W_l as if a were c.
        self._exterior = series["exterior_energy"] * (self._field / surface) ** 2 / (2 * np.pi)
        self._power = np.full((len(surface), len(_L)), np.nan)
        order = np.argsort(steps := series["step"], kind="stable")
        with suppress(InputError):
            for block in read_blocks(gauss):
                rows = order[np.searchsorted(steps, block["step"], sorter=order) % len(steps)]
                power = np.zeros((len(rows), len(_L)))
                for name, values in block.items():
                    if harmonic := re.fullmatch(r"[gh]_(\d|1[0-3])_\d+", name):
                        l, scaled = int(harmonic[1]), 1e-6 * np.nan_to_num(values) / surface[rows]
                        power[:, l] += (l + 1) * scaled**2
                is_known = (steps[rows] == block["step"]) & (surface[rows] > 0)
                self._power[rows[is_known]] = power[is_known]

    def last_misfit(self, units: Units, end: int) -> int:
        """The last row before `end` that cannot be in these units, or −1."""
        gains = (units.earth_radius_km / units.core_radius_km) ** (2 * _L + 4)
        # What is left over must be the share of the degrees above 13.
        rest = 1 - self._power @ gains
        exterior_rest = self._exterior - self._power @ (gains * _WEIGHTS)
        faults = (
            abs(self._years / units.time_years - 1),
            abs(self._field / units.field_mT - 1),
            abs(self._radius / units.earth_radius_km - 1),
            -exterior_rest,
            exterior_rest - _NEXT_WEIGHT * rest,
        )
        is_wrong = np.any([fault[:end] > self._tolerance for fault in faults], axis=0)
        return int(np.flatnonzero(is_wrong).max(initial=-1))

    def guesses(self, row: int, later: Units, core_first: bool) -> Iterator[Units]:
        """Units that the row may have, beginning with those that differ least from the later."""
        field = self._or(self._field[row], later.field_mT)
        radius = self._or(self._radius[row], later.earth_radius_km)
        slower = self._or(self._years[row] / later.time_years, 1.0, digits=17)
        stretched = _rounded(later.core_radius_km * slower**0.5, 12)
        cores = [later.core_radius_km, stretched if slower != 1 else later.core_radius_km]
        radii = [(core, radius) for core in (cores[::-1] if core_first else cores)]
        if np.isfinite(ratio := self._ratio(row)):
            for digits in range(2, 13):  # the ratio is not exact, and people type round numbers
                if np.isfinite(self._radius[row]):
                    radii.append((_rounded(radius / ratio, digits), radius))
                else:
                    radii += [(core, _rounded(core * ratio, digits)) for core, _ in radii[:2]]
        for core, planet in radii:
            guess = Units(field, core, planet, later.diffusivity)
            diffusivity = later.diffusivity * guess.time_years / self._years[row]
            yield replace(guess, diffusivity=self._or(diffusivity, later.diffusivity))

    def _ratio(self, row: int) -> float:
        """a/c, if all that gauss.csv lacks were of degree 14."""
        terms = (_WEIGHTS - _NEXT_WEIGHT) * self._power[row]

        def excess(ratio: float) -> float:
            return float(terms @ ratio ** (2 * _L + 4) + _NEXT_WEIGHT - self._exterior[row])

        return float(brentq(excess, 0.5, 1e6)) if excess(0.5) < 0 < excess(1e6) else np.nan

    def _or(self, measured: float, otherwise: float, digits: int = 12) -> float:
        """The measured value, if there is one and it differs."""
        differs = 0 < measured < np.inf and abs(measured / otherwise - 1) > self._tolerance
        return _rounded(measured, digits) if differs else otherwise


def _unless_tiny(values: Array) -> Array:
    return np.where(values > _TINY, values, np.nan)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _is_rounded(column: Array) -> bool:
    """Whether a spreadsheet has saved fewer digits than the run wrote."""
    values = column[column > 0]
    return bool(len(values)) and all(_rounded(value, 12) == value for value in values)
