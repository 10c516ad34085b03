"""The paper's expansion of the geostrophic flow, u_g = s ω, and the fit of its coefficients:

ω = Σ_(i ≤ I) A_i T_i(2s² − 1) + B ln s.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval, chebvander
from scipy.linalg import lstsq
from scipy.special import digamma, roots_jacobi, xlogy

from magdyn.arrays import Array

#: The mean of ln s with the weight s³√(1 − s²) of angular momentum.
_MEAN_LOGARITHM = (digamma(2) - digamma(3.5)) / 2
#: What the paper calls the truncations.
SYMBOLS = {"terms": "I", "l_max": "L_max", "n_max": "N_max"}


@dataclass(frozen=True, eq=False)
class Series:
    """A geostrophic flow."""

    chebyshev: Array  # A_0 … A_I
    logarithm: float  # B

    def __call__(self, s: Array) -> Array:
        return s * chebval(2 * s**2 - 1, self.chebyshev) + self.logarithm * xlogy(s, s)

    def shear(self, s: Array) -> Array:
        """dω/ds."""
        slope = 4 * s * chebval(2 * s**2 - 1, chebder(self.chebyshev))
        with np.errstate(divide="ignore"):  # a logarithm does make it infinite on the axis
            return slope + self.logarithm / s if self.logarithm else slope


@dataclass(frozen=True)
class Basis:
    """T_1 … T_I and perhaps ln s, each less the constant that zeroes its angular momentum.

    Tables are indexed [function, *s].
    """

    terms: int
    logarithm: bool

    @property
    def size(self) -> int:
        return self.terms + self.logarithm

    def rotation(self, s: Array) -> Array:
        """ω."""
        table = np.moveaxis(chebvander(2 * s**2 - 1, self.terms)[..., 1:] - self._means, -1, 0)
        return self._completed(table, np.log(s) - _MEAN_LOGARITHM)

    def shear(self, s: Array) -> Array:
        """dω/ds."""
        return self._completed(4 * s * self._derivative(s, 1), 1 / s)

    def curvature(self, s: Array) -> Array:
        """d²ω/ds²."""
        table = 4 * self._derivative(s, 1) + 16 * s**2 * self._derivative(s, 2)
        return self._completed(table, -1 / s**2)

    def series(self, weights: Array) -> Series:
        higher, logarithm = weights[: self.terms], float(weights[self.terms :].sum())
        constant = -self._means @ higher - _MEAN_LOGARITHM * logarithm
        return Series(np.append(constant, higher), logarithm)

    @cached_property
    def _means(self) -> Array:
        x, weights = roots_jacobi(self.terms // 2 + 1, 0.5, 1.0)
        return weights @ chebvander(x, self.terms)[:, 1:] / weights.sum()

    def _derivative(self, s: Array, order: int) -> Array:
        series = chebder(np.eye(self.terms + 1)[:, 1:], order)
        return np.moveaxis(chebvander(2 * s**2 - 1, len(series) - 1) @ series, -1, 0)

    def _completed(self, table: Array, logarithmic: Array) -> Array:
        return np.concatenate([table, logarithmic[None]]) if self.logarithm else table


class Truncations(NamedTuple):
    terms: int  # the last Chebyshev polynomial of u_g
    l_max: int  # the last harmonic degree of ∂B/∂t
    n_max: int  # its last radial mode
    logarithm: bool  # whether u_g has the term s ln s

    @property
    def basis(self) -> Basis:
        return Basis(self.terms, self.logarithm)


def cylinders(count: int) -> Array:
    """The radii s at which 2s² − 1 is a Chebyshev node. They are evenly spaced in latitude."""
    return np.sin((np.arange(count) + 0.5) * np.pi / (2 * count))


def least_squares(responses: Array, remainder: Array) -> Array:
    """The weights that make `weights @ responses + remainder` least."""
    norms = np.linalg.norm(responses, axis=1)
    return lstsq(responses.T / norms, -remainder, lapack_driver="gelsy")[0] / norms


def fit(basis: Basis, s: Array, responses: Array, remainder: Array) -> Series:
    """The flow that minimises ∫ R² ds, for a residual R that is given on `cylinders`."""
    weights = (1 - s**2) ** 0.25 / abs(responses).max()
    return basis.series(least_squares(responses * weights, remainder * weights))
