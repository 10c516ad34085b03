"""The σ of the semi-implicit scheme: as small as is stable, for each order m.

The Coriolis force steadies most modes, so the σ that is needed lies far below the largest B². It is
found by trial. σ/|B|² sinks as the flow changes, until some mode of u begins to swing from step to
step. The third difference of u shows that while the mode is still faint, and tells its orders,
whose σ then rises. No clock is consulted, so a restart makes the same choices.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from magdyn.arrays import Array

#: σ/|B|² starts at the first of these, and stays between the other two.
FIRST, LEAST, MOST = 0.3, 0.01, 1e3
#: No order has less than this fraction of another's, since B passes a mode on between them.
SPREAD = 0.15
#: It sinks by this fraction of the flow's relative change, and so not at all in a steady state.
#: Until the first instability has shown what is needed, it sinks by the second.
SINKING, FIRST_SINKING = 0.05, 0.4
#: A step is rough if the third difference of u is above this fraction of the second, and above
#: round-off. An instability makes at least so many steps rough.
ROUGH, ROUND_OFF, ROUGH_STEPS = 0.8, 1e-9, 3
#: The last of them has this fraction of the roughest, or more. After a change of S it has half.
LINGERING = 0.9
#: σ then rises by this factor, and by more if the mode has grown.
RISE = 1.15
#: S is factored with the first margin over σ/γ, and serves until it has the second.
MARGIN, WIDEST_MARGIN = 1.1, 1.25
#: A step that is shortened to land on a time keeps the S of longer ones, which shrinks by so much.
#: With its own small S, it would cancel what torque is left at once, by a spike in u.
SHRINKING = 0.98


@dataclass
class TensionBound:
    """A checkpoint stores it. The lists by m are the same on all ranks."""

    sigma: list[float]  # over |B|²
    s: list[float]  # the factor on V in S
    reach: float = 0.0  # the longest recent 1/γ, or 0 before S is factored
    sinking: float = FIRST_SINKING
    rough: list[float] = field(default_factory=list)  # the third differences of the last steps

    @classmethod
    def first(cls, m_max: int) -> TensionBound:
        return cls([FIRST] * (m_max + 1), [0.0] * (m_max + 1))

    def usual(self, field_square: float, gamma: float) -> Array:
        """The s of a step, as a mean over the time for which S is kept."""
        return np.array(self.sigma) * (field_square / gamma * (1 + WIDEST_MARGIN) / 2)

    def renew(self, field_square: float, gamma: float, wanted: float) -> bool:
        """Choose another s, if the present one does not suit this step, or the one `wanted`."""
        is_first, sigma = not self.reach, field_square * np.array(self.sigma)
        kept = min(SHRINKING * self.reach, max(2 / gamma, wanted))
        self.reach = max(1 / gamma, kept)
        suits = (sigma / gamma <= self.s) & (self.s <= WIDEST_MARGIN * sigma * self.reach)
        if suits.all() and not is_first:
            return False
        self.s = (MARGIN * sigma * self.reach).tolist()
        return True

    def note_step(self, h: float, sizes: list[float]) -> bool:
        """Lower σ after a smooth step, or else tell whether a mode is unstable.

        `sizes` are the norms of u, of its rate of change, and of two differences of that.
        """
        if len(sizes) < 4 or not sizes[0]:
            return False
        flow, change, second, third = sizes
        if third > ROUGH * second and h * third > ROUND_OFF * flow:
            self.rough = [*self.rough, third][-ROUGH_STEPS:]
            return len(self.rough) == ROUGH_STEPS and third > LINGERING * max(self.rough)
        self.rough = []
        self._scale(1 - self.sinking * min(h * change / flow, 1.0))
        return False

    def raise_for(self, squares: Array) -> None:
        """By the unstable mode's square in each order. A third of the largest counts in full."""
        growth = min(self.rough[-1] / self.rough[0], 4.0)
        self._scale((RISE * growth**0.2) ** np.minimum(3 * squares / squares.max(), 1))
        self.rough, self.sinking = [], SINKING

    def _scale(self, factors: Array | float) -> None:
        sigma = np.minimum(factors * np.array(self.sigma), MOST)
        self.sigma = np.maximum(sigma, max(SPREAD * sigma.max(), LEAST)).tolist()
