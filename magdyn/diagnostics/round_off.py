"""Which columns of series.csv are only round-off, such as a part that a symmetry forbids."""

from collections.abc import Mapping

import numpy as np

from magdyn.arrays import Array
from magdyn.inputs.geomagnetism import Units

#: A value below this fraction of its scale is round-off. An energy is held to the square.
ROUND_OFF = 1e-10

_RATIOS = "parity", "enforced_torque", "taylor_residual", "net_torque", "taylorisation"
_MAGNETIC_PARTS = "nonaxisymmetric", "poloidal", "toroidal", "exterior"


def round_off_columns(series: Mapping[str, Array], units: Units) -> set[str]:
    """Those that are round-off in every row. A column that is exactly zero is not among them."""
    names = set()
    for name, floor in floors_of(series, units).items():
        size = np.nan_to_num(abs(series.get(name, np.zeros(1))))
        if size.any() and (size <= floor).all():
            names.add(name)
    if "geostrophic_energy" in names:
        names.add("geostrophic_error")
    return names & series.keys()


def floors_of(series: Mapping[str, Array], units: Units) -> dict[str, Array | float]:
    """Each column's scale is the whole that it is a part of, or the product of its factors."""

    def column(name: str) -> Array:
        return np.nan_to_num(series.get(name, np.zeros(1)))

    magnetic, thermal = column("magnetic_energy"), column("thermal_energy")
    kinetic = column("ageostrophic_energy") + column("geostrophic_energy")
    ohmic, field = column("ohmic_dissipation"), column("rms_field_mT")
    dipole = field / units.field_mT * units.gauss_per_scalar(1)
    scales: dict[str, Array | float] = {
        **dict.fromkeys((*_RATIOS, "dipolarity", "drift_rate"), 1.0),
        **dict.fromkeys(("g10", "g11", "h11", "abs_g10"), dipole),
        **dict.fromkeys(("alpha_power", "omega_power", "flow_power"), ohmic),
        **dict.fromkeys(("forcing_power", "inertial_power"), ohmic + column("viscous_dissipation")),
        "buoyant_power": np.sqrt(kinetic) * np.sqrt(thermal),
        "imposed_power": np.sqrt(kinetic) * np.sqrt(magnetic),
        "dipole_moment": 1e7 * units.earth_radius_km**3 * dipole,
        "dipole_tilt": np.degrees(1),
        "surface_field_mT": field,
    }
    squares: dict[str, Array | float] = {
        **{f"{part}_energy": magnetic for part in _MAGNETIC_PARTS},
        **dict.fromkeys(("geostrophic_energy", "drag_power", "viscous_dissipation"), kinetic),
        **dict.fromkeys(("tail_energy", "thermal_tail_energy", "kinetic_tail_energy"), 1.0),
        "inertial_fraction": 1.0,
    }
    floors = {name: ROUND_OFF * scale for name, scale in scales.items()}
    return floors | {name: ROUND_OFF**2 * scale for name, scale in squares.items()}
