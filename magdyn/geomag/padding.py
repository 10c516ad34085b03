"""Padding: dates at either end of a file, over which the whole field fades to zero.

It comes of sampling B-splines beyond the span in which they add up to one. A real field can be
weak, but it does not vanish in every coefficient at once.
"""

import numpy as np

from magdyn.arrays import Array

_ZERO = 1e-3  # of the file's strongest field


def unpadded(dates: Array, snapshots: Array) -> tuple[int, int]:
    """The indices of the first and the last snapshot that are no part of any padding."""
    return _fade_in(dates, snapshots), len(dates) - 1 - _fade_in(-dates[::-1], snapshots[::-1])


def _fade_in(dates: Array, snapshots: Array) -> int:
    """The index at which a rise from zero ends.

    The rise goes on while the change is mostly a scaling of the field, and at least a hundredth as
    fast as at its fastest. Secular variation is far slower, and changes the field's shape.
    """
    sizes = np.linalg.norm(snapshots, axis=1)
    zero = sizes < _ZERO * sizes.max()
    if not zero[0]:
        return 0
    gains, changes = np.diff(sizes), np.linalg.norm(np.diff(snapshots, axis=0), axis=1)
    rates = gains / np.diff(dates)
    scaling = (gains > 0.7 * changes) & (rates > 0.01 * np.maximum.accumulate(rates))
    rising = zero[:-1] | scaling | (gains > sizes[:-1])
    return int(np.argmin(np.append(rising, False)))
