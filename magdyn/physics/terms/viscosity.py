"""Stress-free viscosity, E∇²u. On the velocity modes that condition is natural, and −∇² is

V(u, u) = ∫ |∇×u|² dV − 2 ∮ |u|² dS.
"""

from collections.abc import Iterator

import numpy as np

from magdyn.arrays import Array
from magdyn.physics.term import LinearTerm, Matrix, Samples
from magdyn.spectral.blocks import Block, BlockOperator
from magdyn.spectral.quadrature import shell_rule
from magdyn.spectral.radial import RadialBasis, harmonic_norms, jacobi
from magdyn.spectral.space import Space


class Viscosity(LinearTerm):
    column, part_of, stiff = "viscous_dissipation", "viscous", True

    def matrix(self, target: Space, source: Space) -> Matrix:
        return BlockOperator(self._blocks(target), source.size, target.size)

    def force_at(self, where: Samples, space: Space, operand: Array) -> Array:
        return self.strength * where.of(_Laplacians("velocity", space.truncation), operand)

    def _blocks(self, space: Space) -> Iterator[Block]:
        for (l, kind), matrix in strain_blocks(space).items():
            window = space.window(l, space.basis(l).kinds[kind].start)
            yield Block(-self.strength * matrix, window, window, window.stride)


def strain_blocks(space: Space) -> dict[tuple[int, int], Array]:
    """V for each degree l and kind. It is the same for all orders."""
    blocks: dict[tuple[int, int], Array] = {}
    for l in space.degrees:
        basis = space.basis(l)
        surface = basis.profiles(np.ones(1))[:, 0]
        matrix = basis.gram("curl") - 2 * (surface.T * harmonic_norms(l, "value")) @ surface
        if l == 1:  # a rigid rotation has no strain, not even from round-off
            rigid = basis.kinds[1].start
            matrix[rigid] = matrix[:, rigid] = 0
        blocks |= {(l, kind): matrix[modes, modes] for kind, modes in enumerate(basis.kinds)}
    return blocks


class _Laplacians(Space):
    """∇² of each velocity mode, which is ∇² of its poloidal or toroidal scalar."""

    def basis(self, l: int) -> RadialBasis:
        """∇²(r^l P_k Y) = r^l ((8l + 12) P_k′ + 16 r² P_k″) Y, expanded in the P_k again."""
        modes = super().basis(l)
        count = len(modes.toroidal)
        r, weights = shell_rule(l // 2 + count + 2)
        p, slope, curvature = (r[:, None] ** l * jacobi(l, count, r, order) for order in range(3))
        laplacian = (8 * l + 12) * slope + 16 * r[:, None] ** 2 * curvature
        matrix = (2 * l + 4 * np.arange(count) + 3)[:, None] * ((p.T * weights) @ laplacian)
        return RadialBasis(l, matrix @ modes.poloidal, matrix @ modes.toroidal)
