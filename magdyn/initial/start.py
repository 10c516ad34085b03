"""The state that a run starts from."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geomag import read_model
from magdyn.initial.flows import adopt_flow, require_startable
from magdyn.initial.given import Given, require_functions
from magdyn.initial.observed import observed_field
from magdyn.initial.regrid import regridded, taylor_state
from magdyn.initial.secular_variation import SecularFit, TargetRates
from magdyn.inputs.shapes import Shape
from magdyn.physics.fields import FieldName, expand
from magdyn.physics.system import System
from magdyn.physics.terms.alpha import require_axisymmetry
from magdyn.problem.build import basis_of, initial_shapes, truncation_of
from magdyn.problem.held import Held, held_by, needs_field
from magdyn.settings.schema import Settings
from magdyn.storage.checkpoint import Checkpoint

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Start:
    """The parts of `[initial]`, read and checked before anything costly is built."""

    settings: Settings
    shapes: list[Shape]
    checkpoint: Checkpoint | None
    remarks: list[str]  # for the log, once the input is known to be good
    date: float | None  # the model's
    target: TargetRates | None  # the secular variation that Θ is fitted to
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
                target = TargetRates.read(model, settings)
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
        return cls(settings, shapes, checkpoint, remarks, date, target, functions)

    @property
    def model_values(self) -> list[float]:
        """All that a model's file has contributed to. Each rank reads that for itself."""
        rates = self.target.rates.tolist() if self.target else []
        return [shape.amplitude for shape in self.shapes] + rates

    @property
    def held(self) -> Held:
        held = {shape.field for shape in self.shapes} | {*self.functions}
        if self.settings.initial.noise:
            held.add("magnetic")
        if self.checkpoint is not None:
            held |= held_by(self.checkpoint)
        return frozenset(held)

    def first_state(self, system: System, given: Given) -> Array:
        """What a run starts from, in the stored basis. `given` comes from the functions."""
        fix_surface = bool(self.settings.initial.model)  # its Gauss coefficients are data
        stored = taylor_state(system, self.state(system, given), fix_surface)
        return stored if self.target is None else SecularFit(system, self.target).of(stored)

    def state(self, system: System, given: Given | None = None) -> Array:
        """The sum of the parts, in the stored basis. It need not be a Taylor state."""
        for remark in self.remarks:
            log.info(remark)
        fields, initial = system.fields, self.settings.initial
        parts = {n: expand((s for s in self.shapes if s.field == n), fields[n]) for n in fields}
        stored = fields.to_stored(fields.join(parts))
        if self.checkpoint is not None:
            stored += regridded(system, self.checkpoint)
        for name, (keys, coefficients) in (given or {}).items():
            fields.part(stored, name)[:] += fields[name].select(keys, coefficients)
        adopt_flow(system.flows, fields.part(stored, "velocity"))
        field = fields.part(stored, "magnetic")
        if initial.noise:
            size = system.team.norm(field) or system.imposed_norm or 1.0
            noise = system.magnetic.noise(initial.seed) * 0.5**system.magnetic.polynomial_degree
            field += initial.noise * size / system.team.norm(noise) * noise
            log.info(
                "Added noise of norm %.3g, with the seed %d", initial.noise * size, initial.seed
            )
        size = system.team.norm(field)
        stays_at_rest = not (system.team.norm(stored) or system.forced_norms)
        if not (size or system.imposed_norm) and (needs_field(self.settings) or stays_at_rest):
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
