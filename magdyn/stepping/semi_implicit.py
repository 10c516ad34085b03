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


class SemiImplicit(Stepper):
    rules = SEMI_IMPLICIT_RULES
    remembered: ClassVar = {
        "gaps": "past_steps",
        "inertial_fraction": "inertial_fraction",
        "mean_fraction": "mean_fraction",
        "age": "age",
    }

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        system = self.system
        self._balance = ForceBalance(system.flows, system.equations)
        self._bound = TensionBound.first(system.truncation.m_max)
        #: On the real and imaginary parts of u. They stand for V, which an unstable mode shows in.
        self._weights = np.repeat(system.velocity.polynomial_degree**2.0, 2)
        self.aim = min(PER_TOLERANCE * self.control.tolerance, MOST_AIMED)
        #: The bound on |yₙ₊₁ − ỹ|/|y| and on |yₙ₊₁ − yₙ|²/|y|², which both go as h².
        self.accuracy = self.aim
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
        system, old = self.system, self._level
        assert old is not None
        wanted = self.controller.wanted or h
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
        squares = [np.vdot(x, x).real for x in (gap, advance, u)]
        squares += [self._weights @ np.square(change.view(float)) for change in changes]
        by_order = self._by_order((u.conj() * stress).real)
        sums = system.team.sum(np.concatenate([squares, by_order, flow.geostrophic]))
        norms, strains, amplitudes = np.split(sums, np.cumsum([len(squares), len(by_order)]))
        gap_norm, advance_norm, speed, *sizes = np.sqrt(norms).tolist()

        if system.imposed_norm:
            induced += (LEAST_INDUCED * speed / system.imposed_norm) ** 2
        shares = h * strains / induced if induced else 0 * strains
        fraction = float(self._bound.s @ shares)

        def excess() -> float:
            """How many times too long the step is, once S suits it."""
            inertia = self._bound.usual(field_square, gamma) @ shares
            courant = h * system.truncation.degree * speed / math.sqrt(VOLUME)
            error = max(gap_norm, advance_norm**2) / self.accuracy
            return max(math.sqrt(inertia / self.aim), math.sqrt(error), courant / COURANT)

        if refusal := self._refusal(h, excess(), gap_norm, fraction):
            return refusal
        if field_square and self._bound.is_unstable(h, sizes):
            self._bound.raise_for(
                system.team.sum(self._by_order(self._weights[::2] * abs(changes[3]) ** 2))
            )
        if self.control.step is None and (h > wanted / 2 or excess() > 1 / 2):
            self.controller.adapt(h, excess(), accepted=True)
        flow = flow._replace(geostrophic=amplitudes)
        self._level = Level([new, old.states[0]], rate, flow, changes[:3], stress)
        self.past_steps, self.inertial_fraction = [h], fraction
        self.stored = system.fields.to_stored(new)
        return None

    def _refusal(self, h: float, excess: float, gap: float, fraction: float) -> str | None:
        if self.control.step is None:
            if excess <= TOO_LONG:
                return None
            self.controller.adapt(h, excess, accepted=False)
            return TOO_INACCURATE
        self.age += 1
        self.mean_fraction += (fraction - self.mean_fraction) / min(self.age, MEAN_STEPS)
        if not self.mean_fraction <= MOST_INERTIA:
            return (
                f"the false inertia holds {self.mean_fraction:.1%} of the magnetic energy, and "
                f"above {MOST_INERTIA:.0%} it can change the dynamo"
            )
        return None if gap < GROSS_GAP else f"its relative error is about {gap:.1g}"

    def _by_order(self, values: Array) -> Array:
        return np.bincount(self.system.velocity.m, values, len(self._bound.s))
