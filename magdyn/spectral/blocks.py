"""Operators made of many small real matrices, each shared by all the orders m of one degree l."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from magdyn.arrays import Array
from magdyn.spectral import kernels


class Strided(NamedTuple):
    """Rows inside a flat array: the first begins at `start`, the next `stride` further on."""

    start: int
    stride: int


class Block(NamedTuple):
    """target += (matrix @ source) · factors, over the first `columns` entries of each row."""

    matrix: Array
    source: Strided
    target: Strided
    columns: int
    factors: Array | None = None

    def transposed(self, scale: Array | float = 1.0) -> Block:
        """The way back. `scale` multiplies its matrix."""
        return Block(scale * self.matrix.T, self.target, self.source, self.columns, self.factors)


def _in_lanes(matrix: Array) -> Array:
    """For one column the kernel takes several rows at once, as [group, column, row in it]."""
    padded = np.zeros((-(-len(matrix) // kernels.LANES) * kernels.LANES, matrix.shape[1]))
    padded[: len(matrix)] = matrix
    return padded.reshape(-1, kernels.LANES, matrix.shape[1]).swapaxes(1, 2)


class BlockOperator:
    """A sum of blocks, applied by one compiled loop. BLAS would spend its time on copying them.

    A rank with few orders takes as long to apply the matrices as to read them. So an operator that
    need not be exact keeps them in `single` precision.
    """

    def __init__(
        self, blocks: Iterable[Block], source_size: int, target_size: int, single: bool = False
    ) -> None:
        self._sizes = source_size, target_size
        plan, matrices, factors = [], [np.zeros(0)], [np.zeros(0, complex)]
        matrix_at = factors_at = 0
        for matrix, source, target, columns, weights in blocks:
            if matrix.size == 0 or columns == 0:
                continue
            rows, inner = matrix.shape
            for window, height, size in (source, inner, source_size), (target, rows, target_size):
                if window.start + (height - 1) * window.stride + columns > size:
                    raise ValueError("a block reaches outside its array")
            where = -1 if weights is None else factors_at
            matrices.append((_in_lanes(matrix) if columns == 1 else matrix).ravel())
            length = matrices[-1].size
            plan.append((rows, inner, columns, matrix_at, *source, *target, where, length))
            matrix_at += length
            if weights is not None:
                factors.append(weights[:columns])
                factors_at += columns
        self._plan = np.array(plan, dtype=np.int64).reshape(-1, 10)
        self._matrices = np.concatenate(matrices, dtype="f4" if single else "f8")
        self._factors = np.concatenate(factors)
        self._scratch = np.empty((self._plan[:, 0] * self._plan[:, 2]).max(initial=0), complex)
        self._widened = np.empty(self._plan[:, 9].max(initial=0) if single else 0)

    def __call__(self, source: Array, out: Array | None = None) -> Array:
        if out is None:
            out = np.empty(self._sizes[1], complex)
        if (source.size, out.size) != self._sizes:
            raise ValueError("the arrays do not match the operator")
        source = np.ascontiguousarray(source, complex).ravel()
        out.view(np.uint8).fill(0)  # the quickest way to clear it
        kernels.multiply_blocks(
            self._plan, self._matrices, self._factors, source, out, self._scratch, self._widened
        )
        return out

    __matmul__ = __call__

    def tocsr(self) -> sparse.csr_array:
        """The same operator as a sparse matrix, for factorisations."""
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for height, inner, width, at, source, step, target, stride, where, size in self._plan:
            matrix = self._matrices[at : at + height * inner].reshape(height, inner)
            if width == 1:
                lanes = self._matrices[at : at + size].reshape(-1, inner, kernels.LANES)
                matrix = lanes.swapaxes(1, 2).reshape(-1, inner)
            (i, j), k = np.nonzero(matrix), np.arange(width)
            rows.append(np.add.outer(target + i * stride, k).ravel())
            columns.append(np.add.outer(source + j * step, k).ravel())
            factors = np.ones(width) if where < 0 else self._factors[where : where + width]
            values.append(np.outer(matrix[i, j], factors).ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(values), places), shape=self._sizes[::-1])
