"""The geostrophic modes g_k ∝ s P_k^(1/2, 1)(2s² − 1) φ̂, orthonormal in the ball."""

import numpy as np

from magdyn.arrays import Array
from magdyn.spectral.radial import jacobi_table
from magdyn.spectral.transform import Transform


def squared_norms(k: Array) -> Array:
    """The integral over the ball of the square of s P_k^(1/2, 1)(2s² − 1)."""
    return 4 * np.pi * (k + 1) / ((4 * k + 5) * (k + 1.5))


def geostrophic_modes(count: int, s: Array) -> Array:
    """g_0 … g_(count−1) at the cylindrical radii s, indexed [*s, k]. g_0 is a rigid rotation."""
    k, s = np.arange(count), np.asarray(s, float)[..., None]
    return s * jacobi_table(count, 0.5, 1.0, 2 * s[..., 0] ** 2 - 1) / np.sqrt(squared_norms(k))


def geostrophic_flow(amplitudes: Array, s: Array) -> Array:
    """u_g(s) = Σ a_k g_k(s) from a_1, a_2, …. Leaving out g_0 makes the angular momentum zero."""
    return geostrophic_modes(len(amplitudes) + 1, s)[..., 1:] @ amplitudes


def modes_on_meridian(transform: Transform, count: int) -> Array:
    """The modes at this rank's points, indexed [point, k]."""
    r, theta = transform.meridian
    return geostrophic_modes(count, r * np.sin(theta))
