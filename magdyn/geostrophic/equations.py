"""The linear equations for ω = u_g/s. With a step h, each asks that T + h dT/dt be zero."""

import numpy as np
from numpy.polynomial.chebyshev import chebdiv, chebfit, chebint

from magdyn.arrays import Array
from magdyn.geostrophic.balance import Balance
from magdyn.geostrophic.boundary import AzimuthalRates, boundary_term
from magdyn.geostrophic.integrals import half_height
from magdyn.geostrophic.series import Basis, Series, Truncations, cylinders, fit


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
