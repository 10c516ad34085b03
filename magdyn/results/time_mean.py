"""The mean of a run's states in time, by the trapezoidal rule. It holds two states at once."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.forces import Expansion
from magdyn.errors import InputError
from magdyn.results.snapshot import Snapshot
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation

FEWEST = 3
#: These columns keep the values of the last state.
_CLOCK = "step", "time", "time_years"


def time_mean(states: Iterable[Snapshot], source: str) -> Snapshot:
    """The states come oldest first, and may differ in their resolution."""
    total, times, last = _Sum(), set(), None
    for earlier, later in pairwise(states):
        span = later.time - earlier.time
        if span < 0:
            raise InputError(f"{later.path} is out of order: its name is that of another time")
        times |= {earlier.time, later.time}
        if span:
            total.add(earlier, span / 2)
            total.add(later, span / 2)
            last = later
    if last is None or len(times) < FEWEST:
        raise InputError(
            f"a time mean needs checkpoints of {FEWEST} times or more, and {source} has "
            f"{'only 2' if last else 'at most 1'}: widen the window, or lower "
            "output.checkpoint_every"
        )
    duration = max(times) - min(times)
    fields = {name: (space, field / duration) for name, (space, field) in total.fields.items()}
    values = {name: total.values[name] / duration for name in last.values}
    mean = last.with_fields(fields, values | {name: last.values[name] for name in _CLOCK})
    mean.times, mean.amplitudes = sorted(times), total.amplitudes / duration
    mean.truncation = total.fields["magnetic"][0].truncation
    mean.degree = mean.truncation.degree
    return mean


class _Sum:
    """Its modes are all those of the states so far."""

    def __init__(self) -> None:
        self.fields: dict[str, Expansion] = {}
        self.amplitudes: Array = np.zeros(0)
        self.values: dict[str, float] = {}

    def add(self, state: Snapshot, weight: float) -> None:
        is_first, truncation = not self.fields, state.truncation
        if not is_first:
            truncation = _union(truncation, self.fields["magnetic"][0].truncation)
        self.fields = {name: _on(truncation, *field) for name, field in self.fields.items()}
        for name, field in state.fields.items():
            space, coefficients = _on(truncation, *field)
            earlier_space, earlier = self.fields.get(name, (space, space.zeros()))
            if earlier_space.family != space.family:
                raise InputError(
                    f"the boundary condition of the {name} changes at t = {state.time:g}: take "
                    "the mean on one side of that time"
                )
            self.fields[name] = space, earlier + weight * coefficients
        count = len(state.amplitudes)
        self.amplitudes = np.pad(self.amplitudes, (0, max(count - len(self.amplitudes), 0)))
        self.amplitudes[:count] += weight * state.amplitudes
        self.values = {
            name: (0.0 if is_first else self.values.get(name, math.nan)) + weight * value
            for name, value in state.values.items()
        }


def _union(a: Truncation, b: Truncation) -> Truncation:
    return Truncation(
        max(a.degree, b.degree),
        max(a.velocity_degree, b.velocity_degree),
        max(a.m_max, b.m_max),
        math.gcd(a.m_symmetry, b.m_symmetry),
        a.parity if a.parity == b.parity else "any",
        max(a.geostrophic_modes, b.geostrophic_modes),
    )


def _on(truncation: Truncation, space: Space, coefficients: Array) -> Expansion:
    if space.truncation == truncation:
        return space, coefficients
    wider = Space(space.family, truncation)
    return wider, wider.adopt(space, coefficients)
