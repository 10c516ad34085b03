"""Fields order by order on a meridional plane, for the products that need no longitude.

The zonal mean of a product is a sum over the orders, and a zonal flow keeps each order. So neither
needs a Fourier transform, and each rank works on its own orders with no message. The two equatorial
symmetries stay apart too, so the northern half of the plane is enough.

Only the r and θ components are formed. Values are indexed [component, (order, symmetry),
colatitude, radius].
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from magdyn.arrays import Array
from magdyn.spectral.angular import legendre
from magdyn.spectral.blocks import Block, BlockOperator, Strided
from magdyn.spectral.quadrature import colatitude_rule, shell_rule
from magdyn.spectral.radial import View
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation


class MeridionalPlane:
    """The points on which products of three factors integrate exactly."""

    def __init__(self, truncation: Truncation) -> None:
        radii, colatitudes, _ = truncation.grid_shape()
        north = (colatitudes + 1) // 2
        self.radii, radial_weights = shell_rule(radii)
        self.colatitudes, angular_weights = (part[:north] for part in colatitude_rule(2 * north))
        #: The distance from the axis, and the weights for ∫ conj(a) b dV between two amplitudes.
        self.s = np.outer(np.sin(self.colatitudes), self.radii)
        self.weights = np.outer(2 * angular_weights, radial_weights)
        self._transforms: dict[tuple[Space, View], MeridionalTransform] = {}

    def transform(self, space: Space, view: View) -> MeridionalTransform:
        if (space, view) not in self._transforms:
            self._transforms[space, view] = MeridionalTransform(self, space, view)
        return self._transforms[space, view]


class MeridionalTransform:
    """For the "value" or the "curl" of a vector field. With its three profiles Q, S and T,

        v_r = Σ Q P,        v_θ = Σ (S dP/dθ + i T m P/sin θ).

    The radial sums give the profiles, indexed [radius, (profile, l, m)]. These are then sorted into
    rows by order and symmetry, for the sums over l.
    """

    def __init__(self, plane: MeridionalPlane, space: Space, view: View) -> None:
        self._plane, self._space, self._view = plane, space, view
        counts = [space.window(l).stride for l in space.degrees]
        self._width = sum(counts)  # the number of harmonics (l, m)
        self._first_of = np.zeros(space.degree + 1, int)
        self._first_of[space.degrees] = np.cumsum(counts) - counts
        has_parity = space.truncation.parity != "any"
        symmetries = [space.is_symmetric("value")] if has_parity else [False, True]
        self._classes = [(m, symmetric) for m in space.orders.tolist() for symmetric in symmetries]
        self._shape = 2, len(self._classes), *plane.s.shape

        radial, (angular, self._places) = list(self._radial_blocks()), self._angular_blocks()
        self._phases = np.where(self._places < 2 * self._width, 1, 1j)[:, None]
        profiles, rows = (n * len(plane.radii) for n in (3 * self._width, len(self._places)))
        values = math.prod(self._shape)
        self._radial = BlockOperator(radial, space.size, profiles)
        self._angular = BlockOperator(angular, rows, values)
        self._radial_back = BlockOperator((b.transposed() for b in radial), profiles, space.size)
        self._angular_back = BlockOperator((b.transposed() for b in angular), values, rows)

    def synthesis(self, coefficients: Array) -> Array:
        profiles = self._radial(coefficients).reshape(len(self._plane.radii), -1)
        rows = profiles.T[self._places] * self._phases
        return self._angular(rows).reshape(self._shape)

    def analysis(self, weighted: Array) -> Array:
        """The integrals against every mode, of values that include the plane's weights."""
        rows = self._angular_back(weighted).reshape(-1, len(self._plane.radii))
        profiles = np.zeros((len(self._plane.radii), 3 * self._width), complex)
        profiles.T[self._places] = rows * self._phases.conj()
        return self._radial_back(profiles)

    def _radial_blocks(self) -> Iterator[Block]:
        space = self._space
        for l in space.degrees:
            basis = space.basis(l)
            for row, profile in enumerate(basis.profiles(self._plane.radii, self._view)):
                kind = basis.kinds[(row == 2) != (self._view == "curl")]
                source = space.window(l, kind.start)
                target = Strided(row * self._width + self._first_of[l], 3 * self._width)
                yield Block(profile[:, kind], source, target, source.stride)

    def _angular_blocks(self) -> tuple[list[Block], Array]:
        """The sums over l, and the place of each of their rows among the profiles."""
        space, plane, radii = self._space, self._plane, len(self._plane.radii)
        blocks, places = [], list[int]()
        for index, (m, symmetric) in enumerate(self._classes):
            l = np.array([l for l in space.degrees if l >= m], int)
            harmonics = self._first_of[l] + np.searchsorted(space.orders, m)
            has_q = ((l + m) % 2 == 0) == (symmetric != (self._view == "curl"))  # and S
            has_t = ~has_q & (m > 0)
            p, slope, twist = (table[l].T for table in legendre(space.degree, m, plane.colatitudes))
            components = (
                (p[:, has_q], [harmonics[has_q]]),
                (
                    np.hstack([slope[:, has_q], twist[:, has_t]]),
                    [harmonics[has_q] + self._width, harmonics[has_t] + 2 * self._width],
                ),
            )
            for component, (table, rows) in enumerate(components):
                target = Strided((component * len(self._classes) + index) * plane.s.size, radii)
                blocks.append(Block(table, Strided(len(places) * radii, radii), target, radii))
                places.extend(np.concatenate(rows))
        return blocks, np.array(places, int)
