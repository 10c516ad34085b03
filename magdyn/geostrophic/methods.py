"""The table of methods: what each one solves, what it applies to, and how far it is refined."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from magdyn.geostrophic.boundary import by_green, by_projection, by_transform
from magdyn.geostrophic.equations import axisymmetric, generalised, taylor_ode, without_boundary
from magdyn.geostrophic.implicit import minimise
from magdyn.geostrophic.problem import FlowProblem
from magdyn.geostrophic.series import Series, Truncations


class Goal(NamedTuple):
    tolerance: float = 1e-6  # of max|u_g|
    most_terms: int = 256


class Method(NamedTuple):
    solve: Callable[..., Series]  # of a Balance, Truncations and, if it takes one, the step
    truncations: tuple[str, ...] = ("terms",)
    costly_goal: Goal = Goal()  # where it has to find ∂B/∂t on the surface or in the ball
    takes_step: bool = False
    needs_axisymmetry: bool = False
    projects_interior: bool = False

    def goal(self, problem: FlowProblem) -> Goal:
        return self.costly_goal if problem.has_boundary_term or self.projects_interior else Goal()

    def sizes(self, problem: FlowProblem, terms: int, logarithm: bool) -> Truncations:
        """The truncations that go with an I. They hold all of ∂B/∂t.

        Where it is projected inside the ball, the error comes from the layer under the surface in
        which it meets the boundary condition. Radial modes are then worth more than harmonics.
        """
        l_max = problem.rate_degree(terms // 2 if self.projects_interior else terms)
        n_max = problem.degree + (3 * terms // 2 if self.projects_interior else terms)
        return Truncations(terms, l_max, n_max, logarithm or problem.is_axisymmetric)


_SURFACE, _MODES = ("terms", "l_max"), ("terms", "l_max", "n_max")

METHODS = {
    "transform": Method(partial(generalised, by_transform), _SURFACE),
    "green": Method(partial(generalised, by_green), _SURFACE, Goal(most_terms=128)),
    "modal": Method(partial(generalised, by_projection), _MODES, Goal(1e-3, 64)),
    "first-order": Method(partial(generalised, by_transform), _SURFACE, takes_step=True),
    "implicit": Method(minimise, _MODES, Goal(5e-3, 64), takes_step=True, projects_interior=True),
    "bwr": Method(axisymmetric, needs_axisymmetry=True),
    "wu-roberts": Method(axisymmetric, takes_step=True, needs_axisymmetry=True),
    "no-boundary": Method(without_boundary),
    "taylor-ode": Method(taylor_ode),
}
