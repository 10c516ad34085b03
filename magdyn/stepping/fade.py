"""The way out of the semi-implicit scheme, before any scheme starts afresh from its state.

The forces of such a state balance its flow only together with the false inertia. Without that they
would drive a spike in the slowest modes. So the run first goes on with ever shorter steps.
"""

from typing import Any, ClassVar

from magdyn.physics.flow_space import Flow
from magdyn.stepping.controller import Controller
from magdyn.stepping.semi_implicit import SemiImplicit

#: The step falls by this factor so many times. ρ goes as its square, and so falls a thousandfold.
FALL, STEPS = 0.965, 100
#: A ρ below this has nothing to fade.
NEGLIGIBLE = 1e-8


class Fade(SemiImplicit):
    remembered: ClassVar = SemiImplicit.remembered | {key: key for key in ("longest", "steps_left")}
    longest, steps_left = 0.0, STEPS

    @staticmethod
    def is_needed(numbers: dict[str, Any]) -> bool:
        """By the memory of a checkpoint's scheme. Its last step may have been a short one."""
        if not numbers.get("inertial_fraction"):
            return False
        (last_step,) = numbers["gaps"]
        return bool(numbers["inertial_fraction"] * _usual_step(numbers) / last_step > NEGLIGIBLE)

    def inherit(self, flow: Flow, numbers: dict[str, Any]) -> None:
        """Take the step, the aim and the σ of that memory, whatever its resolution."""
        sigma, orders = numbers["bound"]["sigma"], range(len(self._bound.sigma))
        self._bound.sigma = [sigma[min(m, len(sigma) - 1)] for m in orders]
        self.aim, self.inertial_fraction = numbers["aim"], numbers["inertial_fraction"]
        self.longest = _usual_step(numbers)
        self.controller = Controller(self.rules, self.longest)
        self._start_from(flow)

    def advance(self, span: float) -> float:
        h = super().advance(span)
        self.longest = FALL * min(self.longest, self.controller.wanted or h)
        self.controller.retry(self.longest)
        self.steps_left -= 1
        return h


def _usual_step(numbers: dict[str, Any]) -> float:
    """The step that the stored S suits. For equal steps, γ is 3/(2h)."""
    return 1.5 * float(numbers["bound"]["reach"])
