"""The matrix of small disturbances of a steady state, in the frame that drifts with it.

With a constraint the disturbances y and their amplitudes a of u_g obey

    λ y = A y + G a,        T y = Δ a,

where T gives the torques and Δ is any drag or geostrophic viscosity. The a are eliminated exactly,
so the matrix has the finite eigenvalues of this problem and no others.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from magdyn.arrays import Array
from magdyn.errors import InputError, RunError
from magdyn.implicit.response import SINGULAR
from magdyn.linear.eigenvalues import Spectrum, plain_spectrum, spectrum_with_neutral_waves
from magdyn.physics.equations import Equations
from magdyn.physics.fields import FieldName, Fields
from magdyn.physics.system import System
from magdyn.spectral.truncation import Truncation

#: A response below this fraction of its field's is the error of the state, and couples nothing.
UNCOUPLED = 1e-8
#: A torque below this fraction of the largest Lorentz force is the round-off of a zero.
NO_TORQUE = 1e-11


class Subspace(NamedTuple):
    """Modes that a symmetry of the state keeps apart from all others."""

    modes: Array
    #: What a unit of each of the matrix's coordinates adds to its mode.
    phases: Array
    exerts_torques: bool
    parity: str | None  # None if it mixes the equatorial symmetries


class Disturbances:
    """Those of one order m about an axisymmetric state, or of every order. It needs one rank.

    Orders m > 0 on their own give a complex matrix. Otherwise the real and imaginary parts of a
    coefficient are two real coordinates.
    """

    def __init__(
        self, system: System, state: Array, amplitudes: Array, drift: float, m: int | None
    ) -> None:
        self._system, self._amplitudes, self._drift, self._m = system, amplitudes, drift, m
        base = system.at(state)
        self._base = base.with_flow(system.flows.total(system.closure.flow(base, amplitudes)))
        self._count = system.constraints

    def blocks(self) -> list[Subspace]:
        """Found by probing: which fields, orders and symmetries respond to which."""
        system, fields = self._system, self._system.fields
        field = fields.join({name: index for index, name in enumerate(fields)}, int)
        labels = np.stack([field, system.orders, fields.labels("symmetric")])
        # A *class* is all the modes of one field, order and symmetry.
        (field_of, order_of, symmetric), class_of = np.unique(labels, axis=1, return_inverse=True)
        class_of = class_of.ravel()
        wanted = np.ones(len(order_of), bool) if self._m is None else order_of == self._m

        def reached(image: Array) -> Array:
            by_class = np.bincount(class_of, abs(image) ** 2)
            by_field = np.bincount(field_of, by_class)
            return wanted & (by_class > UNCOUPLED**2 * by_field[field_of])

        noise = fields.noise()
        links = np.zeros((len(wanted) + 1,) * 2, bool)  # the last is for u_g and the torques
        for index in np.flatnonzero(wanted):
            image, torques, force = self._response(noise * (class_of == index))
            links[index] = np.append(reached(image), np.linalg.norm(torques) > UNCOUPLED * force)
        if self._count:
            links[-1, :-1] = reached(self._base.shear(np.ones(self._count)))
        group = connected_components(links, directed=False)[1]

        blocks = []
        for number in np.unique(group[:-1][wanted]):
            members = group[:-1] == number
            parity = _parity([list(fields)[i] for i in field_of[members]], symmetric[members])
            modes = np.flatnonzero(members[class_of] & ~fields.labels("uniform"))  # ∫Θ is conserved
            imaginary = modes[(system.orders[modes] > 0) & (self._m is None)]
            phases = np.repeat([1, 1j], [len(modes), len(imaginary)])
            blocks.append(
                Subspace(np.append(modes, imaginary), phases, group[-1] == number, parity)
            )
        return blocks

    def spectrum(
        self,
        block: Subspace,
        count: int,
        near: complex | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> Spectrum:
        """Eigenvalues that include the foremost. `tick` is called after each column of a matrix."""
        system, (modes, matrix) = self._system, self._matrix(block, tick)
        if near is None and "velocity" in system.fields and not system.equations.is_viscous:
            return spectrum_with_neutral_waves(system.operators, modes, matrix)
        return plain_spectrum(matrix, count, near)

    def _matrix(self, block: Subspace, tick: Callable[[], None]) -> tuple[Array, Array]:
        """The modes that take part, and their matrix."""
        size = len(block.modes)
        matrix = np.empty((size, size), complex if self._m else float, order="F")
        torques = np.empty((self._count, size))
        for column, (mode, phase) in enumerate(zip(block.modes, block.phases, strict=True)):
            change = np.zeros_like(self._base.state)
            change[mode] = phase
            image, torques[:, column], _ = self._response(change)
            matrix[:, column] = self._coordinates(block, image)
            tick()
        if not block.exerts_torques:
            return self._without_idle_modes(block.modes, matrix)
        shears = [self._coordinates(block, self._base.shear(a)) for a in np.eye(self._count)]
        damping = self._system.dampings.matrix(self._system.field(self._base.state))
        return block.modes, _eliminated(matrix, np.transpose(shears), torques, damping)

    def _response(self, change: Array) -> tuple[Array, Array, float]:
        """A y, T y, and the size of the force that T y is part of."""
        system = self._system
        variation = system.vary(self._base, self._amplitudes, change)
        image = system.driven_tendency(variation) + 1j * self._drift * system.orders * change
        torques = system.enforced_torques(variation.force)
        return image, torques, float(np.linalg.norm(variation.force))

    def _coordinates(self, block: Subspace, image: Array) -> Array:
        values = image[block.modes] / block.phases
        return values if self._m else values.real

    def _without_idle_modes(self, modes: Array, matrix: Array) -> tuple[Array, Array]:
        """These modes of a state and their matrix, less conserved rotations and the g_k beyond K.

        With inertia those flows would hide the least damped mode.
        """
        if "velocity" not in self._system.fields:
            return modes, matrix
        kept = np.ones(len(modes), bool)
        for place in np.flatnonzero(self._system.fields.labels("rigid")[modes]):
            kept[place] = self._is_coupled(modes, matrix, int(place))
        modes, matrix = modes[kept], matrix[np.ix_(kept, kept)]

        for flow in self._system.flows.excluded_rows().toarray():
            mode = self._system.fields.join({"velocity": flow})[modes].real
            if len(block := np.flatnonzero(mode)):  # no two g_k share a velocity mode
                others = scipy.linalg.null_space(mode[None, block])
                matrix[block[1:]] = others.T @ matrix[block]
                matrix[:, block[1:]] = matrix[:, block] @ others
                modes = np.delete(modes, block[0])
                matrix = np.delete(np.delete(matrix, block[0], 0), block[0], 1)
        return modes, matrix

    def _is_coupled(self, modes: Array, matrix: Array, rotation: int) -> bool:
        """Whether a rigid rotation both moves an imposed field and feels a torque from it.

        One about the axis moves nothing in an axisymmetric problem. A field that matches a
        potential one outside exerts no torque, since nothing outside could bear the reaction.
        """
        if not self._system.imposed_norm or not self._system.fields.orders[modes].any():
            return False
        is_flow = self._system.fields.join({"velocity": 1}, bool)[modes]
        is_field = self._system.fields.join({"magnetic": 1}, bool)[modes]
        forces = abs(matrix[np.ix_(is_flow, is_field)]).max(initial=0)
        return bool(abs(matrix[rotation, is_field]).max(initial=0) > NO_TORQUE * forces)


def _parity(names: list[FieldName], symmetric: Array) -> str | None:
    """That of B. Where there is no B, a symmetric u and Θ count as "dipole"."""
    is_magnetic = np.array(names) == "magnetic"
    is_dipolar = symmetric[is_magnetic] == 0 if is_magnetic.any() else symmetric == 1
    if is_dipolar.all():
        return "dipole"
    return None if is_dipolar.any() else "quadrupole"


def _eliminated(matrix: Array, shears: Array, torques: Array, damping: Array) -> Array:
    """In a basis whose first vectors alone exert torques, so that a small Δ spoils no other."""
    count = len(torques)
    basis = scipy.linalg.qr(torques.T)[0]
    matrix, shears = basis.T @ matrix @ basis, basis.T @ shears
    if damping.any():
        matrix[:, :count] += shears @ np.linalg.solve(damping, torques @ basis[:, :count])
        return matrix
    response = np.linalg.svd(torques @ basis[:, :count] @ shears[:count], compute_uv=False)
    if not response[-1] > SINGULAR * response[0]:
        raise RunError(
            "Taylor's constraint does not fix the u_g of these disturbances, as when B_s vanishes "
            "on a cylinder: set physics.drag or physics.ekman"
        )
    amplitudes = np.linalg.solve(shears[:count], matrix[:count, count:])
    return np.asarray(matrix[count:, count:] - shears[count:] @ amplitudes)


def single_order(truncation: Truncation, m: int) -> Truncation:
    """The truncation that holds an axisymmetric background and the order m alone."""
    if not 0 <= m < truncation.degree:
        raise InputError(
            f"m must lie between 0 and {truncation.degree - 1} at this degree, not {m}"
        )
    return replace(truncation, m_max=m, m_symmetry=max(m, 1))


def require_axisymmetric(equations: Equations) -> None:
    for part in equations.nonaxisymmetric_forcing:
        raise InputError(f"{part} is not axisymmetric, so it couples the orders m")


def modes_at_rest(
    truncation: Truncation,
    equations: Equations,
    m: int,
    count: int,
    near: complex | None = None,
    parity: str | None = None,
) -> Array:
    """The foremost eigenvalues of the order m: of all that the truncation has, or of one parity.

    The matrix is the time steppers' own Jacobian, applied to each mode in turn. So a published
    eigenvalue tests the very operators that a run uses.
    """
    require_axisymmetric(equations)
    free = replace(truncation, parity="any") if parity else truncation
    system = System(single_order(free, m), equations)
    if m == 0 and equations.imposed_field and system.constraints:
        raise InputError(
            "m = 0 with an imposed field is not an eigenproblem of this kind: such modes exert "
            "Taylor torques, and need the constraint and u_g. Use m of 1 or more, physics.ekman "
            "or physics.rossby, or a run"
        )
    wanted = (system.orders == m) & system.fields.labels("allowed")
    wanted &= ~system.fields.labels("uniform")  # ∫Θ is conserved
    if parity:
        background = truncation.parity if equations.imposed_field else "dipole"
        wanted &= _has_parity(system.fields, parity, background)
    rest = Disturbances(system, system.fields.join({}), np.zeros(system.flows.count), 0.0, m)
    modes = Subspace(np.flatnonzero(wanted), np.ones(wanted.sum()), False, parity)
    return rest.spectrum(modes, count, near).foremost(count, near)


def _has_parity(fields: Fields, parity: str, background: str) -> Array:
    """Which entries of a state go with a B of this parity.

    u and Θ are symmetric about the equator if B has the parity of the background field.
    """
    symmetric = fields.join(dict.fromkeys(fields, parity == background), bool)
    fields.part(symmetric, "magnetic")[:] = parity == "quadrupole"
    return np.asarray(fields.labels("symmetric") == symmetric)
