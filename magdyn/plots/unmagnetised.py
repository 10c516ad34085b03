"""The figures of a run with no magnetic field, which show u and Θ in its place."""

from matplotlib.figure import Figure

from magdyn.plots import geostrophic, history, spectra
from magdyn.plots.layout import Panel, Sheet, panel
from magdyn.plots.sections import CrossSection
from magdyn.plots.style import sheet
from magdyn.results.run import Run
from magdyn.results.snapshot import Snapshot

_HISTORY = history.flow_energy, history.power, history.drift


def applies(snapshot: Snapshot) -> bool:
    imposed = snapshot.problem.settings.physics.imposed_field
    return not (snapshot.values["magnetic_energy"] or imposed)


def summary(run: Run) -> Sheet:
    now = run.latest
    bottom = [*(panel(spectra.flow, now, index) for index in "lm"), panel(geostrophic.profile, now)]
    return Sheet(now, (13, 11.5), [[panel(draw, run) for draw in _HISTORY], _planes(now), bottom])


def series(run: Run) -> Sheet:
    names = ["magnetic_reynolds", "nusselt"][: 1 + run.latest.has_temperature]
    rows = [panel(draw, run) for draw in _HISTORY], [panel(history.number, run, n) for n in names]
    return Sheet(run.latest, (13, 7.8), rows)


def all_spectra(snapshot: Snapshot) -> Sheet:
    return Sheet(snapshot, (9, 4.4), [[panel(spectra.flow, snapshot, index) for index in "lm"]])


def movie_frame(snapshot: Snapshot) -> Figure:
    figure = sheet(snapshot, 13, 3.8, arranged=False)
    places = (0.06, 0.13, 0.2, 0.68), (0.41, 0.13, 0.2, 0.68), (0.78, 0.13, 0.1, 0.68)
    for each, place in zip(_planes(snapshot), places, strict=True):
        each.draw(figure.add_axes(place))
    return figure


def _planes(snapshot: Snapshot) -> list[Panel]:
    equator, zonal = CrossSection(snapshot, "equatorial"), CrossSection(snapshot, "zonal")
    names = "temperature" if snapshot.has_temperature else "u_z", "u_s"
    discs = [panel(equator.draw, name, shape="disc") for name in names]
    return [*discs, panel(zonal.draw_with_lines, "u", shape="half")]
