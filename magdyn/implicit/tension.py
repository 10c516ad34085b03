"""The magnetic part of the preconditioner: how the field resists a flow over one step.

Of (G − H)ᵀ (γ + Λ)⁻¹ G it drops H, which leaves it definite, and it builds G from the few
harmonics of B that hold its energy. A broad-band field has no such few, and its strongest
harmonics then stand for the rest.
"""

from collections.abc import Iterator
from heapq import merge
from itertools import groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.implicit import bands
from magdyn.implicit.torques import Torques
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.operators import Operators
from magdyn.spectral.coupling import CrossCoupling, padded
from magdyn.spectral.points import amplitudes
from magdyn.spectral.space import Space


class TensionRows(NamedTuple):
    """Gᴴ (γ + Λ)⁻¹ G / |B|² is the sum of conj(R) Rᵀ over strips of rows R, real for m = 0."""

    modes: slice  # among the velocity modes of one order
    rows: Array
    squared_influence: Array  # |(γ + Λ)⁻¹ G u|² for each of those modes u


class MagneticTension:
    """The part of the field that it knows is the same on all ranks."""

    def __init__(self, operators: Operators, state: Array, gamma: float, eta: float) -> None:
        space, flow = operators.fields.spaces["magnetic"], operators.spaces["flow"]
        self._team, self._m_max = operators.team, space.truncation.m_max
        parts = {space: operators.fields.part(state, "magnetic")}
        if operators.imposed_norm:
            parts[operators.spaces["imposed"]] = operators.fixed["imposed"].values
        squares = self._squares(parts, operators.imposed_norm)
        #: |B|², an imposed field included.
        self.field_square = float(squares.sum())
        shares = squares / (self.field_square or 1.0)

        by_order, by_degree = shares.sum(axis=(1, 2)), shares.sum(axis=(0, 2))
        orders = _strongest(by_order) if self.field_square else []
        self.is_broad = bool(orders and by_order[orders].sum() < 1 - tuning.BROAD)
        if self.is_broad:
            orders = orders[: tuning.BROAD_ORDERS]
        self._shares = {m: float(by_order[m]) for m in sorted(orders)}
        # 2 Σ_m |symmetric part| |antisymmetric part| / |B|²
        overlap = 2 * float(np.sqrt(shares.sum(axis=1).prod(axis=1)).sum())
        may_split = (self.is_broad and tuning.SPLITS_BROAD) or overlap < tuning.SPLITTING_OVERLAP
        widest, self.is_split = bands.widest(space.truncation, may_split)
        needed = int((np.cumsum(by_degree) < 1 - tuning.NEGLECTED_DEGREES).sum())
        #: l_B.
        self.field_degree = min(needed, widest) if orders else 0

        factors = tuning.TENSION_FACTORS if bands.is_coarse(space.truncation) else 3
        radii = space.truncation.grid_shape(factors)[0]
        self._coupling = CrossCoupling(space, "curl", flow, radii, self.field_degree)
        self._harmonics = self._known_harmonics(parts)
        resolvents = {l: 1 / (gamma + eta * space.decay_rates(l)) for l in space.degrees}
        self._resolvent = padded(space, resolvents)

    def strips(self, m: int) -> Iterator[TensionRows]:
        """Those of one order, in rising l. The harmonic exp(iμφ) of B takes m to m + μ."""
        shifts = self._shifts(m)
        by_shift = [
            zip(self._coupling.strips(m, shift, self._harmonics[shift]), repeat(shift))
            for shift in shifts
        ]

        def first_test_degree(item: tuple[Any, int]) -> int:
            return int(item[0].test[0].start)

        for _, group in groupby(merge(*by_shift, key=first_test_degree), key=first_test_degree):
            columns, squared_influence = [], 0.0
            for (values, modes, test), shift in group:  # noqa: B007
                resolvent = self._resolvent[test].ravel()
                copies = shifts[shift]
                squared_influence += copies * (values.real**2 + values.imag**2) @ resolvent**2
                rows = values * np.sqrt(copies * resolvent)
                if m:
                    columns.append(rows)
                else:  # a real flow: R and its conjugate together give X Xᵀ + Y Yᵀ
                    columns += [rows.real, rows.imag] if shift else [rows.real]
            influence = self.field_square * np.asarray(squared_influence, float)
            yield TensionRows(modes, np.concatenate(columns, axis=1), influence)

    def _shifts(self, m: int) -> dict[int, int]:
        """The shifts μ of order to compute, and how many times each counts."""
        shifts = {}
        for order, share in self._shares.items():
            shifts[-order] = 1
            if 0 < order <= self._m_max - m:
                if m == 0 or share < tuning.WEAK:  # for m = 0 the two are conjugate
                    shifts[-order] = 2
                else:
                    shifts[order] = 1
        return shifts

    def _squares(self, parts: dict[Space, Array], imposed_norm: float) -> Array:
        """|B|² by order, degree and symmetry. B₀'s modes are not orthonormal, so its are rough."""
        truncation = next(iter(parts)).truncation
        squares = np.zeros((truncation.m_max + 1, truncation.l_max + 1, 2))
        for space, field in parts.items():
            scale = imposed_norm / self._team.norm(field) if space.family == "imposed" else 1.0
            places = space.m, space.l, space.symmetric.astype(int)
            np.add.at(squares, places, abs(scale * field) ** 2)
        return self._team.sum(squares)

    def _known_harmonics(self, parts: dict[Space, Array]) -> dict[int, Array]:
        """The coefficients of exp(iμφ) in the known part of B/|B|."""
        mine: dict[int, Array] = {}
        points = self._coupling.radii[:, None], self._coupling.colatitudes
        for space, field in parts.items():
            for m in np.intersect1d([*self._shares], space.orders).tolist():
                one_order = Space(space.family, space.truncation, np.array([m]))
                kept = field[space.m == m] * (one_order.l <= self.field_degree)
                values = amplitudes(one_order, kept / np.sqrt(self.field_square), *points)[0]
                mine[m] = mine.get(m, 0) + values
        harmonics: dict[int, Array] = {}
        for some in self._team.gather(mine):
            for m, field in some.items():
                harmonics |= {m: field / 2, -m: field.conj() / 2} if m else {0: field}
        return harmonics


def geostrophic_block(evaluation: Evaluation, resolvent: Array) -> tuple[Array, Array]:
    """Gᵀ (γ + Λ)⁻¹ G between the geostrophic modes, from all of B, and their influence on B."""
    shears, operators = Torques(evaluation).shears, evaluation.operators
    resolvent, team = operators.fields.part(resolvent, "magnetic"), operators.team
    largest = max((team.norm(shear) for shear in shears), default=0.0)
    influence = np.array([team.norm(shear * resolvent) for shear in shears])
    shears *= np.sqrt(resolvent)
    block = team.sum(shears.view(float) @ shears.view(float).T)
    crosses_cylinders = largest > 1e-10 * operators.field_norm(evaluation.state)
    return block * crosses_cylinders, influence


def _strongest(shares: Array) -> list[int]:
    """The fewest orders that hold nearly all of the energy, the strongest first."""
    ranked = np.argsort(-shares.round(9), kind="stable")
    needed = 1 + (np.cumsum(shares[ranked]) < 1 - tuning.NEGLECTED_ORDERS).sum()
    return list(ranked[: min(tuning.MOST_ORDERS, needed)].tolist())
