"""A block of the preconditioner with m = 0, where the geostrophic modes need a border.

C does not see the g_k, so their equations scale with |B|² while the others do not, and the two must
not be mixed. With N the rows g_k, the block S on u_a, its coupling F to the amplitudes a, and their
own block A, the system is

    S u_a + F a + Nᵀ λ = force,        N u_a = 0,        Fᵀ u_a + A a = torques,

where λ is a Lagrange multiplier. The banded factors are those of S + Πᵀ Π, in which each row of Π
picks one mode of a g_k to make the block regular. A small dense system takes Πᵀ Π away again and
applies N u_a = 0, and the Schur complement A − Fᵀ S⁻¹ F gives a.
"""

from typing import Any

import numpy as np
from scipy import sparse

from magdyn.arrays import Array
from magdyn.physics.flow_space import FlowSpace
from magdyn.solvers.frontal import FrontalLU


class ZonalBlock:
    def __init__(self, flows: FlowSpace, modes: Array, linear: Any, dtype: type) -> None:
        """`linear` is the part of S that does not come from B, on these velocity modes."""
        rotation, self.modes, self._dtype = flows.rotation, modes, np.finfo(dtype).dtype
        by_place = np.argsort(rotation.zonal)
        every_mode = rotation.null[:, by_place[np.isin(rotation.zonal[by_place], modes)]]
        self._basis = every_mode[1 : 1 + flows.count]
        normals = every_mode[flows.first_geostrophic :]
        self._normals = normals[normals.any(axis=1)]  # N
        self._picked = (self._normals != 0).argmax(axis=1)  # the columns of Π
        regularisation = np.bincount(self._picked, minlength=len(modes)).astype(float)
        self.factors = FrontalLU(linear.real + sparse.diags_array(regularisation), self._dtype)
        symmetric = (linear.real + linear.real.T) / 2  # in which C cancels exactly
        self._coupling = symmetric @ self._basis.T  # F
        self._linear_corner = self._basis @ self._coupling

    def add_coupling(self, first: int, rows: Array, scale: float) -> None:
        """Add to F its part of scale · R Rᵀ, where R has these rows from the mode `first` on."""
        place = slice(first, first + len(rows))
        self._coupling[place] += scale * (rows @ (self._basis[:, place] @ rows).T)

    def finish(self, corner: Array) -> None:
        """Once the factors are complete, take the rest of A: that of B, and the damping."""
        normals, count = self._normals, len(self._normals)
        picks = np.zeros_like(normals)  # Π
        picks[np.arange(count), self._picked] = 1
        self._border = np.concatenate([picks, normals])
        self._border_solutions = self._banded_solve(self._border.T)
        capacitance = self._border @ self._border_solutions
        capacitance[:count, :count] -= np.eye(count)
        self._inverse_capacitance = np.linalg.inv(capacitance)

        self._coupling -= normals.T @ (normals @ self._coupling)
        self._coupled_flows = self._ageostrophic_solve(self._coupling)  # S⁻¹ F
        corner = corner + self._linear_corner
        self._inverse_schur = np.zeros_like(corner)
        self._schur = corner - self._coupling.T @ self._coupled_flows
        if self._basis.any() and corner.any():
            self._inverse_schur = np.linalg.pinv(self._schur, 1e-13)

    def solve(
        self, force: Array, torques: Array, damping: Array | None = None
    ) -> tuple[Array, Array]:
        """u_a and a. `damping` is a further part of A, for this solve alone."""
        flow = self._ageostrophic_solve(force)
        torques = torques - flow @ self._coupling
        if damping is not None and damping.any() and self._basis.any():
            amplitudes = np.linalg.solve(self._schur + damping, torques)
        else:
            amplitudes = self._inverse_schur @ torques
        return flow - self._coupled_flows @ amplitudes, amplitudes

    def _ageostrophic_solve(self, force: Array) -> Array:
        """S⁻¹ force among the flows with N u_a = 0, by the Woodbury identity."""
        flow = self._banded_solve(force)
        return flow - self._border_solutions @ (self._inverse_capacitance @ (self._border @ flow))

    def _banded_solve(self, force: Array) -> Array:
        scale = abs(force).max(initial=0) or 1.0  # or a faint force would leave single precision
        flow = (force / scale).astype(self._dtype)
        self.factors.solve(flow)
        return scale * flow.astype(float)
