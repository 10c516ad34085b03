"""Panels of the spectra of the fields and of the forces."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from magdyn.arrays import Array
from magdyn.diagnostics.round_off import ROUND_OFF
from magdyn.inputs.geomagnetism import surface_power
from magdyn.plots.style import blank, legend
from magdyn.results.snapshot import Snapshot

_FAINTEST = 1e-16  # of the highest point
#: A symmetry has decayed if its points lie so many decades below the line through the others.
_DECAYED = 2.0
#: The squares of a force need more: geostrophy alone sets its odd and even degrees far apart.
_DECAYED_FORCE = 7.0
_INDICES = {"l": "harmonic degree, $l$", "m": "order, $m$", "n": "radial index, $n$"}
_FORCES = {
    "coriolis": ("Coriolis", "C0", "-"),
    "pressure": ("pressure", "black", ":"),
    "ageostrophic": ("Coriolis + pressure", "C9", "--"),
    "lorentz": ("Lorentz", "C3", "-"),
    "buoyancy": ("buoyancy", "C2", "-"),
    "inertia": ("inertia", "C1", "-."),
    "viscous": ("viscous", "C5", "-."),
}


def energy(axes: Axes, snapshot: Snapshot, index: str) -> None:
    """The magnetic energy by "l", "m" or "n"."""
    poloidal, toroidal = snapshot.spectra()[index]
    _draw(axes, {"poloidal": poloidal, "toroidal": toroidal}, first=int(index != "m"))
    axes.set(xlabel=_INDICES[index], ylabel="magnetic energy (dimensionless)")


def flow(axes: Axes, snapshot: Snapshot, index: str) -> None:
    """½∫u² and ½∫Θ², by "l" or "m"."""
    poloidal, toroidal = snapshot.spectra("velocity")[index]
    energies = {"poloidal $u$": poloidal, "toroidal $u$": toroidal}
    if snapshot.has_temperature:
        energies[r"$\Theta$"] = snapshot.spectra("temperature")[index][0]
    _draw(axes, energies, first=0, floor=(ROUND_OFF * snapshot.values["magnetic_energy"]) ** 2)
    axes.set(xlabel=_INDICES[index], ylabel="energy (dimensionless)")


def lowes(axes: Axes, snapshot: Snapshot) -> None:
    """The Lowes–Mauersberger spectrum on the core's surface."""
    by_degree = surface_power(*snapshot.gauss_coefficients(), snapshot.units).sum(axis=1)
    floor = _FAINTEST * snapshot.values["rms_field_mT"] ** 2
    _draw(axes, {"on the core's surface": by_degree[:-1]}, first=1, floor=floor)
    axes.set(xlabel=_INDICES["l"], ylabel="mean $B^2$ (mT$^2$)")


def forces(axes: Axes, snapshot: Snapshot) -> None:
    """From l = 1, since the pressure alone bears a spherical force, up to the run's degree."""
    last = snapshot.truncation.l_max
    spectra = {name: rms[: last + 1] for name, rms in snapshot.force_spectra().items()}
    peak = max(rms.max() for rms in spectra.values())
    for name, (label, colour, dashes) in _FORCES.items():
        squares = np.r_[0, spectra[name][1:] / (peak or 1.0)] ** 2
        shown, label = _without_decayed(squares, _FAINTEST, label, _DECAYED_FORCE)
        if len(shown):
            axes.plot(shown, spectra[name][shown], dashes, color=colour, marker=".", label=label)
    _finish(axes, 1, last)
    axes.set(xlabel=_INDICES["l"], ylabel="rms force (dimensionless)")


def _draw(axes: Axes, spectra: Mapping[str, Array], first: int, floor: float = 0.0) -> None:
    floor = max(floor, _FAINTEST * max(map(np.max, spectra.values())))
    for (name, values), marker, colour in zip(
        spectra.items(), "os^", ("C0", "C1", "C2"), strict=False
    ):
        shown, label = _without_decayed(values, floor, name)
        if len(shown):
            axes.plot(shown, values[shown], f"{colour}{marker}-", ms=3.5, lw=1, label=label)
    _finish(axes, first, max(map(len, spectra.values())) - 1)


def _finish(axes: Axes, first: int, last: int) -> None:
    axes.set_xlim(first - 0.5, last + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if axes.lines:
        axes.set_yscale("log")
        legend(axes)
    else:
        blank(axes, "zero, or round-off")


def _without_decayed(
    energies: Array, floor: float, label: str, decades: float = _DECAYED
) -> tuple[Array, str]:
    """The indices to draw, and a label that says if a decayed symmetry is left out.

    A symmetry keeps every p-th index. What it forbids is zero, and the lines pass over that too.
    """
    above = kept = np.flatnonzero(energies > floor)
    for period in range(2, len(energies) // 2 + 1):
        is_kept = (kept - energies.argmax()) % period == 0
        others, rest = kept[~is_kept], kept[is_kept]
        others = others[(others > rest.min(initial=len(energies))) & (others < rest.max(initial=0))]
        if len(others):
            high, low = np.log10(energies[rest]), np.log10(energies[others])
            gaps, after = np.interp(others, rest, high) - low, np.searchsorted(rest, others)
            # A spectrum that is only convex lies below the chord too, but not below both its ends.
            is_dip = np.median(np.minimum(high[after - 1], high[after]) - low) > 0
            if is_dip and np.median(gaps) > decades and gaps.min() > -0.5:
                kept = rest
    return kept, label if len(kept) == len(above) else f"{label}, less a faint symmetry"
