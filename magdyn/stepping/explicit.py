"""Explicit schemes: ETDRK4, and the forward Euler step of Hardy et al.

Both take u_g, at every stage, from the first-order implicit generalised-Taylor equation with τ/h
frozen at the start of the step. Both must resolve the fastest magneto-Coriolis wave, whose
frequency is measured from time to time by Arnoldi iteration on the Jacobian.
"""

import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import NotFinite
from magdyn.implicit.norms import error_weights
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.flow_space import Flow
from magdyn.solvers.krylov import Operator, outer_eigenvalues
from magdyn.stepping.controller import ETDRK4_RULES
from magdyn.stepping.stepper import Stepper

#: A fixed step is refused once an unstable wave could have grown this much.
TOLERATED_GROWTH = 100.0
#: An adaptive step may leave torques of this fraction of |B|², for the next to remove.
TOLERATED_TORQUE = 5e-10
#: Fractions of the stability limit: for any step, as the waves change between checks, and for the
#: first, which has no estimate of its error.
STABLE_FRACTION, FIRST_FRACTION = 0.75, 0.1


def phi_functions(z: Array) -> Array:
    """φ_0 … φ_3 of z ≤ 0, where φ_0 = exp z and φ_(k+1) = (φ_k − 1/k!)/z.

    Near zero that recurrence cancels, so there it is run downwards from the series of φ_3.
    """
    is_small = z > -1
    near, far = np.where(is_small, z, 0), np.where(is_small, -1, z)
    downward = [np.polyval([1 / math.factorial(k + 3) for k in range(17, -1, -1)], near)]
    upward = [np.exp(far)]
    for k in range(3):
        downward.insert(0, downward[0] * near + 1 / math.factorial(2 - k))
        upward.append((upward[-1] - 1 / math.factorial(k)) / far)
    return np.where(is_small, downward, upward)


class Stage(NamedTuple):
    state: Array
    rate: Array  # without diffusion
    amplitudes: Array  # of a constrained u_g


class Explicit(Stepper):
    """The stages and the stability check that the explicit schemes share."""

    rules = ETDRK4_RULES
    remembered: ClassVar = {n: n for n in ("amplitudes", "waves", "age", "growth", "lag")}
    steps_between_checks: int
    #: A step leaves the torques that u_g balanced this fraction of it before its end.
    lag_fraction: float

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.amplitudes = [0.0] * self.constraint.count  # of u_g at the last stage: the next guess
        self.waves: list[list[float]] = []  # the fastest eigenvalues: real and imaginary parts
        self.age = 0  # the number of steps that have been tried
        self.growth = 0.0  # the logarithm of what an instability has gained so far
        self.lag = self.system.dampings.settling_time

    def advance(self, span: float) -> float:
        h = super().advance(span)
        self.lag = self.lag_fraction * h
        return h

    def flow(self) -> Flow:
        return self.constraint.instantaneous(self.system.at(self.state), self.lag)[0]

    def _first_step(self) -> float:
        return FIRST_FRACTION * self._stable_step(self._measure_waves(1e-8))

    @property
    def _fastest(self) -> Array:
        return np.array([complex(*pair) for pair in self.waves])

    def _stage(self, evaluation: Evaluation, torques: Array, h: float) -> Stage:
        guess, constraint = np.array(self.amplitudes), self.constraint
        rate, amplitudes = constraint.explicit_stage(evaluation, guess, torques, h)
        self.amplitudes = amplitudes.tolist()
        return Stage(evaluation.state, rate, amplitudes)

    def _first_stage(self, h: float) -> tuple[Stage, Array]:
        """With the torques at the start, which the other stages use too."""
        evaluation = self.system.at(self.state)
        torques = self.system.enforced_torques(evaluation.force)
        return self._stage(evaluation, torques, h), torques

    def _jacobian(self, h: float) -> Operator:
        carried = self.constraint.carried(self.system.at(self.state), np.array(self.amplitudes))
        return self.constraint.jacobian(carried, h)

    def _ritz_values(self, operator: Operator, steps: int) -> tuple[Array, Array]:
        return outer_eigenvalues(self.system.team, operator, self.system.fields.noise(), steps)

    def _instability(self, h: float) -> str | None:
        """Measure the waves when it is time, and refuse a step under which they have grown."""
        if self.age % self.steps_between_checks == 0:
            self.waves = [[value.real, value.imag] for value in self._measure_waves(h)]
        self.age += 1
        waves = self._fastest
        if not np.isfinite(waves).all():
            raise NotFinite
        self.growth = max(0.0, self.growth + math.log(self._amplification(h * waves)))
        if self.growth < math.log(TOLERATED_GROWTH):
            return None
        return (
            f"the fastest waves (rate {abs(waves).max():.2g}) are unstable above a step of "
            f"{self._stable_step(waves):.2g}"
        )

    @abstractmethod
    def _measure_waves(self, h: float) -> Array: ...

    @abstractmethod
    def _amplification(self, z: Array) -> float:
        """The largest gain in one step, for waves whose eigenvalues times h are z."""

    @abstractmethod
    def _stable_step(self, waves: Array) -> float: ...


class ETDRK4(Explicit):
    """Cox & Matthews (2002), J. Comput. Phys. 176, 430: exact for diffusion, and of order 4."""

    steps_between_checks, lag_fraction = 50, 0.5
    _coefficients: tuple[float, Array, Array] = 0.0, np.zeros(0), np.zeros(0)  # of the last h

    def _attempt(self, h: float) -> str | None:
        if refusal := self._instability(h):
            self.growth = 0.0
            self.controller.retry(h / 2)
            return refusal
        system = self.system
        if self._coefficients[0] != h:
            z = -h * system.decay_rates
            self._coefficients = h, phi_functions(z / 2), phi_functions(z)
        _, half_step, (decay, phi1, phi2, phi3) = self._coefficients

        def stage_after(state: Array, rate: Array) -> Stage:
            """The stage half a step on from a state, under a constant rate."""
            later = half_step[0] * state + h / 2 * half_step[1] * rate
            return self._stage(system.at(later), torques, h)

        first, torques = self._first_stage(h)
        second = stage_after(first.state, first.rate)
        third = stage_after(first.state, second.rate)
        last = stage_after(second.state, 2 * third.rate - first.rate)
        # What fourth order adds to a step of second order estimates the error.
        second_order = decay * first.state + h * (
            phi1 * first.rate + phi2 * (last.rate - first.rate)
        )
        curvature = second.rate + third.rate - first.rate - last.rate
        refinement = 2 * h * (phi2 - 2 * phi3) * curvature

        new = second_order + refinement
        error = system.team.norm(error_weights(system.operators, first.state, new) * refinement)
        excess = (error / self.control.tolerance) ** (1 / 3)
        if self.control.step is None:
            excess = max(excess, self._torque_error(new, [first, second, third, last]) ** (1 / 5))
        limit = STABLE_FRACTION * self._stable_step(self._fastest)
        if refusal := self._judge(h, error, excess, limit):
            return refusal
        self.stored = system.fields.to_stored(new)
        return None

    def _torque_error(self, state: Array, stages: list[Stage]) -> float:
        """That of a step, which is of order h⁵, as a fraction of what is allowed.

        Under a drag the scheme is of first order in the torques, and they are not judged.
        """
        system, constraint = self.system, self.constraint
        if not constraint.count or system.dampings.drag or constraint.round_off_drag(state):
            return 0.0
        by_stage = [system.balanced_torques(stage.state, stage.amplitudes) for stage in stages]
        balanced = np.average(by_stage, axis=0, weights=(1, 2, 2, 1))
        error = abs(system.enforced_torques(system.at(state).force) - balanced).max()
        return float(error / (TOLERATED_TORQUE * system.force_scale(state) or 1.0))

    def _measure_waves(self, h: float) -> Array:
        """The outermost eigenvalue of the explicit terms, as damped by the exact diffusion."""
        jacobian, rates = self._jacobian(h), self.system.decay_rates
        phi1 = phi_functions(-h * rates)[1]
        values, _ = self._ritz_values(lambda v: phi1 * (jacobian(v) + rates * v), 20)
        return np.array([1j * abs(values).max()])

    def _amplification(self, z: Array) -> float:
        return float(abs(np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], z)).max())

    def _stable_step(self, waves: Array) -> float:
        return math.sqrt(8) / max(abs(waves).max(), 1.0)


class Euler(Explicit):
    """B(t + h) = B + h ∂B/∂t, the paper's literal scheme. It is of order 1, with a fixed step."""

    steps_between_checks, lag_fraction = 200, 1.0

    def _attempt(self, h: float) -> str | None:
        if refusal := self._instability(h):
            return refusal
        (state, rate, _), _ = self._first_stage(h)
        new = state + h * (rate - self.system.decay_rates * state)
        error_weights(self.system.operators, new)  # refuses a state that is not finite
        self.stored = self.system.fields.to_stored(new)
        return None

    def _measure_waves(self, h: float) -> Array:
        """The damped eigenvalues that have converged, each given the benefit of its residual."""
        values, residuals = self._ritz_values(self._jacobian(h), 60)
        known = (residuals < 0.05 * abs(values)) & (values.real < residuals)
        rates = self.system.decay_rates
        slowest = -self.system.team.max(-rates.min(initial=np.inf, where=rates > 0))
        waves = (values - residuals)[known]
        return np.append(waves, -slowest) if np.isfinite(slowest) else waves

    def _amplification(self, z: Array) -> float:
        return float(abs(1 + z).max(initial=0)) or 1.0

    def _stable_step(self, waves: Array) -> float:
        return float((-2 * waves.real / abs(waves) ** 2).min())
