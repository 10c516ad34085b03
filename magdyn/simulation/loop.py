"""The one loop that steps a simulation. All else that happens on the way is an observer's work."""

import math
from collections.abc import Sequence

from magdyn.simulation.schedule import next_event
from magdyn.simulation.state import Simulation


class Stopped(Exception):
    """An observer ends the work early, for this reason. All ranks raise it together."""


class Observer:
    """All ranks call its methods."""

    #: The simulated time between calls of `on_schedule`. Steps land on its multiples.
    every = math.inf

    def on_schedule(self) -> None:
        """At those multiples, and at time.end."""

    def on_step(self) -> None:
        """After every step, once all that was scheduled is done."""

    def on_stop(self) -> None:
        """When the work is stopped early."""


def step_to(simulation: Simulation, end: float, observers: Sequence[Observer]) -> None:
    intervals = [observer.every for observer in observers]
    try:
        while simulation.time < end:
            event = next_event(simulation.time, intervals, min(end, simulation.next_change))
            simulation.advance(event.time)
            is_last = simulation.time == simulation.settings.time.end
            for observer, is_due in zip(observers, event.due, strict=True):
                if is_last or (is_due and simulation.time == event.time):
                    observer.on_schedule()
            for observer in observers:
                observer.on_step()
    except Stopped:
        for observer in observers:
            observer.on_stop()
        raise
