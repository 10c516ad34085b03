"""The terms of a set of equations, assembled on one rank, and the grids for their products."""

import math
from collections import Counter
from functools import cached_property

import numpy as np

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.physics.equations import Equations
from magdyn.physics.fields import Fields, expand
from magdyn.physics.grids import Coefficients, Grids
from magdyn.physics.term import FLOW, AssembledTerm, Factor, Operand, Steady
from magdyn.spectral.cylinders import geostrophic_modes, modes_on_meridian
from magdyn.spectral.meridional import MeridionalPlane
from magdyn.spectral.radial import View
from magdyn.spectral.space import Space
from magdyn.spectral.transform import Transform


class Operators:
    def __init__(self, equations: Equations, fields: Fields, transform: Transform) -> None:
        self.fields, self.transform, self.team = fields, transform, transform.team
        velocity = fields.spaces["velocity"]
        self.spaces: dict[Operand, Space] = {"flow": velocity}
        self.spaces.update(fields.items())
        #: The operands that are no part of a state and never change.
        self.fixed: dict[Operand, Coefficients] = {}
        #: The L² norm of B₀ over the ball.
        self.imposed_norm = 0.0
        if equations.imposed_field:
            self.spaces["imposed"] = space = Space("imposed", velocity.truncation, velocity.orders)
            imposed = expand(equations.imposed_field, space)
            self.fixed["imposed"] = Coefficients("imposed", imposed)
            self.imposed_norm = math.sqrt(self.team.sum(space.interior_square(imposed)))

        self.terms: list[AssembledTerm] = []
        for field, terms in equations.terms.items():
            assembled = [term.assemble(field, self.spaces) for term in terms if term.strength]
            self.terms += filter(None, assembled)
        #: The terms of each equation that an evaluation sums: all but those that solvers invert.
        self.sums = {
            field: [term for term in self.terms if term.field == field and not term.is_inverted]
            for field in equations.terms
        }
        #: The norm that each field with a source would reach by diffusion alone.
        self.forced_norms = {
            term.field: self.team.norm(fields.part(self.forced_state, term.field))
            for term in self.terms
            if term.source is not None and term.field in fields
        }
        #: g_1 … g_(K−1) on the grid, indexed [point, k].
        self.zonal_modes = modes_on_meridian(transform, velocity.truncation.geostrophic_modes)[
            :, 1:
        ]
        #: Room for a state, and the same with room for a change of it. Each fills on demand.
        self.grids = self.new_grids(transform)
        self.exact_grids = self.grids, self.new_grids(transform)
        self._coarse: dict[float, tuple[Grids, Grids]] = {}

    @cached_property
    def decay_rates(self) -> Array:
        """Λ: minus the inverted terms of B and Θ, which are diagonal, for each entry of a state."""
        rates = np.zeros(self.fields.size)
        for term in self.terms:
            if term.is_inverted and term.field != "velocity":
                matrix = term.matrix.tocsr()
                diagonal = matrix.diagonal()
                if matrix.count_nonzero() > np.count_nonzero(diagonal) or diagonal.imag.any():
                    raise ValueError(f"{term.term} is stiff, so it must be real and diagonal")
                self.fields.part(rates, term.field)[:] -= diagonal.real
        return rates

    @cached_property
    def forced_state(self) -> Array:
        """The state in which diffusion balances the sources. With none it is zero."""
        sources = self.fields.join({})
        for term in self.terms:
            if term.source is not None:
                self.fields.part(sources, term.field)[:] += term.source
        rates = self.decay_rates
        return np.divide(sources, rates, out=np.zeros_like(sources), where=rates > 0)

    @cached_property
    def readers(self) -> Counter[Factor | Steady]:
        """How many of the equations read each factor on the grid."""
        readers: Counter[Factor | Steady] = Counter()
        for terms in self.sums.values():
            factors = [factor for term in terms for pair in term.pairs for factor in pair]
            readers.update(dict.fromkeys(factors, 1))
        velocity = Factor("velocity", "value")
        if velocity in readers:  # the flow is then the state's own, unless a solver gives another
            readers[velocity] = readers[FLOW] = readers[velocity] + readers[FLOW]
        return readers

    @cached_property
    def plane(self) -> MeridionalPlane:
        return MeridionalPlane(self.spaces["flow"].truncation)

    @cached_property
    def weighted_modes(self) -> Array:
        """g_1 … g_(K−1) times the weights of that plane, indexed [k, colatitude, radius]."""
        count, plane = self.spaces["flow"].truncation.geostrophic_modes, self.plane
        return np.moveaxis(geostrophic_modes(count, plane.s), -1, 0)[1:].copy() * plane.weights

    def field_norm(self, state: Array) -> float:
        """|B|, without any imposed field."""
        return self.team.norm(self.fields.part(state, "magnetic"))

    def coarse_grids(self, factors: float) -> tuple[Grids, Grids]:
        """Like `exact_grids`, but coarse and in single precision. Only the latest is kept."""
        if factors not in self._coarse:
            self._coarse.clear()
            coarse = self.transform.coarser(factors, tuning.COARSE_NEGLECT)
            self._coarse[factors] = self.new_grids(coarse), self.new_grids(coarse)
        return self._coarse[factors]

    def new_grids(self, transform: Transform) -> Grids:
        views: dict[Operand, list[View]] = {operand: [] for operand in self.spaces}
        for factor in self.readers:
            if isinstance(factor, Factor):
                views[factor.operand].append(factor.view)
        views["magnetic"] = views["imposed"] = ["value", "curl"]  # the torques need both
        return Grids(transform, self.spaces, views)
