"""What is solved. docs/equations.md has the same equations in symbols."""

from magdyn.physics.equations import Equations
from magdyn.physics.terms.advection import Advection
from magdyn.physics.terms.alpha import AlphaEffect
from magdyn.physics.terms.buoyancy import Buoyancy, Stratification
from magdyn.physics.terms.coriolis import Coriolis
from magdyn.physics.terms.diffusion import Diffusion, OhmicDiffusion
from magdyn.physics.terms.heat_advection import HeatAdvection
from magdyn.physics.terms.heat_flux import HeatFlux
from magdyn.physics.terms.induction import Induction
from magdyn.physics.terms.lorentz import ImposedLorentz, Lorentz
from magdyn.physics.terms.omega import OmegaEffect
from magdyn.physics.terms.viscosity import Viscosity
from magdyn.problem.build import (
    basis_of,
    flow_of,
    geostrophic_viscosity_of,
    heat_flux_of,
    imposed_field_of,
)
from magdyn.problem.held import Held, has_field, has_temperature
from magdyn.problem.profiles import (
    alpha_of,
    conductive_fall_of,
    gradient_of,
    omega_of,
)
from magdyn.settings.schema import Settings
from magdyn.spectral.zonal import Profile


def equations_of(
    settings: Settings,
    custom_alpha: Profile | None = None,
    time: float = 0.0,
    held: Held | None = None,
) -> Equations:
    """The equations at a time, checked against the truncation. A term of no strength is absent."""
    physics = settings.physics
    momentum = [
        Coriolis(),
        Lorentz(),
        ImposedLorentz(),
        Buoyancy(physics.roberts * physics.rayleigh),
        Viscosity(physics.ekman),
        Advection(physics.rossby),
    ]
    induction = [
        Induction(),
        AlphaEffect(alpha_of(settings, custom_alpha), physics.is_alpha_azimuthal),
        OmegaEffect(omega_of(settings)),
        OhmicDiffusion(physics.eta),
    ]
    heat = [
        HeatAdvection(),
        Stratification(gradient_of(settings)),
        Diffusion(physics.roberts),
        HeatFlux(physics.roberts, heat_flux_of(settings)),
    ]
    return Equations(
        [] if physics.flow else momentum,
        induction if has_field(settings, held) else [],
        heat if has_temperature(settings, held) else [],
        imposed_field_of(settings),
        flow_of(settings),
        inertia=physics.rossby,
        diffusivity=physics.eta,
        drag=physics.drag_at(time),
        geostrophic_viscosity=geostrophic_viscosity_of(settings),
        thermal_basis=basis_of(settings, "temperature"),
        conductive_fall=conductive_fall_of(settings),
    )
