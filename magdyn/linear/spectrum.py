"""Modes exp(imφ + λt) of small changes to the state of rest, for one order m.

The matrix is the time steppers' own Jacobian, applied to each mode in turn. So a published
eigenvalue tests the very operators that a run uses.
"""

from dataclasses import replace

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.linear.disturbances import Disturbances, Subspace
from magdyn.physics.equations import Equations
from magdyn.physics.fields import Fields
from magdyn.physics.system import System
from magdyn.spectral.truncation import Truncation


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
    """The foremost eigenvalues of the order m: of all that the truncation has, or of one parity."""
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
