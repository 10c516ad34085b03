"""The terms at one state, and their derivatives along a change of it.

An evaluation never changes, and owns copies of the coefficients that it reads. The forces need only
the state. The other terms also need a flow, which `with_flow` gives to a copy.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

from magdyn.arrays import Array
from magdyn.physics.fields import FieldName
from magdyn.physics.grids import Coefficients, Grids, Lease
from magdyn.physics.operators import Operators
from magdyn.physics.term import FLOW, AssembledTerm, Factor, Operand, Steady, operand_of
from magdyn.spectral.transform import OnGrid, Pair, ZonalField, products

Operands = dict[Operand, Coefficients]


class RightHandSide(ABC):
    """That of the equations or of their linearisation, less the terms that solvers invert."""

    def __init__(self, operators: Operators, state: Array, grids: Grids) -> None:
        self.operators, self.state, self._grids = operators, _frozen(state), grids
        self.operands: Operands = {}
        for name, part in operators.fields.parts(self.state).items():
            self.operands[name] = Coefficients(name, part)
        if "velocity" in self.operands:
            self.operands["flow"] = self.operands["velocity"]

    def with_flow(self, flow: Array | None) -> Self:
        """The same state, carried by this flow. None is the change of a flow that is fixed."""
        carried = copy.copy(self)
        carried.operands = {name: c for name, c in self.operands.items() if name != "flow"}
        if flow is not None:
            carried.operands["flow"] = Coefficients("flow", _frozen(flow))
        return carried

    def with_force(self, force: Array) -> Self:
        forced = copy.copy(self)
        forced.force = force
        return forced

    @cached_property
    def force(self) -> Array:
        """The sum of the momentum equation, on the velocity modes."""
        return self.value(self.operators.sums["velocity"], "velocity")

    def rate(self) -> Array:
        """The sums of the equations for B and Θ, as a state. Any u in it is zero."""
        fields, sums = self.operators.fields, self.operators.sums
        return fields.join({n: self.value(sums[n], n) for n in fields if n != "velocity"})

    def value(self, terms: Sequence[AssembledTerm], field: FieldName) -> Array:
        """The sum of some terms of one equation. Their products share one pass over the shells."""
        pairs = [Pair(*pair, t.term.strength) for t in terms for pair in self._on_grid(t)]
        if pairs:
            total = self._grids.analysis(field)(products(pairs))
        else:
            total = self.operators.fields.spaces[field].zeros()
        for term in terms:
            if term.operand in self.operands:
                total += term.matrix @ self.operands[term.operand].values
            elif (source := self.constant(term.source)) is not None:
                total += source
        return total

    @abstractmethod
    def constant(self, value: Array | None) -> Array | None:
        """A value that does not depend on the state, or None for its derivative."""

    @abstractmethod
    def _on_grid(self, term: AssembledTerm) -> Iterator[tuple[OnGrid, OnGrid]]: ...


class Evaluation(RightHandSide):
    def __init__(self, operators: Operators, state: Array) -> None:
        super().__init__(operators, state, operators.grids)
        self.operands |= operators.fixed

    def constant(self, value: Array | None) -> Array | None:
        return value

    def grid(self, factor: Factor) -> Lease:
        """A factor on the grid, for any products before the next evaluation of another state."""
        return Lease(self._grids, _coefficients(self.operands, factor.operand), factor.view)

    def power(self, term: AssembledTerm) -> float:
        """What a term adds to the rate of change of its field's energy."""
        field = _coefficients(self.operands, operand_of(term.field)).values
        return self.operators.team.dot(field, self.value([term], term.field))

    def shear(self, amplitudes: Array) -> Array:
        """The rate of change of the state that a geostrophic flow alone gives."""
        operators = self.operators
        flow = ZonalField(operators.transform, (0.0, 0.0, operators.zonal_modes @ amplitudes))

        def read(factor: Factor | Steady) -> OnGrid:
            return flow if factor == FLOW else _kept(self._grids, self.operands, factor)

        rates: dict[FieldName, Array] = {}
        for name in operators.fields:
            pairs = [
                Pair(read(first), read(second), term.term.strength)
                for term in operators.sums[name]
                for first, second in term.pairs
                if FLOW in (first, second)
            ]
            if pairs:
                rates[name] = self._grids.analysis(name)(products(pairs))
        return operators.fields.join(rates)

    def vary(self, change: Array, coarse: float | None = None) -> Variation:
        """The derivative along a change. On a grid for `coarse` factors it is inexact."""
        return Variation(self, change, coarse)

    def _on_grid(self, term: AssembledTerm) -> Iterator[tuple[OnGrid, OnGrid]]:
        for first, second in term.pairs:
            yield self._read(first), self._read(second)

    def _read(self, factor: Factor | Steady) -> OnGrid:
        """What only one equation reads is not kept, until a derivative asks for it."""
        operators = self.operators
        is_shared = operators.readers[factor] > 1
        if isinstance(factor, Steady) or factor.operand in operators.fixed or is_shared:
            return _kept(self._grids, self.operands, factor)
        return self._grids.read(_coefficients(self.operands, factor.operand), factor.view)


class StiffEvaluation(Evaluation):
    """An evaluation of the stiff terms alone, which are linear and need no grid."""

    def value(self, terms: Sequence[AssembledTerm], field: FieldName) -> Array:
        return super().value([term for term in terms if term.term.stiff], field)


class Variation(RightHandSide):
    """Its `force`, `rate` and `value` are the derivatives of an evaluation's."""

    def __init__(self, base: Evaluation, change: Array, coarse: float | None) -> None:
        operators = base.operators
        self._base_grids, grids = (
            operators.coarse_grids(coarse) if coarse else operators.exact_grids
        )
        super().__init__(operators, change, grids)
        self._base = base.operands

    def constant(self, value: Array | None) -> None:
        return None

    def grid(self, factor: Factor) -> OnGrid:
        """The change of a factor, for one product."""
        return self._grids.read(self.operands[factor.operand], factor.view)

    def _on_grid(self, term: AssembledTerm) -> Iterator[tuple[OnGrid, OnGrid]]:
        """δ(a b) = δa b + a δb."""
        for first, second in term.pairs:
            if change := self._change(first):
                yield change, _kept(self._base_grids, self._base, second)
            if change := self._change(second):
                yield _kept(self._base_grids, self._base, first), change

    def _change(self, factor: Factor | Steady) -> OnGrid | None:
        if isinstance(factor, Steady) or factor.operand not in self.operands:
            return None
        read = self._grids.keep if self.operators.readers[factor] > 1 else self._grids.read
        return read(self.operands[factor.operand], factor.view)


def _kept(grids: Grids, operands: Operands, factor: Factor | Steady) -> OnGrid:
    if isinstance(factor, Steady):
        return grids.steady(factor)
    return grids.keep(_coefficients(operands, factor.operand), factor.view)


def _coefficients(operands: Operands, operand: Operand) -> Coefficients:
    if operand not in operands:
        raise RuntimeError("this term depends on the flow, so it needs `with_flow`")
    return operands[operand]


def _frozen(array: Array) -> Array:
    frozen = array.astype(complex)
    frozen.flags.writeable = False
    return frozen
