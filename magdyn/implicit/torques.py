"""The torques τ_k = ∫ g_k·(J×B) dV and their derivatives, all formed on a meridional plane.

With G u = P∇×(u×B) and H u = P(u×J), where P projects on the magnetic modes, the gradient of τ_k
with respect to B is (H − G) g_k.
"""

from functools import cached_property
from itertools import chain

import numpy as np

from magdyn.arrays import Array
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.flow_space import FlowSpace
from magdyn.physics.term import B0, J0, B, Factor, J, Steady
from magdyn.spectral.radial import View

#: Torques below this fraction of |B|² are round-off.
ROUND_OFF = 1e-13
#: The time schemes hold the torques to this fraction of |B|².
TORQUE_TOLERANCE = 1e-11


class Torques:
    """Those on g_1 … g_(K−1), at one state. Each row of a derivative costs one analysis."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation, self._operators = evaluation, evaluation.operators
        self._team, self._plane = self._operators.team, self._operators.plane
        self._modes = self._operators.weighted_modes
        self._values: dict[Factor, Array] = {}

    def values(self, flows: FlowSpace) -> Array:
        """τ. A force that is no product of magnetic fields is evaluated in the usual way."""
        mean, others = np.zeros(self._plane.s.shape), []
        for term in self._operators.sums["velocity"]:
            if term.pairs and {*chain(*term.pairs)} <= {B, J, B0, J0}:
                for pair in term.pairs:
                    mean += term.term.strength * _mean_of_cross(*map(self._on_plane, pair))
            else:
                others.append(term)
        rest = flows.local_torques(self.evaluation.value(others, "velocity"))
        return self._team.sum(np.tensordot(self._modes, mean) + rest)

    def shear(self, amplitudes: Array) -> Array:
        """G u_g: the rate at which a geostrophic flow changes B."""
        return self._tested(np.tensordot(amplitudes, self._modes, 1), self._field, "curl")

    @cached_property
    def shears(self) -> Array:
        """G g_k, as rows."""
        shears = np.empty((len(self._modes), self._operators.spaces["magnetic"].size), complex)
        for k, mode in enumerate(self._modes):
            shears[k] = self._tested(mode, self._field, "curl")
        return shears

    @cached_property
    def gradients(self) -> Array:
        """(H − G) g_k, as rows."""
        gradients = np.empty_like(self.shears)
        for k in range(len(gradients)):
            gradients[k] = self._gradient(k)
        return gradients

    def change(self, rows: Array) -> Array:
        """How each torque (row) changes along a change of B, or along several (columns)."""
        return self._team.sum(self.gradients.view(float) @ rows.view(float).T)

    def response(self, weights: Array | None = None) -> Array:
        """M_kj = ⟨(H − G) g_k, weights · G g_j⟩. Without weights that is dτ_k/dt under g_j."""
        if weights is None:
            return self.change(self.shears)
        shears = self.shears.view(float).T  # one gradient at a time, to spare memory
        rows = [(self._gradient(k) * weights).view(float) @ shears for k in range(len(self.shears))]
        return self._team.sum(rows)

    def _gradient(self, k: int) -> Array:
        return self._tested(self._modes[k], self._current, "value") - self.shears[k]

    def _tested(self, flow: Array, vector: Array, view: View) -> Array:
        """The integrals against a view of the magnetic modes of u_φ φ̂×v = u_φ (v_r θ̂ − v_θ r̂)."""
        product = np.empty_like(vector)
        np.multiply(vector[1], -flow, out=product[0])
        np.multiply(vector[0], flow, out=product[1])
        return self._plane.transform(self._operators.spaces["magnetic"], view).analysis(product)

    @cached_property
    def _field(self) -> Array:
        return self._whole(B, B0)

    @cached_property
    def _current(self) -> Array:
        return self._whole(J, J0)

    def _whole(self, induced: Factor, imposed: Factor) -> Array:
        if imposed.operand not in self._operators.spaces:
            return self._on_plane(induced)
        return self._on_plane(induced) + self._on_plane(imposed)

    def _on_plane(self, factor: Factor | Steady) -> Array:
        assert isinstance(factor, Factor)
        if factor not in self._values:
            transform = self._plane.transform(self._operators.spaces[factor.operand], factor.view)
            self._values[factor] = transform.synthesis(
                self.evaluation.operands[factor.operand].values
            )
        return self._values[factor]


def _mean_of_cross(a: Array, b: Array) -> Array:
    """The zonal mean of (a×b)_φ = a_r b_θ − a_θ b_r. Each order adds Re(conj(a) b)."""
    a, b = a.view(float), b.view(float)
    parts = np.einsum("mtr,mtr->tr", a[0], b[1]) - np.einsum("mtr,mtr->tr", a[1], b[0])
    return np.asarray(parts[:, 0::2] + parts[:, 1::2])
