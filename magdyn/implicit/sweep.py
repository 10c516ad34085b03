"""The equations of an implicit step, for the state y and the closure's unknowns w:

    (γ − imω) y − source = rate(y, u(w)) − Λ y,        the closure's equations for w.

γ is the scheme's leading coefficient, and ω the eastward speed of the frame. For a Taylor state w
is (u_a, a), and its equations are C u_a = force(y) and τ(y) = Δ a.

One *sweep* corrects w by the preconditioner, and then solves the first equation for y with that
flow. It costs one evaluation, and is a block Gauss–Seidel iteration. Newton's method finds its
fixed point, with GMRES on its derivative, which is the sweep of a variation.
"""

import numpy as np

from magdyn.arrays import Array
from magdyn.physics.closures.closure import Closure, ImplicitStep, Side
from magdyn.physics.operators import Operators
from magdyn.solvers.krylov import Operator


class Sweep:
    def __init__(
        self,
        operators: Operators,
        closure: Closure,
        precondition: Operator,
        gamma: float,
        drift: float = 0.0,
    ) -> None:
        self._fields, self._closure, self._precondition = operators.fields, closure, precondition
        self.shift = gamma - 1j * drift * operators.fields.orders if drift else gamma
        self.resolvent = 1 / (self.shift + operators.decay_rates)

    def __call__(
        self, rhs: Side, unknowns: Array, source: Array | float, damping: Array
    ) -> tuple[Array, Side]:
        """What it adds to y and then to w, and the right-hand side under the corrected flow."""
        step = ImplicitStep(self.shift, source, damping)
        correction = self._precondition(self._closure.imbalance(rhs, unknowns, step))
        flow, change_of_unknowns = self._closure.corrected(rhs, unknowns, correction)
        carried = rhs.with_flow(flow)
        state = (source + carried.rate()) * self.resolvent
        if "velocity" in self._fields:
            self._fields.part(state, "velocity")[:] = flow
        return np.concatenate([state - rhs.state, change_of_unknowns]), carried
