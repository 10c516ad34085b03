"""The functions of s that the equations for u_g are made of."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from magdyn.arrays import Array
from magdyn.geostrophic.fields import outward, zonal_mean
from magdyn.geostrophic.integrals import CylinderIntegral, around_rims, half_height, rims
from magdyn.geostrophic.problem import FlowProblem
from magdyn.spectral.cylinders import geostrophic_modes
from magdyn.spectral.quadrature import gauss


def torque_profile(torques: Array, s: Array) -> Array:
    """T(s) from its moments τ_k, which are indexed [k, ...]. The result is [..., *s]."""
    modes = geostrophic_modes(len(torques), s)
    return 4 * np.pi * s * half_height(s) * np.tensordot(torques, modes, (0, -1))


class Balance:
    """With the tendency C of `FlowProblem`, and integrals over the cylinder C(s):

    T = ∫ (J×B)_φ s dφ dz               Γ_z = ∫₀ˢ s T ds
    α = s² ∫ B_s² dφ dz                 β = ∫ (2 B_s² + s B·∇B_s) s dφ dz
    S = s² ∫ (C_φ B_s + C_s B_φ) dφ dz  G = −S′/s
    """

    def __init__(self, problem: FlowProblem) -> None:
        self.problem = problem

    def T(self, s: Array) -> Array:
        return torque_profile(self.problem.torques, s)

    def Gamma(self, s: Array) -> Array:
        nodes, weights = gauss(2 * len(self.problem.torques) + 16)
        top = np.arcsin(s)
        theta = np.multiply.outer(top, (nodes + 1) / 2)
        return (self.T(np.sin(theta)) * np.sin(2 * theta)) @ weights * top / 4

    @cached_property
    def alpha(self) -> CylinderIntegral:
        def square(r: Array, theta: Array) -> Array:
            b_s = outward(self.problem.field.at(r, theta), theta)
            return zonal_mean(self.problem.orders, b_s, b_s)

        return CylinderIntegral.of_polynomial(square, 2 * self.problem.degree)

    def beta(self, s: Array) -> Array:
        """B·∇B_s is the divergence of B B_s, so β = (sα)′/s and a flux through the ends.

        At s = 1 the two are infinite, but they cancel.
        """
        s = np.where(s < 1, s, 0)  # β is zero at both ends
        theta = rims(s)
        b = self.problem.field.at(1.0, theta)
        flux = around_rims(zonal_mean(self.problem.orders, b[:, 0], outward(b, theta)), s)
        return self.spreading(s) + s * flux

    def spreading(self, s: Array) -> Array:
        """(sα)′/s."""
        return s * (4 * np.pi * half_height(s) * self.alpha.mean(s) + self.alpha.divergence(s))

    @cached_property
    def S(self) -> CylinderIntegral:
        problem, alpha = self.problem, self.problem.alpha
        stress = partial(self._stress_rate, partial(problem.coupled_emf.at, view="curl"))
        mean = CylinderIntegral.of_polynomial(stress, 4 * problem.degree - 2).mean
        if alpha is not None:
            stress = partial(self._stress_rate, partial(alpha.rate, problem.field))
            mean += CylinderIntegral.of_rough(stress, 2 * problem.degree + alpha.degree).mean
        return CylinderIntegral(mean)

    def G(self, s: Array) -> Array:
        return -self.S.divergence(s)

    def uncoupled_cylinder(self) -> float | None:
        """A radius strictly inside the ball at which B_s is zero all over the cylinder.

        α also tends to zero on the axis and at the equator, perhaps too fast for round-off to
        tell. Only a zero between two cylinders that B_s does cross is counted.
        """
        mean = self.alpha.mean
        roots = mean.deriv().roots()
        turns = roots.real[(abs(roots.imag) < 1e-3) & (roots.real > 0) & (roots.real < 1)]
        s = np.sort(np.concatenate([turns, [0, 1]]))
        relative = mean(s) / mean(s).max()
        first, last = np.flatnonzero(relative > 1e-9)[[0, -1]]
        weakest = first + relative[first : last + 1].argmin()
        return float(s[weakest]) if relative[weakest] < 1e-13 else None

    def _stress_rate(self, rate: Callable[[Array, Array], Array], r: Array, theta: Array) -> Array:
        orders, b, c = self.problem.orders, self.problem.field.at(r, theta), rate(r, theta)
        along, across = (c[:, 2], outward(b, theta)), (outward(c, theta), b[:, 2])
        return zonal_mean(orders, *along) + zonal_mean(orders, *across)
