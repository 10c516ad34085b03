"""Taylor's constraint in time: the first-order implicit generalised-Taylor equation of Hardy et al.

    τ + h dτ/dt = Δ a,      dτ/dt = M a + (what u_a, α and diffusion contribute).

It gives the amplitudes a of u_g. M costs two analyses for each of them, so it is kept from step to
step. The equation is iterated with its exact residual, and M is built again when that is slow.
Where the closure fixes u_g itself there are no constraints, and every method here passes that on.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.errors import NotFinite
from magdyn.implicit.response import Notices, Response, SingularSystem
from magdyn.implicit.torques import ROUND_OFF, TORQUE_TOLERANCE, Torques
from magdyn.physics.dampings import FAINT
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.flow_space import Flow
from magdyn.physics.system import System
from magdyn.solvers.krylov import Operator

#: If a new M leaves more than this fraction of the residual, the iteration has met round-off.
STALLED = 0.9
MOST_ITERATIONS = 30


class Trial(NamedTuple):
    amplitudes: Array
    torques: Torques  # at the state that goes with them
    rate: Array = np.zeros(0)  # in an explicit stage, that state's rate of change under them


class Constraint:
    def __init__(self, system: System) -> None:
        self._system, self.count = system, system.constraints
        self._notices = Notices(system.team.is_root)
        self.response: Response | None = None

    def damping(self, state: Array) -> Array:
        """Δ in a time step."""
        system = self._system
        physical = system.dampings.matrix(system.field(state))
        return physical + self.round_off_drag(state) * np.eye(len(physical))

    def round_off_drag(self, state: Array) -> float:
        drag = self._system.dampings.round_off_drag(self._system.field(state)) if self.count else 0
        if drag:
            self._notices.say(
                f"The induced field is below {FAINT:g} of the imposed one. While it is, a drag of "
                "1e-10 |b| |B0|/eta keeps u_g from following round-off"
            )
        return drag

    def carried(self, evaluation: Evaluation, amplitudes: Array) -> Evaluation:
        """The state under its own flow, with these amplitudes for any constrained u_g."""
        closure = self._system.closure
        if not self.count:
            return closure.driven(evaluation)
        return evaluation.with_flow(self._system.flows.total(closure.flow(evaluation, amplitudes)))

    def instantaneous(
        self, evaluation: Evaluation, lag: float | None = None
    ) -> tuple[Flow, Response | None]:
        """The flow of a state in the limit h → 0, and M if that was needed. It changes nothing.

        Under a drag, τ = Δ a gives u_g. Otherwise dτ/dt = 0 does, or under a geostrophic viscosity
        dτ/dt = (Δ a − τ)/lag. A start has τ = 0, which would mean u_g = 0 for a moment, so it gets
        the u_g of its Taylor state.
        """
        system, state, dampings = self._system, evaluation.state, self._system.dampings
        flow = system.closure.flow(evaluation)
        if not self.count:
            return flow, None
        torques, damping = system.flows.torques(evaluation.force), self.damping(state)
        if dampings.drag:
            return flow._replace(geostrophic=np.linalg.solve(damping, torques)), None

        tendency = system.tendency(evaluation.with_flow(flow.ageostrophic))
        derivatives = Torques(evaluation)
        response = self._response(derivatives, state, h=0.0)
        viscous = dampings.matrix(system.field(state))
        has_torques = abs(torques).max() > TORQUE_TOLERANCE * system.force_scale(state)
        relaxation = 1 / (lag or dampings.settling_time) if viscous.any() and has_torques else 0.0
        dipole_decay = np.pi**2 * dampings.eta  # the rate at which the round-off drag acts
        damping_rate = relaxation * viscous + dipole_decay * (damping - viscous)
        torque_rates = derivatives.change(system.field(tendency)) + relaxation * torques
        amplitudes = -self._inverse(response, state, damping_rate) @ torque_rates
        return flow._replace(geostrophic=amplitudes), self._lasting(response, state)

    def explicit_stage(
        self, evaluation: Evaluation, guess: Array, torques: Array, h: float
    ) -> tuple[Array, Array]:
        """The rate of change without diffusion, and the a for which τ + h dτ/dt = Δ a."""
        system, state = self._system, evaluation.state
        rate = system.closure.rate(self.carried(evaluation, guess))
        if not self.count:
            return rate, guess
        damping, diffusion = self.damping(state), system.decay_rates * state

        def residual(iterate: Trial) -> Array:
            torque_rates = system.flows.torques(evaluation.vary(iterate.rate - diffusion).force)
            return (torques - damping @ iterate.amplitudes) / h + torque_rates

        def corrected(iterate: Trial, change: Array) -> Trial:
            rate = iterate.rate + evaluation.shear(change)
            return Trial(iterate.amplitudes + change, iterate.torques, rate)

        scale = max(system.force_scale(state), system.force_scale(h * rate))  # B may start at zero
        tolerance = ROUND_OFF * (scale + abs(damping @ guess).max()) / h
        start = Trial(guess, Torques(evaluation), rate)
        found = self._solve(start, residual, corrected, damping / h, tolerance)
        if found is None:
            raise SingularSystem("the iteration for u_g does not converge")
        self.response = self._lasting(self.response, state)
        return found.rate, found.amplitudes

    def enforce(
        self, state: Array, guess: Array, gamma: float, damping: Array
    ) -> tuple[Array, Array] | None:
        """End an implicit step: change a, and B with it, until τ = Δ a. Return the state and a.

        The change is within Newton's tolerance, so Θ and u_a need not follow it.
        """
        system = self._system
        if not self.count:
            return state, guess

        def residual(iterate: Trial) -> Array:
            return gamma * (iterate.torques.values(system.flows) - damping @ iterate.amplitudes)

        def corrected(iterate: Trial, change: Array) -> Trial:
            assert self.response is not None
            weights = 1 / (1 + self.response.h * system.field(system.decay_rates))  # as in M
            field_change = iterate.torques.shear(change) * weights / gamma
            new = iterate.torques.evaluation.state + system.fields.join({"magnetic": field_change})
            return Trial(iterate.amplitudes + change, Torques(system.at(new)))

        scale = system.force_scale(state) + abs(damping @ guess).max()
        found = self._solve(
            Trial(guess, Torques(system.at(state))),  # unnamed, so that its fields are freed
            residual,
            corrected,
            gamma * damping,
            tolerance=gamma * TORQUE_TOLERANCE * scale,
            h=1 / gamma,
        )
        self.response = self._lasting(self.response, state)
        if found is None:
            return None
        return found.torques.evaluation.state, found.amplitudes

    def jacobian(self, carried: Evaluation, h: float) -> Operator:
        """The derivative of ∂y/∂t, with the change of u_g that keeps the constraint over a step.

        It builds M, which is then kept for the stages that follow.
        """
        system, state = self._system, carried.state
        if not self.count:
            return lambda change: system.driven_tendency(carried.vary(change))
        derivatives = Torques(carried)
        response = self._response(derivatives, state, h=0.0)
        inverse = self._inverse(response, state, self.damping(state) / h)
        self.response = self._lasting(response, state)

        def jacobian(change: Array) -> Array:
            tendency = system.driven_tendency(carried.vary(change))
            field = system.field(tendency)
            field -= (inverse @ derivatives.change(field)) @ derivatives.shears
            return tendency

        return jacobian

    def _solve(
        self,
        iterate: Trial,
        residual: Callable[[Trial], Array],
        corrected: Callable[[Trial, Array], Trial],
        damping_rate: Array,
        tolerance: float,
        h: float = 0.0,
    ) -> Trial | None:
        """Solve for a residual whose derivative by a is about M − Δ/h, with Δ/h = `damping_rate`.

        Each correction is the chord method's, improved by what the earlier ones have shown of the
        true derivative (Anderson 1965).
        """
        previous, is_fresh = np.inf, False
        changes: list[Array] = []
        defects: list[Array] = []
        for _ in range(MOST_ITERATIONS):
            defect, state = residual(iterate), iterate.torques.evaluation.state
            size = float(abs(defect).max())
            if not np.isfinite(size):
                raise NotFinite
            if size <= tolerance and self.response is not None:
                return iterate
            if self.response is None or size > tuning.SLOW * previous:
                if is_fresh and size > STALLED * previous:
                    break
                self.response, is_fresh = self._response(iterate.torques, state, h), True
                changes, defects = [], []
            if not changes:
                inverse = self._inverse(self.response, state, damping_rate)
            if size > tolerance and is_fresh and not inverse.any():
                raise SingularSystem("torques arise, but with B_s = 0 no flow can cancel them")
            defects.append(defect)
            changes.append(_anderson(inverse, changes, defects))
            iterate, previous = corrected(iterate, changes[-1]), size
        return iterate if size <= 100 * tolerance else None  # it may have stalled at round-off

    def _response(self, derivatives: Torques, state: Array, h: float) -> Response:
        weights = 1 / (1 + h * self._system.field(self._system.decay_rates)) if h else None
        return Response((derivatives.response(weights) / self._field_square(state)).tolist(), h)

    def _lasting(self, response: Response | None, state: Array) -> Response | None:
        """M is kept as M/|b|², so that of an imposed field with b = 0 serves no other state."""
        system = self._system
        return None if system.imposed_norm and not system.field_norm(state) else response

    def _inverse(self, response: Response, state: Array, damping_rate: Array) -> Array:
        return response.inverse(damping_rate, self._field_square(state), self._notices)

    def _field_square(self, state: Array) -> float:
        return self._system.field_norm(state) ** 2 or 1.0


def _anderson(inverse: Array, changes: list[Array], defects: list[Array]) -> Array:
    """Remove as much of the last defect as the past changes can, and the rest by `inverse`."""
    if not (changes and tuning.ANDERSON):
        return -inverse @ defects[-1]
    effects = np.diff(defects, axis=0).T
    sizes = abs(effects).max(axis=0) + 1e-300
    weights = np.linalg.lstsq(effects / sizes, defects[-1], rcond=1e-6)[0] / sizes
    return -inverse @ (defects[-1] - effects @ weights) - weights @ np.array(changes)
