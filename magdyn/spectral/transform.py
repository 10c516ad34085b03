"""Exact transforms between coefficients, distributed by m, and grids, distributed by shell.

A synthesis sums the radial modes, transposes, and leaves the rest for later: a batch of shells
reaches the grid only when a product asks for it. An analysis therefore makes one pass over the
shells, in which a batch is synthesised, multiplied and analysed while it is in the cache.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from magdyn.arrays import Array
from magdyn.parallel.layout import Portion, Transpose
from magdyn.parallel.team import Team
from magdyn.spectral import kernels
from magdyn.spectral.blocks import Block, BlockOperator, Strided
from magdyn.spectral.plans import make_plan
from magdyn.spectral.quadrature import shell_rule
from magdyn.spectral.radial import View, harmonic_norms
from magdyn.spectral.shells import EXACT, Shells
from magdyn.spectral.space import Space
from magdyn.spectral.spheres import (
    AllShells,
    Move,
    Pairs,
    ShellByShell,
    Spheres,
    aligned_zeros,
)
from magdyn.spectral.truncation import Truncation


class OnGrid(Protocol):
    """A field that can be read one batch of shells at a time."""

    def batch(self, index: int) -> Array:
        """Values on one batch, indexed [component, longitude, (shell, colatitude)]."""


class Pair(NamedTuple):
    first: OnGrid
    second: OnGrid
    scale: float = 1.0


Product = Callable[[int, Array], None]  # writes a vector field's values on one batch
MakeMove = Callable[[Spheres, Portion, Array], Move]  # given the room for a batch's values


def products(pairs: Sequence[Pair]) -> Product:
    """The sum of scale · a × b over the pairs, or of scale · a b where a is a scalar."""

    def product(index: int, out: Array) -> None:
        for done, (a, b, scale) in enumerate(pairs):
            kernels.multiply(a.batch(index), b.batch(index), scale, out, done > 0)

    return product


class Batch(NamedTuple):
    """The shells that reach the grid together."""

    spheres: Spheres
    first: int  # the place of its first sphere among this rank's in its zone
    shells: range  # among all of the radii
    points: slice  # of `Transform.meridian`

    @property
    def shape(self) -> tuple[int, int]:
        """That of one component's values."""
        return self.spheres.longitudes, self.points.stop - self.points.start


class Transform:
    """The grid on which products of so many factors integrate exactly. `Shells` has `neglect`."""

    def __init__(
        self,
        truncation: Truncation,
        team: Team,
        *,
        factors: float = 3,
        neglect: float | None = EXACT,
        tuned: bool = False,
    ) -> None:
        self.team, self._truncation, self._tuned = team, truncation, tuned
        #: Whether it is so inexact that its matrices and kept fields are in single precision.
        self.is_single = factors < 3
        self._shells = shells = Shells(truncation, factors, neglect)
        self.radii, self.radial_weights = shell_rule(shells.count)
        #: Whether each row on a sphere is one profile of one shell, so that some can be left out.
        self.has_plain_rows = bool(truncation.m_max) and not shells.are_paired
        self._harmonics, self.zones = shells.harmonics_by_rank(team.size), shells.zones(team.size)
        self._spheres = [self._spheres_for(zone.degree) for zone in self.zones]
        #: The angular grid of the outermost shell, which is the largest.
        self.outermost = self._spheres[-1]
        self.batches = list(self._batches())
        #: r and θ at each point of this rank's part of a meridional plane.
        self.meridian = np.hstack([np.zeros((2, 0)), *map(self._points, self.batches)])
        self.product = self.room(3)
        #: The matrices of syntheses, which those of the same views share.
        self.radial_sums: dict[tuple[Space, tuple[View, ...]], BlockOperator] = {}
        self._analyses: dict[tuple[Space, View], Analysis] = {}
        self._analysis_buffers: dict[int, Transpose] = {}

    def coarser(self, factors: float, neglect: float) -> Transform:
        sizes = {"factors": factors, "neglect": neglect}
        return Transform(self._truncation, self.team, **sizes, tuned=self._tuned)

    def meridian_weights(self) -> Array:
        """The quadrature weights of the points of `meridian`, for a zonal function."""
        parts = (np.outer(self.radial_weights[b.shells], b.spheres.weights) for b in self.batches)
        return np.concatenate([np.zeros(0), *map(np.ravel, parts)])

    def room(self, components: int) -> list[Array]:
        """An array for the values on each batch. They share their memory."""
        shapes = [(components, *batch.shape) for batch in self.batches]
        memory = aligned_zeros(max(map(math.prod, shapes), default=0))
        views = {shape: memory[: math.prod(shape)].reshape(shape) for shape in shapes}
        return [views[shape] for shape in shapes]

    def moves(self, make: MakeMove, transpose: Transpose, room: list[Array]) -> list[Callable]:
        """A function that transforms each batch. `make` is called once for each angular grid."""
        portions = dict(zip(self._spheres, transpose.portions, strict=True))
        values = {batch.spheres: array for batch, array in zip(self.batches, room, strict=True)}
        made = {each: make(each, portions[each], array) for each, array in values.items()}
        return [partial(made[batch.spheres], batch.first) for batch in self.batches]

    def radii_of(self, spheres: Spheres) -> Array:
        """Those of this rank's shells that have this angular grid."""
        return np.concatenate([self.radii[b.shells] for b in self.batches if b.spheres is spheres])

    def analysis_buffer(self, rows: int) -> Transpose:
        """Analyses share it: each is done with it when it returns."""
        if rows not in self._analysis_buffers:
            self._analysis_buffers[rows] = Transpose(self.team, self.zones, rows)
        return self._analysis_buffers[rows]

    def analysis(self, space: Space, view: View) -> Analysis:
        if (space, view) not in self._analyses:
            self._analyses[space, view] = Analysis(self, space, view)
        return self._analyses[space, view]

    def radial_blocks(
        self,
        space: Space,
        view: View,
        into: Transpose,
        first_row: int,
        *,
        skipped: int = 0,
        weighted: bool = False,
    ) -> Iterator[Block]:
        """The blocks that sum a view's radial modes on the spheres, but for its `skipped` rows.

        If `weighted`, they include the quadrature weights and the norms of the harmonics.
        """
        rank = self.team.rank
        for l in space.degrees:
            profiles = space.basis(l).profiles(self.radii, view)
            profiles[:skipped] = 0
            if weighted:
                profiles *= np.outer(harmonic_norms(l, view), self.radial_weights)[..., None]
            orders = space.orders[space.orders <= l]
            for row, degree, profile, factors in self._shells.packed(profiles, l, orders):
                if not len(modes := np.flatnonzero(profile.any(axis=0))):
                    continue
                matrix, source = profile[:, modes[0] : modes[-1] + 1], space.window(l, modes[0])
                first = int(np.searchsorted(self._harmonics[rank][0], degree))
                columns = int((orders <= degree).sum())
                for zone, portion in zip(self.zones, into.portions, strict=True):
                    if l <= zone.degree:
                        width = int(portion.widths[rank])
                        start = portion.by_order + (first_row + row) * width + first
                        target = Strided(start, portion.components * width)
                        yield Block(matrix[zone.spheres], source, target, columns, factors)

    def _spheres_for(self, degree: int) -> Spheres:
        shells = self._shells
        if self._truncation.m_max == 0:
            return AllShells(self._truncation, shells.angles(degree)[0])
        plan = make_plan(self.team, shells.harmonics(degree), shells.angles(degree), self._tuned)
        return (Pairs if shells.are_paired else ShellByShell)(plan, self._harmonics)

    def _batches(self) -> Iterator[Batch]:
        per_sphere, point = self._shells.per_sphere, 0
        for zone, spheres in zip(self.zones, self._spheres, strict=True):
            mine = zone.runs[self.team.rank]
            at_once = 1 if self._truncation.m_max else max(len(mine), 1)
            for sphere in mine[::at_once]:
                shells = range(sphere * per_sphere, (sphere + at_once) * per_sphere)
                points = slice(point, point := point + len(shells) * len(spheres.colatitudes))
                yield Batch(spheres, sphere - mine.start, shells, points)

    def _points(self, batch: Batch) -> Array:
        grid = np.meshgrid(self.radii[batch.shells], batch.spheres.colatitudes, indexing="ij")
        return np.reshape(grid, (2, -1))


class GridField:
    """One view of a synthesis. It holds one batch at a time, and computes it when asked."""

    def __init__(
        self, transform: Transform, transpose: Transpose, components: int, make: MakeMove
    ) -> None:
        self._values = transform.room(components)
        self._synthesise = transform.moves(make, transpose, self._values)
        self._kept: Kept | None = None
        self._kept_type = "f4" if transform.is_single else "f8"
        self._held = -1

    def batch(self, index: int) -> Array:
        if self._held != index:
            self._synthesise[index]()
            self._held = index
        return self._values[index]

    def kept(self) -> OnGrid:
        """The field for use in more than one product."""
        if len(self._values) == 1:
            return self
        if self._kept is None:
            store = [aligned_zeros(*values.shape, dtype=self._kept_type) for values in self._values]
            self._kept = Kept(self, store)
        return self._kept

    def forget(self) -> None:
        self._held = -1
        if self._kept is not None:
            self._kept.filled = [False] * len(self._kept.filled)


class ZonalField:
    """An axisymmetric vector, from its (r, θ, φ) components on `Transform.meridian`."""

    def __init__(self, transform: Transform, components: Sequence[Array | float]) -> None:
        self._components = np.array(np.broadcast_arrays(*components, transform.meridian[0])[:3])
        self._batches, self._values = transform.batches, transform.room(3)

    def batch(self, index: int) -> Array:
        self._values[index][:] = self._components[:, None, self._batches[index].points]
        return self._values[index]


class Kept:
    """All the batches of a field, each stored when it is first used.

    Reading them back is limited by the memory's speed, so single precision saves half of the time.
    """

    def __init__(self, field: GridField, store: list[Array]) -> None:
        self._field, self._store = field, store
        self.filled = [False] * len(store)

    def batch(self, index: int) -> Array:
        if self.filled[index]:
            return self._store[index]
        self._store[index][:] = self._field.batch(index)
        self.filled[index] = True
        return self._store[index]


class Synthesis:
    """From coefficients to views on the grid, in one all-to-all. Each call replaces the last."""

    def __init__(self, transform: Transform, space: Space, *views: View) -> None:
        self.views = views
        counts = [1 if view == "scalar" else 3 for view in views]
        places = [range(*ends) for ends in pairwise(np.cumsum([0, *counts]).tolist())]
        # The curl's radial profile follows from the field's toroidal one, so one row serves both.
        shares_row = transform.has_plain_rows and views == ("value", "curl")
        if shares_row:
            places[1] = range(2, 5)
        self._transpose = transpose = Transpose(transform.team, transform.zones, places[-1].stop)

        def make(view: View, at: range, spheres: Spheres, portion: Portion, values: Array) -> Move:
            if shares_row and view == "curl":
                assert isinstance(spheres, ShellByShell)
                return spheres.curl_synthesis(portion, at, values, transform.radii_of(spheres))
            return spheres.synthesis(portion, at, values, space.is_symmetric(view))

        self.fields = tuple(
            GridField(transform, transpose, len(at), partial(make, view, at))
            for view, at in zip(views, places, strict=True)
        )
        if (key := (space, views)) not in transform.radial_sums:
            blocks = (
                block
                for view, at in zip(views, places, strict=True)
                for block in transform.radial_blocks(
                    space, view, transpose, at.start, skipped=int(shares_row and view == "curl")
                )
            )
            transform.radial_sums[key] = BlockOperator(
                blocks, space.size, transpose.by_order.size, transform.is_single
            )
        self._radial = transform.radial_sums[key]

    def __call__(self, coefficients: Array) -> tuple[GridField, ...]:
        self._radial(coefficients, out=self._transpose.by_order)
        self._transpose.to_spheres()
        for field in self.fields:
            field.forget()
        return self.fields


class Analysis:
    """From a product on the grid to its integrals against a view of every mode."""

    def __init__(self, transform: Transform, space: Space, view: View) -> None:
        def make(spheres: Spheres, portion: Portion, values: Array) -> Move:
            return spheres.analysis(portion, values, space.is_symmetric(view))

        self._allowed = None if space.allowed.all() else space.allowed
        rows = (
            2 if view == "gradient" and transform.has_plain_rows else 3
        )  # it has no toroidal part
        self._transpose, self._values = transform.analysis_buffer(rows), transform.product
        self._analyse = transform.moves(make, self._transpose, self._values)
        forward = transform.radial_blocks(space, view, self._transpose, 0, weighted=True)
        blocks = (block.transposed() for block in forward)
        self._radial = BlockOperator(
            blocks, self._transpose.by_order.size, space.size, transform.is_single
        )

    def __call__(self, product: Product) -> Array:
        for index, analyse in enumerate(self._analyse):
            product(index, self._values[index])
            analyse()
        self._transpose.to_orders()
        result = self._radial(self._transpose.by_order)
        if self._allowed is not None:
            result *= self._allowed
        return result
