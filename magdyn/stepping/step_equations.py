"""Newton's method for one implicit step. Its residual is what a sweep adds to the unknowns."""

from functools import partial
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.implicit.sweep import Sweep
from magdyn.physics.evaluation import Evaluation
from magdyn.solvers.krylov import Solution
from magdyn.solvers.newton import Linearisation, NewtonRules, Root, newton

#: With an inexact derivative Newton's method converges linearly, by a decade or more each time.
NEWTON_LIMIT, KRYLOV_LIMIT = 20, 80
#: GMRES aims at this fraction of Newton's tolerance.
AIM = 0.7
#: It leaves at most this fraction of a step's first residual.
FIRST_FORCING = 0.1
#: It leaves at most this fraction of a later one.
LOOSEST_FORCING = 0.6
#: It is not asked to leave less than this fraction, since the equations are not that linear.
TIGHTEST_FORCING = 1e-4
#: A guess is corrected once even if it is within the tolerance, unless it is this exact.
EXACT = 1e-15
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

    def solve(
        self, guess: StepIterate, tolerance: float, mismatch: float = 0.0
    ) -> Root[StepIterate]:
        """`mismatch` is the one that the first iteration is expected to have. See `Root`."""

        def forcing(root: Root) -> float:
            """Below the error of the derivative, GMRES gains nothing (Eisenstat & Walker 1996)."""
            loosest = LOOSEST_FORCING if root.iterations else FIRST_FORCING
            expected = max(root.mismatches[-1] if root.mismatches else mismatch, TIGHTEST_FORCING)
            return min(max(AIM * tolerance, expected * root.residual), loosest * root.residual)

        operators = guess.evaluation.operators
        rules = NewtonRules(
            tolerance,
            forcing,
            NEWTON_LIMIT,
            KRYLOV_LIMIT,
            first_tolerance=EXACT,
            is_monotonic=True,
            is_linear=operators.is_linear,
            skips_last_check=True,
        )
        return newton(operators.team, self, guess, rules)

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
