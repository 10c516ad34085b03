"""The starts of the whole-sphere benchmarks of Marti et al. (2014), Geophys. J. Int. 197, 119.

Their u and B are toroidal, and are written here as scalars on Schmidt harmonics.
"""

from functools import partial
from math import pi, sqrt

from numpy.polynomial import Polynomial

from magdyn.inputs.shapes import Phase, Shape

_R = Polynomial([0, 1])


def _even(*coefficients: float) -> Polynomial:
    return Polynomial(coefficients)(_R**2)


def _toroidal(l: int, m: int, phase: Phase, scalar: Polynomial, is_flow: bool) -> Shape:
    return Shape("toroidal", l, m, tuple(scalar.coef), phase=phase, is_flow=is_flow)


_field, _flow = partial(_toroidal, is_flow=False), partial(_toroidal, is_flow=True)


_SEED = 1e-5 / 8 * sqrt(35 / pi) * 4 / sqrt(10)  # P_3^3 = (√10/4) sin³θ
_HEAT = (
    Shape("temperature", 3, 3, (0, 0, 0, 1, 0, -1), _SEED, "cos"),
    Shape("temperature", 3, 3, (0, 0, 0, 1, 0, -1), _SEED, "sin"),
)
_JET = _even(-9, 115, -167, 70)
_SWIRL = 7 * _even(43700, -58113, -15345, 1881, 20790) - 2079 * _R**2 * _JET
_LOOP = 1.5 * _R**2 * _even(-1, 4, -6, 3)

BENCHMARKS: dict[str, tuple[Shape, ...]] = {
    "marti-1": _HEAT,
    "marti-2": (
        *_HEAT,
        _flow(1, 0, "cos", -5 / 5544 * _R**2 * _SWIRL),
        _flow(3, 0, "cos", -5 * _R**4 * _JET),
        _flow(2, 1, "cos", 20 / 3 * _R**3 * _even(-9, -125, 39, 27)),
        _flow(2, 1, "sin", -10 / 7 * _R**3 * _even(-147, 343, -217, 29)),
        _field(1, 1, "cos", _LOOP),
        _field(1, 1, "sin", -_LOOP),
        _field(2, 0, "cos", 0.75 * _R**3 * _even(1, -1) * _even(2, -5, 4)),
    ),
}
