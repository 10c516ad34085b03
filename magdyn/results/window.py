"""The stretch of a run's time that `start` and `end`, or --from and --to, ask for."""

from __future__ import annotations

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.inputs.geomagnetism import Units
from magdyn.inputs.years import years_in

_SLACK = 1e-7  # single precision is enough to name a time
_NAMED = 1e-9  # the precision of the time in a checkpoint's name

#: A time as a number, or as text in years since the start of the run.
Bound = float | str | None


class Window(NamedTuple):
    start: float
    end: float

    @classmethod
    def of(cls, start: Bound, end: Bound, units: Units) -> Window:
        first, last = _bound(start, "start", -math.inf, units), _bound(end, "end", math.inf, units)
        if first > last:
            raise InputError(f"the window's start, {first:g}, is after its end, {last:g}")
        return cls(first, last)

    def holds(self, time: Array | float) -> Array | bool:
        """Among many times, the slack for rounding stays below the gaps between them."""
        slack = _SLACK * np.abs(time)
        if np.ndim(time):
            gaps = np.diff(time, prepend=-np.inf, append=np.inf)
            gaps[~(gaps > 0)] = np.inf
            slack = np.minimum(slack, np.minimum(gaps[:-1], gaps[1:]) / 4)
        return (time + slack >= self.start) & (time - slack <= self.end)

    def is_near(self, named_times: Array) -> Array:
        """Whether it may hold the checkpoints that have these times in their names."""
        return np.asarray(Window(self.start - _NAMED, self.end + _NAMED).holds(named_times))

    def __str__(self) -> str:
        """Words that follow a run's name."""
        bounds = zip(("from", "up to"), self, strict=True)
        return "".join(f" {word} t = {time:g}" for word, time in bounds if math.isfinite(time))


def _bound(value: Bound, name: str, default: float, units: Units) -> float:
    if value is None:
        return default
    if isinstance(value, str):
        return years_in(value, f"the window's {name}") / units.time_years
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"the window's {name} must be a number, not {value!r}")
    return float(value)
