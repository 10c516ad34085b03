"""The times that a run must meet exactly."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from magdyn.errors import InputError
from magdyn.settings.schema import Settings

#: Times are one event if they are closer than this fraction of an interval, or so many roundings.
_SAME, _ROUNDINGS = 1e-9, 4
#: An interval or a step must hold so many roundings of the time.
_FINEST = 100
#: An output interval below this is taken for a slip, if it would also give too much output.
_SHORT = 1e-6
_MOST = {"series_every": (1e7, "rows"), "checkpoint_every": (1e5, "checkpoints")}


class Event(NamedTuple):
    time: float
    #: For each interval, whether this is a multiple of it.
    due: list[bool]


def next_multiple(time: float, interval: float) -> float:
    """The first multiple after `time`, in decimal arithmetic: 3 × 0.1 is 0.3."""
    step = Fraction(repr(interval))
    return float(((Fraction(time) + Fraction(_slack(time, interval))) // step + 1) * step)


def is_multiple(time: float, interval: float) -> bool:
    return abs(next_multiple(time - interval / 2, interval) - time) <= _slack(time, interval)


def _slack(time: float, interval: float) -> float:
    return max(_SAME * interval, _ROUNDINGS * math.ulp(time))


def require_modest_output(settings: Settings, start: float) -> None:
    """A far end with ordinary intervals passes: that is how a run goes on until it is stopped."""
    span = (settings.time.end or 0.0) - start
    for name, (most, what) in _MOST.items():
        every = getattr(settings.output, name)
        if every < _SHORT and span / every > most * (1 + _SAME):
            raise InputError(
                f"output.{name} = {every:g} would give {span / every:.3g} {what}, and the most is "
                f"{most:,.0f}: raise it, or lower time.end"
            )
    intervals = {f"output.{name}": getattr(settings.output, name) for name in _MOST}
    for key, interval in (intervals | {"time.step": settings.time.step or math.inf}).items():
        if span > 0 and interval < (least := _FINEST * math.ulp(start)):
            raise InputError(
                f"{key} = {interval:g} is lost in the rounding of t = {start:g}: make it at least "
                f"{least:.1e}, or begin at t = 0 again with initial.checkpoint"
            )


def next_event(time: float, intervals: Sequence[float], limit: float) -> Event:
    """The next multiple of any interval, or else the limit.

    It depends on the time alone, so a restart meets the same events.
    """
    multiples = [next_multiple(time, every) if every < math.inf else every for every in intervals]
    first = min([limit, *multiples])
    slack = _slack(first, min((every for every in intervals if every < math.inf), default=0.0))
    event = limit if limit <= first + slack else first
    return Event(event, [multiple <= event + slack for multiple in multiples])
