"""Newton's method for a steady state, with a line search."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import RunError
from magdyn.implicit.norms import error_weights
from magdyn.parallel.team import Team
from magdyn.physics.fields import Fields
from magdyn.physics.operators import Operators
from magdyn.physics.system import System
from magdyn.solvers.krylov import Solution
from magdyn.solvers.newton import Effort, Linearisation, NewtonRules, Root, newton
from magdyn.steady_states.equations import (
    Candidate,
    Direction,
    Family,
    SteadyEquations,
    wave_fraction,
)

#: The residual to reach, and the largest that counts as round-off if it can be lowered no more.
TOLERANCE, ROUND_OFF = 1e-10, 1e-8
NEWTON_LIMIT, KRYLOV_LIMIT = 40, 300
#: GMRES leaves a fraction of the residual as small as the residual itself, within these bounds.
LOOSEST_FORCING, TIGHTEST_FORCING = 3e-2, 1e-5
#: No correction changes the leading field by more than this fraction, or is halved more often.
LONGEST, HALVINGS = 0.5, 5
#: The preconditioner is built again once the state has changed by this fraction.
STALE = 0.25
#: A field that has fallen to this fraction of its guess is on its way to zero.
VANISHED = 1e-3


class NotConverged(RunError):
    """Newton's method has found no steady state. All ranks raise it together."""


class Converged(NamedTuple):
    point: Candidate
    residual: float


def leading_field(fields: Fields, team: Team, state: Array) -> Array:
    """Which entries are of B or, if that is zero, of the first field that is not.

    A constant Θ does nothing, so it does not count.
    """
    names = sorted(fields, key=lambda name: name != "magnetic")
    masks = [fields.join({name: ~fields[name].uniform}, bool) for name in names]
    return next((mask for mask in masks if team.norm(state * mask)), masks[0])


def can_vanish(operators: Operators, state: Array) -> bool:
    """Whether zero is a steady state of the leading field. Under a source it is only for B."""
    is_dynamo = bool(operators.field_norm(state)) and not operators.imposed_norm
    return is_dynamo or not operators.forced_norms


@dataclass
class Search:
    family: Family
    report: Callable[[Root[Candidate]], None]  # it hears of each iterate
    effort: Effort = field(default_factory=Effort)
    #: Whether to divide the equations by the size of the leading field, so that zero is no root.
    deflated: bool = False

    def solve(
        self, guess: Candidate, direction: Direction | None = None, limit: int = NEWTON_LIMIT
    ) -> Converged:
        """The steady state near a guess: at its p, or in the plane normal to a direction."""
        if self.family(guess.parameter).equations.nonaxisymmetric_forcing:
            guess = guess._replace(drift=0.0)  # a branch may come from where nothing pinned it
        iteration = _Iteration(self, guess, direction)
        rules = NewtonRules(TOLERANCE, _forcing, limit, KRYLOV_LIMIT, first_tolerance=TOLERANCE)
        with np.errstate(all="ignore"):  # values that are not finite fail the line search
            root = newton(iteration.team, iteration, guess, rules, self.report)
        point, system = root.x, self.family(root.x.parameter)
        if not root.residual <= ROUND_OFF:
            count = root.iterations
            cause = f"the residual is still {root.residual:.1e} after {count} Newton iterations"
            if (left := iteration.amplitude(point) / iteration.amplitude(guess)) < 0.2:
                cause += f", as the field falls towards zero ({left:.1g} of the start)"
            raise NotConverged(cause)
        if (
            wave_fraction(system.operators, point.state) < ROUND_OFF
        ):  # or a drift would fit the error
            point = point._replace(state=point.state * (system.orders == 0), drift=0.0)
        _require_balanced(system, point)
        return Converged(point, root.residual)


def _forcing(root: Root) -> float:
    size = root.residual
    fraction = min(max(size, TIGHTEST_FORCING), LOOSEST_FORCING)
    return max(fraction * size, TOLERANCE / 3)


class _Iteration:
    """The equations as Newton's method sees them: deflated if asked, and with a line search."""

    def __init__(self, search: Search, guess: Candidate, direction: Direction | None) -> None:
        self._search, self._direction = search, direction
        self._operators = operators = search.family(guess.parameter).operators
        self.team = operators.team
        self._leading = leading_field(operators.fields, self.team, guess.state)
        has_zero_root = can_vanish(operators, guess.state)
        self._is_deflated = search.deflated and has_zero_root
        self._vanished = VANISHED * self.amplitude(guess) if has_zero_root else 0.0
        self._travelled = np.inf  # the relative change of the state since the last preconditioner

    def amplitude(self, point: Candidate) -> float:
        """The norm of the leading field."""
        return self.team.norm(point.state * self._leading)

    def linearise(self, x: Candidate) -> Linearisation:
        """Deflation solves r/|B| = 0, which adds r ⟨B, δB⟩/|B|² to the operator."""
        amplitude = self.amplitude(x)
        if amplitude <= self._vanished:
            raise NotConverged("the iteration converges on the zero field")
        if self._travelled > STALE:
            self._equations = SteadyEquations(self._search.family, x, self._direction)
            self._travelled = 0.0
            self._search.effort.preconditioner_builds += 1
        plain = self._equations.linearise(x)
        gradient = x.state * self._leading / amplitude**2

        def deflated(change: Array) -> Array:
            growth = self.team.dot(gradient, change[: len(gradient)])
            return plain.operator(change) + growth * plain.residual

        return plain._replace(operator=deflated) if self._is_deflated else plain

    def corrected(self, x: Candidate, correction: Solution, size: float) -> Candidate | None:
        """Halve the correction until the residual falls by a tenth of what it promised."""
        self._search.effort.newton_iterations += 1
        self._search.effort.krylov_iterations += correction.iterations
        amplitude, change = self.amplitude(x), correction.vector
        length = self.team.norm(change[: len(x.state)] * self._leading) / amplitude
        longest = LONGEST / max(length, LONGEST)
        for fraction in longest * 0.5 ** np.arange(HALVINGS + 1):
            trial = self._equations.moved(x, fraction * change)
            residual = self._equations.residual_norm(trial)
            if self._is_deflated:
                residual *= amplitude / self.amplitude(trial)
            if residual < (1 - fraction / 10) * size:
                weights = error_weights(self._operators, x.state)
                self._travelled += self.team.norm(weights * (trial.state - x.state))
                return trial
        return None


def _require_balanced(system: System, point: Candidate) -> None:
    """The residual weighs a torque by the u_g that answers it, so it is blind where none can."""
    torques = system.enforced_torques(system.at(point.state).force)
    balanced = system.balanced_torques(point.state, point.flow.geostrophic)
    scale = system.force_scale(point.state) + abs(balanced).max(initial=0)
    if abs(torques - balanced).max(initial=0) > 1e-6 * scale:
        raise NotConverged("torques remain that no geostrophic flow can cancel")
