"""The buoyancy force q Ra Θ r, and the heating β u·r of a flow through the conduction profile.

That profile has dT/dr = −r β(r). If β = 1 the two terms are each other's transposes, so they
exchange energy exactly.
"""

from collections.abc import Callable, Iterator

import numpy as np

from magdyn.arrays import Array
from magdyn.physics.term import LinearTerm, Matrix, Samples
from magdyn.spectral.blocks import Block, BlockOperator
from magdyn.spectral.quadrature import interval_rule, shell_rule
from magdyn.spectral.space import Space

#: β(r), or None for β = 1.
Gradient = Callable[[Array], Array] | None
#: β need not be a polynomial, so its integrals take so many more radii than the degree.
EXTRA_RADII = 200


class Buoyancy(LinearTerm):
    column, operand, stiff = "buoyant_power", "temperature", True

    def matrix(self, target: Space, source: Space) -> Matrix:
        blocks = (block.transposed(self.strength) for block in _lift(source, target))
        return BlockOperator(blocks, source.size, target.size)

    def force_at(self, where: Samples, space: Space, operand: Array) -> Array:
        (heat,) = where.of(space, operand, "scalar")
        return np.stack([self.strength * where.r * heat, 0 * heat, 0 * heat])


class Stratification(LinearTerm):
    operand, stiff = "flow", True

    def __init__(self, gradient: Gradient = None) -> None:
        super().__init__()
        self.gradient = gradient

    def matrix(self, target: Space, source: Space) -> Matrix:
        return BlockOperator(_lift(target, source, self.gradient), source.size, target.size)


def _lift(thermal: Space, velocity: Space, gradient: Gradient = None) -> Iterator[Block]:
    """∫ β Θ u·r dV for each l, from the poloidal velocity modes to those of temperature."""
    degree = max(thermal.degree, velocity.degree)
    if gradient is None:
        r, weights = shell_rule(degree // 2 + 2)
    else:
        r, weights = interval_rule(degree + EXTRA_RADII)
        weights = weights * gradient(r)
    for l in sorted({*thermal.degrees} & {*velocity.degrees}):
        heat, flow = thermal.basis(l).profiles(r, "scalar")[0], velocity.basis(l)
        matrix = (heat.T * weights * r) @ flow.profiles(r)[0, :, flow.kinds[0]]
        yield Block(matrix, velocity.window(l), thermal.window(l), thermal.window(l).stride)
