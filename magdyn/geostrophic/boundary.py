"""The boundary term of dT/dt, and the three ways to the value of ∂B_φ/∂t that it needs.

The induction equation does not give that value: it belongs to the potential field outside. Every
array here holds one row for each flow of the basis, and a last one for the tendency C.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from magdyn.arrays import Array
from magdyn.geostrophic.fields import mean_product
from magdyn.geostrophic.galerkin import Galerkin, projected_rates
from magdyn.geostrophic.green import green_rule
from magdyn.geostrophic.integrals import around_rims, rims
from magdyn.geostrophic.problem import FlowProblem
from magdyn.geostrophic.series import Basis, Truncations
from magdyn.spectral.angular import legendre
from magdyn.spectral.quadrature import colatitude_rule

#: For each order of B, ∂B_φ/∂t on the rims of the cylinders s: [row, north or south, s].
AzimuthalRates = Callable[[FlowProblem, Truncations, Array], Iterable[Array]]

_RIMS_AT_ONCE = 16


def boundary_term(
    azimuthal: AzimuthalRates, problem: FlowProblem, sizes: Truncations, s: Array
) -> Array:
    """s/√(1 − s²) ∮_(N+S) (B_r ∂B_φ/∂t + B_φ ∂B_r/∂t) dφ, indexed [row, s]."""
    theta = rims(s)
    mean = np.zeros((sizes.basis.size + 1, *theta.shape))
    if problem.has_boundary_term:
        rates = _radial_rates(problem, sizes.basis, theta), azimuthal(problem, sizes, s)
        for m, b, up, east in zip(
            problem.orders, problem.field.at(1.0, theta), *rates, strict=True
        ):
            mean += mean_product(m, east, b[0]) + mean_product(m, up, b[2])
    return around_rims(mean, s)


def by_transform(problem: FlowProblem, sizes: Truncations, s: Array) -> Iterator[Array]:
    """Analyse ∂B_r/∂t in harmonics. Each has the potential r^−(l+1) Y/(l + 1)."""
    theta, areas = colatitude_rule((sizes.l_max + problem.rate_degree(sizes.terms)) // 2 + 2)
    for m, radial in zip(problem.orders, _radial_rates(problem, sizes.basis, theta), strict=True):
        harmonics = (radial * areas) @ legendre(sizes.l_max, m, theta)[0].T
        potential = harmonics / np.arange(1, sizes.l_max + 2)
        yield -1j * np.tensordot(potential, legendre(sizes.l_max, m, rims(s))[2], 1)


def by_green(problem: FlowProblem, sizes: Truncations, s: Array) -> Array:
    """Convolve ∂B_r/∂t with the Green's function. The southern rule mirrors the northern."""
    potential = np.zeros((len(problem.orders), sizes.basis.size + 1, 2, len(s)), complex)
    for start in range(0, len(s), _RIMS_AT_ONCE):
        part = slice(start, start + _RIMS_AT_ONCE)
        north, weights = green_rule(np.arcsin(s[part]), problem.orders, sizes.l_max)
        sources = np.stack([north, np.pi - north])
        for index, radial in enumerate(_radial_rates(problem, sizes.basis, sources)):
            potential[index, ..., part] = np.vecdot(weights[index], radial)
    return -1j * problem.orders[:, None, None, None] * potential / s


def by_projection(problem: FlowProblem, sizes: Truncations, s: Array) -> Iterator[Array]:
    """Project ∂B/∂t on modes that meet the boundary condition, and read those on the surface."""
    modes = Galerkin(sizes.l_max, sizes.n_max, 0, 0)
    rates = projected_rates(problem, sizes)
    for m, coefficients in zip(problem.orders, rates, strict=True):
        yield modes.on_surface(m, coefficients, rims(s))[:, 2]


def _radial_rates(problem: FlowProblem, basis: Basis, theta: Array) -> Iterator[Array]:
    """For each order of B, ∂B_r/∂t on the surface, where a geostrophic flow only carries B_r."""
    rotation = basis.rotation(np.sin(theta))
    fields, tendencies = problem.field.at(1.0, theta), problem.tendency(1.0, theta)
    for m, b, tendency in zip(problem.orders, fields, tendencies, strict=True):
        yield np.concatenate([rotation * (-1j * m * b[0]), tendency[:1]])
