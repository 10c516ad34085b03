"""The state that a run starts from, or goes on from at a new resolution."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.implicit.projection import project
from magdyn.inputs.shapes import Shape
from magdyn.io.checkpoint import Checkpoint
from magdyn.io.geomag import read_model
from magdyn.physics.fields import FieldName, expand
from magdyn.physics.system import System
from magdyn.physics.terms.alpha import require_axisymmetry
from magdyn.problem.build import Held, basis_of, initial_shapes, needs_field, truncation_of
from magdyn.problem.flows import adopt_flow, require_startable, stored_flow
from magdyn.problem.given import Given, require_functions
from magdyn.problem.observed import observed_field
from magdyn.problem.problem import held_by
from magdyn.problem.secular_variation import Target, in_motion
from magdyn.settings.schema import Settings
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation

log = logging.getLogger(__name__)

ENERGIES: dict[FieldName, str] = {"magnetic": "magnetic", "temperature": "thermal"}


@dataclass(frozen=True)
class Start:
    """The parts of `[initial]`, read and checked before anything costly is built."""

    shapes: list[Shape]
    checkpoint: Checkpoint | None
    noise: float
    seed: int
    fix_surface: bool  # the Gauss coefficients are data, and the projection must keep them
    needs_field: bool
    remarks: list[str]  # for the log, once the input is known to be good
    date: float | None  # the model's
    target: Target | None  # the secular variation that Θ is fitted to
    functions: Sequence[FieldName]  # the fields that are given as functions

    @classmethod
    def read(
        cls,
        settings: Settings,
        checkpoint: Checkpoint | None = None,
        functions: Sequence[FieldName] = (),
    ) -> Start:
        """`checkpoint` is the one that `initial.checkpoint` stands for."""
        initial = settings.initial
        require_functions(settings, functions)
        if settings.physics.is_alpha_azimuthal:
            require_axisymmetry(truncation_of(settings))
        shapes = initial_shapes(settings)
        remarks: list[str] = []
        date = target = None
        if initial.model:
            model = read_model(initial.model)
            observed, remarks = observed_field(model, settings)
            date = model.date(initial.epoch)
            if initial.secular_variation:
                target = Target.read(model, settings)
            is_general = initial.checkpoint or initial.noise or "magnetic" in functions
            if is_general or any(map(_shows_outside, shapes)):
                remarks.append("The other parts of [initial] add to the model's Gauss coefficients")
            shapes += observed
        for shape in shapes:
            shape.check(basis_of(settings, shape.field), truncation_of(settings))
        require_startable([shape for shape in shapes if shape.is_flow], settings)
        is_forced = settings.physics.imposed_field or settings.physics.has_pattern
        if not (shapes or checkpoint or initial.noise or functions or is_forced):
            raise InputError("[initial] is empty: give a state, a model, modes or a checkpoint")
        fix_surface, needed = bool(initial.model), needs_field(settings)
        return cls(
            shapes,
            checkpoint,
            initial.noise,
            initial.seed,
            fix_surface,
            needed,
            remarks,
            date,
            target,
            functions,
        )

    @property
    def model_values(self) -> list[float]:
        """All that a model's file has contributed to. Each rank reads that for itself."""
        rates = self.target.rates.tolist() if self.target else []
        return [shape.amplitude for shape in self.shapes] + rates

    @property
    def held(self) -> Held:
        held = {shape.field for shape in self.shapes} | {*self.functions}
        if self.noise:
            held.add("magnetic")
        if self.checkpoint is not None:
            held |= held_by(self.checkpoint)
        return frozenset(held)

    def first_state(self, system: System, given: Given) -> Array:
        """What a run starts from, in the stored basis. `given` comes from the functions."""
        stored = taylor_state(system, self.state(system, given), self.fix_surface)
        return stored if self.target is None else in_motion(system, stored, self.target)

    def state(self, system: System, given: Given | None = None) -> Array:
        """The sum of the parts, in the stored basis. It need not be a Taylor state."""
        for remark in self.remarks:
            log.info(remark)
        fields = system.fields
        parts = {n: expand((s for s in self.shapes if s.field == n), fields[n]) for n in fields}
        stored = fields.to_stored(fields.join(parts))
        if self.checkpoint is not None:
            stored += regridded(system, self.checkpoint)
        for name, (keys, coefficients) in (given or {}).items():
            fields.part(stored, name)[:] += fields[name].select(keys, coefficients)
        adopt_flow(system, stored)
        field = fields.part(stored, "magnetic")
        if self.noise:
            size = system.team.norm(field) or system.imposed_norm or 1.0
            noise = system.magnetic.noise(self.seed) * 0.5**system.magnetic.polynomial_degree
            field += self.noise * size / system.team.norm(noise) * noise
            log.info("Added noise of norm %.3g, with the seed %d", self.noise * size, self.seed)
        size = system.team.norm(field)
        stays_at_rest = not (system.team.norm(stored) or system.forced_norms)
        if not (size or system.imposed_norm) and (self.needs_field or stays_at_rest):
            raise InputError("the initial magnetic field is zero: add a mode, a state or noise")
        if size and not 1e-100 < size < 1e30:
            raise InputError(
                f"the initial magnetic field has a norm of {size:.1e}: check its amplitudes"
            )
        return stored


def _shows_outside(shape: Shape) -> bool:
    """Whether a shape's poloidal scalar is other than zero at r = 1."""
    terms = np.atleast_1d(shape.radial(np.ones(1)) if callable(shape.radial) else shape.radial)
    is_poloidal = (shape.field, shape.kind) == ("magnetic", "poloidal")
    return is_poloidal and bool(abs(terms.sum()) > 1e-12 * abs(terms).sum())


def regridded(system: System, checkpoint: Checkpoint) -> Array:
    """A checkpoint's fields on this system's modes, with a note of any energy that is dropped."""
    spaces, basis = dict(system.fields), checkpoint.thermal_basis
    has_new_boundary = basis not in (None, system.equations.thermal_basis)
    if basis and has_new_boundary:  # what the truncation drops is measured in the old basis
        spaces["temperature"] = Space(basis, system.truncation, system.velocity.orders)
    with system.team.together():
        parts = {name: checkpoint.read(space) for name, space in spaces.items()}
    parts["velocity"] = stored_flow(system, checkpoint)
    for field, name in ENERGIES.items():
        before, part = checkpoint.header.series[f"{name}_energy"], parts.get(field, np.zeros(0))
        dropped = before - system.team.dot(part, part) / 2
        if dropped > 1e-14 * before:
            log.warning(
                "The new modes cannot hold all of the old field: dropped %.3g of the %s energy "
                "(a fraction %.3g)",
                *(dropped, name, dropped / before),
            )
    if has_new_boundary:
        parts["temperature"] = _with_new_boundary(system, checkpoint)
    if _lifts_a_symmetry(checkpoint.truncation, system.truncation):
        log.info(
            "The checkpoint has a symmetry that [resolution] no longer imposes. The fields keep it "
            "until something breaks it, such as initial.noise in a run from initial.checkpoint"
        )
    return system.fields.join(parts)


def _lifts_a_symmetry(old: Truncation, new: Truncation) -> bool:
    if old.parity != "any" and new.parity == "any":
        return True
    return new.m_max > 0 and (old.m_max == 0 or new.m_symmetry % old.m_symmetry != 0)


def _with_new_boundary(system: System, checkpoint: Checkpoint) -> Array:
    """Project Θ on the other basis. What that takes from it is orthogonal to what it leaves."""
    assert checkpoint.thermal_basis is not None
    space, sizes = system.fields["temperature"], checkpoint.truncation
    truncation = replace(system.truncation, degree=sizes.degree)
    old = Space(checkpoint.thermal_basis, truncation, space.orders)
    with system.team.together():
        stored = space.projected(old, checkpoint.read(old))
    before, after = checkpoint.header.series["thermal_energy"], system.team.dot(stored, stored) / 2
    lost = 1 - after / before if before else 0.0
    log.info(
        "The thermal boundary has changed, so the temperature was projected on the new modes: it "
        "changed by %.3g%% of its norm, and its energy from %.8g to %.8g",
        *(100 * math.sqrt(lost) if lost > 1e-13 else 0.0, before, after),
    )
    return stored


def taylor_state(
    system: System, stored: Array, fix_surface: bool = False, amplitudes: Sequence[float] = ()
) -> Array:
    """Project on the nearest Taylor state, if B is not one, and say how much that changed it.

    Under a geostrophic viscosity the torques keep the values that go with these amplitudes of u_g.
    """
    state = system.fields.from_stored(stored)
    projected = project(system, state, fix_surface=fix_surface, amplitudes=amplitudes)
    change = system.team.norm(projected - state)
    if not change:
        return stored
    before, after = (system.fields.part(y, "magnetic") for y in (state, projected))
    size = system.team.norm(before)
    log.info(
        "Projected the field on a Taylor state%s: it changed by %.3g%% of its norm, and its "
        "energy from %.8g to %.8g",
        ", with the Gauss coefficients fixed" if fix_surface else "",
        100 * change / size,
        size**2 / 2,
        system.team.dot(after, after) / 2,
    )
    return stored + system.fields.to_stored(projected - state)
