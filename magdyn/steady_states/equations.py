"""The equations of a state that is steady in a frame that turns eastward at the rate ω:

    0 = rate(y, u(w)) − Λ y + imω y,        the closure's equations for w.

They are those of an implicit step that ends where it began, so the residual is what a sweep of that
step adds. Two more unknowns each bring a condition on Newton's correction: ω, that it does not turn
the state, and the continuation parameter p, that it is normal to a given direction.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.drift import drift_rate
from magdyn.implicit.norms import error_weights
from magdyn.implicit.preconditioner import preconditioner_for
from magdyn.implicit.sweep import Sweep
from magdyn.physics.closures.closure import Side
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.flow_space import Flow
from magdyn.physics.operators import Operators
from magdyn.physics.system import System
from magdyn.solvers.newton import Linearisation

#: γ/η of the step whose sweep is used.
GAMMA = 10.0
#: Waves below this fraction of a state are too faint to fix a drift.
FAINT_WAVES = 1e-5
#: The step in p of a finite difference. Most settings enter the equations linearly.
PARAMETER_STEP = 1e-4
#: Where ω and p stand in a vector of unknowns, which begins with y and then w.
DRIFT, PARAMETER = -2, -1

#: The system at each value of p. All have the same modes and unknowns.
Family = Callable[[float], System]


class Direction(NamedTuple):
    """A linear form on the changes of the state and of p."""

    state: Array
    parameter: float


class Candidate(NamedTuple):
    """A steady state, or a guess at one."""

    state: Array
    flow: Flow
    drift: float = 0.0
    parameter: float = 0.0

    @classmethod
    def of(cls, system: System, state: Array, amplitudes: Array) -> Candidate:
        """A state with these amplitudes of u_g, and with its own u_a and drift."""
        evaluation = system.at(state)
        flow = system.closure.flow(evaluation, amplitudes)
        if not can_drift(system, state):
            return cls(state, flow)
        tendency = system.tendency(evaluation.with_flow(system.flows.total(flow)))
        return cls(state, flow, drift_rate(system, state, tendency))

    def towards(self, other: Candidate, fraction: float) -> Candidate:
        """The point so far along the line to another."""

        def between(mine: Array | float, theirs: Array | float) -> Array:
            return np.asarray(mine + fraction * (theirs - mine))

        return Candidate(
            between(self.state, other.state),
            Flow(*map(between, self.flow, other.flow)),
            float(between(self.drift, other.drift)),
            float(between(self.parameter, other.parameter)),
        )


def wave_fraction(operators: Operators, state: Array) -> float:
    """The relative size of a state's part with m > 0."""
    waves = state * (operators.fields.orders > 0)
    return operators.team.norm(error_weights(operators, state) * waves)


def can_drift(system: System, state: Array) -> bool:
    """Whether a state has a pattern in longitude, and the equations let it turn."""
    is_pinned = bool(system.equations.nonaxisymmetric_forcing)
    return not is_pinned and wave_fraction(system.operators, state) > FAINT_WAVES


class SteadyEquations:
    """Preconditioned at one candidate, for use near it. p is an unknown only with a `direction`."""

    def __init__(self, family: Family, near: Candidate, direction: Direction | None = None) -> None:
        self._family, self._direction, self._frame_drift = family, direction, near.drift
        self._system = system = family(near.parameter)
        self._team, self._size = system.team, system.fields.size
        self._gamma = GAMMA * system.equations.diffusivity
        damping = system.dampings.matrix(system.field(near.state))
        self._preconditioner = preconditioner_for(system, near.state, self._gamma, damping)
        # There is a steady state for each ∫Θ under a fixed flux, as for each angular momentum.
        self._conserved = _conserved_rotation(system.at(near.state)) | system.fields.labels(
            "uniform"
        )
        state_weights = error_weights(system.operators, near.state)
        # Only the root's ω and p count, in a norm as elsewhere.
        on_numbers = [float(self._team.is_root)] * 2
        self.weights = np.append(self._preconditioner.weights(state_weights), on_numbers)
        # ω is measured in the unit by which a sweep moves the state by its own size.
        moved = self._step(near)[0].resolvent * 1j * system.orders * near.state
        self._drift_unit = 1 / (self._team.norm(state_weights * moved) or 1.0)

    def residual_norm(self, at: Candidate) -> float:
        """The relative change of the state that a sweep asks for."""
        return self._team.norm(self.weights * self._residual(at)[0])

    def moved(self, at: Candidate, change: Array) -> Candidate:
        system, (drift, parameter) = self._system, self._numbers(change)
        unknowns = system.closure.pack(at.flow) + change[self._size : DRIFT]
        state = (at.state + change[: self._size]) * system.fields.labels("allowed")
        parameter = at.parameter + parameter if self._direction else at.parameter
        return Candidate(state, system.closure.unpack(unknowns), at.drift + drift, parameter)

    def linearise(self, at: Candidate) -> Linearisation:
        system, size, team = self._family(at.parameter), self._size, self._team
        residual, carried = self._residual(at)
        sweep, shift, damping = self._step(at)
        # The phase condition: a correction is normal to im y, along which the state only turns.
        turning = 1j * system.orders * at.state * can_drift(system, at.state)
        turning_norm = team.norm(self.weights[:size] * turning)
        phase_form = self.weights[:size] ** 2 * turning / (turning_norm or 1.0)
        by_parameter = self._parameter_derivative(at, residual) if self._direction else 0.0

        def derivative(change: Array) -> Array:
            state, (drift, parameter) = change[:size], self._numbers(change)
            variation = system.vary(carried, at.flow.geostrophic, state)
            source = shift * state + drift * turning
            swept, _ = self._swept(sweep, variation, change[size:DRIFT], source, damping)
            image = -swept - parameter * by_parameter
            image[:size] += self._conserved * state
            image[DRIFT] = team.dot(phase_form, state) if turning_norm else change[DRIFT]
            image[PARAMETER] = change[PARAMETER]
            if along := self._direction:
                image[PARAMETER] = team.dot(along.state, state) + along.parameter * parameter
            return image

        return Linearisation(residual, derivative, self.weights)

    def _parameter_derivative(self, at: Candidate, residual: Array) -> Array:
        step = PARAMETER_STEP if at.parameter < 0.5 else -PARAMETER_STEP  # p may end at 0 or 1
        return (self._residual(at._replace(parameter=at.parameter + step))[0] - residual) / step

    def _residual(self, at: Candidate) -> tuple[Array, Evaluation]:
        system, (sweep, shift, damping) = self._family(at.parameter), self._step(at)
        unknowns = system.closure.pack(at.flow)
        return self._swept(sweep, system.at(at.state), unknowns, shift * at.state, damping)

    def _step(self, at: Candidate) -> tuple[Sweep, Array, Array]:
        """The sweep at a candidate, the ratio of its source to the state, and its Δ."""
        system = self._family(at.parameter)
        solve, drift = self._preconditioner.solve, self._frame_drift
        sweep = Sweep(system.operators, system.closure, solve, self._gamma, drift)
        shift = sweep.shift + 1j * at.drift * system.orders
        return sweep, shift, system.dampings.matrix(system.field(at.state))

    def _swept(
        self, sweep: Sweep, rhs: Side, unknowns: Array, source: Array, damping: Array
    ) -> tuple[Array, Side]:
        """A sweep that leaves what is conserved alone, with zeros for ω and p."""
        on_rotation = self._system.fields.part(self._conserved, "velocity")
        rhs = rhs.with_force(rhs.force * ~on_rotation)  # a small Ro would magnify its round-off
        change, carried = sweep(rhs, unknowns, source, damping)
        change[: self._size][self._conserved] = 0
        return np.append(change, [0, 0]), carried

    def _numbers(self, change: Array) -> tuple[float, float]:
        """The changes of ω and p."""
        drift, parameter = self._team.sum(change[DRIFT:].real * self._team.is_root)
        return float(drift * self._drift_unit), float(parameter)


def _conserved_rotation(evaluation: Evaluation) -> Array:
    """Which entry of a state is the rigid rotation about the axis, if no torque acts on it.

    There is then a steady state for each angular momentum, and a correction must not change it.
    """
    fields, team = evaluation.operators.fields, evaluation.operators.team
    rigid = fields.spaces["velocity"].rigid & (fields.spaces["velocity"].m == 0)
    if "velocity" in fields:
        force = evaluation.vary(fields.noise()).force
        rigid &= team.norm(force[rigid]) <= 1e-11 * team.norm(force)
    return fields.join({"velocity": rigid}, bool)
