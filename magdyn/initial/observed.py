"""The part of a start that comes from a model of an observed field."""

import math

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geomag.field_model import FieldModel
from magdyn.inputs.geomagnetism import REFERENCE_RADIUS_KM, core_field, surface_power
from magdyn.inputs.shapes import Shape
from magdyn.problem.build import truncation_of, units_of
from magdyn.settings.schema import Initial, Settings
from magdyn.spectral.truncation import Truncation

#: A model's radius over the core's. It is 1.8 for Earth, and under 5 for Ganymede.
_DEEPEST_CORE = 6


def observed_field(model: FieldModel, settings: Settings) -> tuple[list[Shape], list[str]]:
    """A model's field inside the core, and remarks on what was taken and dropped."""
    initial = settings.initial
    units = units_of(settings).at_radius(initial.model_radius_km)
    g, h = model.gauss_coefficients(initial.epoch)
    top, limit = len(g) - 1, initial.model_degree
    remarks = [_provenance(model, top, initial), *_check_radii(model, settings)]
    if top > limit:
        earth = initial.model_radius_km == REFERENCE_RADIUS_KM
        crustal = ", as the field above degree 13 is the crust's" if earth and limit >= 13 else ""
        remarks.append(f"Dropped the model's degrees above initial.model_degree = {limit}{crustal}")
        g, h = g[: limit + 1, : limit + 1], h[: limit + 1, : limit + 1]
    power = surface_power(g, h, units)
    kept = power > 0
    degree, (l, m) = settings.resolution.degree, np.mgrid[: len(g), : len(g)]
    high = f"degrees above {degree - 1}, which resolution.degree = {degree} cannot hold"
    causes = {high: l >= degree} | beyond_symmetries(truncation_of(settings), l, m)
    for what, beyond in causes.items():
        if (kept & beyond).any():
            share = power[kept & beyond].sum() / power.sum()
            remarks.append(
                f"Dropped the model's {what}: {100 * share:.3g}% of its mean square field on the "
                "core's surface"
            )
        kept &= ~beyond
    if not kept.any():
        raise InputError(
            f"{model.path} has no field that initial.model_degree = {limit} and [resolution] keep: "
            f"its degrees are {model.lowest} to {top}"
        )
    return core_field(g * kept, h * kept, units, "initial.model"), remarks


def _provenance(model: FieldModel, top: int, initial: Initial) -> str:
    date = model.date(initial.epoch)
    when = f" at the epoch {date}"
    if date is None:
        label = f", so initial.epoch = {initial.epoch} only labels the start"
        when = ". The file gives no date" + label * (initial.epoch is not None)
    return (
        f"Read {model.path} ({model.form}, in nT at {initial.model_radius_km:g} km): degrees "
        f"{model.lowest} to {top}{when}"
    )


def _check_radii(model: FieldModel, settings: Settings) -> list[str]:
    """Catch the model of one planet with the units of another."""
    radius, units = settings.initial.model_radius_km, settings.units
    ours, core = f"initial.model_radius_km = {radius:g}", units.core_radius_km
    stated = model.radius_km
    if stated is not None and not math.isclose(stated, radius, rel_tol=1e-9):
        raise InputError(
            f"{model.path} gives its coefficients at a radius of {stated:.12g} km, but "
            f"initial.model_radius_km = {radius:.12g}: set initial.model_radius_km = "
            f"{stated:.12g}, and check that [units] suit the model's planet"
        )
    # An exported SHC file is at Earth's radius, however large the core.
    exported = radius == REFERENCE_RADIUS_KM and not model.form.startswith("table")
    if radius < core and not exported:
        raise InputError(
            f"{ours} is inside the core, as units.core_radius_km = {core:g}: set both for the "
            "model's planet"
        )
    remarks = []
    if radius > _DEEPEST_CORE * core:
        remarks.append(
            f"Check [units]: {ours} is {radius / core:.3g} times units.core_radius_km, so the "
            "field at the core is far stronger than the model's"
        )
    if radius != units.earth_radius_km:
        remarks.append(
            f"The Gauss coefficients are reported at units.earth_radius_km = "
            f"{units.earth_radius_km:g}, so they differ from the file's, at {radius:g} km"
        )
    return remarks


def beyond_symmetries(truncation: Truncation, l: Array, m: Array) -> dict[str, Array]:
    """The harmonics of the outer field that the choice of orders and the parity leave out."""
    m_max, fold = truncation.m_max, truncation.m_symmetry
    parity, symmetric = truncation.parity, (l + m) % 2 == 0
    return {
        f"orders that break resolution.m_symmetry = {fold}": m % fold != 0,
        f"orders above resolution.m_max = {m_max}": m > m_max,
        f'harmonics that break resolution.parity = "{parity}"': (
            (parity != "any") & (symmetric == (parity == "dipole"))
        ),
    }
