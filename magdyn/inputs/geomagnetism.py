"""Earth's units, and the Gauss coefficients of the field outside the core."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from magdyn.arrays import Array
from magdyn.inputs.shapes import Shape
from magdyn.spectral.angular import legendre, schmidt
from magdyn.spectral.space import Space

SECONDS_PER_YEAR = 365.25 * 86400
MU_0 = 4e-7 * np.pi
#: The radius at which models of Earth's field give their coefficients.
REFERENCE_RADIUS_KM = 6371.2


@dataclass(frozen=True)
class Units:
    """The scales that turn the paper's dimensionless numbers into Earth's."""

    field_mT: float = 1.7
    core_radius_km: float = 3485.0
    earth_radius_km: float = REFERENCE_RADIUS_KM
    diffusivity: float = 1.6  # m²/s

    @property
    def time_years(self) -> float:
        return (1e3 * self.core_radius_km) ** 2 / self.diffusivity / SECONDS_PER_YEAR

    @property
    def speed_km_per_year(self) -> float:
        return self.core_radius_km / self.time_years

    @property
    def current_A_per_m2(self) -> float:
        return 1e-3 * self.field_mT / (MU_0 * 1e3 * self.core_radius_km)

    def at_radius(self, radius_km: float) -> Units:
        """The same units, with the Gauss coefficients referred to another radius."""
        return replace(self, earth_radius_km=radius_km)

    def gauss_per_scalar(self, l: Array | int) -> Array:
        """g in nT at Earth's surface, for a unit poloidal scalar times a Schmidt harmonic."""
        ratio = self.core_radius_km / self.earth_radius_km
        return 1e6 * self.field_mT * np.asarray(l) * ratio ** (np.asarray(l) + 2)


def surface_scalars(space: Space, field: Array) -> Array:
    """The poloidal scalar at r = 1 in Schmidt harmonics, as cos − i·sin parts, indexed [l, m].

    Orders that another rank holds are zero.
    """
    scalars = np.zeros((space.degree + 1, space.degree + 1), complex)
    np.add.at(scalars, (space.l, space.m), space.surface * field / schmidt(space.l))
    return scalars


def gauss_coefficients(scalars: Array, units: Units) -> tuple[Array, Array]:
    """g and h in nT at Earth's surface, indexed [l, m], from `surface_scalars`."""
    scaled = scalars * units.gauss_per_scalar(np.arange(len(scalars)))[:, None]
    return scaled.real, 0.0 - scaled.imag


def surface_power(g: Array, h: Array, units: Units) -> Array:
    """Each harmonic's share of the mean B² on the core's surface, in mT², indexed [l, m]."""
    l = np.arange(len(g))[:, None]
    gain = 1e-6 * (units.earth_radius_km / units.core_radius_km) ** (l + 2)
    return (l + 1) * ((gain * g) ** 2 + (gain * h) ** 2)


def core_field(g: Array, h: Array, units: Units, source: str) -> list[Shape]:
    """The poloidal field with these Gauss coefficients that has the least ohmic dissipation.

    Its scalars are S = r^(l+1) (2l + 3 − (2l + 1) r²)/2, which have S(1) = 1 and match the
    potential field outside. Their current is harmonic, ∇²J = 0, which is what makes ∫J² least.
    """
    shapes = []
    for l, m in np.argwhere(abs(g) + abs(h)).tolist():
        radial = [0.0] * (l + 1) + [l + 1.5, 0.0, -l - 0.5]
        scale = float(1 / units.gauss_per_scalar(l))
        if g[l, m]:
            shapes.append(Shape("poloidal", l, m, radial, scale * g[l, m], "cos", source))
        if h[l, m]:
            shapes.append(Shape("poloidal", l, m, radial, scale * h[l, m], "sin", source))
    return shapes


def coefficients_of(gauss: Mapping[str, Array], degree: int, order: int) -> Array:
    """g − ih from the columns of gauss.csv, indexed [row, l, m]. What a row lacks is zero."""
    table = np.zeros((len(gauss["time"]), degree + 1, order + 1), complex)
    for l in range(1, degree + 1):
        for m in range(min(l, order) + 1):
            g, h = (np.nan_to_num(gauss.get(f"{name}_{l}_{m}", 0.0)) for name in "gh")
            table[:, l, m] = g - 1j * h
    return table


def on_core(coefficients: Array, units: Units) -> Array:
    """Coefficients in nT at Earth's surface become those in mT on the core's."""
    l = np.arange(coefficients.shape[1])[:, None]
    return 1e-6 * (units.earth_radius_km / units.core_radius_km) ** (l + 2) * coefficients


def radial_field(coefficients: Array, theta: Array, phi: Array) -> Array:
    """B_r = Σ (l + 1)(g cos mφ + h sin mφ) P_l^m, indexed [row, θ, φ], at their own radius."""
    l, m = (np.arange(size) for size in coefficients.shape[1:])
    orthonormal = np.array([legendre(len(l) - 1, order, theta)[0] for order in m.tolist()])
    weighted = coefficients * np.outer((l + 1) * schmidt(l), np.where(m, np.sqrt(2), 1))
    by_order = np.einsum("rlm,mlt->rtm", weighted, orthonormal)
    return (by_order @ np.exp(1j * np.outer(m, phi))).real
