"""The way out of the semi-implicit scheme, before any scheme starts afresh from its state.

The forces of such a state balance its flow only together with the false inertia. Without that they
would drive a spike in the slowest modes. So the run first goes on with ever shorter steps.
"""

from typing import Any, ClassVar

from magdyn.physics.flow_space import Flow
from magdyn.stepping.controller import Controller
from magdyn.stepping.semi_implicit import MOST_AIMED, SemiImplicit

#: ρ falls by this factor in each of so many steps, and so to under a thousandth.
FALL, STEPS = 0.93, 100
#: A ρ below this has nothing left to fade.
LEAST = 1e-8


class Fade(SemiImplicit):
    remembered: ClassVar = SemiImplicit.remembered | {"aim": "aim", "steps_left": "steps_left"}

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.accuracy, self.steps_left = MOST_AIMED, STEPS  # ρ alone shortens the step

    def inherit(self, flow: Flow, h: float, inertial_fraction: float) -> None:
        """What the last step before it left."""
        self.aim, self.inertial_fraction = max(inertial_fraction, LEAST), inertial_fraction
        self.controller = Controller(self.rules, h)
        self._start_from(flow)

    def advance(self, span: float) -> float:
        h = super().advance(span)
        self.aim, self.steps_left = max(FALL * self.aim, LEAST), self.steps_left - 1
        return h
