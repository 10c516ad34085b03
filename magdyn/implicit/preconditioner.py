"""An approximate inverse of the implicit step's operator on the flow.

Eliminating the changes of B and Θ from a step leaves the Schur complement

    S = γ Ro + C + EV + Δ + (G − H)ᵀ (γ + Λ)⁻¹ G − q Ra Qᵀ (γ + Λ)⁻¹ Q,        Q u = P(u·r).

This keeps the blocks of S that are diagonal in m, so each rank factors its own and applies them
with no message. The blocks do not change as a field drifts in longitude. Each is banded in l.
"""

from typing import Any

import numpy as np
from scipy import sparse

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.implicit import bands
from magdyn.implicit.tension import MagneticTension, geostrophic_block
from magdyn.implicit.zonal_block import ZonalBlock
from magdyn.physics.system import System
from magdyn.solvers.frontal import FrontalLU

#: Where there is no B, a unit of any mode of the flow is taken to change Θ at this rate or more.
LEAST_ADVECTION = 0.1
#: A smaller |B|² would only fill the blocks with denormal numbers.
FAINTEST = 1e-15


class Preconditioner:
    """It turns an unbalanced force into a change of u_a and a. This one is for no forces."""

    #: The price of building it, in Krylov iterations.
    cost = 0
    #: Where it is inexact, GMRES may as well take its derivatives on a coarse grid: one that is
    #: exact for products of only so many fields.
    coarse: float | None = None

    def solve(self, imbalance: Array) -> Array:
        return imbalance

    def weights(self, state_weights: Array) -> Array:
        """Weights on the state and then on the closure's unknowns."""
        return state_weights


def preconditioner_for(
    system: System, state: Array, gamma: float, damping: Array
) -> Preconditioner:
    if not system.equations.momentum:
        return Preconditioner()
    return BlockPreconditioner(system, state, gamma, damping)


class BlockPreconditioner(Preconditioner):
    """The factored blocks of S at one state."""

    def __init__(self, system: System, state: Array, gamma: float, damping: Array) -> None:
        self._system, truncation, size = system, system.truncation, system.velocity.size
        self.dtype, is_coarse = bands.precision(truncation), bands.is_coarse(truncation)
        self.cost = 30 + (6 if is_coarse else 3) * truncation.l_max  # a fit to measured times
        #: How far each field moves in a step under a unit of each mode of u_a, and of each a.
        self._influence = {name: np.zeros(size + system.flows.count) for name in system.fields}
        self._blocks: list[tuple[Array, FrontalLU]] = []  # velocity modes, and their factors
        self._zonal_blocks: list[ZonalBlock] = []

        resolvent = 1 / (gamma + system.decay_rates)
        linear, geostrophic = self._linear_part(gamma, resolvent), damping
        self.linear, self.damping = linear, damping
        tension = MagneticTension(system.operators, state, gamma, system.equations.diffusivity)
        on_field = self._influence.get("magnetic", np.zeros(size))
        is_stiff = tension.field_square * truncation.l_max**2 > tuning.STIFF * gamma
        #: Whether the field couples the orders so strongly that a second level would pay.
        self.needs_coupling = is_coarse and tension.is_broad and is_stiff
        if is_coarse:
            self.coarse = tuning.BROAD_FACTORS if self.needs_coupling else tuning.COARSE_FACTORS
        if tension.field_square:
            magnetic, on_field[size:] = geostrophic_block(system.at(state), resolvent)
            geostrophic = magnetic + damping
        for m in system.velocity.orders.tolist():
            modes = np.flatnonzero(system.velocity.m == m)
            on_field[modes] = self._factor(m, modes, linear, tension)
        for block in self._zonal_blocks:
            block.finish(geostrophic)
        self._order = np.concatenate([np.zeros(0, int), *(modes for modes, _ in self._blocks)])

    def solve(self, imbalance: Array) -> Array:
        """The changes of u_a and a that balance a force. The a are zero off the rank with m = 0."""
        change, size = np.zeros_like(imbalance), self._system.velocity.size
        if self._blocks:
            rhs = imbalance[self._order]
            scale = abs(rhs.view(float)).max() or 1.0
            rhs, start = (rhs / scale).astype(self.dtype), 0
            for modes, factors in self._blocks:
                factors.solve(rhs[start : start + len(modes)])
                start += len(modes)
            change[self._order] = scale * rhs.astype(complex)
        for block in self._zonal_blocks:
            force, torques = imbalance[block.modes].real, imbalance[size:].real
            change[block.modes], amplitudes = block.solve(force, torques)
            change[size:] += amplitudes
        return change

    def weights(self, state_weights: Array) -> Array:
        """A change of the flow counts as the change of the state that it causes."""
        fields, size = self._system.fields, self._system.closure.size
        largest = [part.max(initial=0) for part in fields.parts(state_weights).values()]
        by_field = self._system.team.max(largest)  # a rank may hold none of one
        on_unknowns = np.zeros(size)
        for weight, influence in zip(by_field, self._influence.values(), strict=True):
            on_unknowns += weight * influence[:size]
        return np.append(state_weights, on_unknowns)

    def _linear_part(self, gamma: float, resolvent: Array) -> Any:
        """γ Ro + C + EV, less the force that a flow brings on itself through a field such as Θ."""
        system = self._system
        inertia = gamma * system.equations.inertia * sparse.eye_array(system.velocity.size)
        matrix = (inertia - system.closure.stiff_matrix(with_drag=False)).tocsr()
        stiff = [term for term in system.terms if term.term.stiff and not term.is_inverted]
        for heating in (term for term in stiff if term.operand == "flow"):
            field = heating.field
            response = heating.matrix.tocsr() * system.fields.part(resolvent, field)[:, None]
            self._influence[field][: response.shape[1]] = np.sqrt((response * response).sum(axis=0))
            if "magnetic" not in system.fields:  # or nothing would weigh the toroidal flow
                self._influence[field] += LEAST_ADVECTION / (gamma + 1)
            for buoyancy in stiff:
                if buoyancy.field == "velocity" and buoyancy.operand == field:
                    matrix -= buoyancy.matrix.tocsr() @ response
        return matrix

    def _factor(self, m: int, modes: Array, linear: Any, tension: MagneticTension) -> Array:
        """Assemble and eliminate one order's blocks, in rising l. Return its influence on B."""
        velocity, lowest = self._system.velocity, max(m, 1)
        symmetric = velocity.symmetric[modes]
        masks = [symmetric, ~symmetric] if tension.is_split else [np.ones_like(symmetric)]
        blocks: list[tuple[Array, FrontalLU, ZonalBlock | None]] = []
        for mask in (mask for mask in masks if velocity.allowed[modes[mask]].any()):
            own = modes[mask]
            if m == 0:
                zonal = ZonalBlock(self._system.flows, own, linear[own][:, own], self.dtype)
                self._zonal_blocks.append(zonal)
                blocks.append((mask, zonal.factors, zonal))
            else:
                self._blocks.append((own, FrontalLU(linear[own][:, own], self.dtype)))
                blocks.append((mask, self._blocks[-1][1], None))

        def eliminate_below(degree: int) -> None:
            for mask, factors, _ in blocks:
                factors.eliminate(int(np.searchsorted(velocity.l[modes[mask]], degree)))

        squared_influence = np.zeros(len(modes))
        for strip in tension.strips(m):
            squared_influence[strip.modes] += strip.squared_influence
            # C alone is regular on an even number of degrees, and so is S however faint B is.
            first_degree = velocity.l[modes[strip.modes.start]]
            eliminate_below(first_degree - (first_degree - lowest) % 2)
            for mask, factors, border in blocks:
                first, rows = int(mask[: strip.modes.start].sum()), strip.rows[mask[strip.modes]]
                if border is not None:
                    border.add_coupling(first, rows, tension.field_square)
                if tension.field_square > FAINTEST:
                    factors.add(first, tension.field_square * _gram(rows))
        for degree in range(lowest + 2, velocity.degree + 3, 2):
            eliminate_below(degree)
        return np.sqrt(squared_influence)


def _gram(rows: Array) -> Array:
    """conj(R) Rᵀ = (X Xᵀ + Y Yᵀ) + i (X Yᵀ − Y Xᵀ) for R = X + iY: half a general product."""
    if not np.iscomplexobj(rows):
        return rows @ rows.T
    parts = rows.view(np.float32)
    mixed = np.ascontiguousarray(rows.real) @ np.ascontiguousarray(rows.imag).T
    square = np.empty(mixed.shape, np.complex64)
    square.real, square.imag = parts @ parts.T, mixed - mixed.T
    return square
