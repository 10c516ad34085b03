"""Momentum carried by the flow, Ro u×∇×u. The rest of −u·∇u is a gradient."""

from magdyn.physics.term import Factor, ProductTerm


class Advection(ProductTerm):
    part_of = "inertia"
    pairs = ((Factor("velocity", "value"), Factor("velocity", "curl")),)
