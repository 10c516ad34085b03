"""An additive Runge–Kutta scheme: Coriolis, diffusion and buoyancy implicit, and the rest explicit.

It is ARK4(3)6L[2]SA of Kennedy & Carpenter (2003), Appl. Numer. Math. 44, 139: of order 4, with an
estimate of order 3. Its implicit half is L-stable, so no inertial wave grows at any step, as some
would under a multistep formula above order 2.
"""

from typing import Any

import numpy as np

from magdyn.arrays import Array
from magdyn.implicit.norms import error_weights
from magdyn.stepping.controller import IMEX_RULES
from magdyn.stepping.stepper import Stepper
from magdyn.stepping.stiff import StiffPart

# fmt: off
DIAGONAL = 1 / 4
WEIGHTS = np.array([82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4])
EMBEDDED = np.array([4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912,
                     -3700637 / 11593932, 61727 / 225920])
EXPLICIT = (
    [1 / 2],
    [13861 / 62500, 6889 / 62500],
    [-116923316275 / 2393684061468, -2731218467317 / 15368042101831,
     9408046702089 / 11113171139209],
    [-451086348788 / 2902428689909, -2682348792572 / 7519795681897,
     12662868775082 / 11960479115383, 3355817975965 / 11060851509271],
    [647845179188 / 3216320057751, 73281519250 / 8382639484533, 552539513391 / 3454668386233,
     3354512671639 / 8306763924573, 4040 / 17871],
)
IMPLICIT = (
    [1 / 4],
    [8611 / 62500, -1743 / 31250],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912],
    list(WEIGHTS[:5]),
)
# fmt: on


class IMEX(Stepper):
    rules = IMEX_RULES

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._stiff = StiffPart(self.system)

    def _tendency(self, state: Array) -> Array:
        return self.system.driven_tendency(self.system.at(state))

    def _first_step(self) -> float:
        state = self.state
        return (
            0.1 * self.control.tolerance**0.25 / self._relative_rate(state, self._tendency(state))
        )

    def _attempt(self, h: float) -> str | None:
        """With the whole tendency f and its stiff part L y, and e and i the two tableaux,

        y_n = y + h Σ_(j<n) [e_nj f_j + (i_nj − e_nj) L y_j] + h DIAGONAL L y_n.
        """
        system, state = self.system, self.state
        # Equal steps differ in their last digits, which must not cost a factorisation each.
        gamma = float(f"{1 / (DIAGONAL * h):.8e}")
        whole, stiff = np.empty((2, len(WEIGHTS), len(state)), complex)  # f and L y at each stage
        whole[0], stiff[0] = self._tendency(state), self._stiff(state)
        for n, (explicit, implicit) in enumerate(zip(EXPLICIT, IMPLICIT, strict=True), 1):
            source = state + _sum(h * np.array(explicit), whole)
            source += _sum(h * np.subtract(implicit, explicit), stiff)
            stage = self._stiff.solve(gamma, source)
            whole[n], stiff[n] = self._tendency(stage), gamma * (stage - source)
        new = state + _sum(h * WEIGHTS, whole)

        estimate = _sum(h * (WEIGHTS - EMBEDDED), whole)
        error = system.team.norm(error_weights(system.operators, state) * estimate)
        if np.isfinite(error):  # an overflow only means that the step was far too long
            error = system.team.norm(error_weights(system.operators, state, new) * estimate)
        if refusal := self._judge(h, error, (error / self.control.tolerance) ** 0.25):
            return refusal
        self.stored = system.fields.to_stored(new)
        return None


def _sum(weights: Array, rows: Array) -> Array:
    """The weighted sum of the first rows."""
    return (weights @ rows[: len(weights)].view(float)).view(complex)
