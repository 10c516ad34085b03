"""Raise a method's truncations until u_g settles, and estimate the error that is left."""

from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from magdyn.errors import RunError
from magdyn.geostrophic.methods import Goal
from magdyn.geostrophic.series import Series, Truncations

Solver = Callable[[Truncations], Series]

_FEWEST_TERMS = 8
#: Where flows are compared: closest together at the ends, where they converge last.
_PROBES = (1 - np.cos(np.linspace(0, np.pi, 2049))) / 2


class Estimate(NamedTuple):
    series: Series
    sizes: Truncations
    error: float  # the largest over 0 ≤ s ≤ 1
    worst_s: float  # and where it is
    settled: bool
    stalled: bool = False  # the changes have stopped falling, so `error` is no bound

    @property
    def largest(self) -> float:
        """max|u_g|."""
        return float(abs(self.series(_PROBES)).max())


def refine(
    solve: Solver, sizes: Callable[[int], Truncations], goal: Goal, floor: float
) -> Estimate:
    """Double I until that changes u_g by less than the tolerance, or by less than `floor`.

    The change is the estimate, which bounds the error if that falls at least as fast as 1/I. If
    u_g never settles, round-off may spoil the last tries, so the steadiest one is taken.
    """
    terms, tries = _FEWEST_TERMS, []
    last = solve(sizes(terms))
    while (terms := 2 * terms) <= goal.most_terms:
        series = solve(sizes(terms))
        estimate = Estimate(series, sizes(terms), *_largest_gap(series, last), settled=False)
        if estimate.error <= max(goal.tolerance * estimate.largest, floor):
            return estimate._replace(settled=True)
        tries.append((float(np.median(abs(series(_PROBES) - last(_PROBES)))), estimate))
        last = series
    best = min(tries, key=itemgetter(0))[1]
    error, worst_s = max((best.error, best.worst_s), _largest_gap(best.series, last))
    stalled = tries[-1][1].error > 0.75 * tries[-2][1].error
    return best._replace(error=error, worst_s=worst_s, stalled=stalled)


def measure(solve: Solver, sizes: Truncations, goal: Goal, refined: Estimate) -> Estimate:
    """u_g at given truncations, with its error measured against the refined one."""
    series = solve(sizes)
    gap, worst_s = _largest_gap(series, refined.series)
    error, worst_s = gap + refined.error, worst_s if gap > refined.error else refined.worst_s
    return Estimate(series, sizes, error, worst_s, error <= goal.tolerance * refined.largest)


def _largest_gap(a: Series, b: Series) -> tuple[float, float]:
    gaps = abs(a(_PROBES) - b(_PROBES))
    if not np.isfinite(gaps).all():
        raise RunError("u_g is not finite: the field is too strong, or the step too short")
    return float(gaps.max()), float(_PROBES[gaps.argmax()])
