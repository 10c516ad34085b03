"""Panels of the fields on planes through the core."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Wedge
from scipy.integrate import cumulative_trapezoid

from magdyn.arrays import Array
from magdyn.diagnostics.round_off import ROUND_OFF
from magdyn.plots.style import NEGLIGIBLE, rms, shade
from magdyn.results.snapshot import Snapshot

_TITLES = {
    "meridional": "Longitude 0",
    "equatorial": "Equator, from the north",
    "zonal": "Zonal mean",
}


class Quantity(NamedTuple):
    values: Array
    label: str
    unit: str
    whole: float  # the largest size of the field that it is a part of

    @property
    def negligible(self) -> bool:
        return bool(abs(self.values).max() <= NEGLIGIBLE * self.whole)


class CrossSection:
    """B and u in cylindrical components, by the names "B_s", "u_phi" and so on.

    "temperature" is the departure of Θ from its mean over each sphere, which would hide the rest.
    """

    def __init__(self, snapshot: Snapshot, plane: str) -> None:
        """The plane is "equatorial", "meridional" (at longitude 0) or "zonal" (its mean)."""
        self.plane, self._snapshot = plane, snapshot
        count = max(48, 2 * snapshot.degree)
        self.r = r = np.sin(np.linspace(0, np.pi / 2, count + 1))[:, None]
        if plane == "equatorial":
            theta, phi = np.array(np.pi / 2), np.linspace(0, 2 * np.pi, 4 * count + 1)
            self.x, self.y = r * np.cos(phi), r * np.sin(phi)
        else:
            theta, phi = np.linspace(0, np.pi, 2 * count + 1), np.array(0.0)
            self.x, self.y = r * np.sin(theta), r * np.cos(theta)
        self.theta, self._phi = theta, phi

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        snapshot, plane, units = self._snapshot, self.plane, self._snapshot.units
        r, theta, phi = self.r, self.theta, self._phi
        shown = snapshot.zonal_mean() if plane == "zonal" else snapshot
        mean = "mean " if plane == "zonal" else ""
        flow_energy = snapshot.values["ageostrophic_energy"] + snapshot.values["geostrophic_energy"]
        # A field drives a flow of the size of its energy, unless its force is a gradient.
        flow_energy += (ROUND_OFF / NEGLIGIBLE * snapshot.values["magnetic_energy"]) ** 2
        vectors = {
            "B": (shown.magnetic_field, "mT", units.field_mT, snapshot.values["magnetic_energy"]),
            "u": (shown.velocity, "km/yr", units.speed_km_per_year, flow_energy),
        }
        quantities: dict[str, Quantity] = {}
        for name, (field, unit, scale, energy) in vectors.items():
            radial, southward, eastward = vector = scale * field(r, theta, phi)
            whole = max(abs(vector).max(), scale * rms(energy))
            parts = {
                "r": radial,
                "s": radial * np.sin(theta) + southward * np.cos(theta),
                "phi": eastward,
                "z": radial * np.cos(theta) - southward * np.sin(theta),
            }
            for axis, values in parts.items():
                label = f"{mean}${name}_{axis}$".replace("phi", r"\phi")
                quantities[f"{name}_{axis}"] = Quantity(values, label, unit, whole)
        if snapshot.has_temperature:
            heat = shown.with_modes(lambda space: space.l > 0).temperature(r, theta, phi)
            label = rf"{mean}$\Theta - \langle\Theta\rangle$"
            whole = rms(snapshot.values["thermal_energy"])
            quantities["temperature"] = Quantity(heat, label, "dimensionless", whole)
        return quantities

    def draw(self, axes: Axes, name: str) -> None:
        shade(axes, self.x, self.y, *self.quantities[name])
        flat = self.plane == "equatorial"
        rim = Circle((0, 0), 1) if flat else Wedge((0, 0), 1, -90, 90)
        rim.set(fill=False, linewidth=0.8, clip_on=False)
        axes.add_patch(rim)
        across, up = "xy" if flat else "sz"
        axes.set(aspect="equal", xlim=(-flat, 1), ylim=(-1, 1), frame_on=False)
        axes.set(xticks=range(-flat, 2), xlabel=f"${across}$ (core radii)")
        axes.set(yticks=range(-1, 2), ylabel=f"${up}$ (core radii)", title=_TITLES[self.plane])

    def draw_with_lines(self, axes: Axes, vector: str) -> None:
        """A zonal mean's φ component, under the lines of its meridional part.

        They are contours of the flux through the polar cap, ∫ v_r r² sin θ dθ. Solid ones run
        clockwise, and dashed ones anticlockwise.
        """
        self.draw(axes, f"{vector}_phi")
        radial = self.quantities[f"{vector}_r"]
        flux = cumulative_trapezoid(radial.values * self.r * self.x, self.theta, initial=0)
        peak = abs(flux).max()
        if peak > NEGLIGIBLE * radial.whole:
            levels = np.linspace(-0.9, 0.9, 10)
            axes.contour(self.x, self.y, flux / peak, levels, colors="k", linewidths=0.6)
            axes.set_title(f"Zonal mean, {'field lines' if vector == 'B' else 'streamlines'}")
