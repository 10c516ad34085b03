"""How wide the preconditioner's bands may be, and the memory that they then take.

A field cut at the harmonic degree l_B couples l to l ± 2 l_B. The limit depends on the
truncation alone, so that it is the same on any ranks and machine, and a dry run can know it.
"""

from bisect import bisect
from functools import cache, partial

import numpy as np

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.spectral.truncation import Truncation

#: The factors may always take as much as this l_B needs, with the two symmetries apart. It holds
#: most of a chaotic field's energy; an l_B of 4 more than doubles its iterations.
ASSURED_DEGREE = 7
#: The symmetries stay together, where the field couples them, only with this l_B or more.
LEAST_DEGREE = 6
#: The factors may also take so many bytes, and so many for each cubed degree, as the grids do.
ASSURED_BYTES, BYTES_PER_CUBE = 130e6, 35


def precision(truncation: Truncation) -> type:
    """That of the factorisation. Single is quicker, and its factors are then kept in 16 bits."""
    return np.complex128 if truncation.l_max <= tuning.DOUBLE_DEGREE else np.complex64


def is_coarse(truncation: Truncation) -> bool:
    """Whether GMRES takes its derivatives on the coarse grid. For m = 0 that would gain nothing."""
    return truncation.l_max > 20 and truncation.m_max > 0


def _order_bytes(truncation: Truncation, m: int, field_degree: int, is_split: bool) -> float:
    """The factors of one order. A panel holds its own square, and its couplings onward twice."""
    blocks = 2 if is_split and truncation.parity == "any" else 1
    rows_by_degree = np.arange(truncation.velocity_degree + 1 - max(m, 1), 0, -1)
    edges = [0.0, *np.cumsum(rows_by_degree / (2 if is_split else 1)).tolist()]
    degrees, entries, first = len(rows_by_degree), 0.0, 0
    for stop in [*range(4, degrees, 4), degrees]:
        panel, remaining = edges[stop] - edges[first], edges[-1] - edges[stop]
        if not remaining or min(panel, remaining) >= tuning.SMALLEST_PANEL:
            onward = edges[min(stop + 2 * field_degree, degrees)] - edges[stop]
            entries, first = entries + panel * (panel + 2 * onward), stop
    complex_bytes = 16 if precision(truncation) == np.complex128 else 4  # two 16-bit integers
    return blocks * entries * (complex_bytes if m else complex_bytes / 2)


def factor_bytes(truncation: Truncation, orders: Array, field_degree: int, is_split: bool) -> float:
    """The factors of some orders. A sample of them will do."""
    every = 1 + len(orders) // 32
    sample = orders[every // 2 :: every].tolist()
    return every * sum(_order_bytes(truncation, m, field_degree, is_split) for m in sample)


def front_bytes(truncation: Truncation, field_degree: int, is_split: bool) -> float:
    """What the largest block needs while it is eliminated: about four copies of its front."""
    top = truncation.velocity_degree
    rows = (top - np.arange(min(2 * field_degree + 8, top))).sum() / (2 if is_split else 1)
    size = np.dtype(precision(truncation)).itemsize / (1 if truncation.m_max else 2)
    return float(4 * rows**2 * size)


@cache
def widest(truncation: Truncation, is_split: bool) -> tuple[int, bool]:
    """The highest l_B that fits, and whether the symmetries must be apart for it to."""
    size = partial(factor_bytes, truncation, truncation.orders)
    room = max(ASSURED_BYTES, BYTES_PER_CUBE * truncation.l_max**3, size(ASSURED_DEGREE, True))
    is_split = is_split or size(LEAST_DEGREE, False) > room
    degrees = range(LEAST_DEGREE, max(LEAST_DEGREE, truncation.l_max) + 1)
    return degrees[bisect(degrees, room, key=lambda degree: size(degree, is_split)) - 1], is_split
