"""Pseudo-arclength continuation of steady states, as the parameter p goes from 0 to 1.

Length along the branch counts the relative change of the state and the change of p alike. Each
step follows the secant, and is corrected in the plane normal to it, so a fold is no obstacle.
"""

import math
from collections.abc import Iterator

from magdyn.arrays import Array
from magdyn.errors import InputError, RunError
from magdyn.implicit.norms import error_weights
from magdyn.steady_states.equations import Candidate, Direction, can_drift
from magdyn.steady_states.search import Converged, NotConverged, Search, can_vanish, leading_field

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.01, 0.1, 1e-6
#: The corrector's distance over the step's length: what steps aim at, and the most that is taken.
CORRECTION, LARGEST_CORRECTION = 0.1, 0.3
#: So short a correction cannot have jumped to another branch.
SAFE_DISTANCE = 1e-3
NEWTON_LIMIT = 8
#: A branch that has turned back is given up at this p.
FARTHEST_BACK = -1.0
#: A field is taken to vanish when its energy is below this fraction of its greatest, and would
#: reach zero within so much of p.
FADED = 1e-2


class DeadEnd(RunError):
    """The branch does not lead to p = 1. The message goes on with "near" and the p."""

    def __init__(self, cause: str, parameter: float) -> None:
        super().__init__(cause)
        self.parameter = parameter


class Continuation:
    def __init__(self, search: Search, point: Candidate, before: Candidate | None = None) -> None:
        """`before` is the point that led to this one. Without it the branch sets off towards 1."""
        self._search, self._point, self._before = search, point, before
        self._system = system = search.family(point.parameter)
        self._leading = leading_field(system.fields, system.team, point.state)
        self._step = min(self._distance(before, point), LONGEST_STEP) if before else FIRST_STEP
        self._greatest_energy = self._energy(point)

    def __iter__(self) -> Iterator[Converged]:
        while self._point.parameter != 1:
            found = self._advance()
            self._require_waves(found.point)
            self._before, self._point = self._point, found.point
            yield found
            if self._point.parameter != 1:
                self._require_way_ahead(self._before, self._point)

    def _advance(self) -> Converged:
        while self._step >= SHORTEST_STEP:
            try:
                if found := self._attempt():
                    return found
            except (NotConverged, InputError):  # the second, if the setting has left its range
                pass
            self._search.effort.rejected_steps += 1
            self._step /= 2
        raise DeadEnd("no step is short enough to follow the branch", self._point.parameter)

    def _attempt(self) -> Converged | None:
        """The next point, unless it is too far from the guess to be trusted."""
        point, before, direction = self._point, self._before, None
        if before is None:
            guess = point._replace(parameter=point.parameter + self._step)
        else:
            span = self._distance(before, point)
            guess = before.towards(point, 1 + self._step / span)
            along = self._weights() ** 2 * (point.state - before.state)
            direction = Direction(along / span, (point.parameter - before.parameter) / span)
        if guess.parameter < 1:
            found = self._search.solve(guess, direction, NEWTON_LIMIT)
        if guess.parameter >= 1 or found.point.parameter > 1:
            # The step has passed the end, so it is cut back to p = 1 and corrected there.
            beyond = guess if guess.parameter >= 1 else found.point
            guess = point.towards(
                beyond, (1 - point.parameter) / (beyond.parameter - point.parameter)
            )
            found = self._search.solve(guess._replace(parameter=1.0), None, NEWTON_LIMIT)

        correction = self._distance(guess, found.point)
        if before is None:  # with no secant, the whole step is a correction
            if correction > LONGEST_STEP / 2:
                return None
            self._step = self._distance(point, found.point)
        elif correction > max(LARGEST_CORRECTION * self._step, SAFE_DISTANCE):
            return None
        else:
            growth = CORRECTION * self._step / (correction or SHORTEST_STEP)
            self._step = min(self._step * min(max(growth, 0.5), 2), LONGEST_STEP)
        return found

    def _require_waves(self, new: Candidate) -> None:
        """Waves that pass through zero would only retrace the branch, half a wavelength on."""
        system, old = self._system, self._point
        overlap = system.team.dot(old.state * (system.orders > 0), self._weights() ** 2 * new.state)
        if can_drift(system, old.state) and not (overlap > 0 and can_drift(system, new.state)):
            raise DeadEnd(
                "the waves vanish, and the branch joins an axisymmetric one", old.parameter
            )

    def _require_way_ahead(self, before: Candidate, point: Candidate) -> None:
        """A fading field reaches zero where its energy does, which is linear in p near there."""
        if point.parameter < FARTHEST_BACK:
            raise DeadEnd("the branch has turned back, and is given up", point.parameter)
        if not can_vanish(self._system.operators, point.state):
            return
        energy, loss = self._energy(point), self._energy(before) - self._energy(point)
        self._greatest_energy = max(self._greatest_energy, energy)
        if loss > 0 and energy < FADED * self._greatest_energy:
            to_zero = (point.parameter - before.parameter) * energy / loss
            if abs(to_zero) < FADED and point.parameter + 0.9 * to_zero < 1:
                raise DeadEnd("the branch ends on the zero field", point.parameter + to_zero)

    def _weights(self) -> Array:
        return error_weights(self._system.operators, self._point.state)

    def _distance(self, first: Candidate, second: Candidate) -> float:
        change = self._system.team.norm(self._weights() * (second.state - first.state))
        return math.hypot(change, second.parameter - first.parameter)

    def _energy(self, point: Candidate) -> float:
        return self._system.team.norm(point.state * self._leading) ** 2 / 2
