"""The eigenvalues of a dense matrix: the least damped, or those nearest to a guess."""

import logging
import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import eigs

from magdyn.arrays import Array
from magdyn.physics.operators import Operators

log = logging.getLogger(__name__)

_SMALL = 300  # rows, up to which all the eigenvalues are quick to find
_ASIDE = 1e-3  # the distance from a guess to the shift, as a fraction of the guess
#: A wave is nearly inertial if diffusion takes a smaller fraction of its energy in a radian.
INERTIAL = 1e-7
#: Growth rates carry round-off of the largest |λ|. Beside that, a wave's diffusion is lost below
#: the first fraction. The waves of a problem are lost together if their median is below the second.
LOST, ALL_LOST = 1e-14, 1e-12
#: Diffusion below this fraction is itself the square of round-off: the wave holds no B or Θ.
UNCOUPLED = 1e-24


class Spectrum(NamedTuple):
    values: Array
    #: Which are waves that nothing damps or drives, so that their growth rate is round-off.
    neutral: Array

    def foremost(self, count: int, near: complex | None = None) -> Array:
        """So many eigenvalues: the nearest to a guess, or the least damped, neutral waves last."""
        values = self.values
        if near is not None:
            return values[np.lexsort((-values.imag, abs(values - near)))][:count]
        return values[np.lexsort((-values.imag, -values.real, self.neutral))][:count]


def plain_spectrum(matrix: Array, count: int, near: complex | None = None) -> Spectrum:
    """All the eigenvalues or, if that is quicker, some that include so many of the nearest."""
    values = None
    if near is not None and len(matrix) > max(10 * count, _SMALL):
        values = _nearest(matrix, count, near)
    if values is None:
        values = scipy.linalg.eigvals(matrix)
    return Spectrum(values, np.zeros(len(values), bool))


def spectrum_with_neutral_waves(operators: Operators, modes: Array, matrix: Array) -> Spectrum:
    """With inertia and no viscosity, a mode that holds neither B nor Θ can neither grow nor decay.

    A marginal mode has no growth rate either, but its diffusion is balanced by what drives it.
    """
    values, vectors = scipy.linalg.eig(matrix)
    masses, largest = dict(operators.fields.masses), abs(values).max(initial=0)
    if not any(term.operand == "temperature" for term in operators.sums["velocity"]):
        masses["temperature"] = 0.0  # it is stirred, but does not act back
    energies = operators.fields.join(masses, float)[modes, None] * abs(vectors) ** 2
    diffusion = operators.decay_rates[modes] @ energies / (energies.sum(axis=0) + 1e-300)
    # About a state, a shear or a drag can make a wave grow or decay with no diffusion.
    is_slight = abs(values.real) <= 100 * ALL_LOST * largest
    neutral = is_slight & (diffusion < LOST * largest)
    inertial = is_slight & (diffusion < INERTIAL * abs(values))
    coupled = diffusion[inertial & (diffusion > UNCOUPLED * largest)]
    if len(coupled) and np.median(coupled) < ALL_LOST * largest:
        neutral |= inertial
        log.warning(
            "physics.rossby is so small that the growth rates of the inertial waves are lost in "
            "round-off. They count as neutral, although they may set in first"
        )
    values.real[neutral] = 0
    return Spectrum(values, neutral)


def _nearest(matrix: Array, count: int, near: complex) -> Array | None:
    """Eigenvalues that include the nearest, by shift and invert, or None if that is in doubt.

    A guess is often an eigenvalue already. As a shift it would make the matrix singular, or so
    nearly so that the other eigenvalues lose their digits, so the shift is a little to one side.
    """
    aside = _ASIDE * (1 + abs(near))
    shift = near + aside * (0.6 + 0.8j)
    start = np.random.default_rng(0).standard_normal(len(matrix)).astype(complex)
    try:
        with warnings.catch_warnings(action="error", category=scipy.linalg.LinAlgWarning):
            values = eigs(matrix.astype(complex), count + 4, sigma=shift, v0=start)[0]
    except (RuntimeError, scipy.linalg.LinAlgWarning):  # ARPACK failed, or the matrix is singular
        return None
    gaps = abs(values - shift)
    holds_the_nearest = np.sort(abs(values - near))[count - 1] <= gaps.max() - aside
    return values if holds_the_nearest and gaps.min() > aside / 100 else None
