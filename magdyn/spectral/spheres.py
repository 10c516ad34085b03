"""Three ways between the harmonics on a rank's spheres and their values on the grid.

All work on *batches* of shells, whose values are indexed [component, longitude, (shell,
colatitude)]. SHTns takes one sphere at a time, while it is in the cache. For an axisymmetric field
its calls cost more than their sums, and one matrix product takes all the shells at once. With two
orders or more, SHTns is the quicker.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from magdyn.arrays import Array
from magdyn.parallel.layout import Portion
from magdyn.spectral import kernels
from magdyn.spectral.angular import legendre
from magdyn.spectral.quadrature import colatitude_rule
from magdyn.spectral.shells import Harmonics
from magdyn.spectral.truncation import Truncation

#: It transforms the batch that begins at this one of the rank's spheres in a zone.
Move = Callable[[int], None]


def aligned_zeros(*shape: int, dtype: str = "f8") -> Array:
    """Zeros that begin on a cache line."""
    size = int(np.prod(shape))
    padded = np.zeros(size + 16, dtype)
    start = -padded.ctypes.data % 64 // padded.itemsize
    return padded[start : start + size].reshape(shape)


class Spheres(ABC):
    """`is_symmetric` says whether a field is its own mirror image, if it has a parity."""

    longitudes: int
    colatitudes: Array  # of each shell
    weights: Array  # for the integral of a zonal function on a sphere

    @abstractmethod
    def synthesis(self, portion: Portion, rows: range, values: Array, is_symmetric: bool) -> Move:
        """From some of the profiles that a portion holds on each sphere, to values."""

    @abstractmethod
    def analysis(self, portion: Portion, values: Array, is_symmetric: bool) -> Move:
        """From a vector's values, which it may overwrite, to a portion's profiles."""


class ShellByShell(Spheres):
    def __init__(self, plan: Any, harmonics: Harmonics) -> None:
        self.plan, self.longitudes = plan, plan.nphi
        self.colatitudes, self.weights = colatitude_rule(plan.nlat)
        wanted = np.zeros((plan.lmax + 1,) * 2, np.int64)
        wanted[plan.l, plan.m] = np.arange(plan.nlm)
        places = []
        for l, m in harmonics:
            is_held = (l <= plan.lmax) & (m <= plan.m.max())
            places.append(wanted[l[is_held], m[is_held]])
        self._places = np.array([len(some) for some in places], np.int64), np.concatenate(places)
        self._spectra = aligned_zeros(3, 2 * plan.nlm).view(complex)

    def synthesis(self, portion: Portion, rows: range, values: Array, is_symmetric: bool) -> Move:
        copy, first, count = self._copier(portion).copy, rows.start, len(rows)
        synthesise = self.plan.SHqst_to_spat if count == 3 else self.plan.SH_to_spat
        arguments, stride = (*self._spectra[:count], *values), portion.components

        def move(sphere: int) -> None:
            copy(sphere * stride + first, count, False)
            synthesise(*arguments)

        return move

    def curl_synthesis(self, portion: Portion, rows: range, values: Array, radii: Array) -> Move:
        """The first row is the field's own toroidal profile T, and (∇×v)_r is l(l + 1) T/r."""
        copy, stride, radial = self._copier(portion).copy, portion.components, self._spectra[0]
        factors = np.outer(1 / radii, self.plan.l * (self.plan.l + 1.0))
        synthesise, arguments = self.plan.SHqst_to_spat, (*self._spectra, *values)

        def move(sphere: int) -> None:
            copy(sphere * stride + rows.start, 3, False)
            np.multiply(radial, factors[sphere], out=radial)
            synthesise(*arguments)

        return move

    def analysis(self, portion: Portion, values: Array, is_symmetric: bool) -> Move:
        copy, analyse = self._copier(portion).copy, self.plan.spat_to_SHqst
        arguments, count = (*values, *self._spectra), portion.components

        def move(sphere: int) -> None:
            analyse(*arguments)
            copy(count * sphere, count, True)

        return move

    def _copier(self, portion: Portion) -> kernels.SphereCopier:
        layout = portion.buffer, portion.starts, portion.widths
        return kernels.SphereCopier(*layout, *self._places, self._spectra)


class Pairs(ShellByShell):
    """Two shells in one transform. A field with a parity has the values v and v′ on them.

    Multiplying by cos θ reverses the symmetry of a scalar, and r̂× that of a horizontal vector. So

        v + cos θ v′_r r̂ + r̂×v′

    holds both, and its mirror image parts them. Products then need only the northern halves.
    """

    def __init__(self, plan: Any, harmonics: Harmonics) -> None:
        super().__init__(plan, harmonics)
        north = slice(plan.nlat // 2)
        self.colatitudes, self.weights = self.colatitudes[north], 2 * self.weights[north]
        ones = np.ones(plan.nlat // 2)
        self._factors = np.array([1 / np.cos(self.colatitudes), -ones, ones])
        self._whole = aligned_zeros(3, plan.nphi, plan.nlat)

    def synthesis(self, portion: Portion, rows: range, values: Array, is_symmetric: bool) -> Move:
        whole = self._whole[: len(rows)]
        synthesise = super().synthesis(portion, rows, whole, is_symmetric)
        hemispheres = kernels.Hemispheres(whole, values, self._factors, is_symmetric)

        def move(sphere: int) -> None:
            synthesise(sphere)
            hemispheres.move(False)

        return move

    def analysis(self, portion: Portion, values: Array, is_symmetric: bool) -> Move:
        analyse = super().analysis(portion, self._whole, is_symmetric)
        hemispheres = kernels.Hemispheres(self._whole, values, self._factors, is_symmetric)

        def move(sphere: int) -> None:
            hemispheres.move(True)
            analyse(sphere)

        return move


class AllShells(Spheres):
    """For m = 0. With one parity every product has a symmetry, so the northern half is enough."""

    def __init__(self, truncation: Truncation, colatitudes: int) -> None:
        theta, weights = colatitude_rule(colatitudes + colatitudes % 2)
        if truncation.parity != "any":
            theta, weights = theta[: len(theta) // 2], 2 * weights[: len(theta) // 2]
        self.colatitudes, self.weights, self.longitudes = theta, weights, 1
        p, slope, _ = legendre(truncation.l_max, 0, theta)
        l = np.arange(truncation.l_max + 1)
        norms = np.maximum([0 * l, l * (l + 1), l * (l + 1)], 1)
        self._tables = np.stack([p, slope, -slope])  # [component, l, θ]
        self._duals = np.ascontiguousarray(
            (self._tables * weights / norms[..., None]).swapaxes(1, 2)
        )

    def synthesis(self, portion: Portion, rows: range, values: Array, is_symmetric: bool) -> Move:
        out = values.reshape(len(rows), -1, len(self.colatitudes))
        profiles = self._profiles(portion, out.shape[1])[rows.start : rows.stop]
        tables = self._tables[: len(rows)]

        def move(sphere: int) -> None:
            np.matmul(profiles.copy(), tables, out=out)

        return move

    def analysis(self, portion: Portion, values: Array, is_symmetric: bool) -> Move:
        grid = values.reshape(3, -1, len(self.colatitudes))
        profiles = self._profiles(portion, grid.shape[1])

        def move(sphere: int) -> None:
            profiles[:] = grid @ self._duals

        return move

    def _profiles(self, portion: Portion, shells: int) -> Array:
        """A view of the real parts, all of which are rank 0's, indexed [row, shell, l]."""
        shape = shells, portion.components, len(self._tables[0])
        held = portion.buffer[portion.starts[0] :][: np.prod(shape)]
        return held.real.reshape(shape).swapaxes(0, 1)
