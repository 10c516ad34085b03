"""Newton's method for one implicit step. Its residual is what a sweep adds to the unknowns."""

from functools import partial
from typing import NamedTuple

import numpy as np

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.implicit.sweep import Sweep
from magdyn.physics.evaluation import Evaluation
from magdyn.solvers.krylov import Solution
from magdyn.solvers.newton import Linearisation, NewtonRules, Root, newton

#: With an inexact derivative Newton's method converges linearly, by a decade or more each time.
NEWTON_LIMIT, KRYLOV_LIMIT = 20, 80
#: A correction fails if GMRES leaves this fraction of the residual.
LOOSEST_FORCING = 0.6
#: The errors of guesses add up. So even one within the tolerance is corrected, to this fraction of
#: its residual, unless that is below the second.
FIRST_FORCING, EXACT = 0.1, 1e-15
#: Outside this range of |B|, products of fields leave single precision.
SINGLE_RANGE = 1e-20, 1e20


class StepIterate(NamedTuple):
    evaluation: Evaluation  # at the state y
    unknowns: Array  # the closure's, w


class StepEquations(NamedTuple):
    sweep: Sweep
    source: Array
    damping: Array
    weights: Array  # on y and then w
    coarse: float | None  # the grid of the derivative, as `Evaluation.vary` takes it

    def solve(self, guess: StepIterate, tolerance: float) -> Root[StepIterate]:
        def forcing(root: Root) -> float:
            """Below the error of the derivative, GMRES gains nothing (Eisenstat & Walker 1996)."""
            fraction = max(tuning.MISMATCH_SHARE * root.mismatch, tuning.TIGHTEST)
            loosest = LOOSEST_FORCING if root.iterations else FIRST_FORCING
            target = max(tuning.AIM * tolerance, fraction * root.residual)
            return min(target, loosest * root.residual)

        rules = NewtonRules(
            tolerance, forcing, NEWTON_LIMIT, KRYLOV_LIMIT, EXACT, is_monotonic=True
        )
        return newton(guess.evaluation.operators.team, self, guess, rules)

    def linearise(self, x: StepIterate) -> Linearisation:
        residual, carried = self.sweep(x.evaluation, x.unknowns, self.source, self.damping)
        coarse, (low, high), operators = self.coarse, SINGLE_RANGE, carried.operators
        if coarse and not low < operators.field_norm(carried.state) < high:
            coarse = None
        return Linearisation(residual, partial(self.derivative, carried, coarse), self.weights)

    def derivative(self, carried: Evaluation, coarse: float | None, change: Array) -> Array:
        """How much the residual falls along a change of y and w."""
        state, unknowns = change[: len(carried.state)], change[len(carried.state) :]
        return -self.sweep(carried.vary(state, coarse), unknowns, 0.0, self.damping)[0]

    def corrected(self, x: StepIterate, correction: Solution, size: float) -> StepIterate | None:
        if not correction.residual < LOOSEST_FORCING * size:
            return None
        state, unknowns = np.split(correction.vector, [len(x.evaluation.state)])
        evaluation = Evaluation(x.evaluation.operators, x.evaluation.state + state)
        return StepIterate(evaluation, x.unknowns + unknowns)
