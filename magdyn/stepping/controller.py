"""The choice of an adaptive step's length, for every scheme."""

import math
from typing import NamedTuple


class StepRules(NamedTuple):
    #: The next step aims at this fraction of the one that would just meet the tolerance.
    safety: float
    #: The bounds on the ratio of the next step to the last.
    least_ratio: float
    greatest_ratio: float
    #: After a step that stands, the next changes only if it would be so many times longer.
    worth_changing: float = 0.0
    #: A step with too large an error sets a ceiling at this fraction of its length, if any.
    ceiling_on_error: float | None = None
    #: A ceiling on the step rises by this factor with each step.
    ceiling_rise: float = 1.0
    #: To land on a time, the steps may overrun by this fraction each, and by three times it in all.
    overrun: float = 0.0


# A new IMEX step costs a factorisation. One that failed was often unstable, and an instability
# shows only after many steps, so its ceiling rises slowly.
# fmt: off
BDF_RULES    = StepRules(0.80, 0.2, 2.0, ceiling_rise=1.05)
ETDRK4_RULES = StepRules(0.80, 0.2, 2.0)
SEMI_IMPLICIT_RULES = StepRules(1.0, 0.2, 2.0, overrun=0.1)
IMEX_RULES   = StepRules(0.85, 0.3, 3.0, ceiling_rise=1.002, ceiling_on_error=0.9, worth_changing=1.2)  # noqa: E501
# fmt: on


class Controller:
    def __init__(
        self, rules: StepRules, wanted: float | None, ceiling: float | None = None
    ) -> None:
        self._rules = rules
        self.wanted = wanted  # the next step, if output times allow
        self.ceiling = ceiling

    def step_in(self, span: float, overrun: float) -> float:
        """The length of the equal steps that fill a span."""
        count = span / (self.wanted or span) * (1 - 1e-6)  # a late span is rounded
        return span / max(1, math.ceil(count - overrun * min(count, 3)))

    def retry(self, h: float, ceiling: float | None = None) -> None:
        """Take this step next, after one that failed with no estimate of its error."""
        self.wanted, self.ceiling = h, ceiling

    def adapt(self, h: float, excess: float, accepted: bool, limit: float = math.inf) -> None:
        """Choose the step after one that was `excess` times too long for the tolerance.

        For a scheme whose error goes as h^p, the excess is (error/tolerance)^(1/p).
        """
        rules = self._rules
        ratio = rules.safety / (excess or 1e-300)
        ratio = min(ratio, rules.greatest_ratio if accepted else rules.safety)
        if not ratio > rules.least_ratio:  # an error that overflowed is NaN
            ratio = rules.least_ratio
        if rules.ceiling_on_error and not accepted:
            self.ceiling = rules.ceiling_on_error * h
        elif self.ceiling is not None:
            self.ceiling = min(rules.ceiling_rise * self.ceiling, 1e30)
        best = min(h * ratio, limit, self.ceiling or math.inf)
        if not accepted or best > rules.worth_changing * (self.wanted or h):
            self.wanted = best
