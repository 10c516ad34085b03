"""The part of a start that is given by functions: the nearest fields on the modes.

Nearest means by least squares over the ball. Three sets of fields lie one inside the other: the
polynomials that the truncation keeps, those of them with no divergence, and those of these that
meet the boundary condition. What each step loses is orthogonal to the rest, so the losses add up.
"""

import logging
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from magdyn.arrays import Array
from magdyn.diagnostics.sampling import Grid
from magdyn.errors import InputError
from magdyn.inputs.functions import Function, Functions, on_sphere
from magdyn.physics.fields import FieldName, expand
from magdyn.problem.build import basis_of, imposed_field_of, truncation_of
from magdyn.settings.schema import Settings
from magdyn.spectral import points
from magdyn.spectral.radial import THERMAL, Family, View, harmonic_norms, hierarchical_basis
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation

log = logging.getLogger(__name__)

#: For each field, the keys of its modes and their stored coefficients.
Given = dict[FieldName, tuple[Array, Array]]

#: As shares of a function's mean square: a loss that is round-off, and one that gets a warning.
ROUND_OFF, LARGE_LOSS = 1e-13, 0.01


def require_functions(settings: Settings, names: Sequence[FieldName]) -> None:
    """Refuse settings that list a function which is not there, and a flow that cannot be set."""
    if missing := [name for name in settings.initial.fields or [] if name not in names]:
        listed = ", ".join(f'"{name}": …' for name in missing)
        raise InputError(
            "initial.fields says that this run starts from functions, which a file of settings "
            f"cannot hold: start it in a new folder, by magdyn.run(…, fields={{{listed}}})"
        )
    if "velocity" in names and not settings.physics.rossby:
        raise InputError(
            'fields["velocity"] sets the flow, but without inertia the forces fix it: leave it '
            "out, or set physics.rossby"
        )


def projected(functions: Functions, settings: Settings) -> Given:
    """On the modes of all the orders, in one process."""
    return {name: _nearest(name, function, settings) for name, function in functions.items()}


def _nearest(name: FieldName, function: Function, settings: Settings) -> tuple[Array, Array]:
    space = Space(basis_of(settings, name), truncation_of(settings))
    # The grid resolves half as many degrees again as the modes have.
    grid = Grid(Truncation.of(3 * space.degree // 4 + 4, m_max=3 * space.orders[-1] // 4 + 8))
    imposed = _imposed_field(settings) if name == "magnetic" else None
    amplitudes, square, given_square = _sampled(name, function, grid, imposed)
    profiles = grid.profiles(amplitudes)[..., space.orders]
    stored, kept = _least_squares(space, grid, profiles)

    causes = "the truncation", "a divergence", "the boundary condition"
    losses = dict(zip(causes, -np.diff([square, *kept]), strict=True))
    if name == "temperature":
        del losses["a divergence"]
    if name == "velocity" and not settings.physics.imposed_field:  # whose torque can change it
        losses["a rigid rotation, which nothing would damp"] = np.sum(abs(stored[space.rigid]) ** 2)
        stored[space.rigid] = 0
    scale = max(square, given_square) or 1.0
    shares = {
        why: loss / scale if loss > ROUND_OFF * scale else 0.0 for why, loss in losses.items()
    }
    log.log(
        logging.WARNING if sum(shares.values()) > LARGE_LOSS else logging.INFO,
        'Projected fields["%s"]%s on the modes. Of its mean square, it lost %s',
        *(name, ", less the imposed field," if imposed else ""),
        ", ".join(f"{100 * share:.3g}% to {why}" for why, share in shares.items()),
    )
    if np.vdot(stored, stored).real <= ROUND_OFF**2 * scale:
        stored[:] = 0  # all of it was lost, and a run must not amplify the round-off
    return space.keys, stored


def _imposed_field(settings: Settings) -> Callable[..., Array] | None:
    if not (shapes := imposed_field_of(settings)):
        return None
    space = Space("imposed", truncation_of(settings))
    coefficients = expand(shapes, space)
    return lambda r, theta, phi: points.values(space, coefficients, r, theta, phi)


def _sampled(
    name: FieldName, function: Function, grid: Grid, imposed: Callable[..., Array] | None
) -> tuple[Array, float, float]:
    """The grid's samples and the integral of their square, and that before `imposed` is taken off.

    A scalar stands as the radial component.
    """
    orders = len(grid.orders)
    phi = np.pi / orders * np.arange(2 * orders)
    amplitudes = np.zeros((3, orders, len(grid.radii), len(grid.theta)), complex)
    square = given_square = 0.0
    for shell, (r, weight) in enumerate(zip(grid.radii, grid.radial_weights, strict=True)):
        values = on_sphere(name, function, r, grid.theta, phi)
        given_square += weight * grid.weights @ (values**2).sum(axis=0).mean(axis=1)
        if imposed:
            values -= imposed(r, grid.theta[:, None], phi)
        square += weight * grid.weights @ (values**2).sum(axis=0).mean(axis=1)
        waves = fft.rfft(values, norm="forward")[..., :orders] * np.where(grid.orders, 2, 1)
        amplitudes[: len(values), :, shell] = waves.swapaxes(1, 2)
    return amplitudes, square, given_square


def _least_squares(space: Space, grid: Grid, profiles: Array) -> tuple[Array, Array]:
    """Stored coefficients, and the squared norm of the nearest field in each of the three sets."""
    is_scalar, degree = space.family in THERMAL, space.degree
    view: View = "scalar" if is_scalar else "value"
    unbounded: Family = "flux_temperature" if is_scalar else "imposed"
    stored, kept = space.zeros(), np.zeros(3)
    for l in range(degree + 1):
        orders = space.orders[space.orders <= l]
        scales = np.sqrt(np.outer(harmonic_norms(l, view), grid.radial_weights))[..., None]
        values = scales * profiles[l, : len(scales), :, : len(orders)]
        if space.truncation.parity != "any":  # the third profile is toroidal, and has the other one
            is_symmetric = (l + orders + np.array([0, 0, 1])[: len(scales), None, None]) % 2 == 0
            values *= is_symmetric == space.is_symmetric(view)

        def modes(family: Family, top: int, seen: View, l: int = l) -> Array:
            return hierarchical_basis(family, l, top).profiles(grid.radii, seen)

        _, solenoidal = _fit(scales * modes(unbounded, degree, view), values)
        coefficients, bounded = _fit(scales * modes(space.family, degree, view), values)
        divergent = 0.0
        if not is_scalar:  # ∇p, with p = 0 at r = 1, is orthogonal to all that has no divergence
            _, divergent = _fit(scales * modes("temperature", degree + 1, "gradient"), values)
        kept += solenoidal + divergent, solenoidal, bounded
        if l in space.degrees:
            space.block(stored, l)[:] = coefficients
    return np.where(space.m == 0, stored.real, stored) * space.allowed, kept


def _fit(modes: Array, values: Array) -> tuple[Array, float]:
    """The coefficients [mode, order] of the nearest sum of modes, and its squared norm."""
    matrix, samples = np.concatenate(modes), np.concatenate(values)
    if not matrix.size:
        return np.zeros((0, samples.shape[1])), 0.0
    orthonormal, triangle = np.linalg.qr(matrix)
    components = orthonormal.T @ samples
    return np.linalg.solve(triangle, components), float(np.sum(abs(components) ** 2))
