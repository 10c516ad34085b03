"""The semi-implicit scheme: BDF of order 2, with one evaluation a step and no iteration.

With R the rate without diffusion, and ∂y/∂t = γ y − source, a step is

    ỹ = (source + Rₙ)/(γ + Λ)
    (C + E V + Δ + S) uₙ₊₁ = force(ỹ) + S uₙ,        S = σ V/γ
    yₙ₊₁ = (source + R(ỹ, uₙ₊₁))/(γ + Λ).

S bounds the magnetic tension, which makes the fast waves stable. It is a false inertia, and too
much of it gives another dynamo with no sign of trouble. So the step is chosen to hold its share of
the energy, ρ = h uᵀS u/|B|². Buoyancy and advection are explicit, and limit the step themselves.
"""

import math
from dataclasses import asdict
from typing import Any, ClassVar, NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.numbers import VOLUME
from magdyn.implicit.norms import error_weights
from magdyn.physics.flow_space import Flow
from magdyn.stepping.bdf import combine, derivative
from magdyn.stepping.controller import SEMI_IMPLICIT_RULES
from magdyn.stepping.force_balance import ForceBalance
from magdyn.stepping.stepper import TOO_INACCURATE, Memory, Stepper
from magdyn.stepping.tension_bound import TensionBound

#: An adaptive step aims at a ρ of so many tolerances, but at no more than the second. A fixed one
#: is refused if its mean ρ passes the third. At degree 64, 5% weakens the dipole by a fifth.
PER_TOLERANCE, MOST_AIMED, MOST_INERTIA = 3.0, 0.015, 0.02
#: That mean is over about so many steps.
MEAN_STEPS = 200
#: An adaptive step also keeps h D times the rms flow below this.
COURANT = 0.35
#: A step that is so many times too long is taken back.
TOO_LONG = 1.5
#: A fixed step is refused if |yₙ₊₁ − ỹ|/|y| passes this.
GROSS_GAP = 0.05
#: Beside an imposed field, B counts as no less than this fraction of what would balance the flow.
LEAST_INDUCED = 0.1


class Level(NamedTuple):
    """What a step leaves for the next, in the working basis."""

    states: list[Array]  # yₙ, and after a step yₙ₋₁
    rate: Array
    flow: Flow
    changes: list[Array]  # u, its rate of change, and the difference of that
    stress: Array  # V u


class Sizes(NamedTuple):
    """What a step is judged by. It is the same on all ranks."""

    gamma: float
    field_square: float  # |B|² + |B₀|², or 0 if the flow is prescribed
    gap: float  # |yₙ₊₁ − ỹ|/|y|
    advance: float  # |yₙ₊₁ − yₙ|/|y|
    speed: float  # |u|
    changes: list[float]  # the weighted norms of `Level.changes`
    strains: Array  # h uᵀV u/|B|² in each order, so that ρ is s · strains


class SemiImplicit(Stepper):
    rules = SEMI_IMPLICIT_RULES
    remembered: ClassVar = {
        "gaps": "past_steps",
        "inertial_fraction": "inertial_fraction",
        "mean_fraction": "mean_fraction",
        "age": "age",
        "aim": "aim",
    }

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        system = self.system
        self._balance = ForceBalance(system.flows, system.equations)
        self._bound = TensionBound.first(system.truncation.m_max)
        #: On the real and imaginary parts of u. They stand for V, which an unstable mode shows in.
        self._weights = np.repeat(system.velocity.polynomial_degree**2.0, 2)
        tolerance = math.inf if self.control.step else self.control.tolerance
        self.aim = min(PER_TOLERANCE * tolerance, MOST_AIMED)
        self._level: Level | None = None
        self.past_steps: list[float] = []
        self.mean_fraction, self.age = 0.0, 0

    def flow(self) -> Flow:
        return self._level.flow if self._level else super().flow()

    def save(self) -> Memory:
        memory, level = super().save(), self._level
        if level is not None:
            memory.numbers |= {"bound": asdict(self._bound), "a": level.flow.geostrophic.tolist()}
            memory.states = {f"working_{age}": y for age, y in enumerate(level.states)}
            memory.states["rate"] = level.rate
            flows = level.flow.ageostrophic, *level.changes[1:]
            memory.velocities = {f"past_{order}": u for order, u in enumerate(flows)}
        return memory

    def restore(self, memory: Memory) -> None:
        super().restore(memory)
        if memory.states:
            self._bound = TensionBound(**memory.numbers["bound"])
            ageostrophic, *changes = (u for _, u in sorted(memory.velocities.items()))
            flow = Flow(ageostrophic, np.array(memory.numbers["a"]))
            states = [memory.states[f"working_{age}"] for age in range(len(self.past_steps) + 1)]
            u = self.system.flows.total(flow)
            self._level = Level(
                states, memory.states["rate"], flow, [u, *changes], self._balance.strain @ u
            )
            self._balance.factor(np.array(self._bound.s))

    def _prepare(self) -> None:
        if self._level is None:
            self._start_from(super().flow())

    def _start_from(self, flow: Flow) -> None:
        state, u = self.state, self.system.flows.total(flow)
        rate = self.system.at(state).with_flow(u).rate()
        self._level = Level([state], rate, flow, [u], self._balance.strain @ u)

    def _first_step(self) -> float:
        assert self._level is not None
        (state,), rate = self._level.states, self._level.rate
        return 0.01 * self.aim**0.5 / self._relative_rate(state, rate)

    def _attempt(self, h: float) -> str | None:
        wanted = self.controller.wanted or h
        level, sizes = self._step(h, wanted)
        excess, fraction = self._excess(h, sizes), float(self._bound.s @ sizes.strains)
        if self.control.step is not None:
            self.age += 1
            self.mean_fraction += (fraction - self.mean_fraction) / min(self.age, MEAN_STEPS)
            if refusal := self._refusal_of_fixed(sizes.gap):
                return refusal
        elif not excess <= TOO_LONG:
            self.controller.adapt(h, excess, accepted=False)
            return TOO_INACCURATE

        if sizes.field_square and self._bound.note_step(h, sizes.changes):
            third = self._weights[::2] * abs(level.changes[3]) ** 2
            self._bound.raise_for(self.system.team.sum(self._by_order(third)))
            excess = self._excess(h, sizes)
        is_telling = h > wanted / 2 or excess > 1 / 2  # unlike a short step that lands on a time
        if self.control.step is None and is_telling:
            self.controller.adapt(h, excess, accepted=True)
        self._level = level._replace(changes=level.changes[:3])
        self.past_steps, self.inertial_fraction = [h], fraction
        self.stored = self.system.fields.to_stored(level.states[0])
        return None

    def _step(self, h: float, wanted: float) -> tuple[Level, Sizes]:
        system, old = self.system, self._level
        assert old is not None
        coefficients = derivative(h + np.cumsum([0.0, *self.past_steps]))
        gamma, source = float(coefficients.sum()), combine(coefficients, old.states)
        resolvent = (1 / (gamma + system.decay_rates)).astype(complex)  # converted just once
        guess = (source + old.rate) * resolvent
        induced = system.field_norm(guess) ** 2
        field_square = induced + system.imposed_norm**2 if system.equations.momentum else 0.0
        if self._bound.renew(field_square, gamma, wanted):
            self._balance.factor(np.array(self._bound.s))
            self.effort.preconditioner_builds += 1

        evaluation, flow = system.at(guess), old.flow
        if system.equations.momentum:
            flow = self._balance.solve(evaluation.force, old.stress, self.constraint.damping(guess))
        u = system.flows.total(flow)
        rate = evaluation.with_flow(u).rate()
        new, stress = (source + rate) * resolvent, self._balance.strain @ u

        changes = [u, (u - old.changes[0]) * (1 / h)]
        for earlier in old.changes[1:]:
            changes.append(changes[-1] - earlier)
        weights = error_weights(system.operators, new)
        gap, advance = weights * (new - guess), weights * (new - old.states[0])
        squares, change_squares, strains, amplitudes = self._summed(
            [np.vdot(x, x).real for x in (gap, advance, u)],
            [self._weights @ np.square(change.view(float)) for change in changes],
            self._by_order((u.conj() * stress).real),
            flow.geostrophic,
        )
        gap_norm, advance_norm, speed = np.sqrt(squares).tolist()
        if system.imposed_norm:
            induced += (LEAST_INDUCED * speed / system.imposed_norm) ** 2
        strains *= h / induced if induced else 0.0
        norms = np.sqrt(change_squares).tolist()
        level = Level(
            [new, old.states[0]], rate, Flow(flow.ageostrophic, amplitudes), changes, stress
        )
        return level, Sizes(gamma, field_square, gap_norm, advance_norm, speed, norms, strains)

    def _excess(self, h: float, sizes: Sizes) -> float:
        """How many times too long a step is, once S suits it. ρ and both errors go as h²."""
        inertia = self._bound.usual(sizes.field_square, sizes.gamma) @ sizes.strains
        courant = h * self.system.truncation.degree * sizes.speed / math.sqrt(VOLUME)
        worst = max(float(inertia), sizes.gap, sizes.advance**2)
        return max(math.sqrt(worst / self.aim), courant / COURANT)

    def _refusal_of_fixed(self, gap: float) -> str | None:
        if not self.mean_fraction <= MOST_INERTIA:
            return (
                f"the false inertia holds {self.mean_fraction:.1%} of the magnetic energy, and "
                f"above {MOST_INERTIA:.0%} it can change the dynamo"
            )
        return None if gap < GROSS_GAP else f"its relative error is about {gap:.1g}"

    def _summed(self, *parts: Any) -> list[Array]:
        """Several arrays summed over the ranks, in one message."""
        ends = np.cumsum([len(part) for part in parts[:-1]])
        return np.split(self.system.team.sum(np.concatenate(parts)), ends)

    def _by_order(self, values: Array) -> Array:
        return np.bincount(self.system.velocity.m, values, len(self._bound.s))
