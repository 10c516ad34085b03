"""Named magnetic states, prescribed flows and imposed fields.

`STATES` are those of Hardy et al. (arXiv:1806.06612). The Schmidt harmonics that they use are
P_1^1 = sin θ, P_2^1 = √3 sin θ cos θ and P_2^2 = (√3/2) sin²θ.
"""

from dataclasses import replace
from functools import partial
from math import pi, sqrt

import numpy as np
from numpy.polynomial import Polynomial

from magdyn.arrays import Array
from magdyn.inputs.shapes import Phase, Shape

_DIPOLE = Shape("poloidal", 1, 0, (0, 0, 5, 0, -3), 21 / 2 / sqrt(966))
_SECTORAL = Shape("toroidal", 2, 2, (0, 0, 0, 1, 0, -1), sqrt(28875) / 4)
_EARTH_LIKE = (_DIPOLE.scaled(1 / sqrt(1.04)), _SECTORAL.scaled(1 / 25 / sqrt(1.04)))

STATES: dict[str, tuple[Shape, ...]] = {
    "axisymmetric-dipole": (Shape("poloidal", 1, 0, (0, 0, 25, 0, -57, 0, 30), sqrt(231 / 20584)),),
    "toroidal-1-1": (Shape("toroidal", 1, 1, (0, 0, 1, 0, -1), 3 / 4 * sqrt(105)),),
    "poloidal-2-2": (Shape("poloidal", 2, 2, (0, 0, 0, 7, 0, -5), 45 / 2 / (6 * sqrt(390))),),
    "mixed-2-1": (  # the paper's amplitudes, times the factors that give each part unit rms
        Shape("toroidal", 2, 1, (0, 0, 0, 1, 0, -1), 5 / 4 * sqrt(21) * sqrt(11 / 5)),
        Shape("poloidal", 2, 1, (0, 0, 0, 7, 0, -5), 45 / 2 * sqrt(7 / 262440) * sqrt(243 / 91)),
    ),
    "earth-like-printed": (_DIPOLE, _SECTORAL),
    "earth-like": _EARTH_LIKE,
    "earth-like-tilted": (*_EARTH_LIKE, replace(_DIPOLE.scaled(0.17), m=1)),
}

# The starts of the whole-sphere benchmarks of Marti et al. (2014), Geophys. J. Int. 197, 119.
# Their u and B are toroidal, and are written here as scalars on Schmidt harmonics.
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

#: Every name that `initial.state` takes.
STARTS = STATES | BENCHMARKS


def _dudley_james(r: Array) -> Array:
    return r * np.sin(pi * r)


FLOWS: dict[str, tuple[Shape, ...]] = {
    "dudley-james-t1s1": (
        Shape("toroidal", 1, 0, _dudley_james),
        Shape("poloidal", 1, 0, _dudley_james, 0.17),
    ),
    "modified-dudley-james": (  # Livermore & Jackson (2005), whose harmonics are orthonormal
        Shape("toroidal", 1, 0, (0, 0, 1, 0, -1), 8.107929179422066 * sqrt(3 / (4 * pi))),
        Shape("poloidal", 2, 0, (0, 0, 0, 1, 0, -2, 0, 1), 1.193271237996972 * sqrt(5 / (4 * pi))),
    ),
}

IMPOSED_FIELDS: dict[str, tuple[Shape, ...]] = {
    "malkus": (Shape("toroidal", 1, 0, (0, 0, 1)),),  # B = s φ̂
    "uniform": (Shape("poloidal", 1, 0, (0, 0, 0.5)),),  # B = ẑ
    "poloidal-dipole": (Shape("poloidal", 1, 0, (0, 0, 1, 0, -0.6), 0.5),),  # Luo et al. (2022)
}


def named(table: dict[str, tuple[Shape, ...]], name: str) -> list[Shape]:
    """The shapes of one entry, labelled with its name for messages."""
    return [replace(shape, source=f'"{name}"') for shape in table[name]]
