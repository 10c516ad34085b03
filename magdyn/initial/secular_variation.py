"""A start whose Gauss coefficients change as a model's do, by a choice of the hidden Θ.

The misfit is the rms error of dB/dt on the sphere of the model's radius, over the model's own rms.
The mean square of dB/dt there is Σ (l + 1)(ġ² + ḣ²).
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.numbers import VOLUME
from magdyn.errors import InputError, RunError
from magdyn.geomag.field_model import FieldModel
from magdyn.implicit.constraint import Constraint
from magdyn.implicit.projection import project
from magdyn.initial.observed import beyond_symmetries
from magdyn.initial.thermal_fit import ThermalFit, ThermalWind
from magdyn.inputs.geomagnetism import REFERENCE_RADIUS_KM, Units
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.flow_space import Flow
from magdyn.physics.system import System
from magdyn.problem.build import truncation_of, units_of
from magdyn.settings.schema import Physics, Settings
from magdyn.spectral.angular import schmidt
from magdyn.spectral.space import Space

log = logging.getLogger(__name__)

KEY = "initial.secular_variation"
#: An rms flow above this, in km a year, is far faster than the Earth's.
FAST_FLOW = 20.0
#: Under a weaker drag, u_g changes the rates by more than a tenth of the misfit within a year.
WEAK_DRAG = 1e-4
#: The fit takes the decay modes of Θ up to this wavenumber, and more in proportion for rates above
#: this degree. Finer ones would let the flow gather under the surface, more so at each resolution.
WAVENUMBER, USUAL_DEGREE = 22.4, 8
#: Under a geostrophic viscosity, the fit is repeated until u_g changes by less than this fraction.
SETTLED, MOST_PASSES = 1e-4, 20
#: The fit squares the buoyancy and its inverse, which overflow beyond these.
WEAKEST, STRONGEST = 1e-152, 1e153


@dataclass(frozen=True)
class TargetRates:
    """The rates that are fitted. There is one entry for each ġ and ḣ, and a negative m means ḣ."""

    l: Array
    m: Array
    rates: Array  # in nT a year, times √(l + 1)
    misfit: float
    units: Units  # at the model's radius
    remarks: list[str]

    @classmethod
    def read(cls, model: FieldModel, settings: Settings) -> TargetRates:
        initial, wanted = settings.initial, settings.initial.secular_variation
        assert wanted is not None
        _require_buoyancy_alone(settings.physics)
        g, h = (
            rates[: wanted.degree + 1, : wanted.degree + 1] for rates in model.rates(initial.epoch)
        )
        l, m = np.meshgrid(np.arange(len(g)), np.arange(len(g)), indexing="ij")
        power = (l + 1) * (g**2 + h**2)
        if not power.any():
            raise InputError(
                f"{KEY} needs a model that changes with time, but {model.path} ({model.form}) "
                f"gives no rate up to degree {wanted.degree} at this epoch"
            )
        remarks = []
        kept = (m <= l) & power.any(axis=1, keepdims=True)  # a degree with no rate is not known
        if l[kept].max() < wanted.degree:
            remarks.append(
                f"The model has no rates above degree {l[kept].max()}, so none is fitted"
            )
        lost = []
        for what, beyond in beyond_symmetries(truncation_of(settings), l, m).items():
            beyond &= l < settings.resolution.degree  # no symmetry is to blame for higher ones
            if share := power[kept & beyond].sum() / power.sum():
                lost.append(what)
                remarks.append(
                    f"The fit and its misfit leave out the {what}: {100 * share:.3g}% of the mean "
                    "square of the model's secular variation"
                )
            kept &= ~beyond
        if (share := power[~kept].sum() / power.sum()) > 0.5:
            raise InputError(
                f"{KEY}: {100 * share:.0f}% of the mean square of the model's secular variation is "
                f"in the {', and the '.join(lost)}. Leave out that symmetry"
            )
        has_h = kept & (m > 0)
        degrees, orders = np.r_[l[kept], l[has_h]], np.r_[m[kept], -m[has_h]]
        rates = np.sqrt(degrees + 1) * np.r_[g[kept], h[has_h]]
        units = units_of(settings).at_radius(initial.model_radius_km)
        target = cls(degrees, orders, rates, wanted.misfit, units, remarks)
        degree = settings.resolution.degree
        target.require_within_reach(float(np.linalg.norm(rates[degrees >= degree])), degree)
        return target

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.rates))

    def components(self, space: Space) -> Iterator[Array]:
        """For each entry, the c for which ⟨c, ∂B/∂t⟩ is the run's value of it."""
        per_year = self.units.gauss_per_scalar(space.l) / self.units.time_years
        weights = np.sqrt(space.l + 1) * per_year * space.surface / schmidt(space.l)
        for l, m in zip(self.l, self.m, strict=True):
            yield weights * ((space.l == l) & (space.m == abs(m))) * (-1j if m < 0 else 1 + 0j)

    def require_within_reach(self, least_error: float, degree: int) -> None:
        if least_error >= self.misfit * self.size:
            raise InputError(
                f"{KEY}: resolution.degree = {degree} cannot reach a misfit of {self.misfit:g} up "
                f"to degree {self.l.max()}, nor any below {least_error / self.size:.3g}. Raise "
                f"resolution.degree or {KEY}.misfit, or lower {KEY}.degree"
            )


def _require_buoyancy_alone(physics: Physics) -> None:
    if not physics.rayleigh:
        raise InputError(
            f"{KEY} fits the temperature, which drives no flow without buoyancy: set "
            "physics.rayleigh"
        )
    if not WEAKEST < (buoyancy := physics.roberts * physics.rayleigh) < STRONGEST:
        raise InputError(
            f"{KEY} cannot fit a temperature under a buoyancy of {buoyancy:g}, the product of "
            "physics.rayleigh and physics.roberts: check both"
        )
    if physics.rossby:
        raise InputError(
            f"{KEY} needs a flow that follows from B and the temperature, but with inertia the "
            "flow is free: leave out physics.rossby, and set it in a restart if you need it"
        )


@dataclass
class SecularFit:
    system: System
    target: TargetRates

    def of(self, stored: Array) -> Array:
        """A Taylor state with Θ changed to meet the target. Its own Θ is the first guess.

        A geostrophic viscosity allows a u_g only beside the torques τ = Δ a. So the hidden part
        of B is given those, and Θ is fitted again, until the two agree.
        """
        system, target = self.system, self.target
        for remark in target.remarks:
            log.info(remark)
        log.info("Fitting the temperature to %d rates of Gauss coefficients", len(target.rates))
        fields, dampings = system.fields, system.dampings
        first = guess = fields.from_stored(stored)
        wavenumber = WAVENUMBER * max(1, target.l.max() / USUAL_DEGREE)
        wind = ThermalWind(system.closure, system.at(guess), wavenumber)
        has_viscosity = not dampings.drag and dampings.matrix(system.field(guess)).any()
        balanced = np.zeros(system.flows.count)
        for _ in range(MOST_PASSES):
            state = guess + self._thermal_change(wind, system.at(guess))
            if not has_viscosity:
                break
            amplitudes = Constraint(system).instantaneous(system.at(state), math.inf)[0].geostrophic
            if np.linalg.norm(amplitudes - balanced) <= SETTLED * np.linalg.norm(amplitudes):
                change = system.field_norm(state - first) / system.field_norm(first)
                log.info(
                    "The hidden field changed by another %.3g%% of B's norm, to have the torques "
                    "that the geostrophic viscosity balances",
                    100 * change,
                )
                break
            balanced = amplitudes
            guess = project(system, guess, fix_surface=True, amplitudes=balanced.tolist())
        else:
            raise RunError(
                f"{KEY}: the fit does not settle under the geostrophic viscosity. Lower "
                "numerics.geostrophic_viscosity, or raise resolution.degree"
            )
        self._report(system.at(state))
        return stored + fields.to_stored(state - first)

    def _thermal_change(self, wind: ThermalWind, evaluation: Evaluation) -> Array:
        """As a change of the state. With no limit to the lag, u_g keeps τ constant."""
        system, target = self.system, self.target
        flow, response = Constraint(system).instantaneous(evaluation, lag=math.inf)
        lacking, error = self._lacking(evaluation, flow), target.misfit * target.size
        if np.linalg.norm(lacking) <= error * (1 + 1e-9):
            return system.fields.join({})
        fit = ThermalFit(wind, evaluation, target.components(system.magnetic), response)
        target.require_within_reach(fit.least_error(lacking), system.truncation.degree)
        return system.fields.join({"temperature": fit.change(lacking, error)})

    def _lacking(self, evaluation: Evaluation, flow: Flow) -> Array:
        """The target's rates, less those of a state under a flow."""
        system, target = self.system, self.target
        rate = system.field(system.tendency(evaluation.with_flow(system.flows.total(flow))))
        mine = [np.vdot(c, rate).real for c in target.components(system.magnetic)]
        return target.rates - system.team.sum(mine)

    def _report(self, evaluation: Evaluation) -> None:
        """The numbers are measured on the fitted state, under the flow that the run starts with."""
        system, target = self.system, self.target
        flow, _ = Constraint(system).instantaneous(evaluation)
        misfit = np.linalg.norm(self._lacking(evaluation, flow)) / target.size
        speed = system.team.norm(system.flows.total(flow)) / math.sqrt(VOLUME)
        temperature = system.team.norm(system.fields.part(evaluation.state, "temperature"))
        km_per_year = speed * target.units.speed_km_per_year
        log.info(
            "Fitted the secular variation up to degree %d: the misfit is %.3g, the rms flow %.3g "
            "km/yr, Rm = %.0f, and the rms temperature %.3g",
            *(target.l.max(), misfit, km_per_year, speed / system.dampings.eta),
            temperature / math.sqrt(VOLUME),
        )
        if system.dampings.drag and system.constraints:
            log.info("Under the drag u_g starts at 0, so the fit does without it")
            if system.dampings.drag < WEAK_DRAG:
                log.warning(
                    "Under so weak a drag u_g soon grows, and spoils the fit. Start without the "
                    "drag, and add it in a restart"
                )
        if km_per_year > FAST_FLOW and target.units.earth_radius_km == REFERENCE_RADIUS_KM:
            log.warning(
                "The fit needs an rms flow of %.3g km/yr, far faster than the 10 to 15 that are "
                "usual for the Earth's field. It may be fitting the model's noise, or the degree "
                "may be too low: raise %s.misfit, resolution.degree or initial.model_degree, or "
                "lower %s.degree. A temperature that [initial] gives can drive such a flow too",
                *(km_per_year, KEY, KEY),
            )
