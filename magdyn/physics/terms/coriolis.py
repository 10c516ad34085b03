"""The Coriolis force, −ẑ×u."""

import numpy as np

from magdyn.arrays import Array
from magdyn.physics.rotation import Rotation
from magdyn.physics.term import LinearTerm, Matrix, Samples
from magdyn.spectral.space import Space


class Coriolis(LinearTerm):
    stiff = True

    def matrix(self, target: Space, source: Space) -> Matrix:
        return -self.strength * Rotation(target).matrix

    def force_at(self, where: Samples, space: Space, operand: Array) -> Array:
        radial, southward, eastward = self.strength * where.of(space, operand)
        sine, cosine = np.sin(where.theta), np.cos(where.theta)
        return np.stack([sine * eastward, cosine * eastward, -sine * radial - cosine * southward])
