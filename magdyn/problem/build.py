"""Turn settings into plain objects: a truncation, units, shapes and a time scheme."""

from collections.abc import Sequence

from magdyn.inputs.geomagnetism import Units
from magdyn.inputs.shapes import Shape, SurfaceShape
from magdyn.inputs.states import FLOWS, IMPOSED_FIELDS, STARTS, named
from magdyn.physics.dampings import recommended_viscosity
from magdyn.physics.fields import FieldName
from magdyn.settings.schema import Mode, Prescribed, Settings
from magdyn.spectral.radial import Family
from magdyn.spectral.truncation import Truncation
from magdyn.stepping.bdf import BDF
from magdyn.stepping.explicit import ETDRK4, Euler
from magdyn.stepping.imex import IMEX
from magdyn.stepping.semi_implicit import SemiImplicit
from magdyn.stepping.stepper import Control, Stepper

SCHEMES: dict[str, type[Stepper]] = {
    "implicit": BDF,
    "explicit": ETDRK4,
    "euler": Euler,
    "imex": IMEX,
    "semi-implicit": SemiImplicit,
}


def truncation_of(settings: Settings) -> Truncation:
    sizes = settings.resolution.model_dump()
    if not (settings.physics.is_magnetostrophic or sizes["geostrophic_modes"]):
        sizes["geostrophic_modes"] = ((sizes["velocity_degree"] or sizes["degree"]) + 1) // 2
    return Truncation.of(**sizes)


def units_of(settings: Settings) -> Units:
    return Units(**settings.units.model_dump())


def shapes_of(modes: Sequence[Mode], key: str) -> list[Shape]:
    shapes = []
    for index, mode in enumerate(modes):
        given = mode.model_dump()
        given["kind"], given["is_flow"] = mode.kind.removeprefix("flow-"), "flow" in mode.kind
        shapes.append(Shape(**given, source=f"{key}[{index}]"))
    return shapes


def initial_shapes(settings: Settings) -> list[Shape]:
    initial = settings.initial
    shapes = named(STARTS, initial.state) if initial.state else []
    return shapes + shapes_of(initial.modes, "initial.modes")


def basis_of(settings: Settings, field: FieldName) -> Family:
    is_free = field == "temperature" and settings.physics.thermal_boundary == "flux"
    return "flux_temperature" if is_free else field


def geostrophic_viscosity_of(settings: Settings) -> float:
    chosen, physics = settings.numerics.geostrophic_viscosity, settings.physics
    if isinstance(chosen, str):
        is_taylor = physics.is_magnetostrophic and not physics.flow
        return recommended_viscosity(settings.resolution.degree) if is_taylor else 0.0
    return chosen


def flow_of(settings: Settings) -> list[Shape]:
    return _prescribed(settings, settings.physics.flow, FLOWS, "physics.flow", "velocity")


def imposed_field_of(settings: Settings) -> list[Shape]:
    field = settings.physics.imposed_field
    return _prescribed(settings, field, IMPOSED_FIELDS, "physics.imposed_field", "imposed")


def heat_flux_of(settings: Settings) -> list[SurfaceShape]:
    shapes = [
        SurfaceShape.of(**mode.model_dump(), source=f"physics.heat_flux[{index}]")
        for index, mode in enumerate(settings.physics.heat_flux)
        if mode.amplitude
    ]
    for shape in shapes:
        shape.check(basis_of(settings, "temperature"), truncation_of(settings))
    return shapes


def is_tuned(settings: Settings) -> bool:
    """Whether the transforms use tuned plans."""
    truncation, choice = truncation_of(settings), settings.numerics.transforms
    worth_tuning = truncation.m_max // truncation.m_symmetry > 21
    return choice == "tuned" or (choice == "auto" and worth_tuning)


def control_of(settings: Settings) -> Control:
    options = settings.time
    return Control(options.tolerance, options.step, options.max_order)


def _prescribed(
    settings: Settings,
    field: Prescribed | None,
    table: dict[str, tuple[Shape, ...]],
    key: str,
    family: Family,
) -> list[Shape]:
    if field is None:
        return []
    shapes = (named(table, field.name) if field.name else []) + shapes_of(
        field.modes, f"{key}.modes"
    )
    for shape in shapes:
        shape.check(family, truncation_of(settings))
    return [shape.scaled(field.amplitude) for shape in shapes]
