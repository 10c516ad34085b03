"""A second level for the preconditioner, which couples the orders of the columnar flows.

In a convective dynamo the tension varies widely with longitude, which blocks that are diagonal in m
cannot know. So the Schur complement Z of the blocks on the columns is replaced by

    Z′ = Z − Y₀ + Y,

where Y₀ is its magnetic part, and Y is the tension of `Columns` with all of its orders. Y is scaled
order by order, so that its diagonal blocks are Y₀ at the state for which the blocks were built.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from magdyn.arrays import Array
from magdyn.implicit.columns import Columns
from magdyn.implicit.preconditioner import BlockPreconditioner


class Calibration:
    """What stays the same for as long as the blocks are kept."""

    def __init__(self, blocks: BlockPreconditioner, columns: Columns, state: Array) -> None:
        self.blocks, self.columns, flows, orders = blocks, columns, columns.flows, columns.orders
        self._zonal, self._m_symmetry = slice(0, flows.count), flows.space.truncation.m_symmetry
        self.dtype = blocks.dtype
        edges = np.append(np.flatnonzero(np.diff(orders, prepend=-1)), len(orders))
        self._places = [slice(*ends) for ends in pairwise(edges)]

        # The orders do not mix in the blocks, so one solve takes a mode of each.
        place_in_order = np.concatenate(
            [np.arange(place.stop - place.start) for place in self._places]
        )
        units = (
            columns.prolong((place_in_order == n) + 0j) for n in range(place_in_order.max() + 1)
        )
        responses = np.transpose([columns.restrict(blocks.solve(unit)) for unit in units])
        linear = flows.team.sum((columns.modes.conj() @ blocks.linear @ columns.modes.T).toarray())
        linear[self._zonal, self._zonal] += blocks.damping
        zonal_stresses = columns.stresses(state)[0].real

        schur, self._schur_less_tension = [], []
        self._gradients: Array = np.empty(columns.gradients.shape, self.dtype)
        for place in self._places:
            schur.append(np.linalg.pinv(responses[place, : place.stop - place.start]))
            gradients = columns.gradients[place]
            unscaled_tension = np.einsum(
                "iacs,abs,jbcs->ij", gradients.conj(), zonal_stresses, gradients, optimize=True
            )
            scaling = _power(schur[-1] - linear[place, place], 0.5) @ _power(unscaled_tension, -0.5)
            self._schur_less_tension.append(
                schur[-1] - scaling @ unscaled_tension @ scaling.conj().T
            )
            self._gradients[place] = np.tensordot(scaling.conj(), gradients, 1)
        self._gradients[self._zonal] /= np.sqrt(2)  # for m = 0 both terms of Y c add
        self.schur = sparse.block_diag(schur, format="csr")

    def coupled_schur(self, state: Array, scale: float) -> Array:
        """Z′ = Z − Y₀ + scale · Y, on the real and imaginary parts of the coefficients c in turn.

        With the gradients F and the Fourier coefficients A of the stresses,

            (Y c)_i = Σ_j conj(F_i)·[A(m_i − m_j) F_j c_j + A(m_i + m_j) conj(F_j c_j)].
        """
        index, gradients = self.columns.orders // self._m_symmetry, self._gradients
        series: Array = (scale * self.columns.stresses(state)).astype(self.dtype)
        series = np.concatenate([series, series[:0:-1].conj()])  # and then the negative orders

        def coupling(place: slice, orders: Array, others: Array) -> Array:
            stresses = series[orders][:, :, :, None]
            stressed = stresses[:, :, 0] * others[:, :1] + stresses[:, :, 1] * others[:, 1:]
            return np.tensordot(gradients[place].conj(), stressed, ([1, 2, 3], [1, 2, 3]))

        matrix: Array = np.empty((len(index), 2, len(index)), self.dtype)
        conjugates = gradients.conj()
        for place, schur_less_tension in zip(self._places, self._schur_less_tension, strict=True):
            direct = coupling(place, index[place.start] - index, gradients)
            crossed = coupling(place, index[place.start] + index, conjugates)
            direct[:, place] += schur_less_tension
            # Re(z c) is the real dot product of conj(z) and c, and Im(z c) that of i conj(z) and c.
            matrix[place, 0] = direct.conj() + crossed
            matrix[place, 1] = 1j * (direct.conj() - crossed)
        real = matrix.view(np.finfo(self.dtype).dtype).reshape(2 * len(index), -1)
        absent = 2 * np.arange(self._zonal.stop) + 1  # the imaginary parts for m = 0
        real[absent], real[:, absent] = 0, 0
        real[absent, absent] = 1
        return real


class CoupledPreconditioner:
    """The blocks, with the coupling at one state. `scale` is how much longer the step now is."""

    def __init__(self, calibration: Calibration, state: Array, scale: float) -> None:
        self._calibration, self._blocks = calibration, calibration.blocks
        self._factors = lu_factor(
            calibration.coupled_schur(state, scale).T, True, check_finite=False
        )

    def solve(self, imbalance: Array) -> Array:
        """The blocks answer a force on the columns by Z⁻¹, so it is first multiplied by Z Z′⁻¹."""
        columns, dtype = self._calibration.columns, self._factors[0].dtype
        force = columns.restrict(imbalance)
        size = abs(force).max() or 1.0
        flow = lu_solve(
            self._factors, (force / size).view(float).astype(dtype), 1, check_finite=False
        )
        equivalent = self._calibration.schur @ (size * flow.astype(float).view(complex))
        return self._blocks.solve(imbalance + columns.prolong(equivalent - force))


def _power(matrix: Array, exponent: float) -> Array:
    """That of the Hermitian part, whose eigenvalues are first raised to a little above zero."""
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    values = np.maximum(values, 1e-9 * abs(values).max() + 1e-300)
    return np.asarray(vectors * values**exponent @ vectors.conj().T)
