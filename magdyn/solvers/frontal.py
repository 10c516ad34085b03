"""Block LU of a banded matrix, eliminated as it is assembled, so that it is never held whole."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.spectral import kernels


class Compact:
    """A real or complex matrix of single precision, as 16-bit integers with a scale for each row.

    A preconditioner's factors need only four digits, and applying them takes as long as reading
    them.
    """

    def __init__(self, matrix: Array) -> None:
        self.shape, self._dtype = matrix.shape, matrix.dtype
        parts = matrix.view(np.float32)
        self._scales = np.maximum(abs(parts).max(axis=1, initial=0), 1e-25) / np.iinfo("i2").max
        self._rows = np.zeros(
            (len(parts), -(-parts.shape[1] // kernels.SHORT_LANES) * kernels.SHORT_LANES), "i2"
        )
        self._rows[:, : parts.shape[1]] = np.rint(parts / self._scales[:, None])

    def __matmul__(self, x: Array) -> Array:
        if x.ndim == 1:
            return kernels.multiply_compact(self._rows, self._scales, x)
        matrix = (self._rows * self._scales[:, None]).view(self._dtype)
        return matrix[:, : self.shape[1]] @ x


class _Panel(NamedTuple):
    """Rows that are eliminated together, with A their block, and L and U its couplings onward."""

    rows: slice
    onward: slice
    forward: Array | Compact  # A⁻¹ above L A⁻¹
    backward: Array | Compact  # A⁻¹ U


class FrontalLU:
    """The matrix is a sparse one plus dense squares on its diagonal, which come in order.

    Only the *front* is held: the rows that have been touched but not eliminated. There is no
    pivoting between panels, so the caller must offer only cuts that leave a regular leading block.
    Factors in single precision are kept compact.
    """

    def __init__(self, sparse: Any, dtype: Any) -> None:
        self.size, self._dtype = sparse.shape[0], np.dtype(dtype)
        entries = sparse.tocoo()
        order = np.argsort(np.minimum(*entries.coords), kind="stable")
        self._entries = [part[order] for part in (*entries.coords, entries.data)]
        self._front, self._first = np.zeros((0, 0), dtype), 0
        self._panels: list[_Panel] = []

    def add(self, first: int, square: Array) -> None:
        """Add to the rows and columns from `first` on, none of which may be eliminated yet."""
        self._widen(first + len(square))
        place = slice(first - self._first, first - self._first + len(square))
        self._front[place, place] += square

    def eliminate(self, stop: int) -> None:
        """Nothing more will be added to the rows before `stop`. The last call gives the size."""
        count = stop - self._first
        is_small = min(count, self.size - stop) < tuning.SMALLEST_PANEL
        if count <= 0 or (stop < self.size and is_small):
            return
        due = np.searchsorted(np.minimum(*self._entries[:2]), stop)
        i, j, values = (part[:due] for part in self._entries)
        self._entries = [part[due:].copy() for part in self._entries]
        self._widen(max(stop, 1 + i.max(initial=0), 1 + j.max(initial=0)))
        front = self._front
        front[i - self._first, j - self._first] += values

        touched = np.flatnonzero(
            front[count:, :count].any(axis=1) | front[:count, count:].any(axis=0)
        )
        end = count + touched.max(initial=-1) + 1
        forward = np.empty((end, count), self._dtype)
        forward[:count] = _inverse(front[:count, :count])
        np.matmul(front[count:end, :count], forward[:count], out=forward[count:])
        backward = forward[:count] @ front[:count, count:end]
        for start in range(count, end, 1024):  # in slices, to spare a copy of the front
            rows = slice(start, min(start + 1024, end))
            front[rows, count:end] -= forward[rows] @ front[:count, count:end]
        keep = Compact if np.finfo(self._dtype).bits == 32 else np.asarray
        onward = slice(stop, self._first + end)
        self._panels.append(_Panel(slice(self._first, stop), onward, keep(forward), keep(backward)))
        self._front = front[count:, count:] if stop < self.size else front[:0, :0].copy()
        self._first = stop

    def solve(self, x: Array) -> None:
        """Overwrite a right-hand side, or several as columns, of the matrix's own type."""
        for rows, onward, forward, _ in self._panels:
            product = forward @ x[rows]
            x[rows] = product[: forward.shape[1]]
            if onward.stop > onward.start:
                x[onward] -= product[forward.shape[1] :]
        for rows, onward, _, backward in self._panels[-2::-1]:
            x[rows] -= backward @ x[onward]

    def _widen(self, stop: int) -> None:
        old = len(self._front)
        if stop - self._first > old:
            front = np.zeros((stop - self._first,) * 2, self._dtype)
            front[:old, :old] = self._front
            self._front = front


def _inverse(matrix: Array) -> Array:
    getrf, getri = get_lapack_funcs(("getrf", "getri"), (matrix,))
    lu, pivots, _ = getrf(matrix.T)
    return getri(lu, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T
