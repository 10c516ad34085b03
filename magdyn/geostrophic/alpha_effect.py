"""The α-effect point by point, ∇×(αB) = αJ + ∇α×B, which needs the gradient of α.

The equations for u_g take ∂B/∂t at points and untruncated, and before it meets the boundary
condition. A run's α-term gives only its projection on the modes, so the two share just the samples.
"""

import numpy as np
from numpy.polynomial.legendre import legder, legval2d, legvander

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geostrophic.fields import Expansion
from magdyn.spectral.quadrature import gauss
from magdyn.spectral.zonal import Profile, sample


class PointwiseAlpha:
    """α as a Legendre series in 2r − 1 and −cos θ, from its samples at one degree."""

    def __init__(self, profile: Profile, degree: int) -> None:
        samples = sample(profile, degree)
        radial, angular = (legvander(gauss(count)[0], count - 1) for count in samples.shape)
        series = np.linalg.solve(angular, np.linalg.solve(radial, samples).T).T
        sizes = abs(series) / (abs(series).max() or 1.0)
        if (tail := max(sizes[-2:].max(), sizes[:, -2:].max())) > 1e-8:
            raise InputError(
                "the geostrophic flow depends on the gradient of alpha, but alpha is not smooth "
                f"enough in r and cos(theta): its series ends at {tail:.0e} of its largest term"
            )
        rows, columns = np.argwhere(sizes > 1e-13).max(axis=0, initial=0)
        self._series = series[: rows + 1, : columns + 1]
        #: The degree in r or in cos θ, whichever is higher.
        self.degree = int(max(rows, columns))

    def rate(self, field: Expansion, r: Array | float, theta: Array) -> Array:
        """The amplitudes of ∇×(αB), away from the origin."""
        x, y = np.broadcast_arrays(2 * r - 1, -np.cos(theta))
        along_r = 2 * legval2d(x, y, legder(self._series, axis=0))
        along_theta = np.sin(theta) / r * legval2d(x, y, legder(self._series, axis=1))
        gradient = np.stack([along_r, along_theta, np.zeros_like(x)])[None]
        twist = np.cross(gradient, field.at(r, theta), axis=1)
        return legval2d(x, y, self._series) * field.at(r, theta, "curl") + twist
