"""Integrals over the cylinders C(s), and around the two circles in which each meets the surface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from magdyn.arrays import Array
from magdyn.geostrophic.series import cylinders
from magdyn.spectral.quadrature import gauss

#: The mean over longitude of a scalar, at points (r, θ).
Zonal = Callable[[Array, Array], Array]

_POINTS_AT_ONCE = 1500


def half_height(s: Array) -> Array:
    return np.sqrt((1 - s) * (1 + s))


def rims(s: Array) -> Array:
    """The colatitudes of the cylinders' ends, indexed [north or south, *s]."""
    return np.stack([np.arcsin(s), np.pi - np.arcsin(s)])


def around_rims(mean: Array, s: Array) -> Array:
    """s/√(1 − s²) ∮_(N+S) f dφ, from the zonal mean of f, indexed [..., north or south, *s]."""
    return 2 * np.pi * s / half_height(s) * mean.sum(axis=-1 - np.ndim(s))


@dataclass(frozen=True)
class CylinderIntegral:
    """s² ∫_C(s) f dφ dz, held as the mean of f over each cylinder: a series on 0 ≤ s ≤ 1."""

    mean: Chebyshev

    @classmethod
    def of_polynomial(cls, f: Zonal, degree: int) -> CylinderIntegral:
        """Exact for a polynomial in x, y and z, whose mean is a polynomial in s²."""
        s = cylinders(degree // 2 + 1)
        nodes, weights = gauss(degree // 2 + 1)
        means = _sample(f, s, np.outer(half_height(s), nodes)) @ weights / 2
        in_square = Chebyshev.fit(s**2, means, len(s) - 1, domain=[0, 1])
        return cls(Chebyshev.interpolate(lambda s: in_square(s**2), degree, domain=[0, 1]))

    @classmethod
    def of_rough(cls, f: Zonal, degree: int) -> CylinderIntegral:
        """For an f of this degree in r, which need not be smooth at the origin.

        On a thin cylinder it varies on the scale s near z = 0, which z = s sinh t spreads out.
        """
        nodes, weights = gauss(degree + 96)

        def mean(s: Array) -> Array:
            reach = np.arccosh(1 / s)
            t = np.outer(reach, nodes)
            values = _sample(f, s, s[:, None] * np.sinh(t)) * np.cosh(t)
            return values @ weights * reach * s / (2 * half_height(s))

        return cls(Chebyshev.interpolate(mean, degree + 64, domain=[0, 1]))

    def __call__(self, s: Array) -> Array:
        return 4 * np.pi * s**2 * half_height(s) * self.mean(s)

    def divergence(self, s: Array) -> Array:
        """(1/s) d/ds of the integral. At s = 1 it is infinite, unless f vanishes there."""
        height, rim = half_height(s), float(self.mean.coef.sum())
        limit = -np.sign(rim) * np.inf if abs(rim) > 1e-11 * np.abs(self.mean.coef).sum() else 0.0
        tapering = np.full(np.shape(s), limit)
        np.divide((2 - 3 * s**2) * self.mean(s), height, out=tapering, where=height > 0)
        return 4 * np.pi * (tapering + s * height * self.mean.deriv()(s))


def _sample(f: Zonal, s: Array, z: Array) -> Array:
    """f at heights that are indexed [cylinder, height]."""
    r, theta = np.hypot(s[:, None], z).ravel(), np.arctan2(s[:, None], z).ravel()
    parts = (slice(i, i + _POINTS_AT_ONCE) for i in range(0, z.size, _POINTS_AT_ONCE))
    return np.concatenate([f(r[part], theta[part]) for part in parts]).reshape(z.shape)
