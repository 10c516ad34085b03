"""An estimate of the truncation error of u_g = Σ a_k g_k, from its n amplitudes a_1 … a_n.

The modes beyond the cut are missing. Over most of the ball they differ in sign and largely cancel.
At the axis and at the equator they can all add up, within about 1/n of a radian.
docs/accuracy.md gives the flows on which the constants were chosen, and those that test them.
"""

import numpy as np
from scipy.special import roots_jacobi

from magdyn.arrays import Array
from magdyn.diagnostics.numbers import VOLUME
from magdyn.spectral.cylinders import geostrophic_modes

#: If the spectrum does not fall, so many times n missing modes can add up.
MOST_MODES = 1.5
#: A u_g below this fraction of the speeds beside it is lost in their errors.
NEGLIGIBLE = 1e-6
#: At this distance from the axis, u_g/s is the angular velocity on the axis.
_AXIS = 1e-8


def pointwise_error(amplitudes: Array, s: Array) -> Array:
    """The estimated error of u_g(s), where A is the size of the missing amplitudes:

    1.5 A √((g_(n+1)² + g_(n+2)²)/2) + 2 e_0 s/(1 + (2ns)²) + e_1 s/√(1 + n²(1 − s²)).

    e_0 is the error of u_g/s on the axis, and e_1 that of u_g at the equator.
    """
    n, s = len(amplitudes), np.asarray(s, float)
    if not amplitudes[n // 2 :].any():
        return np.zeros(s.shape)
    missing_modes = geostrophic_modes(n + 3, s)[..., -2:]
    interior = 1.5 * _missing_amplitude(amplitudes) * np.sqrt(np.mean(missing_modes**2, axis=-1))
    axis = 2 * _end_error(amplitudes, _AXIS) / _AXIS * s / (1 + (2 * n * s) ** 2)
    equator = _end_error(amplitudes, 1.0) * s / np.sqrt(1 + n**2 * (1 - s**2))
    return np.asarray(interior + axis + equator)


def relative_error(amplitudes: Array, ageostrophic_energy: float = 0.0, eta: float = 0.0) -> float:
    """The L² norm of that estimate over the ball, as a fraction of u_g's own.

    It is 0 for a u_g that is negligible beside u_a, or beside the speed η of magnetic diffusion.
    """
    beside = max(np.sqrt(2 * ageostrophic_energy), eta * np.sqrt(VOLUME))
    if _norm(amplitudes) <= NEGLIGIBLE * beside:
        return 0.0
    x, weights = roots_jacobi(4 * len(amplitudes) + 4, 0.5, 0)  # x = 2s² − 1
    errors = pointwise_error(amplitudes / _norm(amplitudes), np.sqrt((1 + x) / 2))
    return float(np.sqrt(np.pi / np.sqrt(2) * weights @ errors**2))


def equatorial_error(amplitudes: Array) -> float:
    """The estimate at s = 1, as a multiple of the rms of u_g over the ball."""
    if not amplitudes.any():
        return 0.0
    return float(pointwise_error(amplitudes / _norm(amplitudes), np.array(1.0)) * np.sqrt(VOLUME))


def _missing_amplitude(amplitudes: Array) -> float:
    """A: the rms of the last two amplitudes, or twice what their trend gives next, if that is more.

    The trend is the fall from the last quarter but one to the last. It is needed because the last
    two may be small by chance.
    """
    quarter = max(2, len(amplitudes) // 4)
    last, before = _rms(amplitudes[-quarter:]), _rms(amplitudes[-2 * quarter : -quarter])
    return max(_rms(amplitudes[-2:]), 2 * last * _fall(before, last))


def _end_error(amplitudes: Array, s: float) -> float:
    """min(|Σ (k/n) a_k g_k(s)|, MOST_MODES n f A |g_(n+1)(s)|).

    The first is the distance of u_g from the mean of its partial sums. That overstates the error
    of a spectrum that falls fast, so the second limits it. f is the fall to A from the rms of the
    upper half of the amplitudes.
    """
    n = len(amplitudes)
    modes = geostrophic_modes(n + 2, np.array(s))
    distance = abs(np.arange(1, n + 1) / n * amplitudes @ modes[1:-1])
    missing = _missing_amplitude(amplitudes)
    fall = _fall(_rms(amplitudes[n // 2 :]), missing)
    return float(min(distance, MOST_MODES * n * fall * missing * abs(modes[-1])))


def _fall(earlier: float, later: float) -> float:
    """The ratio of the two, and at most 1."""
    return later / earlier if later < earlier else 1.0


def _norm(values: Array) -> float:
    """By `hypot`, since the squares of a faint flow would underflow."""
    return float(np.hypot.reduce(values, initial=0.0))


def _rms(values: Array) -> float:
    return _norm(values) / float(np.sqrt(max(len(values), 1)))
