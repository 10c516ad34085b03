"""Two ways to sample fields in one process: at any points, and on a grid that is exact."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from magdyn.arrays import Array
from magdyn.spectral import points
from magdyn.spectral.angular import vector_harmonics
from magdyn.spectral.quadrature import colatitude_rule, shell_rule
from magdyn.spectral.radial import View
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation


@dataclass
class Points:
    """Its samples are values, indexed [component, *points]."""

    r: Array
    theta: Array
    phi: Array

    def of(self, space: Space, coefficients: Array, view: View = "value") -> Array:
        return points.values(space, coefficients, self.r, self.theta, self.phi, view)

    def steady(self, components: Sequence[Array | float]) -> Array:
        return np.array(np.broadcast_arrays(*components, self.r, self.theta, self.phi)[:3])

    @staticmethod
    def product(first: Array, second: Array) -> Array:
        """a × b, or a b where a is a scalar."""
        return first * second if len(first) == 1 else np.cross(first, second, axis=0)


class Grid:
    """Its samples are the A_m of Σ Re(A_m exp(imφ)), indexed [component, order, r, θ].

    With fields of degree D, it integrates the square of a product of degree 2D − 1 exactly. A
    field has the orders of the truncation, and a product twice as many.
    """

    def __init__(self, truncation: Truncation) -> None:
        self.l_max = 2 * truncation.l_max
        self.orders = np.arange(0, 2 * truncation.m_max + 1, truncation.m_symmetry)
        self.radii, self.radial_weights = shell_rule(truncation.l_max + 1)
        self.theta, self.weights = colatitude_rule(self.l_max + 1)
        self.r = self.radii[:, None]

    def of(self, space: Space, coefficients: Array, view: View = "value") -> Array:
        return points.amplitudes(space, coefficients, self.r, self.theta, view).swapaxes(0, 1)

    def steady(self, components: Sequence[Array | float]) -> Array:
        return np.array(np.broadcast_arrays(*components, self.r, self.theta)[:3])[:, None]

    def product(self, first: Array, second: Array) -> Array:
        """By way of the longitudes, one shell at a time."""
        count = len(self.orders)
        size = fft.next_fast_len(2 * count - 1, real=True)
        shares = np.where(self.orders, 0.5, 1.0)[:, None]  # of A_m, in the coefficient of exp(imφ)
        result = np.empty((3, count, *first.shape[2:]), complex)
        for shell in range(len(self.radii)):
            a, b = (
                fft.irfft(part[:, :, shell] * shares[: part.shape[1]], size, 1, norm="forward")
                for part in (first, second)
            )
            product = fft.rfft(Points.product(a, b), axis=1, norm="forward")
            result[:, :, shell] = product[:, :count] / shares
        return result

    def profiles(self, vector: Array) -> Array:
        """What multiplies Y r̂, r∇Y and r∇Y × r̂, indexed [l, profile, r, order]."""
        l, shells = np.arange(self.l_max + 1), len(self.radii)
        norms = np.maximum(np.outer(l * (l + 1), [0, 1, 1]), 1)[:, :, None]
        result = np.zeros((len(l), 3, shells, vector.shape[1]), complex)
        for index, m in enumerate(self.orders[: vector.shape[1]].tolist()):
            if vector[:, index].any():
                harmonics = vector_harmonics(self.l_max, m, self.theta)[m:].conj() * self.weights
                moments = np.tensordot(harmonics, vector[:, index], ([2, 3], [0, 2]))
                result[m:, :, :, index] = moments / norms[m:] / (np.sqrt(2) if m else 1)
        return result
