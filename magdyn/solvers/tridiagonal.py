"""Systems T + s·A, where A is block diagonal, and T ties a row to at most one in the block before.

Elimination keeps each block dense and alone, so only its inverse is stored. There is no pivoting.
That is safe if the Hermitian part of the matrix is definite, as with a skew T and a positive s·A.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from magdyn.arrays import Array
from magdyn.spectral.kernels import BlockChains


class BlockTridiagonal:
    """`keys` names the real block of A, among `blocks`, at each place along the diagonal.

    T is sparse. Its diagonal may be complex, and the rest is real.
    """

    def __init__(self, ties: Any, blocks: Mapping[Any, Array], keys: Sequence[Hashable]) -> None:
        starts = dict(zip(blocks, np.cumsum([0, *map(np.size, blocks.values())]), strict=False))
        sizes = np.array([len(blocks[key]) for key in keys], np.int64)
        block_of = np.repeat(np.arange(len(keys)), sizes)
        below = sparse.tril(ties, -1, "coo")
        below.eliminate_zeros()
        rows, columns = below.coords
        is_chain = (block_of[rows] == block_of[columns] + 1).all()
        if not (is_chain and len({*rows}) == len({*columns}) == len(rows)):
            raise ValueError("each row must be tied to at most one row of the block before it")
        partners, (lower, upper) = np.full(len(block_of), -1), np.zeros((2, len(block_of)))
        partners[rows], lower[rows] = columns, below.data.real
        above = sparse.triu(ties, 1, "coo")
        np.add.at(upper, above.coords[1], above.data.real)
        self._chains = BlockChains(
            np.append(0, np.cumsum(sizes)),
            np.array([starts[key] for key in keys], np.int64),
            np.concatenate([np.zeros(0), *map(np.ravel, blocks.values())]),
            ties.diagonal().astype(complex),
            partners,
            lower,
            upper,
        )

    def factor(self, scales: Array) -> None:
        """With this s for each block."""
        self._chains.factor(scales)

    def solve(self, rhs: Array) -> Array:
        solution = rhs.astype(complex)
        self._chains.solve(solution)
        return solution
