"""The flow u that solves (C + E V + Δ) u + s V (u − u₀) = force, with an s for each order m.

No order needs another rank. Within an order and a symmetry, C ties each mode to one mode of each
neighbouring degree l, and V stays within a degree.
"""

import numpy as np
from scipy import sparse

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.implicit.zonal_block import ZonalBlock
from magdyn.physics.equations import Equations
from magdyn.physics.flow_space import Flow, FlowSpace
from magdyn.physics.terms.coriolis import Coriolis
from magdyn.physics.terms.viscosity import Viscosity, strain_blocks
from magdyn.solvers.tridiagonal import BlockTridiagonal


class ForceBalance:
    def __init__(self, flows: FlowSpace, equations: Equations) -> None:
        self._flows, self._ekman, space = flows, 0.0, flows.space
        for term in (term for term in equations.momentum if term.strength):
            is_inverted = term.stiff and getattr(term, "operand", None) in (None, "flow")
            if isinstance(term, Viscosity):
                self._ekman += term.strength
            elif is_inverted and not (isinstance(term, Coriolis) and term.strength == 1):
                raise InputError(f"the semi-implicit scheme cannot invert the {term.name} term")
        #: V.
        self.strain = Viscosity(-1.0).matrix(space, space)
        coriolis, strains = flows.rotation.matrix, strain_blocks(space)
        ordered = np.lexsort((space.n, space.l, space.symmetric, space.m))
        ordered = ordered[space.allowed[ordered]]

        def keys(modes: Array) -> list[tuple[int, int]]:
            firsts = modes[space.n[modes] == 1]
            return list(zip(space.l[firsts].tolist(), space.kind[firsts].tolist(), strict=True))

        self._wavy = wavy = ordered[space.m[ordered] > 0]
        self._block_orders = space.m[wavy[space.n[wavy] == 1]]
        self._waves = BlockTridiagonal(coriolis[wavy][:, wavy], strains, keys(wavy))
        #: For m = 0, C has no diagonal and is singular. These are its modes, C and V by symmetry.
        self._zonal_parts = []
        for symmetric in False, True:
            modes = ordered[(space.m[ordered] == 0) & (space.symmetric[ordered] == symmetric)]
            if len(modes):
                strain = sparse.block_diag([strains[key] for key in keys(modes)], "csr")
                self._zonal_parts.append((modes, coriolis[modes][:, modes].real, strain))
        self._zonal: list[ZonalBlock] = []

    def factor(self, s: Array) -> None:
        """`s` is indexed by m."""
        flows, viscosity = self._flows, self._ekman + s
        self._waves.factor(viscosity[self._block_orders])
        self._zonal, self._s = [], s[flows.space.m].astype(complex)
        for modes, coriolis, strain in self._zonal_parts:
            block = ZonalBlock(flows, modes, coriolis + viscosity[0] * strain, np.float64)
            # C alone is regular on an even number of degrees.
            for degree in range(3, flows.space.degree + 3, 2):
                block.factors.eliminate(int(np.searchsorted(flows.space.l[modes], degree)))
            block.finish(np.zeros((flows.count,) * 2))
            self._zonal.append(block)

    def solve(self, force: Array, stress: Array, damping: Array) -> Flow:
        """`stress` is V u₀. The amplitudes are zero off the rank that holds m = 0."""
        force = force + self._s * stress
        ageostrophic, amplitudes = np.zeros_like(force), np.zeros(self._flows.count)
        ageostrophic[self._wavy] = self._waves.solve(force[self._wavy])
        torques = self._flows.local_torques(force)
        for block in self._zonal:
            ageostrophic[block.modes], some = block.solve(force[block.modes].real, torques, damping)
            amplitudes += some
        return Flow(ageostrophic, amplitudes)
