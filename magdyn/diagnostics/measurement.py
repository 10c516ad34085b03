"""The numbers that describe a state: energies, their budget, spectra and the external field."""

import math
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.drift import drift_rate
from magdyn.diagnostics.geostrophic_error import relative_error
from magdyn.diagnostics.numbers import CONDUCTIVE_FALL, numbers, overlaps, thermal_fall
from magdyn.diagnostics.torque_profile import TorqueMeter
from magdyn.inputs.geomagnetism import Units, gauss_coefficients, surface_scalars
from magdyn.parallel.team import Team
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.fields import FieldName
from magdyn.physics.flow_space import Flow, FlowSpace
from magdyn.physics.system import System
from magdyn.solvers.newton import Effort
from magdyn.spectral.space import POLOIDAL, Space

GAUSS_DEGREE = 13  # as far as Earth's core field is known
#: The parts of forcing_power that every run reports. A term that is not among them adds its own.
POWERS = (
    "alpha_power",
    "buoyant_power",
    "imposed_power",
    "flow_power",
    "drag_power",
    "omega_power",
)
LOSSES = ("ohmic_dissipation", "viscous_dissipation")


class Measurement(NamedTuple):
    """One row for each of a run's tables."""

    series: dict[str, float]
    spectra: dict[str, float]
    gauss: dict[str, float]
    cylinders: dict[str, float]


def spectrum(team: Team, space: Space, stored: Array, labels: Array) -> Array:
    """The energy of stored coefficients, summed over the modes that share a label."""
    return team.sum(np.bincount(labels, abs(stored) ** 2 / 2, space.degree + 1).astype(float))


def kinetic_spectrum(flows: FlowSpace, flow: Flow) -> Array:
    """½∫u_a² in each polynomial degree."""
    return spectrum(flows.team, flows.space, flow.ageostrophic, flows.space.polynomial_degree)


def tail(by_degree: Array) -> float:
    """The fraction of the energy in the two highest polynomial degrees, one of each parity."""
    return _ratio(by_degree[-2:].sum(), by_degree.sum())


class Diagnostics:
    def __init__(self, system: System, units: Units) -> None:
        self._system, self._units = system, units
        self._torques = TorqueMeter(system)
        self._overlaps: Array | None = None  # of the modes of B with an imposed field
        if imposed := system.operators.fixed.get("imposed"):
            space = system.operators.spaces["imposed"]
            self._overlaps = overlaps(system.magnetic, space, imposed.values)

    def __call__(self, stored: Array, flow: Flow, inertial_fraction: float = 0.0) -> Measurement:
        system, space = self._system, self._system.magnetic
        state, field = system.fields.from_stored(stored), system.fields.part(stored, "magnetic")
        scalars = system.team.sum(surface_scalars(space, system.fields.part(state, "magnetic")))
        g, h = gauss_coefficients(scalars, self._units)
        torques, evaluation = self._torques(state), system.at(state)
        enforced = abs(system.enforced_torques(evaluation.force)).max(initial=0)
        carried = evaluation.with_flow(system.flows.total(flow))
        series = {
            **self._energies(stored, flow),
            **self._budget(carried, flow.geostrophic),
            "enforced_torque": _ratio(enforced, system.force_scale(state)),
            "taylor_residual": torques.residual,
            "net_torque": torques.spectrum[0],
            "taylorisation": torques.taylorisation,
            **self._dipole(scalars, g, h),
        }
        interior = max(series["magnetic_energy"] - series["exterior_energy"], 0.0)
        series["rms_field_mT"] = self._units.field_mT * math.sqrt(2 * interior / (4 * np.pi / 3))
        series |= {
            "interior_energy": interior,
            "kinetic_energy": series["ageostrophic_energy"] + series["geostrophic_energy"],
            "drift_rate": drift_rate(system, state, system.tendency(carried)),
            "geostrophic_error": relative_error(
                flow.geostrophic, series["ageostrophic_energy"], system.equations.diffusivity
            ),
        }
        series |= self._numbers(state, series)
        series |= asdict(Effort())  # the run fills these in; later columns must follow them
        series["kinetic_tail_energy"] = tail(kinetic_spectrum(system.flows, flow))
        power = self._false_inertia_power(carried, flow) if inertial_fraction else 0.0
        series |= {"inertial_fraction": inertial_fraction, "inertial_power": power}
        series["forcing_power"] += power
        spectra = {
            f"{name}_{index}": energy
            for name, labels, first in (("l", space.l, 1), ("m", space.m, 0), ("n", space.n, 1))
            for index, energy in enumerate(spectrum(system.team, space, field, labels))
            if first <= index <= (space.degree // 2 if name == "n" else space.degree - 1)
        }
        gauss = {
            f"{name}_{l}_{m}": values[l, m]
            for l in range(1, min(GAUSS_DEGREE, space.degree - 1) + 1)
            for m in range(l + 1)
            for name, values in (("g", g), ("h", h))[: 2 if m else 1]
        }
        cylinders = {
            **{f"flow_{k}": a for k, a in enumerate(flow.geostrophic, 1)},
            **{f"torque_{k}": tau for k, tau in enumerate(torques.force * torques.spectrum)},
        }
        rows = series, spectra, gauss, cylinders
        return Measurement(*({k: float(v) for k, v in row.items()} for row in rows))

    def by_degree(self, stored: Array) -> dict[FieldName, Array]:
        """Half the square of each field, in each polynomial degree."""
        fields, team = self._system.fields, self._system.team
        return {
            name: spectrum(team, space, fields.part(stored, name), space.polynomial_degree)
            for name, space in fields.items()
        }

    def _budget(self, carried: Evaluation, amplitudes: Array) -> dict[str, float]:
        """d(E_mag + Ro·kinetic_energy)/dt = forcing_power − the dissipations, and their parts."""
        system = self._system
        powers = dict.fromkeys(LOSSES + POWERS, 0.0) | system.closure.powers(carried)
        powers |= system.dampings.powers(system.field(carried.state), amplitudes)
        for term in system.terms:
            if column := term.term.column:
                powers[column] = powers.get(column, 0.0) + carried.power(term)
        forcing = {name: power for name, power in powers.items() if name.endswith("_power")}
        losses = {name: 0.0 - power for name, power in powers.items() if name not in forcing}
        return losses | {"forcing_power": sum(forcing.values())} | forcing

    def _false_inertia_power(self, carried: Evaluation, flow: Flow) -> float:
        """What it gives the flow: the work of all the real forces, with the sign changed."""
        system = self._system
        u, damping = system.flows.total(flow), system.dampings.matrix(system.field(carried.state))
        viscous = [t for t in system.terms if t.field == "velocity" and t.is_inverted]
        work = system.team.dot(u, carried.force) + sum(map(carried.power, viscous))
        return float(flow.geostrophic @ damping @ flow.geostrophic) - work

    def _numbers(self, state: Array, series: dict[str, float]) -> dict[str, float]:
        system, fields = self._system, self._system.fields
        imposed_square, fall, background = system.imposed_norm**2, 0.0, CONDUCTIVE_FALL
        if self._overlaps is not None:
            imposed_square += 2 * system.team.dot(self._overlaps, system.field(state))
        if "temperature" in fields:
            temperature = fields.part(state, "temperature")
            fall = float(system.team.sum(thermal_fall(fields["temperature"], temperature)))
            background = system.equations.conductive_fall
        found = numbers(series, system.equations.diffusivity, imposed_square, fall, background)
        return {name: float(value) for name, value in found.items()}

    def _energies(self, stored: Array, flow: Flow) -> dict[str, float]:
        system, space = self._system, self._system.magnetic
        shares = abs(system.fields.part(stored, "magnetic")) ** 2 / 2
        subsets = space.kind == POLOIDAL, space.kind != POLOIDAL, space.m > 0, space.symmetric
        poloidal, toroidal, wavy, symmetric = system.team.sum([shares[s].sum() for s in subsets])
        by_degree = self.by_degree(stored)
        magnetic, thermal = (by_degree.get(n, np.zeros(1)) for n in ("magnetic", "temperature"))
        total = poloidal + toroidal
        return {
            "magnetic_energy": total,
            "nonaxisymmetric_energy": wavy,
            "poloidal_energy": poloidal,
            "toroidal_energy": toroidal,
            "ageostrophic_energy": system.team.dot(flow.ageostrophic, flow.ageostrophic) / 2,
            "geostrophic_energy": float(flow.geostrophic @ flow.geostrophic) / 2,
            "thermal_energy": thermal.sum(),
            "parity": _ratio(2 * symmetric - total, total),
            "tail_energy": tail(magnetic),
            "thermal_tail_energy": tail(thermal),
        }

    def _dipole(self, scalars: Array, g: Array, h: Array) -> dict[str, float]:
        units, l = self._units, np.arange(len(scalars))
        lowes = l**2 * (l + 1) * (abs(scalars) ** 2).sum(axis=1)  # mean B² on the core's surface
        equatorial = math.hypot(g[1, 1], h[1, 1])
        return {
            "g10": g[1, 0],
            "g11": g[1, 1],
            "h11": h[1, 1],
            # 4π a³/μ₀ times the dipole field, with a in km and the field in nT
            "dipole_moment": 1e7 * units.earth_radius_km**3 * math.hypot(g[1, 0], equatorial),
            "dipole_tilt": math.degrees(math.atan2(equatorial, abs(g[1, 0]))),
            "dipolarity": math.sqrt(_ratio(lowes[1], lowes[:13].sum())),
            "surface_field_mT": units.field_mT * math.sqrt(lowes.sum()),
            "exterior_energy": 2 * np.pi * (lowes / (2 * l + 1)).sum(),
        }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0
