"""What a term of the equations is: a matrix on one field, a sum of products of two, or a source.

Its formula gives its value, its derivative and its power, so a term states just that.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

from magdyn.arrays import Array
from magdyn.physics.fields import FieldName, Harmonic
from magdyn.spectral.radial import View
from magdyn.spectral.space import Space

#: What a term can read: a field of the state, the flow that the closure gives, or B₀.
Operand = FieldName | Literal["flow", "imposed"]
#: The space of each operand that a run has.
Spaces = Mapping[Operand, Space]
#: A `BlockOperator` or a sparse array: anything with `@` and `tocsr`.
Matrix = Any


def operand_of(field: FieldName) -> Operand:
    """What an equation determines. The momentum equation gives the flow, with inertia or not."""
    return "flow" if field == "velocity" else field


class Factor(NamedTuple):
    """One view of a field, on the grid."""

    operand: Operand
    view: View


class Steady(NamedTuple):
    """A fixed axisymmetric vector, whose (r, θ, φ) components are functions of r and θ.

    Products with it are exact if it is a polynomial in x, y and z of no higher degree than u.
    """

    components: Callable[[Array, Array], Sequence[Array | float]]


B, J = Factor("magnetic", "value"), Factor("magnetic", "curl")
B0, J0 = Factor("imposed", "value"), Factor("imposed", "curl")
FLOW = Factor("flow", "value")
THETA = Factor("temperature", "scalar")


class Samples(Protocol):
    """Places at which fields are evaluated, for a look at one state."""

    r: Array
    theta: Array

    def of(self, space: Space, coefficients: Array, view: View = "value") -> Array: ...


class AssembledTerm(NamedTuple):
    """A term on the modes of one run. It has a matrix and its operand, or pairs, or a source."""

    term: Term
    field: FieldName  # whose equation it stands in
    operand: Operand | None = None
    matrix: Matrix = None
    pairs: tuple[tuple[Factor | Steady, Factor | Steady], ...] = ()
    source: Array | None = None

    @property
    def is_inverted(self) -> bool:
        """Whether it is stiff and acts on its own field, so that every solver inverts it."""
        return self.term.stiff and self.operand == operand_of(self.field)


class Term(ABC):
    """One term on the right of an equation. With a strength of zero it is absent."""

    #: Where series.csv reports its power: "…_power", or "…_dissipation" with the sign changed.
    #: Terms that only pass energy between u and B, or act on Θ, have no column.
    column: str | None = None
    #: The force that a term of the momentum equation is part of, if not one of its own name.
    part_of: str | None = None
    #: A stiff term is linear, and never stepped explicitly. From B or Θ to itself it is diagonal.
    stiff = False
    #: The harmonics that it is made of, if they are given. One with m > 0 pins the longitude.
    parts: Sequence[Harmonic] = ()

    def __init__(self, strength: float = 1.0) -> None:
        self.strength = strength

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.strength:g})"

    @property
    def name(self) -> str:
        return self.part_of or type(self).__name__.lower()

    @abstractmethod
    def assemble(self, field: FieldName, spaces: Spaces) -> AssembledTerm | None:
        """The term in the equation of a field, or None if the run lacks what it reads."""


class LinearTerm(Term):
    #: What it acts on. The default is the field whose equation it stands in.
    operand: Operand | None = None

    @abstractmethod
    def matrix(self, target: Space, source: Space) -> Matrix:
        """Its integrals against the target's modes, the strength included."""

    def force_at(self, where: Samples, space: Space, operand: Array) -> Array | None:
        """A force point by point. With None, it is only what the velocity modes hold of it."""
        return None

    def assemble(self, field: FieldName, spaces: Spaces) -> AssembledTerm | None:
        operand = self.operand or operand_of(field)
        if operand not in spaces:
            return None
        matrix = self.matrix(spaces[operand_of(field)], spaces[operand])
        return AssembledTerm(self, field, operand, matrix)


class ProductTerm(Term):
    """strength · Σ a × b over its pairs, or Σ a b where a is a scalar.

    The sum is a force in the momentum equation, an electromotive force in the induction equation,
    and a flux in the heat equation. A pair is left out if a run lacks one of its factors.
    """

    pairs: Sequence[tuple[Factor | Steady, Factor | Steady]] = ()

    def assemble(self, field: FieldName, spaces: Spaces) -> AssembledTerm | None:
        def exists(factor: Factor | Steady) -> bool:
            return isinstance(factor, Steady) or factor.operand in spaces

        pairs = tuple(pair for pair in self.pairs if all(map(exists, pair)))
        return AssembledTerm(self, field, pairs=pairs) if pairs else None


class SourceTerm(Term):
    """A term that reads no field, such as a flux through the boundary."""

    @abstractmethod
    def vector(self, target: Space) -> Array:
        """Its integrals against the target's modes, the strength included."""

    def assemble(self, field: FieldName, spaces: Spaces) -> AssembledTerm:
        return AssembledTerm(self, field, source=self.vector(spaces[operand_of(field)]))
