"""Inexact Newton iteration, with GMRES, on distributed arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from magdyn.arrays import Array
from magdyn.parallel.team import Team
from magdyn.solvers.krylov import Operator, Solution, gmres

X = TypeVar("X")


class Linearisation(NamedTuple):
    """A residual r, an operator A such that r falls by A δx, and the weights of their norm."""

    residual: Array
    operator: Operator
    weights: Array


class NonlinearSystem(Protocol[X]):
    def linearise(self, x: X) -> Linearisation: ...

    def corrected(self, x: X, correction: Solution, size: float) -> X | None:
        """The next iterate, or None to give up. `size` is the norm of the residual at x."""


@dataclass
class Root(Generic[X]):
    """The last iterate, the norm of its residual, and the work that it took."""

    x: X
    residual: float = math.inf
    converged: bool = False
    iterations: int = 0
    krylov_iterations: int = 0
    decades: float = 0.0  # by how many GMRES has lowered its residuals
    #: √(|r_new|² − |r_GMRES|²)/|r_old|: the part of the last residual that GMRES did not foresee.
    mismatch: float = 0.0


class NewtonRules(NamedTuple):
    tolerance: float
    #: From the latest iterate to the norm of the residual that GMRES is to leave.
    forcing: Callable[[Root], float]
    newton_limit: int
    krylov_limit: int
    #: The tolerance for the guess itself. A smaller one has almost any guess corrected once.
    first_tolerance: float
    #: Whether to give up as soon as the residual fails to fall.
    is_monotonic: bool = False


@dataclass
class Effort:
    """Running totals of the solvers' work."""

    newton_iterations: int = 0
    krylov_iterations: int = 0
    rejected_steps: int = 0
    preconditioner_builds: int = 0

    def add(self, root: Root) -> None:
        self.newton_iterations += root.iterations
        self.krylov_iterations += root.krylov_iterations


def newton(
    team: Team,
    system: NonlinearSystem[X],
    guess: X,
    rules: NewtonRules,
    report: Callable[[Root[X]], None] = lambda root: None,
) -> Root[X]:
    """`report` hears of each iterate, once its residual is known."""
    root, foreseen = Root(guess), 0.0
    while True:
        residual, operator, weights = system.linearise(root.x)
        previous, root.residual = root.residual, team.norm(weights * residual)
        report(root)
        size = root.residual
        if root.iterations:
            root.mismatch = math.sqrt(max(size**2 - foreseen**2, 0.0)) / previous
        root.converged = size <= (rules.tolerance if root.iterations else rules.first_tolerance)
        has_stalled = rules.is_monotonic and not size < previous
        if root.converged or has_stalled or root.iterations >= rules.newton_limit:
            return root

        target = rules.forcing(root)
        correction = gmres(team, operator, residual, weights, target, rules.krylov_limit)
        root.iterations += 1
        root.krylov_iterations += correction.iterations
        x = system.corrected(root.x, correction, size)
        if x is None:
            return root
        root.x, foreseen = x, correction.residual
        useful = max(foreseen, target / 10)  # an exact solve does not count as endless decades
        root.decades += math.log10(size / useful)
