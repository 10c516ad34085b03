"""All of a run's figures, written to a folder."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from magdyn.errors import InputError
from magdyn.exports.target import MARK, home_of, replacing, require_replaceable
from magdyn.plots import branch, movie, secular, sheets
from magdyn.plots.layout import Sheet
from magdyn.plots.style import look
from magdyn.results.branch import TABLE
from magdyn.results.run import Run
from magdyn.results.snapshot import Snapshot

#: The graphs, and then the maps and sections, which a time mean has too.
GRAPHS = "summary", "series", "reversals", "spectra", "forces", "geostrophic", "secular"
MAPS = "meridional", "equatorial", "zonal", "surface"
NAMES = [*GRAPHS, *MAPS, "branch", "movie"]
#: What a run must have for the figures that not every run gets. The rest need a magnetic field.
_NEEDS = {
    "forces": "a balance of forces, and {} has a prescribed flow",
    "branch": f"a {TABLE}, and {{}} has no {TABLE}: 'magdyn steady --follow' makes one",
}
#: Dots per inch: of a sheet as PNG, of the maps in any other sheet, and of a panel alone.
_SCREEN, _SHEET, _PRINT = 110, 200, 400


def default_folder(run: Run) -> Path:
    """A checkpoint's figures have a folder of their own, and never replace its run's."""
    home = home_of(run.path)
    if home is None:
        return run.path.with_name(f"{run.path.stem}-figures")
    return home / "figures" / ("" if run.path.is_dir() else run.path.stem)


def sheets_of(
    run: Run, most: int = 100, mean: Snapshot | None = None
) -> dict[str, Callable[[], Sheet]]:
    """Those that a run allows, by name. `most` is how many checkpoints one of them may read."""
    state = mean or run.latest
    is_magnetic = sheets.is_magnetic(state)
    vectors = "Bu" if is_magnetic else "u"
    every: dict[str, Callable[[], Sheet]] = {
        "summary": partial(sheets.summary, run),
        "series": partial(sheets.series, run),
        "reversals": partial(sheets.reversals, run),
        "spectra": partial(sheets.all_spectra, state),
        "forces": partial(sheets.forces, state),
        "geostrophic": partial(sheets.geostrophic_flow, run, most),
        "secular": partial(secular.figure, state),
        "meridional": partial(sheets.sections, state, "meridional", vectors),
        "equatorial": partial(sheets.sections, state, "equatorial", vectors),
        "zonal": partial(sheets.zonal_means, state, vectors),
        "surface": partial(sheets.surface_map, state),
        "branch": partial(branch.diagram, run),
    }
    allows = dict.fromkeys(("reversals", "secular", "surface"), is_magnetic)
    allows["forces"] = not state.problem.settings.physics.flow
    allows["branch"] = (run.path / TABLE).is_file()
    return {name: every[name] for name in (MAPS if mean else every) if allows.get(name, True)}


def draw(
    run: Run,
    folder: Path,
    names: Sequence[str] = (),
    form: str = "png",
    most: int = 100,
    mean: Snapshot | None = None,
    apart: bool = False,
) -> Iterator[Path]:
    """Write these figures, or all that the run allows, and yield each file once it is there.

    A name such as "series-b" is one panel alone. With `apart`, every panel is drawn alone.
    """
    allowed = sheets_of(run, most, mean)  # it reads the state first, which the series then reaches
    moving = len(run.checkpoints) > 1
    for name in (name.partition("-")[0] for name in names):
        if mean and name not in MAPS:
            raise InputError(f'a time mean has the figures {", ".join(allowed)}, and not "{name}"')
        if name == "movie" and not moving:
            raise InputError(f"a movie needs two checkpoints or more, and {run.path} is or has one")
        if name not in (*allowed, "movie"):
            need = _NEEDS.get(name, "a magnetic field, and {} has none").format(run.path)
            raise InputError(f'the figure "{name}" needs {need}')
    names = names or [*allowed, *["movie"] * (moving and not mean and not apart)]

    stills: dict[Path, tuple[Callable[[], Figure], bool]] = {}
    for name, make in allowed.items():
        if letters := [each.partition("-")[2] for each in names if each.partition("-")[0] == name]:
            for letter, figure in _parts(name, make(), letters, apart).items():
                stem = "-".join(filter(None, ("mean" if mean else "", name, letter)))
                stills[folder / f"{stem}.{form}"] = figure, bool(letter)
    gif, mp4 = folder / "movie.gif", folder / "movie.mp4"
    movies = ([gif, mp4] if shutil.which("ffmpeg") else [gif]) if "movie" in names else []
    for path in (*stills, *movies):
        require_replaceable(path)

    for path, (figure, is_alone) in stills.items():
        dpi = _PRINT if is_alone else _SCREEN if form == "png" else _SHEET
        with look(is_alone), replacing(path) as draft:
            figure().savefig(draft, format=form, dpi=dpi, metadata={"Creator": MARK})
        yield path
    with look():
        frames = movie.frames_of(run, most) if movies else []
    if frames:
        movie.write_gif(frames, gif)
        yield gif
        if mp4 in movies and movie.write_mp4(frames, mp4):
            yield mp4


def _parts(
    name: str, sheet: Sheet, letters: list[str], apart: bool
) -> dict[str, Callable[[], Figure]]:
    """By letter. The whole sheet has the letter ""."""
    if apart and "" in letters:
        letters = [*sheet.panels, *filter(None, letters)]
    for letter in set(letters) - {"", *sheet.panels}:
        known = ", ".join(sheet.panels)
        raise InputError(f'the figure "{name}" has the panels {known}, and not "{letter}"')
    return {each: partial(sheet.alone, each) if each else sheet.figure for each in letters}
