"""The spheres on which products are formed, and the harmonic degree that each of them needs.

A *sphere* is what one angular transform takes. It is one radial shell or, under a parity, two
neighbours, which have the same symmetry and so need only one hemisphere each.

A polynomial of degree D has almost nothing of harmonic degree l inside the radius l/D. So the inner
spheres have fewer harmonics, and a smaller grid.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.parallel.layout import Zone, deal_orders, deal_spheres
from magdyn.spectral.angular import neighbour
from magdyn.spectral.quadrature import shell_rule
from magdyn.spectral.radial import jacobi
from magdyn.spectral.truncation import Truncation

#: An inner sphere has one of these fractions of the highest degree.
FRACTIONS = 0.75, 0.5
#: For a lower degree, or a smaller share of the spheres, a grid is not worth its set-up.
LEAST_DEGREE, LEAST_SHARE = 12, 0.1
#: What a sphere may lose of a field, on a grid that is exact to round-off.
EXACT = 1e-15

#: The degrees and the orders of each rank's harmonics, which it packs by l and then m.
Harmonics = list[tuple[Array, Array]]


class Part(NamedTuple):
    """What the modes of one degree add to one row of the spheres."""

    row: int
    degree: int
    profile: Array  # [sphere, mode]
    factors: Array | None = None  # for each order


class Shells:
    """`neglect` is the fraction of a field's norm that one sphere may lose in one degree.

    With None, every shell is a sphere of its own, and all have the same grid.
    """

    def __init__(self, truncation: Truncation, factors: float, neglect: float | None) -> None:
        self._truncation, self._factors = truncation, factors
        self._neglect = neglect if truncation.m_max else None
        self.are_paired = self._neglect is not None and truncation.parity != "any"
        self.per_sphere = 2 if self.are_paired else 1
        self.spheres = math.ceil(truncation.grid_shape(factors)[0] / self.per_sphere)
        self.count = self.spheres * self.per_sphere

    @cached_property
    def degrees(self) -> Array:
        """The highest harmonic degree of the fields on each sphere. It rises outwards."""
        degrees = np.full(self.spheres, top := self._truncation.l_max)
        for fraction in () if self._neglect is None else FRACTIONS:
            if (degree := int(fraction * top)) >= max(LEAST_DEGREE, self._truncation.m_symmetry):
                shares = largest_shares(degree + 1, top, self.count)
                inner = np.argmax(shares > self._neglect) // self.per_sphere
                if inner >= LEAST_SHARE * self.spheres:
                    degrees[:inner] = degree
        return degrees

    def harmonics_by_rank(self, ranks: int) -> Harmonics:
        degrees = np.arange(self.harmonics(self._truncation.l_max).l_max + 1)
        by_rank = []
        for orders in deal_orders(self._truncation.orders, ranks):
            l, index = np.nonzero(orders <= degrees[:, None])
            by_rank.append((l, orders[index]))
        return by_rank

    def zones(self, ranks: int) -> list[Zone]:
        """The spheres of each degree, dealt over the ranks by the points of their grids."""
        degrees, counts = (part.tolist() for part in np.unique(self.degrees, return_counts=True))
        dealt = deal_spheres(counts, [math.prod(self.angles(each)) for each in degrees], ranks)
        harmonics, zones = self.harmonics_by_rank(ranks), []
        for degree, runs in zip(degrees, dealt, strict=True):
            widths = [(l <= self.harmonics(degree).l_max).sum() for l, _ in harmonics]
            zones.append(Zone(degree, runs, np.array(widths, np.int64)))
        return zones

    def harmonics(self, degree: int) -> Truncation:
        """Those that are transformed on a sphere of this degree. A pair needs one degree more."""
        step, top = self._truncation.m_symmetry, degree + self.are_paired
        m_max = min(self._truncation.m_max, degree // step * step)
        return replace(self._truncation, degree=top, velocity_degree=top, m_max=m_max)

    def angles(self, degree: int) -> tuple[int, int]:
        """The fewest colatitudes and longitudes for products on a sphere of this degree."""
        _, colatitudes, longitudes = self._truncation.grid_shape(self._factors)
        harmonics, highest = self.harmonics(degree), math.ceil(self._factors * degree)
        colatitudes = max(min(colatitudes, highest // 2 + 1), harmonics.l_max + 1)
        return colatitudes, min(longitudes, highest // harmonics.m_symmetry + 1)

    def packed(self, profiles: Array, l: int, orders: Array) -> Iterator[Part]:
        """The rows of the spheres, from the [profile, shell, mode] of one degree. See `Pairs`."""
        if not self.are_paired:
            yield from (Part(row, l, profile) for row, profile in enumerate(profiles))
            return
        first, second = profiles[:, 0::2], profiles[:, 1::2]
        yield Part(0, l, first[0])
        yield Part(0, l + 1, second[0], neighbour(l + 1, orders))  # cos θ Y_l has Y_(l±1)
        if l:
            yield Part(0, l - 1, second[0], neighbour(l, orders))
        if len(profiles) == 3:  # r̂× turns a toroidal harmonic into a spheroidal one, and back
            yield Part(1, l, first[1] + second[2])
            yield Part(2, l, first[2] - second[1])


@cache
def largest_shares(l: int, degree: int, count: int) -> Array:
    """The most that each of so many shells can hold of a vector field of harmonic degree l.

    It is a fraction of the field's L² norm. Cartesian components have harmonic degrees from l − 1,
    so with the orthonormal radial functions p_k of that degree the bound is √(weight · Σ p_k²).
    """
    (r, weights), lowest = shell_rule(count), l - 1
    k = np.arange((degree - lowest) // 2 + 1)
    functions = r[:, None] ** lowest * jacobi(lowest, len(k), r) * np.sqrt(2 * lowest + 4 * k + 3)
    return np.sqrt(weights * (functions**2).sum(axis=1))
