"""A steady flow in place of the force balance. It has no unknowns and no equations."""

from functools import cached_property

import numpy as np

from magdyn.arrays import Array
from magdyn.physics.closures.closure import ImplicitStep, WithoutUnknowns
from magdyn.physics.evaluation import Evaluation, RightHandSide
from magdyn.physics.fields import expand
from magdyn.physics.flow_space import Flow


class Kinematic(WithoutUnknowns):
    def velocity(self, rhs: RightHandSide) -> Array | None:
        return rhs.constant(self._velocity)

    def flow(self, evaluation: Evaluation, amplitudes: Array | None = None) -> Flow:
        return Flow(self._velocity, np.zeros(0))

    def imbalance(self, rhs: RightHandSide, unknowns: Array, step: ImplicitStep) -> Array:
        return np.zeros(0, complex)

    def corrected(
        self, rhs: RightHandSide, unknowns: Array, correction: Array
    ) -> tuple[Array | None, Array]:
        return self.velocity(rhs), unknowns

    def powers(self, carried: Evaluation) -> dict[str, float]:
        """No force answers the terms that would only pass energy from the flow to B."""
        terms = [t for t in self._terms if t.field == "magnetic" and not t.term.column]
        return {"flow_power": sum(map(carried.power, terms))}

    @cached_property
    def _velocity(self) -> Array:
        return expand(self._equations.steady_flow, self._flows.space)
