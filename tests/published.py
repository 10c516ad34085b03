"""The formulas that the paper prints. They are only ever compared with, never computed from."""

from collections.abc import Callable
from math import pi, sqrt

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.integrate import quad
from scipy.special import xlogy

from magdyn.arrays import Array

Curve = Callable[[Array], Array]

_DIPOLE = 231 / 20584  # the squares of the amplitudes A
_TOROIDAL = 9 / 16 * 105


def without_rotation(flow: Curve) -> Curve:
    """The paper leaves a rigid rotation open, which zero angular momentum fixes."""

    def momentum(u: Curve) -> float:
        return quad(lambda t: u(np.sin(t)) * np.sin(2 * t) ** 2, 0, pi / 2, epsrel=1e-11)[0]

    rate = momentum(flow) / momentum(lambda s: s)
    return lambda s: flow(s) - rate * s


@without_rotation
def dipole_flow(s: Array) -> Array:
    regular = (
        polyval(s**2, [0, 37855940880, -32213813760, 9926860800])
        + 30664844 * sqrt(21) * np.arctan((80 * s**2 - 73) / sqrt(21))
        + 101695629 * np.log(polyval(s**2, [535, -1168, 640]))
    )
    return _DIPOLE / 918060 * (s * regular - 11143964160 * xlogy(s, s))


@without_rotation
def toroidal_flow(s: Array) -> Array:
    return _TOROIDAL * (97 / 30 * s**5 - 77 / 15 * s**3)


@without_rotation
def earth_like_flow(s: Array) -> Array:
    regular = (
        polyval(s**2, [0, -633064443000, -12073529601375, 9801464537150])
        - 3645348420 * sqrt(10626) * np.arctan(5 * (s**2 - 1) * sqrt(10626) / 42)
        + 25531026444 * np.log(polyval(s**2, [6367, -12650, 6325]))
    )
    return (s * regular - 25808428800 * xlogy(s, s)) / 1185586336


def mixed_flow(s: Array) -> Array:
    """A fit whose coefficients are printed to five figures."""
    low = [-94.079, 550.14, -2196.4, 3292.7, -2178.4]
    return s * polyval(s**2, [*low, 11996, -35435, 42961, -24113, 5248.3])


def dipole_alpha(s: Array) -> Array:
    return 198 / 2573 * pi * s**4 * (1 - s**2) ** 1.5 * polyval(s**2, [535, -1168, 640])


def dipole_beta(s: Array) -> Array:
    factor = polyval(s**2, [-2689, 12456, -17440, 7680])
    return -198 / 2573 * pi * s**3 * np.sqrt(1 - s**2) * factor


def dipole_S(s: Array) -> Array:
    """The paper prints the opposite sign, against its own definition of S and its own u_g."""
    factor = polyval(s**2, [7255185, -57599212, 142265512, -138624000, 46387200])
    return 66528 / 86064277 * pi * s**4 * (1 - s**2) ** 2.5 * factor


def dipole_ageostrophic(s: Array, z: Array) -> Array:
    """u_φ, the only component."""
    return _DIPOLE * (
        9120 * s**7
        + polyval(z**2, [-26184, 50400]) * s**5
        + polyval(z**2, [23888, -95760, 50400]) * s**3
        + polyval(z**2, [-6824, 42000, -47880, 16800]) * s
    )
