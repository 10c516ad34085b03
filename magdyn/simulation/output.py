"""The observers that write a run's folder."""

import logging
import math
import time
from pathlib import Path

from magdyn.errors import RunError
from magdyn.problem.build import units_of
from magdyn.settings.durations import seconds
from magdyn.simulation.loop import Observer
from magdyn.simulation.schedule import is_multiple
from magdyn.simulation.state import Simulation
from magdyn.simulation.stopping import Watch
from magdyn.storage.changes import Change
from magdyn.storage.conversion import converted, units_at
from magdyn.storage.folder import TABLES, Folder
from magdyn.storage.past_rows import PastRows
from magdyn.storage.table import Row, Table, write_table

log = logging.getLogger(__name__)

#: What a restart finds in each table. Only the root has it.
History = dict[str, PastRows]


class Tables(Observer):
    def __init__(self, simulation: Simulation, folder: Folder) -> None:
        self._simulation, self._folder = simulation, folder
        self.every = simulation.settings.output.series_every
        self._tables: dict[str, Table] = {}  # only the root has them

    def open(self, history: History, changes: list[Change]) -> None:
        """Go on from the rows up to now. Later ones will be computed again, and are kept aside."""
        simulation, units = self._simulation, units_of(self._simulation.settings)
        rows = simulation.measure()._asdict()
        written_in = units_at(changes, simulation.step, units)  # before this restart
        with simulation.team.together():
            for name in TABLES if simulation.team.is_root else ():
                present = converted(rows[name], units, written_in)
                self._tables[name] = self._opened(name, history, present)

    def on_schedule(self) -> None:
        rows = self._simulation.measure()._asdict()
        with self._simulation.team.together():
            if self._tables:
                self._folder.require_ours()
            for name, table in self._tables.items():
                table.append(rows[name])

    def sync(self) -> None:
        for table in self._tables.values():
            table.sync()

    def _opened(self, name: str, history: History, present: Row) -> Table:
        simulation, path, past = self._simulation, self._folder.table(name), history.get(name)
        if past and past.path == path:
            past.keep_later_rows(self._folder.superseded)
        if simulation.problem.checkpoint is None:  # it starts again, with a new first row
            return write_table(path, [present])
        table = _continued(past, path, present) if past else write_table(path, [], present)
        last = past.last_step if past else None
        if name == "cylinders" and last is None and "series" in history:
            last = history["series"].last_step  # it has a row only where the series has
        if last is None or (is_multiple(simulation.time, self.every) and last < simulation.step):
            table.append(present)
        return table


def _continued(past: PastRows, path: Path, present: Row) -> Table:
    """A new column needs a copy of the table. With no room for that, the series does without it."""
    try:
        return past.continued(path, present)
    except RunError:
        if path.name != "series.csv":
            raise
    table = past.continued(path, ())
    lacking = ", ".join(name for name in present if name not in table.names)
    log.warning("There is no room to copy %s, so it goes on without %s", path, lacking)
    return table


class Checkpoints(Observer):
    """One is written on schedule, when the last is old by the wall clock, and at a stop."""

    def __init__(
        self, simulation: Simulation, folder: Folder, tables: Tables, watch: Watch
    ) -> None:
        self._simulation, self._folder = simulation, folder
        self._tables, self._watch = tables, watch
        output = simulation.settings.output
        self.every, self._keep = output.checkpoint_every, output.keep_checkpoints
        by_clock = output.checkpoint_wall_every
        self._longest_wait = seconds(by_clock) if by_clock else math.inf
        self._saved_at, self._saved_step = time.monotonic(), -1

    def on_step(self) -> None:
        if self._simulation.team.max(int(time.monotonic() - self._saved_at > self._longest_wait)):
            self.save()

    def save(self) -> None:
        simulation, folder, keep = self._simulation, self._folder, self._keep
        if self._saved_step == simulation.step:
            return

        def prepare() -> Path:
            folder.require_ours()
            self._tables.sync()
            return folder.new_checkpoint(simulation.time)

        with self._watch.saving():
            simulation.save(path := simulation.team.on_root(prepare))
            if keep:
                simulation.team.on_root(lambda: folder.prune(path, keep))
        self._saved_at, self._saved_step = time.monotonic(), simulation.step
        log.info("Wrote %s", path, extra={"console": False})

    on_schedule = on_stop = save
