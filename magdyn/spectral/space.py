"""The modes of one field that one rank holds, and how their coefficients are laid out."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from magdyn.arrays import Array
from magdyn.spectral.blocks import Block, BlockOperator, Strided
from magdyn.spectral.radial import (
    THERMAL,
    Family,
    RadialBasis,
    View,
    hierarchical_basis,
    mode_counts,
    thermal_overlaps,
)
from magdyn.spectral.truncation import Truncation

POLOIDAL, TOROIDAL = 0, 1
DIFFUSIVE = ("magnetic", *THERMAL)


def mode_keys(m: Array, l: Array, kind: Array, n: Array) -> Array:
    """One integer per mode, the same at every resolution, that sorts by (m, l, kind, n)."""
    return ((m.astype(np.int64) << 16 | l) << 1 | kind) << 16 | n


@cache
def _working_basis(family: Family, l: int, degree: int) -> RadialBasis:
    basis = hierarchical_basis(family, l, degree)
    return basis.combined(basis.decay[1]) if family in DIFFUSIVE else basis


class Space:
    """Coefficients as one flat complex array: by l, then kind, then radial index n, then m.

    The modes are orthonormal, so Re Σ conj(a) b is the inner product of two fields. B and Θ are
    computed in their discrete decay modes (the *working* basis) and stored in the hierarchical
    one. Modes that the parity forbids keep their places, and stay zero.
    """

    def __init__(self, family: Family, truncation: Truncation, orders: Array | None = None) -> None:
        self.family, self.truncation = family, truncation
        self.orders = truncation.orders if orders is None else orders
        self.degree = truncation.velocity_degree if family == "velocity" else truncation.degree
        self.degrees = [
            l for l in range(self.degree + 1) if sum(mode_counts(family, l, self.degree))
        ]
        self._windows: dict[int, Strided] = {}
        self.size = 0
        labels = [np.zeros((4, 0), np.int32)]
        for l in self.degrees:
            counts = mode_counts(family, l, self.degree)
            orders = self.orders[self.orders <= l]
            kind = np.repeat([POLOIDAL, TOROIDAL], counts)[:, None]
            n = np.concatenate([np.arange(1, count + 1) for count in counts])[:, None]
            labels.append(np.reshape(np.broadcast_arrays(orders, l, kind, n), (4, -1)))
            self._windows[l] = Strided(self.size, len(orders))
            self.size += sum(counts) * len(orders)
        self.m, self.l, self.kind, self.n = np.concatenate(labels, axis=1, dtype=np.int32)

    def zeros(self) -> Array:
        return np.zeros(self.size, complex)

    def basis(self, l: int) -> RadialBasis:
        """The working basis of one degree."""
        return _working_basis(self.family, l, self.degree)

    def window(self, l: int, first_mode: int = 0) -> Strided:
        """Where the coefficients of one degree stand. The stride is its number of orders."""
        start, stride = self._windows[l]
        return Strided(start + first_mode * stride, stride)

    def block(self, coefficients: Array, l: int) -> Array:
        """A view of one degree's coefficients, indexed [radial mode, order]."""
        start, stride = self._windows[l]
        rows = sum(mode_counts(self.family, l, self.degree))
        return coefficients[start : start + rows * stride].reshape(rows, stride)

    @cached_property
    def keys(self) -> Array:
        return mode_keys(self.m, self.l, self.kind, self.n)

    @cached_property
    def polynomial_degree(self) -> Array:
        """The degree in x, y and z of each hierarchical mode."""
        toroidal = 0 if self.family in ("magnetic", "temperature") else -2
        poloidal = -3 if self.family == "imposed" else -1
        return self.l + 2 * self.n + np.where(self.kind == POLOIDAL, poloidal, toroidal)

    @cached_property
    def symmetric(self) -> Array:
        """Which modes are their own mirror image in the equator, as a quadrupole is."""
        flipped = (self.kind == TOROIDAL) & (self.family not in THERMAL)
        return (self.l + self.m + flipped) % 2 == 0

    @cached_property
    def rigid(self) -> Array:
        """Which modes are rigid rotations. They hold all of a flow's angular momentum."""
        return (self.polynomial_degree == 1) & (self.family == "velocity")

    @cached_property
    def uniform(self) -> Array:
        """Which mode is a constant Θ, in both bases. It holds all of ∫Θ, and no term changes it."""
        return (self.polynomial_degree == 0) & (self.family in THERMAL)

    @cached_property
    def allowed(self) -> Array:
        """Which modes the parity keeps. With B of one parity, u and Θ are symmetric."""
        if self.truncation.parity == "any":
            return np.ones(self.size, bool)
        return self.symmetric == self.is_symmetric("value")

    def is_symmetric(self, view: View) -> bool:
        """Whether a view of the modes that the parity keeps is its own mirror image."""
        is_dipolar = self.truncation.parity == "dipole" and self.family in ("magnetic", "imposed")
        return is_dipolar == (view == "curl")

    def decay_rates(self, l: int) -> Array:
        """The decay rates of one degree's radial modes, at unit diffusivity."""
        return self._hierarchical(l).decay[0]

    @cached_property
    def rates(self) -> Array:
        """The decay rate of each working mode at unit diffusivity."""
        rates = np.zeros(self.size)
        for l in self.degrees:
            self.block(rates, l)[:] = self.decay_rates(l)[:, None]
        return rates

    @cached_property
    def surface(self) -> Array:
        """The poloidal scalar of each working mode at r = 1."""
        values = np.zeros(self.size)
        for l in self.degrees:
            self.block(values, l)[:] = self.basis(l).surface[:, None]
        return values

    def interior_square(self, coefficients: Array) -> float:
        """This rank's share of the integral of a vector field's square over the ball."""
        blocks = [(l, self.block(coefficients, l)) for l in self.degrees]
        return sum((np.vdot(b, self.basis(l).gram() @ b).real for l, b in blocks if b.any()), 0.0)

    def to_stored(self, working: Array) -> Array:
        return self._rotations[0](working) if self.family in DIFFUSIVE else working

    def from_stored(self, stored: Array) -> Array:
        return self._rotations[1](stored) if self.family in DIFFUSIVE else stored

    def select(self, keys: Array, stored: Array) -> Array:
        """Stored coefficients of these modes, copied exactly from any other set of modes."""
        result = self.zeros()
        _, here, there = np.intersect1d(self.keys, keys, assume_unique=True, return_indices=True)
        result[here] = stored[there]
        return np.where(self.allowed, result, 0)

    def adopt(self, other: Space, working: Array) -> Array:
        """Working coefficients of a field from another space: padded with zeros, or cut off."""
        return self.from_stored(self.select(other.keys, other.to_stored(working)))

    def projected(self, other: Space, stored: Array) -> Array:
        """Stored coefficients of the Θ that is nearest to one in another basis of these orders."""
        result = self.zeros()
        for l in {*self.degrees} & {*other.degrees}:
            overlaps = thermal_overlaps(self._hierarchical(l), other._hierarchical(l))
            self.block(result, l)[:] = overlaps @ other.block(stored, l)
        return result

    def noise(self, seed: int) -> Array:
        """Unit normal stored coefficients that do not depend on the number of ranks."""
        result = self.zeros()
        for m in self.orders:
            modes = np.flatnonzero(self.m == m)
            real, imaginary = np.random.default_rng([seed, m]).standard_normal((2, len(modes)))
            result[modes] = real + 1j * imaginary * (m > 0)
        return result * self.allowed

    def _hierarchical(self, l: int) -> RadialBasis:
        return hierarchical_basis(self.family, l, self.degree)

    @cached_property
    def _rotations(self) -> tuple[BlockOperator, BlockOperator]:
        forth, back = [], []
        for l in self.degrees:
            rotation, window = self._hierarchical(l).decay[1], self.window(l)
            forth.append(Block(rotation, window, window, window.stride))
            back.append(Block(rotation.T, window, window, window.stride))
        return BlockOperator(forth, self.size, self.size), BlockOperator(back, self.size, self.size)
