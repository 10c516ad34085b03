"""The named profiles of α, and how much of a profile a degree cannot hold."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from magdyn.spectral.quadrature import colatitude_rule, interval_rule
from magdyn.spectral.zonal import Profile, sample

PROFILES: dict[str, Profile] = {
    "polynomial": lambda r, theta: 729 / 16 * r**8 * (1 - r**2) ** 2 * np.cos(theta),
    "constant": lambda r, theta: np.ones_like(r * theta),
    "cos-theta": lambda r, theta: np.ones_like(r) * np.cos(theta),
    "z": lambda r, theta: r * np.cos(theta),
}


@lru_cache(maxsize=16)
def roughness(profile: Profile, degree: int, sampled_at: int) -> float:
    """The fraction of its norm over the ball that is beyond a degree, in r or in cos θ."""
    values = sample(profile, sampled_at)
    if not values.any():
        return 0.0
    (r, volumes), (theta, areas) = interval_rule(len(values)), colatitude_rule(values.shape[1])
    radial, angular = (
        np.linalg.qr(np.sqrt(weights)[:, None] * legvander(x, degree))[0]
        for x, weights in ((2 * r - 1, volumes), (np.cos(theta), areas))
    )
    values = values / abs(values).max() * np.sqrt(np.outer(volumes, areas))
    held = radial @ (radial.T @ values @ angular) @ angular.T
    return float(np.linalg.norm(values - held) / np.linalg.norm(values))
