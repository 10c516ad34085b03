"""The figures: each arranges panels on a sheet."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from magdyn.plots import geostrophic, history, polarity, spectra, surface
from magdyn.plots.layout import Panel, Shape, Sheet, panel
from magdyn.plots.sections import CrossSection
from magdyn.plots.style import sheet
from magdyn.results.run import Run
from magdyn.results.snapshot import Snapshot

_FIELD_HISTORY = history.magnetic_energy, history.taylor_residual, history.dipole
_FLOW_HISTORY = history.flow_energy, history.power, history.drift
#: Those of a movie's three panels, with a field and without.
_FIELD_PLACES = (0.045, 0.1, 0.35, 0.72), (0.505, 0.13, 0.1, 0.68), (0.715, 0.13, 0.2, 0.68)
_FLOW_PLACES = (0.06, 0.13, 0.2, 0.68), (0.41, 0.13, 0.2, 0.68), (0.78, 0.13, 0.1, 0.68)


def is_magnetic(snapshot: Snapshot) -> bool:
    """With no magnetic field, the figures show u and Θ in its place."""
    imposed = snapshot.problem.settings.physics.imposed_field
    return bool(snapshot.values["magnetic_energy"] or imposed)


def summary(run: Run) -> Sheet:
    now, has_field = run.latest, is_magnetic(run.latest)
    top = [panel(draw, run) for draw in (_FIELD_HISTORY if has_field else _FLOW_HISTORY)]
    bottom = [panel(spectra.energy if has_field else spectra.flow, now, index) for index in "lm"]
    rows = top, _views(now, has_field), [*bottom, panel(geostrophic.profile, now)]
    return Sheet(now, (13, 11.5), rows)


def series(run: Run) -> Sheet:
    energies = history.magnetic_energy, history.flow_energy, history.power
    ratios = history.taylor_residual, history.dipole, history.tilt
    now, has_field = run.latest, is_magnetic(run.latest)
    graphs = [energies, ratios] if has_field else [_FLOW_HISTORY]
    rows = [[panel(draw, run) for draw in row] for row in graphs]
    names = ["magnetic_reynolds"] + ["elsasser"] * has_field + ["nusselt"] * now.has_temperature
    numbers = [panel(history.number, run, name) for name in names]
    return Sheet(now, (13, 11 if has_field else 7.8), [*rows, numbers])


def reversals(run: Run) -> Sheet:
    panels = polarity.axial_dipole, polarity.tilt, polarity.zonal_field
    return Sheet(run.latest, (7.5, 9.5), [[panel(draw, run)] for draw in panels])


def all_spectra(snapshot: Snapshot) -> Sheet:
    flow = [panel(spectra.flow, snapshot, index) for index in "lm"]
    if not is_magnetic(snapshot):
        return Sheet(snapshot, (9, 4.4), [flow])
    field = [panel(spectra.energy, snapshot, index) for index in "lmn"]
    return Sheet(snapshot, (13, 7.5), [field, [panel(spectra.lowes, snapshot), *flow]])


def forces(snapshot: Snapshot) -> Sheet:
    return Sheet(snapshot, (6.5, 5.2), [[panel(spectra.forces, snapshot)]])


def geostrophic_flow(run: Run, most: int) -> Sheet:
    row = [panel(geostrophic.profile, run.latest), panel(geostrophic.history, run, most)]
    return Sheet(run.latest, (11, 4.8), [row])


def sections(snapshot: Snapshot, plane: str, vectors: str = "Bu") -> Sheet:
    """B above and u below. Θ, if there is one, has a column to itself."""
    names = [[f"{vector}_{axis}" for axis in ("s", "phi", "z")] for vector in vectors]
    names[0] += ["temperature"] * snapshot.has_temperature
    section, is_flat = CrossSection(snapshot, plane), plane == "equatorial"
    shape: Shape = "disc" if is_flat else "half"
    rows = [[panel(section.draw, name, shape=shape) for name in row] for row in names]
    return Sheet(snapshot, (len(rows[0]) * (4.9 if is_flat else 3), 0.6 + 3.5 * len(rows)), rows)


def zonal_means(snapshot: Snapshot, vectors: str = "Bu") -> Sheet:
    section = CrossSection(snapshot, "zonal")
    row: list[Panel] = [panel(section.draw_with_lines, v, shape="half") for v in vectors]
    row += [panel(section.draw, "temperature", shape="half")] * snapshot.has_temperature
    return Sheet(snapshot, (3.8 * max(2, len(row)), 5.2), [row])


def surface_map(snapshot: Snapshot) -> Sheet:
    return Sheet(snapshot, (9, 4.9), [[panel(surface.radial_field, snapshot, shape="map")]])


def movie_frame(snapshot: Snapshot, has_field: bool) -> Figure:
    """The panels have fixed places, so that they do not shift from frame to frame."""
    figure = sheet(snapshot, 13, 3.8, arranged=False)
    places = _FIELD_PLACES if has_field else _FLOW_PLACES
    for view, place in zip(_views(snapshot, has_field), places, strict=True):
        view.draw(figure.add_axes(place, projection=view.projection))
    return figure


def _views(snapshot: Snapshot, has_field: bool) -> list[Panel]:
    """The three that stand for a state in its summary and in a movie."""
    if has_field:
        return [
            panel(surface.radial_field, snapshot, shape="map"),
            panel(_meridian, snapshot, shape="half"),
            panel(_equator, snapshot, shape="disc"),
        ]
    equator, zonal = CrossSection(snapshot, "equatorial"), CrossSection(snapshot, "zonal")
    names = "temperature" if snapshot.has_temperature else "u_z", "u_s"
    discs = [panel(equator.draw, name, shape="disc") for name in names]
    return [*discs, panel(zonal.draw_with_lines, "u", shape="half")]


def _meridian(axes: Axes, snapshot: Snapshot) -> None:
    """The zonal mean of B, or one section of it if it has no mean."""
    mean = CrossSection(snapshot, "zonal")
    if mean.quantities["B_r"].negligible and mean.quantities["B_phi"].negligible:
        CrossSection(snapshot, "meridional").draw(axes, "B_phi")
    else:
        mean.draw_with_lines(axes, "B")


def _equator(axes: Axes, snapshot: Snapshot) -> None:
    """Θ if there is one. Otherwise u_s, or B where that is prescribed or negligible."""
    section = CrossSection(snapshot, "equatorial")
    names = ["B_z", "B_s"] if snapshot.problem.settings.physics.flow else ["u_s", "B_z", "B_s"]
    visible = next((name for name in names if not section.quantities[name].negligible), "B_phi")
    section.draw(axes, "temperature" if snapshot.has_temperature else visible)
