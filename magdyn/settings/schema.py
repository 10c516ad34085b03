"""Every setting, declared once with its type, default and meaning.

docs/settings.md is generated from this file by `make docs`.
"""

import datetime
import sys
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from magdyn.diagnostics.measurement import GAUSS_DEGREE
from magdyn.inputs.formula import parsed
from magdyn.inputs.functions import NAMES
from magdyn.inputs.geomagnetism import REFERENCE_RADIUS_KM, Units
from magdyn.inputs.profiles import PROFILES
from magdyn.inputs.states import FLOWS, IMPOSED_FIELDS, STARTS
from magdyn.settings.durations import seconds
from magdyn.settings.spelling import one_of
from magdyn.storage.conversion import unit_of

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Index = Annotated[int, Field(ge=0)]
Degree = Annotated[int, Field(ge=3)]


def _duration(value: Any) -> str:
    text = value.isoformat() if isinstance(value, datetime.time) else str(value)
    seconds(text)
    return text


def _viscosity(value: Any) -> Any:
    if value != "auto" and not (type(value) in (int, float) and 0 <= value < 1e100):
        raise ValueError(f'should be "auto", or a number that is 0 or more, not {value!r}')
    return value


def _scale(value: float) -> float:
    if not 1e-100 <= value <= 1e100:
        raise ValueError(f"should lie between 1e-100 and 1e100, not {value:g}")
    return value


def _formula(value: Any) -> Any:
    text = str(value) if type(value) in (int, float) else value
    return parsed(text).text if isinstance(text, str) else text


def _radial(text: str) -> str:
    if parsed(text).uses_theta:
        raise ValueError(
            "must be a formula in r alone, without theta, s or z: a background that depends on "
            "theta is no state of rest"
        )
    return text


def _switch(value: Any) -> Any:
    """`true` stands for a table of the defaults, and `false` for none."""
    if isinstance(value, bool):
        return {} if value else None
    return value


#: The settings that may be given in years. They are read as numbers, and stored as numbers.
SIMULATED_TIMES = (
    "time.end",
    "time.step",
    "output.series_every",
    "output.checkpoint_every",
    "physics.drag_until",
)

Scale = Annotated[Positive, AfterValidator(_scale)]
Duration = Annotated[str, BeforeValidator(_duration)]
FormulaText = Annotated[str, BeforeValidator(_formula)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Resolution(Section):
    degree: Degree
    """D, the total polynomial degree of B, u and Θ."""
    velocity_degree: Degree | None = None
    """A higher degree for u alone, up to 2D − 1. It enforces more torques. Default: D."""
    m_max: Index | None = None
    """The highest azimuthal order; 0 is axisymmetric. Default: all orders."""
    m_symmetry: Count = 1
    """Keep only the multiples of this order."""
    parity: Literal["any", "dipole", "quadrupole"] = "any"
    """Keep only one equatorial symmetry of B."""
    geostrophic_modes: Count | None = None
    """K: u_g is made of g_1 … g_(K−1), and as many torques are held at zero. Default:
    ⌊D/2⌋ − 1, with the degree of u; with viscosity or inertia, all ⌈D/2⌉."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        top = self.velocity_degree or self.degree
        if not self.degree <= top < 2 * self.degree:
            raise ValueError(
                f"velocity_degree must lie between {self.degree} and {2 * self.degree - 1}"
            )
        if (self.m_max or 0) > top:
            raise ValueError(f"m_max = {self.m_max} is above the degree, {top}")
        if self.m_symmetry > (self.m_max or top):
            raise ValueError(
                f"m_symmetry = {self.m_symmetry} is above the highest order, {self.m_max or top}; "
                "for an axisymmetric run set m_max = 0"
            )
        if (self.geostrophic_modes or 0) > (top + 1) // 2:
            raise ValueError(f"geostrophic_modes can be at most {(top + 1) // 2} at degree {top}")
        return self


class Mode(Section):
    """The scalar amplitude · Σ radial[k] r^k · P_l^m(cos θ) · cos mφ, Schmidt semi-normalised."""

    kind: Literal["poloidal", "toroidal", "temperature", "flow-poloidal", "flow-toroidal"]
    """∇×∇×(scalar r̂), ∇×(scalar r̂), or Θ itself. In `[initial]` the first two are of B, and the
    last two, which need `physics.rossby`, are of u."""
    l: Index
    """The harmonic degree."""
    m: Index = 0
    """The harmonic order."""
    phase: Literal["cos", "sin"] = "cos"
    """cos mφ or sin mφ."""
    radial: list[float]
    """The coefficients of 1, r, r², …"""
    amplitude: float = 1.0
    """A factor."""


class FluxMode(Section):
    """amplitude · P_l^m(cos θ) · cos mφ, Schmidt semi-normalised."""

    l: Index
    """The harmonic degree, from 1 to D."""
    m: Index = 0
    """The harmonic order."""
    phase: Literal["cos", "sin"] = "cos"
    """cos mφ or sin mφ."""
    amplitude: float = 1.0
    """The factor on the Schmidt semi-normalised harmonic. Where the sum is positive, more heat
    leaves the core."""

    @model_validator(mode="after")
    def _has_no_mean(self) -> Self:
        if self.l == 0:
            raise ValueError(
                "l = 0 is a net flux, which would heat or cool the core without end: l must be at "
                "least 1, and physics.gradient sets the mean flux"
            )
        return self


class Alpha(Section):
    profile: Annotated[str, AfterValidator(one_of([*PROFILES, "custom"]))] | None = None
    """`"polynomial"` is (729/16) r⁸ (1 − r²)² cos θ, `"constant"` is 1, `"cos-theta"` is cos θ and
    `"z"` is r cos θ. `"custom"` stands for a function given through Python."""
    formula: FormulaText | None = None
    """A [formula](profiles.md) in place of a profile, such as `"r^2 * cos(theta)"`."""
    amplitude: float = 1.0
    """A factor."""
    component: Literal["all", "phi"] = "all"
    """With `"phi"`, α acts on B_φ alone. That needs `resolution.m_max = 0`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.profile is None and self.formula is None:
            raise ValueError("needs a profile or a formula")
        if self.profile is not None and self.formula is not None:
            raise ValueError("has both a profile and a formula: leave out one of them")
        return self


class Omega(Section):
    formula: FormulaText
    """The angular velocity ω, as a [formula](profiles.md) such as `"r^2"`."""
    amplitude: float = 1.0
    """A factor."""


class Prescribed(Section):
    name: str | None = None
    modes: list[Mode] = []
    """Poloidal and toroidal modes, added to the named part."""
    amplitude: float = 1.0
    """A factor on the whole."""

    @model_validator(mode="after")
    def _is_a_vector_field(self) -> Self:
        if self.name is None and not self.modes:
            raise ValueError("needs a name or modes")
        for kind in {mode.kind for mode in self.modes} - {"poloidal", "toroidal"}:
            raise ValueError(f'cannot have a mode of kind "{kind}": use "poloidal" or "toroidal"')
        return self


class PrescribedFlow(Prescribed):
    name: Annotated[str, AfterValidator(one_of(list(FLOWS)))] | None = None
    """`"dudley-james-t1s1"` or `"modified-dudley-james"`."""


class ImposedField(Prescribed):
    name: Annotated[str, AfterValidator(one_of(list(IMPOSED_FIELDS)))] | None = None
    """`"malkus"` (s φ̂), `"uniform"` (ẑ) or `"poloidal-dipole"` (S = r²(1 − 0.6 r²) cos θ / 2)."""


class Physics(Section):
    eta: Positive = 1.0
    """η, the magnetic diffusivity."""
    alpha: Alpha | None = None
    """The α-effect."""
    omega: Omega | None = None
    """The ω-effect: a flow u_φ = sω in the induction equation alone."""
    drag: NonNegative = 0.0
    """ε, a drag on the geostrophic flow alone. With it, B is not a Taylor state."""
    drag_until: NonNegative | None = None
    """At this time, project the field on a Taylor state and go on without drag."""
    rayleigh: NonNegative = 0.0
    """Ra. Any value but 0 adds Θ to the run, as does `heat_flux` or a temperature mode in
    `initial.modes`."""
    roberts: Positive = 1.0
    """q, the thermal diffusivity."""
    thermal_boundary: Literal["temperature", "flux"] = "temperature"
    """What is [fixed at r = 1](heat.md): Θ = 0, or −∂Θ/∂r = `heat_flux`."""
    heat_flux: list[FluxMode] = []
    """The harmonics of −∂Θ/∂r at r = 1, which add up. It needs `thermal_boundary = "flux"`."""
    gradient: Annotated[FormulaText, AfterValidator(_radial)] = "1"
    """β, as a [formula](profiles.md) in r. The background has dT/dr = −rβ, so it is stable where β
    is negative."""
    ekman: NonNegative = 0.0
    """E, a stress-free viscosity. With it, B is not a Taylor state."""
    rossby: NonNegative = 0.0
    """Ro, the inertia. With it, u is a field of the state, and B is not a Taylor state."""
    flow: PrescribedFlow | None = None
    """A steady flow that replaces the force balance: a kinematic run."""
    imposed_field: ImposedField | None = None
    """A steady field added to B."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.drag_until is not None and "drag" not in self.model_fields_set:
            raise ValueError("drag_until needs a drag")
        for name in ("drag", "rayleigh", "ekman", "rossby"):
            if self.flow is not None and getattr(self, name):
                raise ValueError(
                    f"{name} has no effect on a prescribed flow: leave out one of them"
                )
        for name in ("eta", "roberts", "ekman"):
            if (value := getattr(self, name)) > 1e307:
                raise ValueError(f"{name} = {value:g} is too large to compute with")
        for name in ("eta",) if self.rossby else ("eta", "ekman"):  # these are divisors
            if 0 < (value := getattr(self, name)) < sys.float_info.min:
                raise ValueError(f"{name} = {value:g} is too small to compute with")
        if self.heat_flux and self.thermal_boundary != "flux":
            raise ValueError(
                "heat_flux cannot be set where the temperature is fixed: set "
                'physics.thermal_boundary = "flux", or leave it out'
            )
        return self

    @property
    def has_pattern(self) -> bool:
        """Whether the heat flux varies over the boundary."""
        return any(mode.amplitude for mode in self.heat_flux)

    @property
    def is_magnetostrophic(self) -> bool:
        return not (self.ekman or self.rossby)

    @property
    def is_alpha_azimuthal(self) -> bool:
        return bool(self.alpha and self.alpha.amplitude and self.alpha.component == "phi")

    def drag_at(self, time: float) -> float:
        return self.drag if self.drag_until is None or time < self.drag_until else 0.0


class SecularVariation(Section):
    degree: Count = 8
    """The highest harmonic degree whose rates are fitted."""
    misfit: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """The rms error of dB/dt over the planet's surface that is left, as a fraction of the model's
    dB/dt. A smaller one needs a faster flow."""


class Initial(Section):
    """The parts add up. The sum is projected on a Taylor state if it is not one."""

    state: Annotated[str, AfterValidator(one_of(list(STARTS)))] | None = None
    """A named state of Hardy et al., or the start of a benchmark of Marti et al."""
    model: str | None = None
    """`"igrf"`, or the path of a [field model](earth.md#model-files)."""
    epoch: float | None = None
    """The model's date, in decimal years, negative before the year 0. Needed if the file has more
    than one."""
    model_degree: Count = 13
    """The highest degree taken from the model. Above 13, Earth's field is the crust's."""
    model_radius_km: Positive = REFERENCE_RADIUS_KM
    """The radius at which the model file gives its coefficients. Set it, and `[units]`, for
    [another planet](earth.md#other-planets)."""
    secular_variation: Annotated[SecularVariation | None, BeforeValidator(_switch)] = None
    """[Fit Θ](secular-variation.md), so that the field changes as the model's does at `epoch`.
    `true` takes the defaults. It needs `physics.rayleigh`, and no inertia."""
    checkpoint: str | None = None
    """The path of a checkpoint or run, whose fields start the new run at time 0."""
    modes: list[Mode] = []
    """Modes of B, u and Θ."""
    fields: list[Annotated[str, AfterValidator(one_of(list(NAMES)))]] | None = None
    """The fields that were [given as functions](functions.md). `magdyn.run` sets it, so that a file
    of these settings cannot start without them."""
    noise: NonNegative = 0.0
    """A smooth random perturbation of B, with this fraction of its norm."""
    seed: Index = 0
    """The seed of the noise."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.epoch is not None and self.model is None:
            raise ValueError("epoch needs a model")
        if self.secular_variation is not None and self.model is None:
            raise ValueError("secular_variation needs a model")
        if self.model_radius_km != REFERENCE_RADIUS_KM and self.model is None:
            raise ValueError("model_radius_km needs a model")
        return self


class Time(Section):
    end: Annotated[float, Field(ge=0, lt=1e6)] | None = None
    """The final time, in diffusion times or as `"100 yr"`; a run needs it. 0 writes the initial
    state only."""
    scheme: Literal["implicit", "explicit", "euler", "imex", "semi-implicit"] = "implicit"
    """BDF, ETDRK4, the paper's forward Euler step, additive Runge–Kutta, or BDF with one evaluation
    a step. [Choose](running.md#choosing-the-scheme) `"semi-implicit"` for a turbulent run."""
    tolerance: Annotated[float, Field(ge=1e-12, le=0.1)] = 1e-4
    """The relative error allowed in one adaptive step. The semi-implicit scheme aims at an
    `inertial_fraction` of three times this, or of 1.5% if that is less."""
    step: Annotated[float, Field(ge=1e-14)] | None = None
    """A fixed step instead, shortened evenly where output times need it. `"euler"` needs one."""
    max_order: Annotated[int, Field(ge=2, le=5)] = 4
    """The highest order of the adaptive implicit scheme."""
    wall_limit: Duration | None = None
    """Stop with a checkpoint before this much wall-clock time: `"24:00:00"`,
    `"2-00:00:00"`, `"90m"`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scheme == "euler" and self.step is None:
            raise ValueError('scheme = "euler" needs a fixed time.step')
        return self


class Output(Section):
    series_every: Annotated[float, Field(ge=1e-12)] = 0.01
    """Simulated time between rows of the tables. No step is longer."""
    checkpoint_every: Annotated[float, Field(ge=1e-12)] = 0.5
    """Simulated time between checkpoints. There is also one at the start and one at the end."""
    checkpoint_wall_every: Duration | None = "1h"
    """Also write a checkpoint when the last is this old by the wall clock."""
    keep_checkpoints: Count | None = None
    """Keep only so many of the newest checkpoints. Default: all."""


class Numerics(Section):
    transforms: Literal["auto", "tuned", "reproducible"] = "auto"
    """`"tuned"` times SHTns's algorithms once and caches the plan. `"reproducible"` is up to
    twice as slow, and needs no cache for a bit-for-bit restart. `"auto"` tunes when there are more
    than 22 orders."""
    geostrophic_viscosity: Annotated[float | Literal["auto"], BeforeValidator(_viscosity)] = 0.0
    """c: a viscosity c|B|²/(ηD⁶) on u_g alone, which removes a false spike at the equator. `"auto"`
    is the recommended value, which is 0 where no constraint fixes u_g."""
    check_memory: bool = True
    """Refuse a run whose estimated memory a node does not have. `false` lets it try."""


class UnitSettings(Section):
    """These scale the dimensional outputs and field models, and never the equations."""

    field_mT: Scale = Units.field_mT
    """The unit of B, in mT."""
    core_radius_km: Scale = Units.core_radius_km
    """The unit of length."""
    earth_radius_km: Scale = Units.earth_radius_km
    """The radius at which the Gauss coefficients are reported: the planet's."""
    diffusivity: Scale = Units.diffusivity
    """The core's magnetic diffusivity in m²/s, which sets the unit of time (240,537 years)."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.earth_radius_km < self.core_radius_km:
            raise ValueError("earth_radius_km is smaller than core_radius_km")
        return self


class Settings(Section):
    resolution: Resolution
    physics: Physics = Physics()
    initial: Initial = Initial()
    time: Time = Time()
    output: Output = Output()
    numerics: Numerics = Numerics()
    units: UnitSettings = UnitSettings()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        physics, resolution = self.physics, self.resolution
        if self.time.scheme == "imex" and physics.is_magnetostrophic:
            raise ValueError(
                'time.scheme = "imex" needs physics.ekman or physics.rossby: without them, use '
                '"implicit"'
            )
        if self.time.scheme == "semi-implicit" and physics.rossby:
            raise ValueError(
                'time.scheme = "semi-implicit" is for runs with no inertia: with physics.rossby, '
                'use "imex"'
            )
        if physics.rossby and (resolution.velocity_degree or 0) > resolution.degree:
            raise ValueError(
                "resolution.velocity_degree cannot be above the degree with physics.rossby: the "
                "grid would not hold the advection of u. Raise resolution.degree"
            )
        units, top = Units(**self.units.model_dump()), min(GAUSS_DEGREE, resolution.degree - 1)
        if not (unit_of(f"g_{top}_0", units) and unit_of("dipole_moment", units)):
            raise ValueError(
                "in these [units] the Gauss coefficients or the dipole moment underflow: check "
                "units.core_radius_km, earth_radius_km and field_mT"
            )
        is_number = self.numerics.geostrophic_viscosity not in (0, "auto")
        if is_number and (physics.flow or not physics.is_magnetostrophic):
            raise ValueError(
                "numerics.geostrophic_viscosity is for a Taylor state, and has no meaning with "
                "physics.ekman, rossby or flow: leave it out"
            )
        return self
