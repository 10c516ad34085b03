"""The implicit scheme: backward differentiation formulas of variable step and order.

The constraint holds at the end of every step. The error is controlled on the state alone, because
u_g is an index-2 variable (Brenan, Campbell & Petzold 1996, Numerical Solution of Initial-Value
Problems in Differential-Algebraic Equations).

While a state mostly drifts in longitude, an adaptive step is taken in a frame that drifts with it.
That is only a change of variables, in which a rigid wave is steady and has no error in time.
"""

import logging
import math
from dataclasses import asdict
from typing import Any, ClassVar, NamedTuple

import numpy as np

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.implicit.norms import error_weights
from magdyn.implicit.sweep import Sweep
from magdyn.physics.flow_space import Flow
from magdyn.stepping.controller import BDF_RULES
from magdyn.stepping.lagged_preconditioner import BLOCKS, LaggedPreconditioner, Record
from magdyn.stepping.step_equations import StepEquations, StepIterate
from magdyn.stepping.stepper import GROSS_ERROR, TOO_INACCURATE, Control, Memory, Stepper

log = logging.getLogger(__name__)

#: Above order 2 uneven steps cost stability, so the step grows by no more than this.
HIGH_ORDER_GROWTH = 1.5
#: The phase of waves that are a smaller part of the state is noise, so no frame drifts with them.
FAINTEST_WAVE = 1e-6


def newton_tolerance(control: Control) -> float:
    """About the fraction √tolerance of the step's own, as in RADAU5 (Hairer & Wanner 1996).

    The error of an iteration is systematic. In an accurate run it adds up faster than that of the
    steps, most of which is in damped waves.
    """
    if control.step:
        return 1e-11
    fraction = min(max(math.sqrt(control.tolerance), 0.01), tuning.LOOSEST_NEWTON)
    return max(fraction * control.tolerance, 1e-13)


def extrapolation(ages: Array) -> Array:
    """The Lagrange weights w_i = Π_(j≠i) t_j/(t_j − t_i), from values of the ages t to age 0."""
    denominators = ages[None, :] - ages[:, None] + np.diag(ages)
    return np.prod(ages / denominators, axis=1)


def derivative(ages: Array) -> Array:
    """The weights c_i = w_i/t_i of the backward difference formula ∂y/∂t = Σ c_i (y − y_i)."""
    return extrapolation(ages) / ages


def combine(weights: Array, arrays: list[Array]) -> Array:
    """The weighted sum of the first arrays."""
    total = weights[0] * arrays[0]
    for weight, array in zip(weights[1:], arrays[1:], strict=False):
        total += weight * array
    return total


class Point(NamedTuple):
    stored: Array
    flow: Flow


class BDF(Stepper):
    """Orders 2 to `max_order` if adaptive, or 2 with a fixed step, after an Euler start."""

    rules = BDF_RULES
    remembered: ClassVar = {
        "gaps": "past_steps",
        "order": "order",
        "steady": "steps_at_order",
        "drift": "drift",
    }

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.past: list[Point] = []  # newest first, and empty until a step is taken
        self.past_steps: list[float] = []  # the steps between them
        self.order, self.steps_at_order = 1, 0
        self.drift = 0.0  # ω, the eastward angular speed of the next step's frame
        self.preconditioner: LaggedPreconditioner | None = None
        self._has_warned = False

    def flow(self) -> Flow:
        if not self.past:
            return super().flow()
        return self.system.closure.flow(self.system.at(self.state), self.past[0].flow.geostrophic)

    def save(self) -> Memory:
        memory, lagged = super().save(), self.preconditioner
        memory.numbers["geostrophic"] = [point.flow.geostrophic.tolist() for point in self.past]
        memory.numbers["built"] = lagged and asdict(lagged.record)
        for age, point in enumerate(self.past):
            memory.velocities[f"past_{age}"] = point.flow.ageostrophic
            if age:
                memory.states[f"past_{age}"] = point.stored
        if lagged is not None:
            memory.states |= lagged.states
        return memory

    def restore(self, memory: Memory) -> None:
        super().restore(memory)
        states = memory.states | {"past_0": self.stored}
        for age, amplitudes in enumerate(memory.numbers["geostrophic"]):
            flow = Flow(memory.velocities[f"past_{age}"], np.array(amplitudes))
            self.past.append(Point(states[f"past_{age}"], flow))
        if built := memory.numbers["built"]:
            record = Record(**{key: value for key, value in built.items() if key != "mismatch"})
            self.preconditioner = LaggedPreconditioner(self.system, self.constraint, record, states)

    def _prepare(self) -> None:
        """The first step needs the start's own flow, and its rate of change in the stored basis."""
        if self.past:
            return
        system, evaluation = self.system, self.system.at(self.state)
        flow, self.constraint.response = self.constraint.instantaneous(evaluation)
        tendency = system.tendency(evaluation.with_flow(system.flows.total(flow)))
        self._start, self._slope = Point(self.stored, flow), system.fields.to_stored(tendency)

    def _first_step(self) -> float:
        return 0.1 * self.control.tolerance**0.5 / self._relative_rate(self.stored, self._slope)

    def _attempt(self, h: float) -> str | None:
        """With the ages t_i of the past states y_i, ∂y/∂t = Σ c_i (y − y_i) = γ y − source."""
        system, order = self.system, self.order
        past, ages = self._history(h)
        states = [point.stored for point in past]
        coefficients = self._formula(ages)
        gamma, source = float(coefficients.sum()), combine(coefficients, states)

        predictor = extrapolation(ages[: order + 1])
        guess = system.fields.from_stored(combine(predictor, states))
        flow = Flow(
            combine(predictor, [point.flow.ageostrophic for point in past]),
            combine(predictor, [point.flow.geostrophic for point in past]),
        )
        weights = error_weights(system.operators, self.stored, guess)
        new = self._solve(guess, flow, gamma, system.fields.from_stored(source), weights)
        if new is None:
            self.controller.retry(h / 4, ceiling=h / 2)
            return "the Newton-Krylov iteration stalls"

        # The distance to the extrapolation of degree q is a backward difference, of order q + 1. It
        # measures the error that the formula of order q would make.
        differences, errors = {}, {}
        for q in range(max(1, order - 1), min(order + 2, len(ages))):
            difference = new.stored - combine(extrapolation(ages[: q + 1]), states)
            differences[q] = system.team.norm(weights * difference)
            errors[q] = differences[q] * h / float(ages[q])
        if self.control.step is not None:
            self.order = 2
            self._warn_if_gross(h, errors[max(errors)])
        elif self._adapt(h, differences, errors):
            self.drift = self._fitted_drift(new.stored, states[0], h, weights)
        else:
            return TOO_INACCURATE

        kept = 3 if self.control.step else self.control.max_order + 1
        self.past = [new, *(self.past or [self._start])][:kept]
        self.past_steps = [h, *self.past_steps][: kept - 1]
        self.stored = new.stored
        return None

    def _formula(self, ages: Array) -> Array:
        """The c_i. An adaptive step of order 2 takes the mean of the formulas of orders 2 and 3.

        That is still A-stable, with half the error, and it hardly damps a resolved wave (Vatsa,
        Carpenter & Lockard 2010, AIAA paper 2010-0122).
        """
        plain = derivative(ages[: self.order])
        if self.order != 2 or len(self.past) < 3 or self.control.step:
            return plain
        share = tuning.THIRD_ORDER_SHARE
        return (1 - share) * np.append(plain, 0) + share * derivative(ages[:3])

    def _history(self, h: float) -> tuple[list[Point], Array]:
        """The past points in the drifting frame, and their ages at the end of a step."""
        if not self.past:  # a point on the tangent lets the first step be predicted like the others
            before = self._start._replace(stored=self.stored - h * self._slope)
            return [self._start, before], np.array([h, 2 * h])
        ages = h + np.cumsum([0.0, *self.past_steps])
        if not self.drift:
            return self.past, ages
        system, turned = self.system, []
        for (stored, flow), age in zip(self.past, ages, strict=True):
            phases = np.exp(-1j * self.drift * age * np.arange(system.truncation.m_max + 1))
            flow = flow._replace(ageostrophic=flow.ageostrophic * phases[system.velocity.m])
            turned.append(Point(stored * phases[system.orders], flow))
        return turned, ages

    def _fitted_drift(self, new: Array, turned: Array, h: float, weights: Array) -> float:
        """The ω that best explains this step, or 0 if it leaves most of the change unexplained.

        `turned` is the last state in the step's frame. By least squares, the step has turned it
        further by the angle ⟨t, d⟩/⟨t, t⟩, where d is its change and t = −im y.
        """
        if not self.system.truncation.m_max:
            return 0.0
        tangent = -1j * self.system.orders * weights * (new + turned) / 2
        in_frame, at_rest = weights * (new - turned), weights * (new - self.stored)
        pairs = (tangent, tangent), (tangent, in_frame), (in_frame, in_frame), (at_rest, at_rest)
        sums = self.system.team.sum([np.vdot(a, b).real for a, b in pairs])
        tangent_square, overlap, in_frame_square, at_rest_square = sums
        if not tangent_square > FAINTEST_WAVE**2:
            return 0.0
        if in_frame_square - overlap**2 / tangent_square > tuning.UNEXPLAINED**2 * at_rest_square:
            return 0.0
        return self.drift + float(overlap / tangent_square / h)

    def _warn_if_gross(self, h: float, error: float) -> None:
        if error > GROSS_ERROR and not self._has_warned and self.system.team.is_root:
            log.warning("The fixed step %.3g makes relative errors of %.1g each step", h, error)
            self._has_warned = True

    def _adapt(self, h: float, differences: dict[int, float], errors: dict[int, float]) -> bool:
        """Choose the next order and step, and say whether this step stands.

        Successive differences fall by about hω for a wave of frequency ω. Orders above 2 amplify
        lightly damped waves when hω is near 1, so they are used only while the fall is fast.
        """
        order, accepted = self.order, errors[self.order] <= self.control.tolerance
        if accepted:
            self.steps_at_order += 1
        if order > 2 and differences[order] > tuning.SMOOTH * differences[order - 1]:
            order -= 1
        elif accepted and order < self.control.max_order and order + 1 in differences:
            is_smooth = differences[order + 1] < tuning.SMOOTH * differences[order]
            if order == 1 or (is_smooth and self.steps_at_order > tuning.ORDER_WAIT * order):
                order += 1
        if order != self.order:
            self.order, self.steps_at_order = order, 0
        excess = (errors[order] / self.control.tolerance) ** (1 / (order + 1))
        limit = HIGH_ORDER_GROWTH * (self.controller.wanted or h) if order > 2 else math.inf
        self.controller.adapt(h, excess, accepted, limit)
        return accepted

    def _solve(
        self, guess: Array, flow: Flow, gamma: float, source: Array, weights: Array
    ) -> Point | None:
        """Solve a step's equations. If that fails with an old preconditioner, try a new one."""
        system, tolerance = self.system, newton_tolerance(self.control)
        field_square, damping = system.field_norm(guess) ** 2, self.constraint.damping(guess)

        def attempt(lagged: LaggedPreconditioner) -> Point | None:
            solve = lagged.for_step(gamma, guess)
            sweep = Sweep(system.operators, system.closure, solve, gamma, self.drift)
            norm, coarse = lagged.blocks.weights(weights), lagged.blocks.coarse
            start = StepIterate(system.at(guess), system.closure.pack(flow))
            root = StepEquations(sweep, source, damping, norm, coarse).solve(start, tolerance)
            self.effort.add(root)
            lagged.note(root)
            if not root.converged:
                return None
            ageostrophic, amplitudes = system.closure.unpack(root.x.unknowns)
            enforced = self.constraint.enforce(root.x.evaluation.state, amplitudes, gamma, damping)
            if enforced is None:
                return None
            state, amplitudes = enforced
            return Point(system.fields.to_stored(state), Flow(ageostrophic, amplitudes))

        if self.preconditioner and self.preconditioner.is_stale(gamma, field_square):
            self.preconditioner = None
        if self.preconditioner and (solution := attempt(self.preconditioner)):
            return solution
        record, states = Record(gamma, field_square), {BLOCKS: system.fields.to_stored(guess)}
        self.preconditioner = LaggedPreconditioner(system, self.constraint, record, states)
        self.effort.preconditioner_builds += 1 if system.equations.momentum else 0
        return attempt(self.preconditioner)
