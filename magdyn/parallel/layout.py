"""Who owns which orders m and which spheres, and the transpose between the two."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.parallel.team import Team


def deal_orders(orders: Array, ranks: int) -> list[Array]:
    """Deal the orders back and forth over the ranks. Rank 0 gets m = 0.

    This balances any work that varies smoothly with m: the modes, which go as (D − m)², and the
    preconditioner, which goes as (D − m)⁴.
    """
    place = np.arange(len(orders)) % (2 * ranks)
    owner = np.minimum(place, 2 * ranks - 1 - place)
    return [orders[owner == rank] for rank in range(ranks)]


def deal_spheres(counts: Sequence[int], costs: Sequence[float], ranks: int) -> list[list[range]]:
    """Each rank's run of spheres in each zone, given how many a zone has and what one costs.

    The costliest go first, each to the rank with the least work, so the cheap ones fill the gaps.
    Ties go against the low ranks, which have the most modes.
    """
    work, shares = np.zeros(ranks), np.zeros((len(counts), ranks), int)
    for zone in np.argsort(costs)[::-1]:
        for _ in range(counts[zone]):
            rank = ranks - 1 - work[::-1].argmin()
            work[rank] += costs[zone]
            shares[zone, rank] += 1
    runs = [range(*ends) for ends in pairwise([0, *np.cumsum(shares).tolist()])]
    return [runs[first : first + ranks] for first in range(0, len(runs), ranks)]


class Zone(NamedTuple):
    """Neighbouring spheres with the same harmonics. Each rank has a run of them, and a width."""

    degree: int
    runs: list[range]
    widths: Array  # how many of a rank's harmonics these spheres need

    @property
    def spheres(self) -> range:
        return range(self.runs[0].start, self.runs[-1].stop)


class Portion(NamedTuple):
    """One zone in a transpose.

    This rank's harmonics on all its spheres begin at `buffer[by_order]`. Those of rank p on this
    rank's spheres begin at `buffer[starts[p]]`. Both are indexed [sphere, component, harmonic].
    """

    buffer: Array
    components: int
    widths: Array
    by_order: int
    starts: Array


class Transpose:
    """Spherical-harmonic coefficients on spheres, held by order or by sphere.

    A rank's own share is never copied: its start points into `by_order`.
    """

    def __init__(self, team: Team, zones: Sequence[Zone], components: int) -> None:
        self._team, rank = team, team.rank
        rows = components * np.array([[len(run) for run in zone.runs] for zone in zones])
        widths = np.array([zone.widths for zone in zones])
        sent, received = rows * widths[:, [rank]], rows[:, [rank]] * widths  # [zone, rank]
        received[:, rank] = 0
        sent_at, received_at = (np.cumsum(n).reshape(n.shape) - n for n in (sent, received))

        # Each side has a spare entry: Open MPI takes two sides at one address for MPI_IN_PLACE.
        middle = int(sent.sum()) + 1
        self.buffer = np.zeros(middle + received.sum() + 1, complex)
        self.by_order = self.buffer[: middle - 1]
        starts = np.where(np.arange(team.size) == rank, sent_at, middle + received_at)
        self.portions = [
            Portion(self.buffer, components, *places)
            for places in zip(widths, sent_at[:, 0].tolist(), starts, strict=True)
        ]
        sent[:, rank] = 0
        by_order, by_sphere = np.split(self.buffer, [middle])
        self._order_side = [[by_order, at] for at in zip(sent, sent_at, strict=True)]
        self._sphere_side = [[by_sphere, at] for at in zip(received, received_at, strict=True)]

    def to_spheres(self) -> None:
        self._team.all_to_all(self._order_side, self._sphere_side)

    def to_orders(self) -> None:
        self._team.all_to_all(self._sphere_side, self._order_side)
