"""How far the work has come, and how long the rest will take."""

import contextlib
import logging
import math
import os
import shutil
import sys
import time
from collections import deque
from operator import attrgetter

import numpy as np
import psutil
from tqdm import tqdm

from magdyn.problem.build import units_of
from magdyn.settings.schema import SIMULATED_TIMES, Settings
from magdyn.simulation.loop import Observer
from magdyn.simulation.reporting import Journal
from magdyn.simulation.state import Simulation

log = logging.getLogger(__name__)

_LINE_EVERY = 30.0  # seconds, in a batch log
_RECENT = 30  # the steps from which the time left is judged
_FEWEST = 5  # and the fewest that will do
_GROWING = 2.0  # a step of so many times their mean shows that they are still growing


def time_text(settings: Settings, time: float, is_span: bool = False) -> str:
    """A time, with its years if the run is dated or set in years, and then with any date."""
    unit, epoch = units_of(settings).time_years, settings.initial.epoch
    if epoch is None and not _is_set_in_years(settings, unit):
        return f"{time:g}"
    date = "" if epoch is None or is_span else f", date {epoch + time * unit:.2f}"
    return f"{time:g} ({time * unit:g} yr{date})"


def _is_set_in_years(settings: Settings, unit: float) -> bool:
    """Settings hold diffusion times, so the sign is one that makes a round number of years."""
    years = (unit * time for time in attrgetter(*SIMULATED_TIMES)(settings) if time)
    return any(math.isclose(each, float(f"{each:g}"), rel_tol=1e-14) for each in years)


def _on_terminal() -> bool:
    """mpirun pipes standard error, so under it the question is where its own goes."""
    with contextlib.suppress(OSError, psutil.Error):
        parent = psutil.Process(os.getppid())
        if parent.name() in ("mpirun", "mpiexec", "orterun", "prterun"):
            return os.readlink(f"/proc/{parent.pid}/fd/2").startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


class Progress:
    """A bar with the time left on a terminal; otherwise a plain line now and then.

    Work with no known `end` shows only its status.
    """

    def __init__(self, journal: Journal, start: float, end: float | None) -> None:
        self._start, self._end = start, end
        self._said, self._tenth = time.monotonic(), 0
        self._recent = deque([(self._said, start)], maxlen=_RECENT + 1)
        is_shown = journal.is_root and not journal.quiet and (end is None or end > start)
        self._bar = tqdm(
            total=None if end is None else end - start,
            file=sys.stderr,
            disable=not (is_shown and _on_terminal()),
            bar_format=("" if end is None else "{percentage:3.0f}%|{bar}| ") + "{elapsed}{desc}",
            leave=end is not None,
            mininterval=0.25,
            miniters=0,
            ncols=min(110, shutil.get_terminal_size((100, 24)).columns or 100) - 1,
            nrows=24,
        )

    def update(self, now: float, status: str) -> None:
        """Call this after each step of the work, with the point reached between start and end."""
        clock, tenth = time.monotonic(), 0
        self._recent.append((clock, now))
        line, caption = status, f" {status}"
        if self._end is not None:
            done, left = (now - self._start) / (self._end - self._start), self._time_left(self._end)
            tenth = int(10 * done)
            line = f"{100 * done:3.0f}% {status}" + (f", {left} left" if left else "")
            caption = f"<{left or '?'} {status}"
        if not self._bar.disable:
            self._bar.set_description_str(caption, refresh=False)
            self._bar.update(now - self._start - self._bar.n)
        if tenth > self._tenth or clock - self._said > _LINE_EVERY:
            self._tenth, self._said = tenth, clock
            log.info("%s", line, extra={"console": self._bar.disable})

    @property
    def seconds_per_step(self) -> float:
        """The median leaves out any set-up."""
        return float(np.median(np.diff([clock for clock, _ in self._recent])))

    def close(self) -> None:
        self._bar.close()

    def _time_left(self, end: float) -> str | None:
        """At the pace of the last few steps, once they are enough and have stopped growing fast."""
        (earlier, then), (clock, now) = self._recent[0], self._recent[-1]
        steps, last_step = len(self._recent) - 1, now - self._recent[-2][1]
        is_growing = last_step * steps > _GROWING * (now - then)
        if now < end and (steps < _FEWEST or is_growing or now <= then):
            return None
        return str(tqdm.format_interval((clock - earlier) * (end - now) / (now - then)))


class RunProgress(Progress, Observer):
    def __init__(
        self, journal: Journal, simulation: Simulation, end: float | None, label: str = ""
    ) -> None:
        super().__init__(journal, simulation.time, end)
        self._simulation, self._label = simulation, label

    def on_step(self) -> None:
        now = self._simulation
        self.update(
            now.time,
            f"{self._label}t = {time_text(now.settings, now.time)}, step {now.step}, "
            f"dt = {now.dt:.2e}, E_mag = {now.magnetic_energy():.6g}",
        )
