"""One state of a run, from a checkpoint or from memory."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from magdyn.arrays import Array
from magdyn.diagnostics.forces import Expansion, Forces, on_velocity_modes
from magdyn.diagnostics.geostrophic_error import pointwise_error
from magdyn.diagnostics.measurement import Diagnostics
from magdyn.diagnostics.numbers import NUMBERS
from magdyn.diagnostics.sampling import Points
from magdyn.diagnostics.torque_profile import TorqueMeter
from magdyn.errors import InputError
from magdyn.inputs.geomagnetism import Units, gauss_coefficients, surface_scalars
from magdyn.physics.equations import Equations
from magdyn.physics.flow_space import Flow
from magdyn.physics.system import System
from magdyn.problem.equations import equations_of
from magdyn.problem.problem import Problem
from magdyn.solvers.newton import Effort
from magdyn.spectral import points
from magdyn.spectral.cylinders import geostrophic_flow
from magdyn.spectral.radial import THERMAL, View
from magdyn.spectral.space import POLOIDAL, Space
from magdyn.storage import legacy
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.conversion import converted
from magdyn.storage.folder import FixedPath

_ROUND_OFF = 1e-12
SURFACE = 1 + _ROUND_OFF


class Snapshot:
    """One state of a run.

    Points are given by radius (the core's is 1), colatitude and longitude (in radians), which
    broadcast against each other. Vectors come back as [(r, θ, φ) component, *points], in the
    paper's dimensionless units; `units` has the scales.
    """

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._header = header = checkpoint.header
        self._path = FixedPath(checkpoint.path)
        self.time, self.step = header.time, header.step
        #: The times of the checkpoints that went in: one, unless this is a time mean.
        self.times = [header.time]
        # `truncation`, `fields` and `amplitudes` are for magdyn's own use, and are not public.
        self.truncation, self.degree = checkpoint.truncation, checkpoint.truncation.degree
        self.settings: dict[str, Any] = tomllib.loads(header.settings)
        self.units = Units(**header.units)
        self.amplitudes = np.array(header.geostrophic, float)  # of u_g
        # Read now: a running job may prune the file.
        spaces = [Space(family, checkpoint.truncation) for family in header.contents]
        self.fields: dict[str, Expansion] = {
            _field_of(space): (space, space.from_stored(checkpoint.read(space))) for space in spaces
        }
        self._values: dict[str, float] | None = header.series
        if not header.series.keys() >= set(NUMBERS):
            eta = self.problem.settings.physics.eta
            self._values = header.series | legacy.numbers_of_state(header.series, eta, self.fields)
        self._is_mean = False
        self._forces: Forces | None = None

    def __repr__(self) -> str:
        if len(self.times) > 1:
            return f"<Snapshot: the {self.describe_mean()}>"
        return f"<Snapshot at t = {self.time:g}, from {self.path}>"

    @property
    def path(self) -> Path:
        """The checkpoint's file, from the present working directory."""
        return self._path.current

    @property
    def values(self) -> dict[str, float]:
        """Every column of series.csv. Those of a zonal mean are measured when first asked for."""
        if self._values is None:
            equations = self.equations
            zonal = [part for part in equations.imposed_field if not part.m]
            system, state = self._system(replace(equations, imposed_field=zonal))
            measured = Diagnostics(system, self.units)(system.fields.to_stored(state), self._flow)
            self._values = converted(self._header.series, Units(**self._header.units), self.units)
            self._values |= {k: v for k, v in measured.series.items() if k not in asdict(Effort())}
        return self._values

    @property
    def years(self) -> float:
        """The time since the start of the run, in years."""
        return self.time * self.units.time_years

    @property
    def has_temperature(self) -> bool:
        return "temperature" in self.fields

    def magnetic_field(self, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """B anywhere. An imposed field is included inside the core."""
        radius = radii(r, np.inf)
        field = self._magnetic(np.minimum(radius, 1), theta, phi, "value")
        if (radius > SURFACE).any():
            outside = self._sampled("magnetic", np.maximum(radius, 1), theta, phi, "exterior")
            field = np.where(radius > SURFACE, outside, field)
        return field

    def current(self, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """J = ∇×B, which is zero outside the core."""
        radius = radii(r, np.inf)
        return self._magnetic(np.minimum(radius, 1), theta, phi, "curl") * (radius <= SURFACE)

    def velocity(self, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """u = u_a + u_g, inside the core."""
        radius = radii(r)
        flow = self._sampled("velocity", radius, theta, phi, "value")
        flow[2] += self.geostrophic_flow(abs(radius * np.sin(theta)))
        return flow

    def temperature(self, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """Θ, the departure from the conduction profile, inside the core."""
        if not self.has_temperature:
            raise InputError(f"{self.path} has no temperature")
        return self._sampled("temperature", radii(r), theta, phi, "scalar")[0]

    def geostrophic_flow(self, s: ArrayLike) -> Array:
        """u_g at the distances s from the axis."""
        return geostrophic_flow(self.amplitudes, radii(s))

    def geostrophic_flow_error(self, s: ArrayLike) -> Array:
        """The estimated error of `geostrophic_flow(s)`, point by point."""
        return pointwise_error(self.amplitudes, radii(s))

    def zonal_mean(self) -> Snapshot:
        """The fields averaged over longitude, with `values` of their own."""
        return self.with_modes(lambda space: space.m == 0)

    def gauss_coefficients(self, radius_km: float | None = None) -> tuple[Array, Array]:
        """Schmidt semi-normalised g and h in nT, indexed [l, m], by default at Earth's surface."""
        units = self.units if radius_km is None else self.units.at_radius(radius_km)
        return gauss_coefficients(surface_scalars(*self.fields["magnetic"]), units)

    def secular_variation(self, radius_km: float | None = None) -> tuple[Array, Array]:
        """dg/dt and dh/dt in nT a year, by the induction equation, as for `gauss_coefficients`."""
        if self._is_mean:
            raise InputError(
                "the secular variation of mean fields is not the mean secular variation: take "
                "that of each state, and average those"
            )
        system, state = self._system(self.equations)
        rate = system.tendency(system.at(state).with_flow(system.flows.total(self._flow)))
        per_year = system.field(rate) / self.units.time_years
        units = self.units if radius_km is None else self.units.at_radius(radius_km)
        return gauss_coefficients(surface_scalars(self.fields["magnetic"][0], per_year), units)

    def spectra(self, field: str = "magnetic") -> dict[str, Array]:
        """Half the integral of a field's square by "l", "m" and "n", indexed [kind, that index].

        The kinds of "magnetic" and "velocity" are poloidal and toroidal. "temperature" has one.
        """
        _require_one_of(("magnetic", "velocity", "temperature"), field, "field")
        if field not in self.fields:
            raise InputError(f"{self.path} has no {field}")
        space, coefficients = self.fields[field]
        if field == "velocity":
            coefficients = coefficients + on_velocity_modes(space, self.amplitudes)
        energy = abs(space.to_stored(coefficients)) ** 2 / 2
        kinds = [energy * (space.kind == POLOIDAL), energy * (space.kind != POLOIDAL)]
        parts = [energy] if field == "temperature" else kinds
        return {
            name: np.array([np.bincount(labels, part) for part in parts])
            for name, labels in (("l", space.l), ("m", space.m), ("n", space.n))
        }

    def force(self, name: str, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """The "coriolis", "pressure", "lorentz", "buoyancy", "viscous" or "inertia" force.

        They are signed so that they sum to zero, but for the truncation.
        """
        _require_one_of(self.forces().names, name, "force")
        where = Points(radii(r), _colatitudes(theta), np.asarray(phi, float))
        return self.forces().at(name, where)

    def force_spectra(self) -> dict[str, Array]:
        """The rms of each force over the ball, indexed by the harmonic degree from 0.

        "ageostrophic" is the Coriolis force plus the pressure's.
        """
        return {name: rms for name, rms in self.forces().spectra().items() if name != "sum"}

    # The rest is not public.

    @cached_property
    def problem(self) -> Problem:
        return Problem.of(Checkpoint(self.path, self._header))

    @property
    def equations(self) -> Equations:
        """Those that the run was solving."""
        problem = self.problem
        equations = equations_of(problem.settings, problem.alpha, self.time, problem.held)
        factor = legacy.viscosity_factor(self._header, equations.diffusivity)
        return replace(equations, geostrophic_viscosity=factor * equations.geostrophic_viscosity)

    @property
    def date(self) -> float | None:
        """The calendar year, if the run started from a dated model."""
        epoch = self.problem.settings.initial.epoch
        return None if epoch is None else float(epoch + self.years)

    def torques(self) -> Array:
        """τ_k = ∫ g_k (J×B)_φ dV, for every k that the field can excite."""
        system, state = self._system(self.equations)
        profile = TorqueMeter(system)(state)
        return profile.force * profile.spectrum

    def forces(self) -> Forces:
        if self.problem.settings.physics.flow:
            raise InputError(f"{self.path} has a prescribed flow, and so no balance of forces")
        if self._is_mean:
            raise InputError(
                "the forces of mean fields are not the mean forces, and do not balance: take the "
                "forces of each state, and average those"
            )
        if self._forces is None:
            system, state = self._system(self.equations)
            damping = system.dampings.matrix(system.field(state))
            self._forces = Forces(system.equations, self.fields, self.amplitudes, damping)
        return self._forces

    def with_fields(
        self, fields: dict[str, Expansion], values: dict[str, float] | None = None
    ) -> Snapshot:
        """A copy that holds some mean of the fields."""
        other = copy.copy(self)
        other.fields, other._values, other._is_mean, other._forces = fields, values, True, None
        return other

    def with_modes(self, kept: Callable[[Space], Array]) -> Snapshot:
        return self.with_fields({n: (s, field * kept(s)) for n, (s, field) in self.fields.items()})

    def describe_mean(self) -> str:
        return f"mean of {len(self.times)} checkpoints, t = {self.times[0]:g} to {self.times[-1]:g}"

    def in_units(self, units: Units) -> Snapshot:
        other = copy.copy(self)
        other.units, other._values = units, converted(self.values, self.units, units)
        other.settings = self.settings | {"units": asdict(units)}
        return other

    @property
    def _flow(self) -> Flow:
        return Flow(self.fields["velocity"][1], self.amplitudes)

    def _system(self, equations: Equations) -> tuple[System, Array]:
        """With this state. It is large, and so is not kept."""
        system = System(self.truncation, equations)
        parts = {name: self.fields[name][1] for name in system.fields}
        return system, system.fields.join(parts | {"velocity": system.flows.total(self._flow)})

    def _sampled(self, field: str, r: Array, theta: ArrayLike, phi: Any, view: View) -> Array:
        return points.values(*self.fields[field], r, _colatitudes(theta), phi, view)

    def _magnetic(self, r: Array, theta: ArrayLike, phi: ArrayLike, view: View) -> Array:
        field = self._sampled("magnetic", r, theta, phi, view)
        if "imposed" in self.fields:
            field += self._sampled("imposed", r, theta, phi, view)
        return field


def radii(r: ArrayLike, largest: float = SURFACE) -> Array:
    radius = np.asarray(r, float)
    if not ((radius >= 0) & (radius <= largest)).all():
        where = "be 0 or more" if np.isinf(largest) else "lie between 0 and 1, inside the core"
        raise InputError(f"radii must {where}")
    return radius


def _field_of(space: Space) -> str:
    """Θ has the same name in any basis."""
    return "temperature" if space.family in THERMAL else space.family


def _colatitudes(theta: ArrayLike) -> Array:
    angles = np.asarray(theta, float)
    if not (abs(angles - np.pi / 2) <= np.pi / 2 + _ROUND_OFF).all():
        raise InputError("colatitudes must lie between 0 and pi: angles are in radians")
    return angles


def _require_one_of(names: tuple[str, ...], name: str, what: str) -> None:
    if not isinstance(name, str) or name not in names:
        raise InputError(f"the {what} must be one of {', '.join(names)}, not {name!r}")
