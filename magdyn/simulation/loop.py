"""The run loop: step, write what is due, and stop when asked."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from magdyn.errors import RunError
from magdyn.io.changes import Change, write_changes
from magdyn.io.conversion import converted, units_at
from magdyn.io.folder import TABLES, Folder
from magdyn.io.past_rows import PastRows
from magdyn.io.table import Row, Table, write_table
from magdyn.io.text import draft_of, publish, writing
from magdyn.problem.build import units_of
from magdyn.settings import config
from magdyn.settings.durations import seconds
from magdyn.simulation.alarms import Alarms
from magdyn.simulation.reporting import Journal, Progress
from magdyn.simulation.schedule import is_multiple, next_event
from magdyn.simulation.state import Simulation
from magdyn.simulation.stopping import Watch

log = logging.getLogger(__name__)


@dataclass
class Loop:
    simulation: Simulation
    folder: Folder
    watch: Watch
    journal: Journal

    def begin(self, history: dict[str, PastRows], save: bool, changes: Sequence[Change]) -> None:
        """Write the settings, and the tables and changes so far, and if asked a checkpoint.

        With config.toml and no checkpoint, a run restarts from its initial state. A branch must
        not, so its config.toml stays a draft until its first checkpoint is there.
        """
        folder, on_root = self.folder, self.simulation.system.team.on_root
        rows, draft = self.simulation.measure()._asdict(), draft_of(folder.config)
        self._alarms = Alarms(self.simulation)
        with self.simulation.system.team.together():
            if "series" in history:
                self._alarms.decay.recall(
                    history["series"].newest_first,
                    last_change=max((c.time for c in changes if c.alters_results), default=0.0),
                    is_same_log=folder.table("series").exists(),
                )
        self._alarms.check()

        def name_config() -> None:
            with writing(folder.config):
                if draft.exists():
                    publish(draft, folder.config)

        def write() -> None:
            folder.sign()
            with writing(folder.config):
                folder.stop.unlink(missing_ok=True)
                draft.write_text(config.dump(self.simulation.settings), encoding="utf-8")
            if self.simulation.step == 0:
                name_config()
            units = units_of(self.simulation.settings)
            written_in = units_at(changes, self.simulation.step, units)  # before this restart
            for name in TABLES:
                present = converted(rows[name], units, written_in)
                self._tables.append(self._open(name, history, present))
            write_changes(folder.changes, changes)

        self._tables: list[Table] = []
        on_root(write)
        if save:
            self._save()
        on_root(name_config)

    def run(self) -> bool:
        """Step to the end, or until told to stop. Return whether the end was reached."""
        simulation, settings = self.simulation, self.simulation.settings
        end = settings.time.end or 0.0
        durations = settings.time.wall_limit, settings.output.checkpoint_wall_every
        limit, save_every = (seconds(text) if text else math.inf for text in durations)
        progress = Progress(self.journal, simulation.time, end)
        try:
            while simulation.time < end:
                event = next_event(settings, simulation.time)
                simulation.advance(event.time)
                arrived = simulation.time == event.time
                if arrived and event.row:
                    self._record()
                stop, save = self.watch.poll(self.folder.stop, limit, save_every)
                if stop or save or (arrived and event.checkpoint):
                    self._save()
                progress.update(simulation.time, self._status())
                if stop and simulation.time < end:
                    log.info("Stopped by %s at t = %g, with a checkpoint", stop, simulation.time)
                    return False
        finally:
            progress.close()
        log.info("Finished at t = %g, after %d steps", simulation.time, simulation.step)
        return True

    def _status(self) -> str:
        now = self.simulation
        return (
            f"t = {now.time:.6g}, step {now.step}, dt = {now.dt:.2e}, "
            f"E_mag = {now.magnetic_energy():.6g}"
        )

    def _open(self, name: str, history: dict[str, PastRows], present: Row) -> Table:
        """Go on from the rows up to now. Later ones will be computed again, and are kept aside."""
        path, step, past = self.folder.table(name), self.simulation.step, history.get(name)
        if past and past.path == path:
            past.keep_later_rows(self.folder.superseded)
        if self.simulation.problem.checkpoint is None:  # it starts again, with a new first row
            return write_table(path, [present])
        table = _continued(past, path, present) if past else write_table(path, [], present)
        last = past.last_step if past else None
        if name == "cylinders" and last is None and "series" in history:
            last = history["series"].last_step  # earlier releases wrote no cylinders.csv
        due = is_multiple(self.simulation.time, self.simulation.settings.output.series_every)
        if last is None or (due and last < step):
            table.append(present)
        return table

    def _record(self) -> None:
        measurement = self.simulation.measure()
        self._alarms.check()
        with self.simulation.system.team.together():
            if self._tables:  # only the root has them
                self.folder.require_ours()
            for table, row in zip(self._tables, measurement, strict=False):
                table.append(row)

    def _save(self) -> None:
        simulation, team = self.simulation, self.simulation.system.team
        keep = simulation.settings.output.keep_checkpoints
        with self.watch.saving():
            team.on_root(self.folder.require_ours)
            with team.together():
                for table in self._tables:
                    table.sync()
            path = team.on_root(lambda: self.folder.new_checkpoint(simulation.time))
            simulation.save(path)
            if keep:
                team.on_root(lambda: self.folder.prune(path, keep))
        log.info("Wrote %s", path, extra={"console": False})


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
