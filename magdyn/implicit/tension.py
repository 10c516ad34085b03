"""The magnetic part of the preconditioner: how the field resists a flow over one step.

Of (G − H)ᵀ (γ + Λ)⁻¹ G it drops H, which leaves it definite, and it builds G from the few
harmonics of B that hold its energy. A broad-band field has no such few. Its strongest harmonics
then stand for the rest, and are made stronger to match.
"""

from collections.abc import Iterator
from heapq import merge
from itertools import groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.implicit import bands
from magdyn.implicit.torques import Torques
from magdyn.parallel.team import Team
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.grids import COARSE_FACTORS
from magdyn.physics.operators import Operators
from magdyn.spectral.coupling import CrossCoupling, padded
from magdyn.spectral.points import amplitudes
from magdyn.spectral.space import Space

#: The fractions of the energy that may lie in the orders, and in the degrees, that are left out.
NEGLECTED_ORDERS, NEGLECTED_DEGREES = 0.01, 0.003
MOST_ORDERS = 5
#: A field is broad-band if those orders miss this fraction. No blocks that are diagonal in m are
#: then very accurate, so they are built from fewer orders, and always split.
BROAD, BROAD_ORDERS = 0.1, 3
#: An order μ of B takes a flow from m to m ± μ. If it has less than this fraction of the energy,
#: only m − μ is computed, and counts for both.
WEAK = 0.1
#: The square of the known part is raised to |B|², but by no more than this factor.
MOST_GAIN = 10
#: Below this overlap of the two equatorial symmetries, each block splits in two.
SPLITTING_OVERLAP = 0.2


class FieldPart(NamedTuple):
    """The induced or the imposed field."""

    space: Space
    coefficients: Array
    squares: Array  # each coefficient's share of |B|²


class Background(NamedTuple):
    """The part of the field that the preconditioner knows. It is the same on all ranks."""

    field_square: float  # |B|², an imposed field included
    orders: dict[int, float]  # with their fractions of that
    known_square: float  # of the harmonics that are used
    field_degree: int  # l_B
    is_split: bool  # whether the blocks keep the two equatorial symmetries apart
    is_broad: bool = False


class TensionRows(NamedTuple):
    """Gᴴ (γ + Λ)⁻¹ G / |B|² is the sum of conj(R) Rᵀ over strips of rows R, real for m = 0."""

    modes: slice  # among the velocity modes of one order
    rows: Array
    squared_influence: Array  # |(γ + Λ)⁻¹ G u|² for each of those modes u


class MagneticTension:
    def __init__(self, operators: Operators, state: Array, gamma: float, eta: float) -> None:
        space, flow = operators.fields.spaces["magnetic"], operators.spaces["flow"]
        self._m_max = space.truncation.m_max
        parts = _parts(operators, state)
        background = _background(parts, operators.team)
        self.field_square, self.is_split = background.field_square, background.is_split
        factors = COARSE_FACTORS if bands.is_coarse(space.truncation) else 3
        radii, degree = space.truncation.grid_shape(factors)[0], background.field_degree
        self._coupling = CrossCoupling(space, "curl", flow, radii, degree)
        self._harmonics = _harmonics(parts, background, self._coupling, operators.team)
        self._shares, self.is_broad = background.orders, background.is_broad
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
        for order, share in sorted(self._shares.items()):
            shifts[-order] = 1
            if 0 < order <= self._m_max - m:
                if m == 0 or share < WEAK:  # for m = 0 the two are conjugate
                    shifts[-order] = 2
                else:
                    shifts[order] = 1
        return shifts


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


def _parts(operators: Operators, state: Array) -> list[FieldPart]:
    field = operators.fields.part(state, "magnetic")
    parts = [FieldPart(operators.fields.spaces["magnetic"], field, abs(field) ** 2)]
    if operators.imposed_norm:  # its modes are not orthonormal, so its shares are only estimates
        imposed = operators.fixed["imposed"].values
        squares = abs(imposed) ** 2 * (operators.imposed_norm / operators.team.norm(imposed)) ** 2
        parts.append(FieldPart(operators.spaces["imposed"], imposed, squares))
    return parts


def _background(parts: list[FieldPart], team: Team) -> Background:
    truncation = parts[0].space.truncation
    squares = np.zeros((truncation.m_max + 1, truncation.l_max + 1, 2))
    for space, _, shares in parts:
        np.add.at(squares, (space.m, space.l, space.symmetric.astype(int)), shares)
    squares = team.sum(squares)
    total = float(squares.sum())
    if not total:
        return Background(0.0, {}, 0.0, 0, True)

    by_order, by_degree = (squares.sum(axis=axes) / total for axes in ((1, 2), (0, 2)))
    ranked = np.argsort(-by_order.round(9), kind="stable")
    needed = 1 + (np.cumsum(by_order[ranked]) < 1 - NEGLECTED_ORDERS).sum()
    orders = ranked[: min(MOST_ORDERS, needed)].tolist()
    is_broad = bool(by_order[orders].sum() < 1 - BROAD)
    if is_broad:
        orders = orders[:BROAD_ORDERS]
    # 2 Σ_m |symmetric part| |antisymmetric part| / |B|²
    overlap = 2 * np.sqrt((squares.sum(axis=1) / total).prod(axis=1)).sum()
    widest, is_split = bands.widest(truncation, is_broad or bool(overlap < SPLITTING_OVERLAP))
    degree = min(int((np.cumsum(by_degree) < 1 - NEGLECTED_DEGREES).sum()), widest)
    known = max(float(squares[orders, : degree + 1].sum()), total / MOST_GAIN)
    fractions = {m: float(by_order[m]) for m in orders}
    return Background(total, fractions, known, degree, is_split, is_broad)


def _harmonics(
    parts: list[FieldPart], background: Background, coupling: CrossCoupling, team: Team
) -> dict[int, Array]:
    """The coefficients of exp(iμφ) in the known part of B, with a norm of 1, on every rank."""
    mine, points = {}, (coupling.radii[:, None], coupling.colatitudes)
    for m in np.intersect1d([*background.orders], parts[0].space.orders).tolist():
        mine[m] = np.zeros((3, len(coupling.radii), len(coupling.colatitudes)), complex)
        for space, coefficients, _ in parts:
            one_order = Space(space.family, space.truncation, np.array([m]))
            kept = coefficients[space.m == m] * (one_order.l <= background.field_degree)
            mine[m] += amplitudes(one_order, kept / np.sqrt(background.known_square), *points)[0]
    shared = {m: field for some in team.gather(mine) for m, field in some.items()}
    harmonics: dict[int, Array] = {}
    for m, field in sorted(shared.items()):
        harmonics |= {m: field / 2, -m: field.conj() / 2} if m else {0: field}
    return harmonics
