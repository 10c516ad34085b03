"""The magnetic modes with l ≤ L_max and n ≤ N_max, and the projection of ∂B/∂t on them.

Coefficients belong to one order m, and are indexed [l, mode, field]. Values are the amplitudes of
that order, indexed [field, component, radius, colatitude].
"""

from collections.abc import Iterator

import numpy as np

from magdyn.arrays import Array
from magdyn.geostrophic.fields import outward
from magdyn.geostrophic.problem import FlowProblem
from magdyn.geostrophic.series import Truncations
from magdyn.spectral.angular import legendre
from magdyn.spectral.quadrature import colatitude_rule, shell_rule
from magdyn.spectral.radial import hierarchical_basis


class Galerkin:
    """The modes on a grid that is exact for products up to these degrees in r and in cos θ.

    The last radius is the surface, which has no weight in the ball.
    """

    def __init__(self, l_max: int, n_max: int, radial_degree: int, angular_degree: int) -> None:
        self.l_max = l_max
        radii, weights = shell_rule(radial_degree // 4 + 2)
        self.radii, self.volumes = np.append(radii, 1.0), np.append(weights, 0.0)
        self.theta, self.areas = colatitude_rule(2 * (angular_degree // 4 + 1))
        self.s = np.outer(self.radii, np.sin(self.theta))
        self._profiles = np.zeros((l_max + 1, 3, len(self.radii), 2 * n_max))
        for l in range(1, l_max + 1):
            self._profiles[l] = hierarchical_basis("magnetic", l, l + 2 * n_max).profiles(
                self.radii
            )

    def project(self, m: int, values: Array) -> Array:
        """The coefficients of solenoidal fields that go on outside the ball as potential fields."""
        p, slope, twist = (table * self.areas for table in legendre(self.l_max, m, self.theta))
        radial, south, east = values.transpose(1, 3, 2, 0)
        moments = [
            _apply(p, radial),
            _apply(slope, south) - 1j * _apply(twist, east),
            -1j * _apply(twist, south) - _apply(slope, east),
        ]
        weighted = np.stack(moments, axis=1) * self.volumes[:, None]
        weighted[:, 0, -1] = moments[0][:, -1] / np.arange(1, self.l_max + 2)[:, None]  # r > 1
        tests = self._profiles.reshape(self.l_max + 1, -1, self._profiles.shape[-1])
        trials = weighted.reshape(*tests.shape[:2], -1)
        return (tests.swapaxes(1, 2) @ trials.view(float)).view(complex)

    def values(self, m: int, coefficients: Array) -> Array:
        return self._synthesise(m, coefficients, slice(None), self.theta)

    def on_surface(self, m: int, coefficients: Array, theta: Array) -> Array:
        """Values at any colatitudes of the surface, indexed [field, component, *theta]."""
        values = self._synthesise(m, coefficients, slice(-1, None), theta.ravel())
        return values.reshape(-1, 3, *theta.shape)

    def _synthesise(self, m: int, coefficients: Array, radii: slice, theta: Array) -> Array:
        parts = np.ascontiguousarray(coefficients).view(float)[:, None]
        profiles = (self._profiles[:, :, radii] @ parts).view(complex)
        radial, spheroidal, toroidal = profiles.swapaxes(0, 1)
        p, slope, twist = (table.T for table in legendre(self.l_max, m, theta))
        components = [
            _apply(p, radial),
            _apply(np.hstack([slope, twist]), np.concatenate([spheroidal, 1j * toroidal])),
            _apply(np.hstack([twist, slope]), np.concatenate([1j * spheroidal, -toroidal])),
        ]
        return np.stack(components).transpose(3, 0, 2, 1)


def projected_rates(problem: FlowProblem, sizes: Truncations) -> Iterator[Array]:
    """For each order of B: ∂B/∂t under each flow of the basis, and then the tendency C.

    The flow s ω φ̂ gives ∂B/∂t = s B_s ω′ φ̂ − ω ∂B/∂φ, where the unit vectors are held fixed.
    """
    basis, l_max, n_max = sizes.basis, sizes.l_max, sizes.n_max
    degree = problem.rate_degree(sizes.terms)
    grid = Galerkin(l_max, n_max, l_max + 2 * n_max + degree, l_max + degree + 2)
    r, theta = grid.radii[:, None], grid.theta
    rotation, stretching = basis.rotation(grid.s), grid.s * basis.shear(grid.s)
    fields, tendencies = problem.field.at(r, theta), problem.tendency(r, theta)
    for m, b, tendency in zip(problem.orders, fields, tendencies, strict=True):
        rates = rotation[:, None] * (-1j * m * b)
        rates[:, 2] += stretching * outward(b[None], theta)
        yield np.concatenate([grid.project(m, rates), grid.project(m, tendency[None])], axis=-1)


def _apply(table: Array, values: Array) -> Array:
    """A real matrix times the first axis of complex values, in real arithmetic."""
    parts = np.ascontiguousarray(values).view(float).reshape(len(values), -1)
    return (table @ parts).view(complex).reshape(-1, *values.shape[1:])
