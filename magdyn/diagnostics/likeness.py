"""How like the Earth's a field is, by the four ratios of Christensen, Aubert & Hulot (2010)."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_legendre

from magdyn.arrays import Array
from magdyn.diagnostics.averages import share_of_time
from magdyn.diagnostics.polarity import NEGLIGIBLE
from magdyn.inputs.geomagnetism import radial_field

DEGREE = 8
#: A ratio needs both of its parts for this share of the time.
MOST = 0.9
_ROWS_AT_ONCE = 4096


class Target(NamedTuple):
    earth: float
    sigma: float  # the factor by which a ratio may differ, for a χ² of 1


TARGETS = {
    "AD/NAD": Target(1.4, 2.0),
    "O/E": Target(1.0, 2.0),
    "Z/NZ": Target(0.15, 2.5),
    "FCF": Target(1.5, 1.75),
}

_L, _M = np.indices((DEGREE + 1, DEGREE + 1))
_AXIAL_DIPOLE, _HIGHER = (_L == 1) & (_M == 0), _L >= 2
#: The harmonics above and below the line of each ratio of powers.
_PARTS = {
    "AD/NAD": {"axial dipole": _AXIAL_DIPOLE, "part but the axial dipole": ~_AXIAL_DIPOLE},
    "O/E": {
        "part with l > 1 and odd l + m": _HIGHER & ((_L + _M) % 2 == 1),
        "part with l > 1 and even l + m": _HIGHER & ((_L + _M) % 2 == 0),
    },
    "Z/NZ": {
        "zonal part with l > 1": _HIGHER & (_M == 0),
        "non-zonal part with l > 1": _HIGHER & (_M > 0),
    },
}


def ratios(
    time: Array, coefficients: Array, core_field: Array
) -> tuple[dict[str, Array], dict[str, str]]:
    """Each ratio in each row, or NaN; and the cause, for those whose mean would have no meaning.

    The coefficients are g − ih on the core's surface, indexed [row, l, m]. `core_field` is each
    row's rms field in the same unit, against which round-off is told from a surface field.
    """
    size = abs(coefficients).max(axis=(1, 2))
    visible = size > NEGLIGIBLE * core_field
    shape = coefficients / np.where(visible, size, np.inf)[:, None, None]
    power = (_L + 1) * abs(shape) ** 2
    floor = NEGLIGIBLE**2 * power.sum(axis=(1, 2))

    values: dict[str, Array] = {}
    causes: dict[str, str] = {}

    def lack(rows: Array) -> str | None:
        share = share_of_time(time, rows)
        return None if share >= MOST else f" for {1 - share:.0%} of the window" if share else ""

    for name, parts in _PARTS.items():
        above, below = (power[:, harmonics].sum(axis=1) for harmonics in parts.values())
        values[name] = above / np.where(below > floor, below, np.nan)
        for part, total in zip(parts, (above, below), strict=True):
            if (when := lack(total > floor)) is not None:
                causes.setdefault(name, f"the surface field has no {part}{when}")
    blocks = np.split(shape, range(_ROWS_AT_ONCE, len(shape), _ROWS_AT_ONCE))
    values["FCF"] = np.concatenate([_flux_concentration(block) for block in blocks])
    if (when := lack(visible)) is not None:
        causes = dict.fromkeys(TARGETS, f"there is no field on the core's surface{when}")
    return values, causes


def misfit(name: str, value: float) -> float:
    """One ratio's term of χ²."""
    earth, sigma = TARGETS[name]
    return (math.log(value / earth) / math.log(sigma)) ** 2


def limits(settings: Mapping[str, Any]) -> list[str]:
    """Which of the settings, given by dotted key, rule out some of the harmonics in the ratios."""
    whole = {"degree": DEGREE + 1, "m_max": DEGREE, "m_symmetry": 1, "parity": "any"}
    given = {key: settings.get(f"resolution.{key}") for key in whole}
    resolution: dict[str, Any] = whole | {k: v for k, v in given.items() if v is not None}
    cuts = {
        "degree": resolution["degree"] <= DEGREE,
        "m_max": resolution["m_max"] < DEGREE,
        "m_symmetry": resolution["m_symmetry"] > 1,
        "parity": resolution["parity"] != "any",
    }
    return [f"{key} = {resolution[key]}" for key, cut in cuts.items() if cut]


def _flux_concentration(coefficients: Array) -> Array:
    """(⟨B_r⁴⟩ − ⟨B_r²⟩²)/⟨B_r²⟩², by a quadrature that is exact for B_r⁴."""
    cosines, weights = roots_legendre(2 * DEGREE + 1)
    phi = np.linspace(0, 2 * np.pi, 4 * DEGREE + 1, endpoint=False)
    square = radial_field(coefficients, np.arccos(cosines), phi) ** 2
    second, fourth = (values.mean(axis=2) @ weights / 2 for values in (square, square**2))
    return fourth / np.where(second > 0, second, np.nan) ** 2 - 1
