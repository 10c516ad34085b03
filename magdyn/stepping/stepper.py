"""What all time schemes share: the state, meeting output times, and the memory for a restart."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import NotFinite, RunError
from magdyn.implicit.constraint import Constraint
from magdyn.implicit.norms import error_weights
from magdyn.implicit.response import Response
from magdyn.physics.flow_space import Flow
from magdyn.physics.system import System
from magdyn.solvers.newton import Effort
from magdyn.stepping.controller import Controller, StepRules

#: Below this a step is lost in the round-off of the time.
SMALLEST_STEP = 1e-14
#: A fixed step is too long if it makes a relative error this large.
GROSS_ERROR = 1e-2
TOO_INACCURATE = "its error stays above time.tolerance"
#: The numbers that a checkpoint of an earlier release may lack. They keep their first values.
ADDED_LATER = ("drift", "lag")


@dataclass(frozen=True)
class Control:
    """How to step: by `step` if it is given, otherwise adaptively to the `tolerance`."""

    tolerance: float = 1e-4
    step: float | None = None
    max_order: int = 4


@dataclass
class Memory:
    """All that a stepper needs, beside the state, to go on bit for bit."""

    numbers: dict[str, Any] = field(default_factory=dict)  # fit for JSON; the same on all ranks
    states: dict[str, Array] = field(default_factory=dict)  # in the stored basis
    velocities: dict[str, Array] = field(default_factory=dict)


class Stepper(ABC):
    """Between steps the state is held in the stored basis, exactly as a checkpoint holds it."""

    rules: StepRules
    #: The attributes that are plain numbers or lists, by their keys in a checkpoint.
    remembered: ClassVar[dict[str, str]] = {}
    #: ρ: the energy of any false inertia in the last step, over the magnetic energy.
    inertial_fraction = 0.0

    def __init__(
        self, system: System, control: Control, stored: Array, effort: Effort | None = None
    ) -> None:
        self.system, self.control, self.stored = system, control, stored
        self.effort = effort or Effort()
        self.constraint = Constraint(system)
        self.controller = Controller(self.rules, control.step)

    @property
    def state(self) -> Array:
        return self.system.fields.from_stored(self.stored)

    def advance(self, span: float) -> float:
        """Take one of the equal steps that fill a span of time, and return its length."""
        with np.errstate(all="ignore"):  # values that are not finite are caught in the norms
            self._check_range()
            self._prepare()
            if self.controller.wanted is None:
                self.controller = Controller(self.rules, self._first_step())
            while True:
                h = self.controller.step_in(span, 0.0 if self.control.step else self.rules.overrun)
                refusal = self._attempt(h)
                if refusal is None:
                    return h
                self._reject(h, refusal)

    def flow(self) -> Flow:
        """The flow that goes with the present state. Asking for it does not change the run."""
        return self.constraint.instantaneous(self.system.at(self.state))[0]

    def save(self) -> Memory:
        numbers = {key: getattr(self, name) for key, name in self.remembered.items()}
        numbers |= {"wanted": self.controller.wanted, "ceiling": self.controller.ceiling}
        response = self.constraint.response
        return Memory(numbers | {"response": response and asdict(response)})

    def restore(self, memory: Memory) -> None:
        numbers = memory.numbers
        for key, name in self.remembered.items():
            if key in numbers or key not in ADDED_LATER:
                setattr(self, name, numbers[key])
        self.controller = Controller(self.rules, numbers["wanted"], numbers.get("ceiling"))
        self.constraint.response = numbers["response"] and Response(**numbers["response"])

    def _prepare(self) -> None:  # noqa: B027
        """Make what all the attempts at the next step share."""

    @abstractmethod
    def _first_step(self) -> float:
        """A safe length for the first adaptive step."""

    @abstractmethod
    def _attempt(self, h: float) -> str | None:
        """Try a step, and choose the next. Return None if it was taken, or else the reason."""

    def _judge(self, h: float, error: float, excess: float, limit: float = math.inf) -> str | None:
        """The reason to refuse a step with this error, if there is one. See `Controller.adapt`."""
        if self.control.step is not None:
            return None if error < GROSS_ERROR else f"its relative error is about {error:.1g}"
        self.controller.adapt(h, excess, excess <= 1, limit)
        return None if excess <= 1 else TOO_INACCURATE

    def _reject(self, h: float, reason: str) -> None:
        self.effort.rejected_steps += 1
        if self.control.step is not None:
            raise RunError(
                f"the step {h:.3g} is too large: {reason}. Lower time.step, or leave it out "
                "to let the step adapt"
            )
        if (self.controller.wanted or 0) < SMALLEST_STEP:
            remedy = "Check the spectra for under-resolution and raise resolution.degree"
            if count := self.constraint.count:
                remedy += (
                    f". If u_g has grown large, set resolution.geostrophic_modes = {count}, which "
                    "is one fewer, or physics.drag"
                )
            raise RunError(f"the time step collapsed to {h:.1e}: {reason}. {remedy}")

    def _check_range(self) -> None:
        largest = self.system.team.max(abs(self.stored).max(initial=0))
        if not largest < 1e70:
            raise NotFinite
        if 0 < largest < 1e-140:
            raise RunError(
                "the field has decayed below 1e-140, where its square leaves double precision. "
                "There is no dynamo here: end the run earlier, or raise the forcing"
            )

    def _relative_rate(self, state: Array, rate: Array) -> float:
        """|∂y/∂t|/|y|, or 1 if that is more. A field that is zero is measured a moment later."""
        weights = error_weights(self.system.operators, state, 1e-3 * rate)
        return max(self.system.team.norm(weights * rate), 1.0)
