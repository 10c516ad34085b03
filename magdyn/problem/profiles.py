"""α, ω and β from their settings, checked against the parity and the degree."""

import logging

from magdyn.errors import InputError
from magdyn.inputs.formula import parsed
from magdyn.inputs.profiles import PROFILES, roughness
from magdyn.once import warn_once
from magdyn.physics.equations import Equations
from magdyn.physics.terms.buoyancy import EXTRA_RADII, Gradient
from magdyn.settings.schema import Physics, Settings
from magdyn.spectral.quadrature import interval_rule
from magdyn.spectral.zonal import Profile, harmonics, swirl_harmonics

log = logging.getLogger(__name__)

#: A profile with a larger fraction of its norm beyond the degree is too rough.
ROUGH = 0.01
#: A formula's roughness is measured on the grid of this degree or more, which sees thin layers.
FINE_DEGREE = 200


def alpha_of(settings: Settings, custom: Profile | None) -> Profile | None:
    chosen, resolution = settings.physics.alpha, settings.resolution
    if chosen is None or chosen.amplitude == 0:
        return None
    if custom is not None and chosen.profile != "custom":
        warn_once(
            log,
            "The function that was given as alpha is not used: the overrides name another alpha",
        )
    if chosen.formula is not None:
        profile: Profile | None = parsed(chosen.formula)
    else:
        profile = PROFILES.get(chosen.profile or "", custom)
    if profile is None:
        raise InputError(
            'physics.alpha.profile = "custom" needs the function itself: pass alpha= in Python'
        )
    if resolution.parity != "any" and any(
        j % 2 == 0 for j in harmonics(profile, resolution.degree)
    ):
        raise _mixing("alpha", "symmetric", "odd")
    return _scaled(profile, chosen.amplitude)


def omega_of(settings: Settings) -> Profile | None:
    chosen, resolution = settings.physics.omega, settings.resolution
    if chosen is None or chosen.amplitude == 0:
        return None
    profile = parsed(chosen.formula)
    if resolution.parity != "any" and any(
        j % 2 == 0 for j in swirl_harmonics(profile, resolution.degree)
    ):
        raise _mixing("omega", "antisymmetric", "even")
    return _scaled(profile, chosen.amplitude)


def gradient_of(settings: Settings) -> Gradient:
    if settings.physics.gradient == "1":
        return None
    formula = parsed(settings.physics.gradient)
    return lambda r: formula(r, 0.0)


def conductive_fall_of(settings: Settings) -> float:
    """T(0) − T(1) = ∫ r β dr, or zero if its parts cancel but for round-off."""
    if (gradient := gradient_of(settings)) is None:
        return 0.5
    r, weights = interval_rule(settings.resolution.degree + EXTRA_RADII)
    parts = weights * gradient(r) / r  # the weights include r²
    return float(parts.sum()) if abs(parts.sum()) > 1e-12 * abs(parts).sum() else 0.0


def warn_of_profiles(settings: Settings) -> None:
    physics, degree = settings.physics, settings.resolution.degree
    formulas = {
        f"{name}.formula": chosen.formula
        for name, chosen in (("alpha", physics.alpha), ("omega", physics.omega))
        if chosen and chosen.amplitude and chosen.formula
    }
    if gradient_of(settings):
        formulas["gradient"] = physics.gradient
    for key, text in formulas.items():
        if (beyond := roughness(parsed(text), degree, max(degree, FINE_DEGREE))) > ROUGH:
            warn_once(
                log,
                f"physics.{key} is too rough for degree {degree}: {100 * beyond:.3g}% of "
                "its norm is in finer scales. Raise resolution.degree, or smooth the formula",
            )
    if physics.omega and physics.omega.amplitude and physics.imposed_field:
        warn_once(
            log, "physics.omega does not shear the imposed field: it acts on the rest of B alone"
        )


def warn_of_heat(physics: Physics, equations: Equations) -> None:
    if not equations.heat:
        if physics.thermal_boundary == "flux" or physics.gradient != "1":
            warn_once(
                log,
                "physics.thermal_boundary and physics.gradient have no effect, since the run has "
                "no temperature: set physics.rayleigh",
            )
        return
    if not equations.conductive_fall:
        warn_once(
            log,
            "Under this physics.gradient the centre is as warm as the surface, so nusselt has no "
            "meaning, and is written as 0",
        )
    omits_rotation = equations.momentum and not physics.rossby
    is_pinned = any(mode.m and mode.amplitude for mode in physics.heat_flux)
    if omits_rotation and is_pinned and equations.imposed_field:
        warn_once(
            log,
            "The heat flux is not axisymmetric, so a rigid rotation would matter, and none is "
            "computed. The result is valid only while net_torque in series.csv is negligible",
        )


def _scaled(profile: Profile, amplitude: float) -> Profile:
    return lambda r, theta: amplitude * profile(r, theta)


def _mixing(name: str, symmetry: str, needed: str) -> InputError:
    return InputError(
        f"{name} has a part that is {symmetry} about the equator, which mixes the parities: "
        f'set resolution.parity = "any", or make {name} {needed} in z'
    )
