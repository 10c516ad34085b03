"""The forces of one state, each as it stands on the right of

    0 = −ẑ×u − ∇p + J×B + q Ra Θ r + (E∇²u − Δ u_g) − Ro (∂u/∂t − u×∇×u).

Δ is the drag and the geostrophic viscosity. A run needs neither p nor a stored ∂u/∂t, so both are
recovered here. ∇p is the part of the other forces that is a gradient, and Ro ∂u/∂t is their part
on the velocity modes. What is left of the sum is the part that the truncation leaves out.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.numbers import VOLUME, moments
from magdyn.diagnostics.sampling import Grid, Points
from magdyn.physics.equations import Equations
from magdyn.physics.rotation import Rotation
from magdyn.physics.term import AssembledTerm, Factor, LinearTerm, Steady
from magdyn.spectral.radial import RadialBasis, harmonic_norms
from magdyn.spectral.space import Space

#: Every state has these, if only as zeros. A term with another name adds its own.
FORCES = "coriolis", "pressure", "lorentz", "buoyancy", "viscous", "inertia"
#: A space, and the working coefficients of a field in it.
Expansion = tuple[Space, Array]


class Forces:
    """`fields` has "magnetic" and "velocity", which is u_a, and may have "imposed" and
    "temperature". `geostrophic` holds the amplitudes a of u_g, and `damping` is Δ."""

    def __init__(
        self,
        equations: Equations,
        fields: Mapping[str, Expansion],
        geostrophic: Array,
        damping: Array,
    ) -> None:
        self._space = space = fields["velocity"][0]
        self._count = len(geostrophic)
        flow = space, fields["velocity"][1] + on_velocity_modes(space, geostrophic)
        self._operands: dict[Any, Expansion] = {**fields, "velocity": flow, "flow": flow}
        spaces = {name: space for name, (space, _) in self._operands.items()}
        terms = (term.assemble("velocity", spaces) for term in equations.momentum if term.strength)
        self._terms, self._has_inertia = list(filter(None, terms)), bool(equations.inertia)
        self._damping = on_velocity_modes(space, -damping @ geostrophic)
        self._grid = Grid(space.truncation)
        self.names = tuple(dict.fromkeys([*FORCES, *(each.term.name for each in self._terms)]))

    def at(self, name: str, where: Points) -> Array:
        """Indexed [component, *points]."""
        if name == "pressure":
            return -where.of(*self._balance.pressure, "gradient")
        force = np.zeros((3, *np.broadcast(where.r, where.theta, where.phi).shape))
        for term in (term for term in self._terms if term.term.name == name):
            force += self._sampled(term, where)
        if name == "viscous":
            force += where.of(self._space, self._damping)
        if name == "inertia" and self._has_inertia:
            force -= where.of(self._space, self._balance.acceleration)
        return force

    def spectra(self) -> dict[str, Array]:
        """The rms over the ball in each harmonic degree, also of "ageostrophic" and of "sum"."""
        return {name: np.sqrt(squares / VOLUME) for name, squares in self._balance.squares.items()}

    def _sampled(self, term: AssembledTerm, where: Points | Grid) -> Array:
        def read(factor: Factor | Steady) -> Array:
            if isinstance(factor, Steady):
                return where.steady(factor.components(where.r, where.theta))
            return where.of(*self._operands[factor.operand], factor.view)

        if term.pairs:
            products = [where.product(read(first), read(second)) for first, second in term.pairs]
            return term.term.strength * np.sum(products, axis=0)
        force = None
        if isinstance(term.term, LinearTerm):
            force = term.term.force_at(where, *self._operands[term.operand])
        return where.of(self._space, self._on_modes(term)) if force is None else force

    def _on_modes(self, term: AssembledTerm) -> Array:
        """A term that is no product, as a run has it."""
        return term.matrix @ self._operands[term.operand][1] if term.source is None else term.source

    @cached_property
    def _balance(self) -> _Balance:
        grid, space = self._grid, self._space

        def profiles_of(force: Array) -> Array:
            return _with_orders(grid.profiles(force), len(grid.orders))

        profiles = {"viscous": profiles_of(grid.of(space, self._damping))}
        acceleration = self._damping.copy()
        for term in self._terms:
            force = profiles_of(self._sampled(term, grid))
            profiles[term.term.name] = profiles.get(term.term.name, 0) + force
            if self._has_inertia and term.pairs:
                by_degree = dict(enumerate(force))
                acceleration += moments(space, grid.radii, grid.radial_weights, by_degree)
            elif self._has_inertia:
                acceleration += self._on_modes(term)
        acceleration = Rotation(space).ageostrophic(acceleration * space.allowed, 1 + self._count)
        size = grid.l_max + 2  # Θ has as many modes as polynomials of two degrees less
        wide = replace(space.truncation, degree=size, m_max=int(grid.orders[-1]), parity="any")
        scalars = _Polynomials("temperature", wide)
        pressure = scalars.zeros()
        squares = {name: np.zeros(grid.l_max + 1) for name in (*self.names, "ageostrophic", "sum")}

        for l in range(grid.l_max + 1):
            orders = scalars.window(l).stride
            parts = {name: _with_orders(values[l], orders) for name, values in profiles.items()}
            if "inertia" in parts and l in space.degrees:
                rate = space.basis(l).profiles(grid.radii) @ space.block(acceleration, l)
                parts["inertia"] -= _with_orders(rate, orders)
            # With these weights a sum of squares is an integral, so least squares is a projection.
            scale = np.sqrt(np.outer(harmonic_norms(l, "value"), grid.radial_weights))[:, :, None]
            parts = {name: np.concatenate(scale * part) for name, part in parts.items()}
            gradients = np.concatenate(scale * scalars.basis(l).profiles(grid.radii, "gradient"))
            others = np.sum(list(parts.values()), axis=0)
            scalars.block(pressure, l)[:] = np.linalg.pinv(gradients) @ others
            parts["pressure"] = -gradients @ scalars.block(pressure, l)
            parts["ageostrophic"] = parts["coriolis"] + parts["pressure"]
            parts["sum"] = others + parts["pressure"]
            for name, part in parts.items():
                squares[name][l] = (abs(part) ** 2).sum()
        return _Balance((scalars, pressure), acceleration, squares)


def on_velocity_modes(space: Space, amplitudes: Array) -> Array:
    """The coefficients of Σ a_k g_k, from a_1, a_2, …."""
    coefficients, rotation = space.zeros(), Rotation(space)
    coefficients[rotation.zonal] = amplitudes @ rotation.null[1 : 1 + len(amplitudes)]
    return coefficients


@dataclass
class _Balance:
    pressure: Expansion
    acceleration: Array  # Ro ∂u/∂t
    squares: dict[str, Array]  # the integral of each force's square, by harmonic degree


class _Polynomials(Space):
    """Scalars with no boundary condition: every r^l P_k Y."""

    def basis(self, l: int) -> RadialBasis:
        count = (self.degree - l) // 2
        return RadialBasis(l, np.zeros((count, 0)), np.eye(count))


def _with_orders(profiles: Array, count: int) -> Array:
    """A copy, cut off or padded with zeros along the last axis."""
    kept = profiles[..., :count]
    return np.pad(kept, [(0, 0)] * (kept.ndim - 1) + [(0, count - kept.shape[-1])])
