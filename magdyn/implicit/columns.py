"""The slow, columnar flows: the geostrophic modes, and the slowest Rossby waves of each order.

The Coriolis force hardly resists them, so the magnetic tension decides how they respond. Their
horizontal velocity u depends only on the cylindrical radius s and on φ, so that tension is about

    Y(u, u) ∝ ∫ |B·∇u|² dV = Σ_ab ∫ B_a B_b ∇_a u·∇_b u dV,        a, b = s, φ.

It needs only the integrals of B_a B_b along each column.
"""

from functools import reduce

import numpy as np
from scipy import sparse

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.physics.flow_space import FlowSpace
from magdyn.physics.grids import Coefficients
from magdyn.physics.operators import Operators
from magdyn.spectral.angular import legendre
from magdyn.spectral.quadrature import gauss
from magdyn.spectral.space import Space


class Columns:
    """Their coefficients are complex, sorted by order, and the same on all ranks."""

    def __init__(self, operators: Operators, flows: FlowSpace) -> None:
        self._operators, self.flows, self._team, space = operators, flows, flows.team, flows.space
        self._grids = operators.coarse_grids(tuning.BROAD_FACTORS)[1]
        nodes, weights = (part[len(part) // 2 :] for part in gauss(2 * (3 * space.degree // 4 + 4)))
        self._radii, self._volumes = nodes, weights * nodes * np.sqrt(1 - nodes**2)

        count = flows.count
        waves, orders = _slowest_waves(flows)
        #: The order m of each column mode. The first are the g_k.
        self.orders = np.append(np.zeros(count, int), orders)
        #: The modes (rows) on this rank's velocity modes.
        self.modes = sparse.vstack([flows.geostrophic_rows(), waves], format="csr")
        #: Likewise on the u_a and a of an implicit step.
        amplitudes = sparse.eye_array(count) * self._team.is_root
        self._prolongation = sparse.block_array([[None, amplitudes], [waves, None]]).T.tocsr()
        self._restriction = self._prolongation.T.conj().tocsr()
        #: ∇_a u_c of each mode, indexed [mode, a, c, s].
        self.gradients = self._gradients()
        self._averages = self._averaging_weights()

    def restrict(self, imbalance: Array) -> Array:
        return self._team.sum(self._restriction @ imbalance)

    def prolong(self, coefficients: Array) -> Array:
        return self._prolongation @ coefficients

    def stresses(self, state: Array) -> Array:
        """The coefficients of exp(iμφ) in ∫ B_a B_b dV over each ring, indexed [μ, a, b, s].

        μ counts the orders that the symmetry allows, and runs to twice the highest.
        """
        operators, grids, truncation = self._operators, self._grids, self.flows.space.truncation
        field = operators.fields.part(state, "magnetic")
        operands = [Coefficients("magnetic", field), *operators.fixed.values()]
        fields = [grids.read(operand, "value") for operand in operands]
        theta = grids.transform.meridian[1]
        by_longitudes: dict[int, Array] = {}
        for index, batch in enumerate(grids.transform.batches):
            b_r, b_theta, b_phi = reduce(np.add, (field.batch(index) for field in fields))
            b_s = b_r * np.sin(theta[batch.points]) + b_theta * np.cos(theta[batch.points])
            means = np.array([b_s * b_s, b_s * b_phi, b_phi * b_phi]) @ self._averages[batch.points]
            by_longitudes[len(b_s)] = by_longitudes.get(len(b_s), 0) + means
        series = np.zeros((3, 2 * len(truncation.orders), len(self._radii)), complex)
        for longitudes, means in by_longitudes.items():
            known = min(series.shape[1], (longitudes + 1) // 2)
            series[:, :known] += np.fft.rfft(means, axis=1)[:, :known] / longitudes
        series = self._team.sum(series) * self._volumes
        return np.moveaxis(series[[[0, 1], [1, 2]]], 2, 0)

    def _gradients(self) -> Array:
        """They are taken on the equatorial plane, with centred differences in s."""
        s, m, step = self._radii, self.orders[:, None], 1e-6
        points = np.concatenate([s, s + step, s - step])
        values = self._team.sum(_on_equator(self.flows.space, self.modes, points))
        (u_s, u_phi), above, below = np.split(values, 3, axis=-1)
        along_phi = np.array([1j * m * u_s - u_phi, 1j * m * u_phi + u_s]) / s
        return np.moveaxis(np.array([(above - below) / (2 * step), along_phi]), 2, 0)

    def _averaging_weights(self) -> Array:
        """From the points of the grid to a mean near each of the radii, with hat functions."""
        transform = self._grids.transform
        r, theta = transform.meridian
        hats = [np.interp(r * np.sin(theta), self._radii, row) for row in np.eye(len(self._radii))]
        weights = np.transpose(hats) * transform.meridian_weights()[:, None]
        return np.asarray(weights / np.maximum(self._team.sum(weights.sum(axis=0)), 1e-300))


def _slowest_waves(flows: FlowSpace) -> tuple[sparse.csr_array, Array]:
    """The waves as rows, of which other ranks' are empty, and their orders.

    Each order m and polynomial degree d has one Rossby wave: the slowest symmetric eigenvector
    of C. The tension grows as d², so they are ranked by their frequency over d².
    """
    space, coriolis = flows.space, flows.rotation
    found = {}
    for m in space.orders[space.orders > 0].tolist():
        for degree in range(m + 1, space.degree + 1, 2):
            found[m, degree] = coriolis.slowest_wave(m, degree)
    scaled = {key: frequency / key[1] ** 2 for key, (frequency, *_) in found.items()}
    everyone = {key: value for some in flows.team.gather(scaled) for key, value in some.items()}
    ranked = sorted(everyone, key=lambda key: (round(everyone[key], 12), key))
    chosen = sorted(ranked[: tuning.WAVES_PER_ORDER * len(space.truncation.orders)])
    rows = sparse.lil_array((len(chosen), space.size), dtype=complex)
    for row, key in enumerate(chosen):
        if key in found:
            _, modes, vector = found[key]
            rows[row, modes] = vector
    return rows.tocsr(), np.array([m for m, _ in chosen], int)


def _on_equator(space: Space, flows: sparse.csr_array, s: Array) -> Array:
    """u_s and u_φ of flows (rows) that have one order each, indexed [component, flow, s]."""
    values = np.zeros((2, flows.shape[0], len(s)), complex)
    tables = [legendre(space.degree, m, np.array(np.pi / 2)) for m in space.orders.tolist()]
    stacked: Array = np.reshape(tables, (-1, 3, space.degree + 1))
    p, slope, twist = stacked.transpose(1, 2, 0)  # P, dP/dθ and m P/sin θ
    by_column = flows.tocsc()
    for l in space.degrees:
        radial, spheroidal, toroidal = space.basis(l).profiles(s).swapaxes(1, 2)[:, :, None]
        start, orders = space.window(l)
        at = l, slice(orders), None
        coefficients = by_column[:, start : start + len(radial) * orders]
        values[0] += coefficients @ (radial * p[at]).reshape(-1, len(s))
        azimuthal = 1j * spheroidal * twist[at] - toroidal * slope[at]
        values[1] += coefficients @ azimuthal.reshape(-1, len(s))
    return values
