"""Fields as azimuthal amplitudes, in which the mean over longitude of a product is a short sum."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.spectral.points import amplitudes
from magdyn.spectral.radial import View
from magdyn.spectral.space import Space

#: Coefficients below this fraction of the largest are what a change of basis leaves of a zero.
_ROUND_OFF = 1e-14


class Expansion(NamedTuple):
    """Working coefficients, with the space that they belong to."""

    space: Space
    coefficients: Array

    def at(self, r: Array | float, theta: Array, view: View = "value") -> Array:
        """The A_m of Σ Re(A_m exp(imφ)), indexed [order, (r, θ, φ) component, *points]."""
        return amplitudes(self.space, self.coefficients, np.asarray(r), theta, view)

    def on(self, space: Space) -> Expansion:
        return Expansion(space, space.adopt(self.space, self.coefficients))

    def restricted(self, orders: Array) -> Expansion:
        """The part of the field in these orders."""
        return self.on(Space(self.space.family, self.space.truncation, orders))

    def occupied(self) -> Array:
        """Which of the hierarchical modes the field really has."""
        sizes = abs(self.space.to_stored(self.coefficients))
        return sizes > _ROUND_OFF * sizes.max(initial=0)


def outward(vector: Array, theta: Array) -> Array:
    """The s component of spherical components that are indexed [any, component, *points]."""
    return vector[:, 0] * np.sin(theta) + vector[:, 1] * np.cos(theta)


def mean_product(m: int, a: Array, b: Array) -> Array:
    """The mean over longitude of Re(a exp(imφ)) · Re(b exp(imφ))."""
    return (a * (b.conj() / (2 if m else 1))).real


def zonal_mean(orders: Array, a: Array, b: Array) -> Array:
    """The mean over longitude of the product of two scalars, each indexed [order, *points]."""
    return np.sum([mean_product(*parts) for parts in zip(orders, a, b, strict=True)], axis=0)
