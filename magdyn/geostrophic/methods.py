"""The table of methods: what each one solves, what it applies to, and how far it is refined.

The equations are linear in ω = u_g/s. With a step h, each asks that T + h dT/dt be zero.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebdiv, chebfit, chebint

from magdyn.arrays import Array
from magdyn.geostrophic.balance import Balance
from magdyn.geostrophic.boundary import (
    AzimuthalRates,
    boundary_term,
    by_green,
    by_projection,
    by_transform,
)
from magdyn.geostrophic.implicit import minimise
from magdyn.geostrophic.integrals import half_height
from magdyn.geostrophic.problem import FlowProblem
from magdyn.geostrophic.series import Basis, Series, Truncations, cylinders, fit


class Goal(NamedTuple):
    tolerance: float = 1e-6  # of max|u_g|
    most_terms: int = 256


class Method(NamedTuple):
    solve: Callable[..., Series]  # of a Balance, Truncations and, if it takes one, the step
    truncations: tuple[str, ...] = ("terms",)
    costly_goal: Goal = Goal()  # where it has to find ∂B/∂t on the surface or in the ball
    takes_step: bool = False
    needs_axisymmetry: bool = False
    projects_interior: bool = False

    def goal(self, problem: FlowProblem) -> Goal:
        return self.costly_goal if problem.has_boundary_term or self.projects_interior else Goal()

    def sizes(self, problem: FlowProblem, terms: int, logarithm: bool) -> Truncations:
        """The truncations that go with an I. They hold all of ∂B/∂t.

        Where it is projected inside the ball, the error comes from the layer under the surface in
        which it meets the boundary condition. Radial modes are then worth more than harmonics.
        """
        l_max = problem.rate_degree(terms // 2 if self.projects_interior else terms)
        n_max = problem.degree + (3 * terms // 2 if self.projects_interior else terms)
        return Truncations(terms, l_max, n_max, logarithm or problem.is_axisymmetric)


def generalised(
    azimuthal: AzimuthalRates, balance: Balance, sizes: Truncations, step: float | None = None
) -> Series:
    """(1/s)(s α ω′ + S)′ + boundary term = −T/h."""
    basis, s = _collocation(balance, sizes)
    ends = boundary_term(azimuthal, balance.problem, sizes, s)
    responses = balance.alpha(s) * basis.curvature(s) + balance.spreading(s) * basis.shear(s)
    remainder = balance.S.divergence(s) + (balance.T(s) / step if step else 0)
    return fit(basis, s, responses + ends[:-1], remainder + ends[-1])


def axisymmetric(balance: Balance, sizes: Truncations, step: float | None = None) -> Series:
    """s α ω′ = −S − Γ_z/h, of Braginsky, Wu and Roberts."""
    basis, s = _collocation(balance, sizes)
    remainder = balance.S(s) + (balance.Gamma(s) / step if step else 0)
    return fit(basis, s, s * balance.alpha(s) * basis.shear(s), remainder)


def taylor_ode(balance: Balance, sizes: Truncations) -> Series:
    """α ω″ + β ω′ = G, scaled so that ω″ is multiplied by s²(1 − s²)².

    Its solution is as a rule singular at s = 1. Unscaled, the fit would spread what it misses there
    over all s, and most of all near the axis, where α is small.
    """
    basis, s = _collocation(balance, sizes)
    responses = balance.alpha(s) * basis.curvature(s) + balance.beta(s) * basis.shear(s)
    coupling = abs(balance.alpha.mean(s))
    scaling = half_height(s) ** 3 / (coupling + 1e-6 * coupling.max())
    return fit(basis, s, scaling * responses, -scaling * balance.G(s))


def without_boundary(balance: Balance, sizes: Truncations) -> Series:
    """ω = −∫ S/(sα) ds, by Chebyshev quadrature in x = 2s² − 1.

    The integrand is −(S/α) dx / (2 + 2x). Its pole on the axis is divided out and gives ln s.
    """
    s = cylinders(sizes.terms + 1)
    ratio = chebfit(2 * s**2 - 1, -balance.S.mean(s) / balance.alpha.mean(s), sizes.terms)
    slope, pole = chebdiv(ratio, np.array([2.0, 2.0]))
    higher = chebint(slope)[1:]
    return Basis(len(higher), logarithm=True).series(np.append(higher, pole))


def _collocation(balance: Balance, sizes: Truncations) -> tuple[Basis, Array]:
    """The basis, and more cylinders than the degree in s² of a residual."""
    problem = balance.problem
    count = (sizes.terms + problem.degree + problem.rate_degree(sizes.terms)) // 2 + 8
    return sizes.basis, cylinders(count)


_SURFACE, _MODES = ("terms", "l_max"), ("terms", "l_max", "n_max")

METHODS = {
    "transform": Method(partial(generalised, by_transform), _SURFACE),
    "green": Method(partial(generalised, by_green), _SURFACE, Goal(most_terms=128)),
    "modal": Method(partial(generalised, by_projection), _MODES, Goal(1e-3, 64)),
    "first-order": Method(partial(generalised, by_transform), _SURFACE, takes_step=True),
    "implicit": Method(minimise, _MODES, Goal(5e-3, 64), takes_step=True, projects_interior=True),
    "bwr": Method(axisymmetric, needs_axisymmetry=True),
    "wu-roberts": Method(axisymmetric, takes_step=True, needs_axisymmetry=True),
    "no-boundary": Method(without_boundary),
    "taylor-ode": Method(taylor_ode),
}
