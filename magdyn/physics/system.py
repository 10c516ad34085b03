"""Equations made discrete on one rank of a team: their fields, operators and closure."""

from magdyn.arrays import Array
from magdyn.parallel.layout import deal_orders
from magdyn.parallel.team import Team
from magdyn.physics.closures.closure import Closure
from magdyn.physics.closures.inertial import Inertial
from magdyn.physics.closures.kinematic import Kinematic
from magdyn.physics.closures.taylor import Taylor
from magdyn.physics.closures.viscous import Viscous
from magdyn.physics.dampings import Dampings
from magdyn.physics.equations import Equations
from magdyn.physics.evaluation import Evaluation, RightHandSide, Variation
from magdyn.physics.fields import Fields
from magdyn.physics.flow_space import Flow, FlowSpace
from magdyn.physics.operators import Operators
from magdyn.spectral.transform import Transform
from magdyn.spectral.truncation import Truncation


class System:
    def __init__(
        self,
        truncation: Truncation,
        equations: Equations | None = None,
        team: Team | None = None,
        *,
        tuned: bool = False,
    ) -> None:
        self.truncation = truncation
        self.equations = equations = equations or Equations()
        self.team = team = team or Team()
        orders = deal_orders(truncation.orders, team.size)[team.rank]
        self.fields = fields = Fields(equations.fields, truncation, orders)
        self.magnetic, self.velocity = fields.spaces["magnetic"], fields.spaces["velocity"]
        self.operators = Operators(equations, fields, Transform(truncation, team, tuned=tuned))
        self.terms, self.decay_rates = self.operators.terms, self.operators.decay_rates
        self.orders = fields.orders
        self.imposed_norm = self.operators.imposed_norm
        self.forced_norms = self.operators.forced_norms

        count = truncation.geostrophic_modes - 1 if equations.momentum else 0
        self.flows = FlowSpace(self.velocity, team, count, can_rotate="velocity" in fields)
        self.dampings = Dampings(equations, count, truncation.degree, self.imposed_norm, team)
        self.closure = _closure_for(equations)(equations, self.flows, self.terms)
        #: How many torques Taylor's constraint holds.
        self.constraints = count if self.closure.is_constrained else 0

    def at(self, state: Array) -> Evaluation:
        return Evaluation(self.operators, state)

    def tendency(self, carried: RightHandSide) -> Array:
        """∂y/∂t under a given flow, or its derivative."""
        return self.closure.rate(carried) - self.decay_rates * carried.state

    def driven_tendency(self, rhs: RightHandSide) -> Array:
        """The same under the flow that the state drives, with any constrained u_g left out."""
        return self.tendency(self.closure.driven(rhs))

    def vary(self, carried: Evaluation, amplitudes: Array, change: Array) -> Variation:
        """A variation whose force includes −δΔ a, where the damping Δ of u_g depends on B."""
        variation = carried.vary(change)
        torques = self.dampings.change(self.field(carried.state), self.field(change)) @ amplitudes
        return variation.with_force(self.flows.total(Flow(variation.force, -torques)))

    def enforced_torques(self, force: Array) -> Array:
        """The τ of the constraint τ = Δ a."""
        return self.flows.torques(force)[: self.constraints]

    def balanced_torques(self, state: Array, amplitudes: Array) -> Array:
        """Its Δ a."""
        return (self.dampings.matrix(self.field(state)) @ amplitudes)[: self.constraints]

    def field(self, state: Array) -> Array:
        """B, without any imposed field."""
        return self.fields.part(state, "magnetic")

    def field_norm(self, state: Array) -> float:
        return self.operators.field_norm(state)

    def force_scale(self, state: Array) -> float:
        """|B|², the size against which torques are measured, less an imposed field's own share."""
        size = self.field_norm(state)
        return size * (size + self.imposed_norm)


def _closure_for(equations: Equations) -> type[Closure]:
    if not equations.momentum:
        return Kinematic
    if equations.inertia:
        return Inertial
    return Viscous if equations.is_viscous else Taylor
