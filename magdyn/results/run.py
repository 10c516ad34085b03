"""A run's tables and states, read when they are first needed."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from magdyn.arrays import Array
from magdyn.diagnostics.numbers import NUMBERS
from magdyn.errors import InputError
from magdyn.results import cylinders
from magdyn.results.snapshot import Snapshot, radii
from magdyn.results.time_mean import time_mean
from magdyn.results.window import Bound, Window
from magdyn.storage import legacy
from magdyn.storage.changes import Change, by_dotted_key, read_changes
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.conversion import convert_columns
from magdyn.storage.folder import FixedPath, Folder, find_checkpoint, require_run
from magdyn.storage.table import Columns, as_columns, read_columns

log = logging.getLogger(__name__)

#: With the time and the truncation, these tell one state from another.
_ENERGIES = "magnetic_energy", "thermal_energy", "ageostrophic_energy", "geostrophic_energy"


class Run:
    """A run's folder, or a checkpoint on its own. Files are read when they are first needed.

    All that it returns is in the units of `latest`, even if a restart has changed them.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        given = Path(path)
        require_run(given)
        self._path, self._is_folder = FixedPath(given), given.is_dir()
        home = Folder(given) if self._is_folder else Folder.around(given)
        self._home = None if home is None else FixedPath(home.path)
        self._completed: dict[str, Array] = {}  # the amplitudes of each quantity

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def path(self) -> Path:
        """As it was given, or absolute once a change of working directory makes that necessary."""
        return self._path.current

    @cached_property
    def latest(self) -> Snapshot:
        """The newest intact state, or the checkpoint that was opened."""
        return Snapshot(find_checkpoint(_still_there(self._path)))

    @cached_property
    def finished(self) -> bool:
        """Whether `latest` has reached time.end."""
        return self.latest.time >= (self.latest.problem.settings.time.end or 0.0)

    @property
    def checkpoints(self) -> list[Path]:
        """The checkpoint files, oldest first. Any of them can be opened in turn."""
        path = _still_there(self._path)
        return Folder(path).checkpoints() if self._is_folder else [path]

    def snapshots(self, most: int | None = None) -> Iterator[Snapshot]:
        """The states in turn, or so many of them, evenly spaced from the first to the last.

        A file that is damaged, or that a running job has pruned, is passed over with a warning.
        A time comes twice only if a restart changed the state then.
        """
        paths = []
        for _, group in groupby(self._listing(), key=lambda listed: listed[0]):
            paths += _distinct([path for _, path in group])
        if most is not None and len(paths) > most:
            paths = [paths[round(index)] for index in np.linspace(len(paths) - 1, 0, most)[::-1]]
        yield from self._states(paths)

    def mean(self, start: Bound = None, end: Bound = None) -> Snapshot:
        """The fields averaged in time, over the checkpoints from `start` to `end`."""
        window = Window.of(start, end, self.latest.units)
        listing = self._listing()
        near = window.is_near(np.array([time for time, _ in listing]))
        paths = [path for (_, path), is_near in zip(listing, near, strict=True) if is_near]
        states = (state for state in self._states(paths) if window.holds(state.time))
        mean = time_mean(states, f"{self.path}{window}")
        log.info("Took the %s", mean.describe_mean())
        self._warn_of_gaps(window, mean.times)
        for change in self.changes:
            if change.alters_results and mean.times[0] < change.time < mean.times[-1]:
                log.warning(
                    "The mean mixes states from before and after t = %g, when a restart changed %s",
                    *(change.time, change),
                )
        return mean

    def geostrophic_flow(self, s: ArrayLike) -> Array:
        """u_g at the distances s from the axis, indexed [row of the series, s].

        A row that an earlier release wrote is NaN, unless there is a checkpoint of its step.
        """
        return self._profiles("flow", radii(s))

    def taylor_torque(self, s: ArrayLike) -> Array:
        """T(s) = ∫ (J×B)_φ s dφ dz, indexed as `geostrophic_flow`."""
        return self._profiles("torque", radii(s))

    @cached_property
    def series(self) -> dict[str, Array]:
        """The columns of series.csv. For a checkpoint, they end at its time."""
        series = self._table("series") or as_columns([self.latest.values])
        if legacy.lacking_numbers(series).any():
            with suppress(InputError):  # the rows open even if no checkpoint does
                settings = by_dotted_key(self.latest.settings)
                series |= legacy.numbers_of_rows(series, self.changes, settings)
        return series

    @cached_property
    def spectra(self) -> dict[str, Array]:
        """The columns of spectra.csv."""
        return self._table("spectra")

    @cached_property
    def gauss(self) -> dict[str, Array]:
        """The columns of gauss.csv."""
        return self._table("gauss")

    @property
    def changes(self) -> list[Change]:
        """What restarts have changed in the folder, oldest first. This is not public.

        It is read afresh, so that it covers any rows that have been read from a running job.
        """
        folder = self._folder()
        if folder is None:
            return []
        return read_changes(folder.changes) if folder.changes.exists() else self._recovered

    @cached_property
    def _recovered(self) -> list[Change]:
        folder = self._folder()
        return [] if folder is None else legacy.changes_of(folder)

    def completed_series(self) -> dict[str, Array]:
        """`series`, with the numbers that only checkpoints tell of old rows. This is not public."""
        names = [name for name in NUMBERS if name in self.series]
        series = self.series | {name: self.series[name].copy() for name in names}
        for row, state in self._states_of_rows(legacy.lacking_numbers(series)):
            for name in names:
                if np.isnan(series[name][row]):
                    series[name][row] = state.values.get(name, np.nan)
        return series

    def amplitudes(self, quantity: str) -> Array:
        """Those of "flow" or "torque" in cylinders.csv, by row of `series`. This is not public."""
        steps, folder = self.series["step"], self._folder()
        path = folder.table("cylinders") if folder else None
        return cylinders.read_amplitudes(path, quantity, steps)

    def _profiles(self, quantity: str, s: Array) -> Array:
        """The checkpoints tell some of the amplitudes that cylinders.csv lacks."""
        if quantity not in self._completed:
            known = self.amplitudes(quantity)
            of_state = attrgetter("amplitudes") if quantity == "flow" else Snapshot.torques
            found = ((row, of_state(at)) for row, at in self._states_of_rows(np.isnan(known[:, 0])))
            self._completed[quantity] = cylinders.with_amplitudes(known, found)
        return cylinders.profiles(quantity, self._completed[quantity], s)

    def _warn_of_gaps(self, window: Window, times: list[float]) -> None:
        """Checkpoints may have been pruned, or lie in the folder that a restart came from."""
        start, end = max(window.start, 0.0), min(window.end, self.latest.time)
        gaps = np.diff([start, *times, end])
        usual = np.median(gaps[1:-1])
        if max(gaps[0], gaps[-1]) > 0.999 * usual or gaps.max() > max(3 * usual, gaps.sum() / 10):
            first, last = [start, *times, end][gaps.argmax() :][:2]
            log.warning(
                "The mean does not cover t = %g to %g: there is no checkpoint between t = %g and "
                "%g. It is the mean from t = %g to %g",
                *(start, end, first, last, times[0], times[-1]),
            )

    def _listing(self) -> list[tuple[float, Path]]:
        """The checkpoints, with their times to nine decimals."""
        if not self._is_folder:
            return [(self.latest.time, self.path)]
        folder = Folder(_still_there(self._path))
        return [(listed.time, folder.file(listed)) for listed in folder.listing()]

    def _states_of_rows(self, wanted: Array) -> Iterator[tuple[int, Snapshot]]:
        """Those of the wanted rows that have a checkpoint, each with its state.

        A restart with other settings leaves a second state of the same step, with other energies.
        """
        series, folder, rows = self.series, self._folder(), np.flatnonzero(wanted)
        if not len(rows):
            return
        rows = rows[np.argsort(series["step"][rows], kind="stable")]
        steps, times = series["step"][rows], np.sort(series["time"][rows])
        names, found = series.keys() & set(legacy.SOURCES), set()

        def has_row(time: float) -> bool:
            slack = 1e-9 + 1e-4 * abs(time)  # a spreadsheet may have rounded the rows
            return bool(np.ptp(np.searchsorted(times, [time - slack, time + slack])))

        listing = folder.listing() if folder else []
        paths = [folder.file(each) for each in listing if folder and has_row(each.time)]
        for state in self._states(paths if folder else [self.path]):
            row = int(rows[np.searchsorted(steps, state.step) % len(rows)])
            pairs = ((state.values.get(name, np.nan), series[name][row]) for name in names)
            is_alike = all(math.isclose(*pair, rel_tol=1e-4) for pair in pairs)
            if is_alike and series["step"][row] == state.step and row not in found:
                found.add(row)
                yield row, state

    def _states(self, paths: Iterable[Path]) -> Iterator[Snapshot]:
        is_mixed = any(change.is_of_units for change in self.changes)
        for path in [FixedPath(path) for path in paths]:
            try:
                state = Snapshot(Checkpoint.verified(path.current))
            except InputError as error:
                log.warning("%s. Going on without it", error)
            else:
                yield state.in_units(self.latest.units) if is_mixed else state

    def _table(self, name: str) -> Columns:
        last = np.inf if self._is_folder else self.latest.step
        folder = self._folder()
        if folder is None or not folder.table(name).exists():
            return {}
        if not folder.changes.exists():
            _ = self._recovered  # first, so that its tables and this one are not held at once
        return self._in_units(read_columns(folder.table(name), last_step=last))

    def _in_units(self, table: Columns) -> Columns:
        changes = self.changes
        if table and any(change.is_of_units for change in changes):
            convert_columns(table, changes, self.latest.units)
        return table

    def _folder(self) -> Folder | None:
        """The run's folder. A checkpoint on its own has none."""
        return None if self._home is None else Folder(_still_there(self._home))


def _still_there(fixed: FixedPath) -> Path:
    if not fixed.absolute.exists():
        raise InputError(f"{fixed.absolute} has been moved or removed since it was opened")
    return fixed.current


def _distinct(paths: list[Path]) -> list[Path]:
    """The last file of each state among those of one time. Extending a run writes it again."""
    if len(paths) == 1:
        return paths
    by_state: dict[object, Path] = {}
    for path in paths:
        try:
            checkpoint = Checkpoint.verified(path)
        except InputError:
            by_state[path] = path  # whoever opens it says what is wrong
        else:
            energies = (checkpoint.header.series[name] for name in _ENERGIES)
            by_state[checkpoint.header.time, checkpoint.truncation, *energies] = path
    return list(by_state.values())
