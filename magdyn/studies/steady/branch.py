"""Follow a steady state as a setting changes, and keep each point so that the work can go on."""

import hashlib
import json
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from magdyn.errors import InputError, RunError
from magdyn.problem.build import geostrophic_viscosity_of
from magdyn.problem.held import has_field, has_temperature
from magdyn.problem.problem import Problem
from magdyn.results.branch import TABLE, read_branch
from magdyn.settings.config import value_at
from magdyn.settings.schema import Settings
from magdyn.simulation.alarms import Alarms
from magdyn.simulation.state import Simulation
from magdyn.steady_states.continuation import Continuation, DeadEnd
from magdyn.steady_states.search import Search
from magdyn.storage import legacy
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.folder import Folder
from magdyn.storage.table import Row, write_table
from magdyn.storage.text import read_text, write_text, writing
from magdyn.studies.stability import (
    USUAL_ORDERS,
    growth_columns,
    has_growth_columns,
    steady_problem,
    stored_point,
    tested_orders,
)
from magdyn.studies.steady.folder import SteadyFolder

log = logging.getLogger(__name__)

MOST_POINTS = 500
#: A setting is followed in its logarithm if it changes by a greater factor.
WIDE = 30.0
#: Where a setting of zero changes the kind of the equations, the branch leaps between zero and
#: this fraction of the other end.
NEAR_ZERO = 1e-6
_VISCOSITY = "numerics.geostrophic_viscosity"
#: Where a branch began, so that a command goes on with it only if it would begin it the same.
_ORIGIN = "branch/origin.txt"


def value_of(settings: Settings, key: str) -> float:
    """The value of a setting that can be followed."""
    if key == _VISCOSITY:
        return geostrophic_viscosity_of(settings)
    value = value_at(settings, key)
    if not (key.startswith("physics.") and isinstance(value, float)):
        raise InputError(
            f"cannot follow {key}: it must be {_VISCOSITY}, or a number in [physics] that this "
            "state has, such as physics.alpha.amplitude"
        )
    return value


def point_file(folder: Path, row: Row) -> Path:
    return folder / "branch" / f"{row['point']:04.0f}.h5"


class Scale(NamedTuple):
    """It puts a setting's start at the continuation parameter p = 0, and its end at 1."""

    start: float
    end: float

    @property
    def is_logarithmic(self) -> bool:
        return self.start * self.end > 0 and not 1 / WIDE <= self.end / self.start <= WIDE

    def value(self, parameter: float) -> float:
        if parameter == 1:
            return self.end
        if self.is_logarithmic:
            return float(self.start * (self.end / self.start) ** parameter)
        return self.start + parameter * (self.end - self.start)

    def parameter(self, value: float) -> float:
        if self.is_logarithmic:
            return math.log(value / self.start) / math.log(self.end / self.start)
        return (value - self.start) / (self.end - self.start)


@dataclass
class Branch:
    """All ranks call its methods, and hold its rows."""

    home: SteadyFolder
    key: str
    target: float
    #: The orders whose stability is tested: none for the usual ones, and None for no test.
    orders: Sequence[int] | None
    rows: list[Row] = field(default_factory=list)

    def record(self, simulation: Simulation, residual: float) -> None:
        """The row comes after the point's file, so a kill leaves none without one."""
        team, folder = self.home.job.team, self.home.folder
        value, series = value_of(simulation.settings, self.key), simulation.measure().series
        number = self.rows[-1]["point"] + 1 if self.rows else 0
        row = {"point": number, self.key: value, "target": self.target, "residual": residual}
        team.on_root(folder.require_ours)
        simulation.save(point_file(folder.path, row))
        self.rows.append(row | self._stability(row) | series)
        self._write()
        self.home.publish(simulation)
        self._report()
        if number == 0 or value == self.target:
            Alarms(simulation, f"{self.key} = {value:g}").on_schedule()

    def complete(self) -> None:
        """Test the stability of the points that an earlier command did not test in this way."""
        for row in self.rows:
            if self.orders is not None and not has_growth_columns(row, self.orders):
                self.home.job.watch.on_step()
                row |= self._stability(row)
                self._write()
                log.info("Point %d: growth rate %.6g", row["point"], row["growth_rate"])

    def _stability(self, row: Row) -> Row:
        if (orders := self.orders) is None:
            return {}
        if tested := tested_orders(row):  # `growth_rate` stays the largest of all that are known
            orders = sorted({*tested, *(orders or USUAL_ORDERS)})
        stored = self._stored(row)
        return self.home.job.team.on_root(lambda: growth_columns(stored, orders))

    def _write(self) -> None:
        self.home.job.team.on_root(lambda: write_table(self.home.folder.path / TABLE, self.rows))

    def follow(self) -> None:
        """Go on from the last row to the target."""
        if self.rows[-1][self.key] == self.target:
            return
        stored = self._stored(self.rows[-1])
        if not self._is_alike(stored, self.target) and self.target:
            self._leap(NEAR_ZERO * self.target)
            stored = self._stored(self.rows[-1])
        leg = [row for row in self._leg() if self._is_alike(stored, row[self.key])]
        start = leg[0][self.key]
        end = self.target if self._is_alike(stored, self.target) else NEAR_ZERO * start
        if leg[-1][self.key] != end:
            self._continue(stored, Scale(start, end), leg[-2:])
        if end != self.target:
            self._leap(self.target)

    def _continue(self, stored: Problem, scale: Scale, last: list[Row]) -> None:
        def at(parameter: float) -> Problem:
            return stored.changed({self.key: scale.value(parameter)})

        family = lru_cache(3)(lambda parameter: at(parameter).system(self.home.job.team))
        points = []
        for row in reversed(last):
            parameter = scale.parameter(row[self.key])
            points.append(
                stored_point(self._stored(row).checkpoint, family(parameter))._replace(
                    parameter=parameter
                )
            )
        search = Search(family, self.home.listener(family(parameter), shown=False))
        try:
            for point, residual in Continuation(search, *points):
                system = family(point.parameter)
                simulation = self.home.simulation(at(point.parameter), system, point, search.effort)
                self.record(simulation, residual)
                if len(self.rows) >= MOST_POINTS and point.parameter != 1:
                    raise DeadEnd(
                        f"the branch is given up after {MOST_POINTS} points", point.parameter
                    )
        except DeadEnd as end:
            raise RunError(
                f"{self.key} = {self.target:g} was not reached: {end} near "
                f"{scale.value(end.parameter):.6g}. The {len(self.rows)} steady states so far "
                f"are in {self.home.folder.path / TABLE}"
            ) from None

    def _leap(self, value: float) -> None:
        log.info("%s = 0 gives other equations, so the branch jumps to %g", self.key, value)
        stored = self._stored(self.rows[-1]).changed({self.key: value})
        system = stored.system(self.home.job.team)
        simulation, found = self.home.converge(
            stored, system, stored_point(stored.checkpoint, system)
        )
        self.record(simulation, found.residual)

    def _leg(self) -> list[Row]:
        """The rows on the way to this target, with the one from which they set off."""
        count = len(list(takewhile(lambda row: row["target"] == self.target, self.rows[::-1])))
        return self.rows[-count - 1 :]

    def _is_alike(self, stored: Problem, value: float) -> bool:
        """Whether the equations have the same fields and closure at another value."""

        def kind(settings: Settings) -> tuple[bool, ...]:
            fields = has_field(settings, stored.held), has_temperature(settings, stored.held)
            return settings.physics.is_magnetostrophic, not settings.physics.rossby, *fields

        return kind(stored.settings) == kind(stored.changed({self.key: value}).settings)

    def _stored(self, row: Row) -> Problem:
        path = point_file(self.home.folder.path, row)
        return steady_problem(self.home.job.team.on_root(lambda: Checkpoint.verified(path)), {})

    def _report(self) -> None:
        row, values = self.rows[-1], [row[self.key] for row in self._leg()[-3:]]
        if len(values) == 3 and (values[2] - values[1]) * (values[1] - values[0]) < 0:
            log.info("Passed a fold near %s = %.6g", self.key, values[1])
        log.info(
            "Point %d: %s = %.8g, E_mag = %.8g, residual %.1e%s",
            *(row["point"], self.key, row[self.key], row["magnetic_energy"], row["residual"]),
            f", growth rate {row['growth_rate']:.6g}" if "growth_rate" in row else "",
        )


def note_origin(folder: Path, source: Checkpoint) -> None:
    path = folder / _ORIGIN
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    write_text(path, f"{_digest(source)}\n")


def began_with(folder: Path, problem: Problem) -> bool:
    """Whether the branch in a folder began with this problem, and with its checkpoint's state."""
    source, note = problem.checkpoint, folder / _ORIGIN
    assert source is not None
    noted = read_text(note).strip() if note.is_file() else ""
    if noted != _digest(source) and not legacy.began_from(noted, Folder(folder).log, source.path):
        return False
    first = Checkpoint.verified(point_file(folder, read_branch(folder)[1][0]))
    return is_same_branch(steady_problem(first, {}), problem)


def is_same_branch(first: Problem, second: Problem) -> bool:
    return first.same_equations(second) and first.settings.units == second.settings.units


def _digest(source: Checkpoint) -> str:
    """What was measured of a state tells it from any other."""
    measured = json.dumps([source.header.series, source.header.geostrophic], sort_keys=True)
    return hashlib.sha256(measured.encode()).hexdigest()
