"""What `magdyn converge` does: one state at several degrees, with the errors that this shows."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from magdyn.arguments import as_path, real_number, whole_number
from magdyn.arrays import Array
from magdyn.diagnostics.turbulence import TURBULENT, is_forecast
from magdyn.errors import InputError, RunError
from magdyn.inputs.years import years_in
from magdyn.problem.build import geostrophic_viscosity_of, units_of
from magdyn.problem.problem import Problem
from magdyn.results.run import Run
from magdyn.settings import config
from magdyn.settings.schema import Resolution, Settings
from magdyn.simulation.alarms import ends_as_forecast
from magdyn.simulation.job import Job, job
from magdyn.simulation.loop import Stopped
from magdyn.simulation.origin import Location
from magdyn.simulation.progress import time_text
from magdyn.simulation.resources import require_memory
from magdyn.simulation.state import Simulation, is_unchanged
from magdyn.spectral.truncation import Truncation
from magdyn.spectral.zonal import Profile
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.folder import shared_checkpoint
from magdyn.storage.text import require_reachable, writing
from magdyn.studies.remark import Remark
from magdyn.studies.settling import (
    ADJUSTMENT,
    QUANTITIES,
    TURBULENT_COLUMNS,
    TURNOVERS_PER_SAMPLE,
    Reading,
    TrialRun,
)

log = logging.getLogger(__name__)

#: In diffusion times: the longest wait for a steady state, and the span for one that varies.
LONGEST, SPAN = 5.0, 0.1
#: The span for a turbulent state, in turnovers.
TURNOVERS = 10
#: The span for a forecast that has no length of its own, in turnovers.
FORECAST = 0.03
#: A gap between two means counts as far as it exceeds so many of its standard errors.
SIGNIFICANT = 2
#: A turbulent field that ends with less than this fraction of its first energy is dying.
DYING = 0.2
#: Errors are taken to fall no faster than the degree to this power.
ORDER = 2

_OWN_ARGUMENTS = {"resolution.degree": "--degrees", "time.end": "--duration"}


def converge(
    source: Location | Run,
    degrees: Iterable[int] | None = None,
    *,
    duration: float | str | None = None,
    output: Location | None = None,
    overrides: config.Overrides | None = None,
    alpha: Profile | None = None,
    comm: Any = None,
    quiet: bool = False,
) -> dict[str, Any]:
    """Take a state to several degrees, and compare them. Under MPI, all ranks call this.

    docs/accuracy.md describes the dictionary that comes back. The source is only read.

    Args:
        source: A run's folder, a checkpoint or a `Run`.
        degrees: Two or more. The default is the state's own, and about 5/4 and 3/2 of it.
        duration: The longest that a degree may take to settle or, if the state varies, the time
            for which each is followed. It may be text, as "50 yr".
        output: A new folder, to keep the last state of each degree in.

    The other arguments are as for `run`.
    """
    path = as_path(source, "source")
    with job(comm, quiet) as work:
        changes = overrides or {}
        with work.team.together():
            chosen = None if degrees is None else _checked_degrees(degrees)
        work.require_agreement(path, output, changes, alpha)
        checkpoint = shared_checkpoint(work.team, path)
        for key, argument in _OWN_ARGUMENTS.items():
            if key in changes:
                raise InputError(f"converge sets {key} itself: use {argument}")
        problem = Problem.continuing(checkpoint, changes, alpha).timeless()
        with work.team.together():
            span = None if duration is None else _checked_duration(duration, problem.settings)
        work.team.require_same(degrees=chosen, duration=span)
        study = _Study(work, checkpoint, None if output is None else Path(output))
        return study.carry_out(problem, chosen or _default_degrees(checkpoint), span)


def errors_of(
    degrees: Array, values: Array, own_errors: Array, noise: Array | None = None
) -> Array:
    """The estimated errors of values [degree, quantity], for two or more rising degrees.

    That of the highest is what remains if errors fall as D^−ORDER, judged from each of the two
    degrees before it, since one may agree by chance. The others add their distance from it. `noise`
    has the standard errors of time means. What it explains of a gap is not extrapolated.
    """
    noise = np.zeros_like(values) if noise is None else noise
    gaps = abs(values - values[-1])
    real_gaps = np.maximum(gaps - SIGNIFICANT * np.hypot(noise, noise[-1]), 0)
    remaining = real_gaps[:-1] / ((degrees[-1] / degrees[:-1, None]) ** ORDER - 1)
    highest = np.hypot(np.maximum(remaining[-2:].max(axis=0), own_errors[-1]), noise[-1])
    return np.asarray(gaps + highest)


class Plan(NamedTuple):
    """What a glance at the state has shown, and how long each degree may then be followed."""

    varies: bool = False
    is_turbulent: bool = False
    span: float = 0.0
    turnover: float = math.inf
    is_forecast: bool = False


@dataclass
class _Study:
    job: Job
    checkpoint: Checkpoint
    output: Path | None

    def carry_out(
        self, problem: Problem, degrees: list[int], duration: float | None
    ) -> dict[str, Any]:
        team, resolution = self.job.team, problem.settings.resolution
        ladder = [problem.changed({"resolution": _scaled(resolution, d)}) for d in degrees]
        require_memory(ladder[-1].settings, team)
        with team.together():
            for rung in ladder:  # a fault at any degree shows before the work on the first
                rung.equations()
        if self.output is not None:
            team.on_root(self._claim_output)
            self.job.watch.stop_file = self.output / "STOP"
        self.job.watch.wall_limit = problem.settings.time.wall_limit

        plan, readings, notes = Plan(), [], []
        try:
            plan = self._plan(ladder, duration)
            for rung in ladder:
                readings.append(self._reading(rung, plan))
        except Stopped as reason:
            notes.append(Remark("stopped", reason=str(reason), degree=degrees[len(readings)]))
        notes += self._notes(ladder[0].settings, degrees, readings, plan)
        quantities = _tabulated(degrees[: len(readings)], readings, plan.is_turbulent)
        drift_rates = quantities.get("drift_rate", {}).get("values", [])
        drifts = any(abs(rate) > 1e-6 * problem.settings.physics.eta for rate in drift_rates)
        drifts = drifts and not problem.equations().nonaxisymmetric_forcing
        return {
            "source": str(self.checkpoint.path),
            "time": self.checkpoint.header.time,
            "state": "varying" if plan.varies else "drifting" if drifts else "steady",
            "turbulent": plan.is_turbulent,
            "forecast": plan.is_forecast,
            "finished": len(readings) == len(degrees),
            "degrees": degrees[: len(readings)],
            "durations": [reading.duration for reading in readings],
            "settled": [reading.settled for reading in readings],
            "quantities": quantities,
            "notes": notes,
        }

    def _claim_output(self) -> None:
        assert self.output is not None
        require_reachable(self.output)
        with writing(self.output):
            if self.output.is_file() or (self.output.exists() and any(self.output.iterdir())):
                raise InputError(f"{self.output} is in use: choose a new folder for --output")
            self.output.mkdir(parents=True, exist_ok=True)

    def _trial(self, problem: Problem, unchanged: bool = False) -> TrialRun:
        simulation = Simulation.resume(problem, problem.system(self.job.team), unchanged)
        return TrialRun(simulation, self.job)

    def _plan(self, ladder: list[Problem], duration: float | None) -> Plan:
        """Watch the state at its own degree, and say what the rest will cost."""
        log.info("Watching whether the state varies in time")
        whole = Problem.of(self.checkpoint)
        stored, settings = whole.timeless(), ladder[0].settings
        trial, eta = self._trial(stored, is_unchanged(stored)), settings.physics.eta
        forecast = _forecast_span(trial, whole.settings.time.end or 0.0, duration)
        varies, turnover = trial.varies(), trial.turnover()
        forecast = forecast if varies else None
        is_fast = not stored.settings.physics.flow and eta * turnover < 1 / TURBULENT
        is_turbulent = varies and is_fast and not forecast
        usual = TURNOVERS * turnover if is_turbulent else (SPAN if varies else LONGEST) / eta
        span = duration or forecast or usual
        if is_turbulent:
            log.info("The flow is turbulent, with a turnover time of %.2g", turnover)
        growth = sum(_relative_cost(rung.truncation, stored.truncation, varies) for rung in ladder)
        log.info(
            "Each degree is followed for %s%s. Besides the set-up, that will take %s %s on %d "
            "rank(s)",
            *("" if varies else "up to ", time_text(settings, span, is_span=True)),
            "about" if varies else "at most about",
            *(tqdm.format_interval(growth * span * trial.cost() + 1), self.job.team.size),
        )
        return Plan(varies, is_turbulent, span, turnover, bool(forecast))

    def _reading(self, problem: Problem, plan: Plan) -> Reading:
        degree = problem.settings.resolution.degree
        log.info(
            "Degree %d: %s", degree, "following the state" if plan.varies else "letting it settle"
        )
        try:
            trial = self._trial(problem)
            if plan.is_forecast:
                reading = trial.forecast(plan.span)
            elif plan.is_turbulent:
                reading = trial.statistics(plan.span, plan.turnover)
            else:
                reading = trial.average(plan.span) if plan.varies else trial.settle(plan.span)
        except RunError as error:
            raise RunError(f"at degree {degree}, {error}") from error
        if self.output is not None:
            trial.simulation.save(self.output / f"degree-{degree}.h5")
        return reading

    def _notes(
        self, settings: Settings, degrees: list[int], readings: list[Reading], plan: Plan
    ) -> Iterator[Remark]:
        unsettled = [
            d for d, reading in zip(degrees, readings, strict=False) if not reading.settled
        ]
        start = self.checkpoint.header.time
        end = start + plan.span
        if plan.is_forecast and readings:
            yield Remark("forecast", end=time_text(settings, end))
            if start:
                yield Remark("late forecast")
        elif plan.is_turbulent and readings:
            yield Remark("turbulent", start=start + ADJUSTMENT * plan.span, end=end)
            if plan.span < TURNOVERS_PER_SAMPLE * plan.turnover:
                yield Remark("few turnovers", turnovers=plan.span / plan.turnover)
            for degree, reading in zip(degrees, readings, strict=False):
                if reading.remaining_field < DYING:
                    yield Remark("dying at a degree", degree=degree, left=reading.remaining_field)
        elif plan.varies and readings:
            yield Remark("varying", start=start + plan.span / 2, end=end)
        elif unsettled:
            yield Remark("unsettled", time=max(r.duration for r in readings), degrees=unsettled)
        if settings.physics.drag:
            yield Remark("drag", drag=settings.physics.drag)
        if c := geostrophic_viscosity_of(settings):
            yield Remark("viscosity", c=c, degree=degrees[0])
        if m_max := settings.resolution.m_max:
            yield Remark("m_max", m_max=m_max)
        yield Remark("degree only")


def _forecast_span(trial: TrialRun, end: float, duration: float | None) -> float | None:
    """For how long to follow a forecast: by default, the length of its run. None for other runs.

    A slow flow makes a forecast only of a dated field. Otherwise it is the start of a longer run.
    """
    simulation, settings = trial.simulation, trial.simulation.settings
    eta, reynolds = settings.physics.eta, simulation.measure().series["magnetic_reynolds"]
    is_fast = reynolds > TURBULENT and not settings.physics.flow
    length = simulation.time if duration else max(simulation.time, end)
    if not (
        (is_fast or settings.initial.epoch is not None) and ends_as_forecast(simulation, length)
    ):
        return None
    span = duration or length or FORECAST / (eta * max(reynolds, TURBULENT))
    return span if is_forecast(span * eta, reynolds) else None


def _tabulated(
    degrees: list[int], readings: list[Reading], is_turbulent: bool
) -> dict[str, dict[str, list[Any]]]:
    """Each quantity that is not zero throughout. A lone degree has no estimate of its errors."""
    if not readings:
        return {}
    values = np.array([reading.values for reading in readings])
    own_errors = np.array([reading.own_errors for reading in readings])
    noise = np.array([reading.sampling_errors + 0 * reading.values for reading in readings])
    errors = np.full(values.shape, None)
    if len(readings) > 1:
        errors = errors_of(np.array(degrees), values, own_errors, noise)
    table = {}
    for index, name in enumerate(QUANTITIES):
        column = values[:, index]
        if column.any() and (is_turbulent or name not in TURBULENT_COLUMNS):
            changes = [None, *np.diff(column).tolist()]
            table[name] = {"values": column.tolist(), "changes": changes}
            table[name]["errors"] = errors[:, index].tolist()
            if is_turbulent:
                table[name]["sampling_errors"] = noise[:, index].tolist()
    return table


def _relative_cost(new: Truncation, old: Truncation, varies: bool) -> float:
    """A step costs about D^2.5 times the number of orders. If the state varies, it goes as 1/D."""
    return (new.l_max / old.l_max) ** (3.5 if varies else 2.5) * len(new.orders) / len(old.orders)


def _scaled(resolution: Resolution, degree: int) -> dict[str, Any]:
    """Sizes that were set by hand follow the degree: that of u in proportion, and K in step."""
    top = resolution.velocity_degree or resolution.degree
    new_top = min(round(top * degree / resolution.degree), 2 * degree - 1)
    sizes = resolution.model_dump() | {"degree": degree}
    if resolution.velocity_degree:
        sizes["velocity_degree"] = new_top
    if modes := resolution.geostrophic_modes:
        sizes["geostrophic_modes"] = max(
            1, min(modes + new_top // 2 - top // 2, (new_top + 1) // 2)
        )
    if resolution.m_max:
        sizes["m_max"] = min(resolution.m_max, new_top)
    return sizes


def _default_degrees(checkpoint: Checkpoint) -> list[int]:
    degree = checkpoint.truncation.degree
    step = 2 * max(1, round(degree / 8))
    return [degree, degree + step, degree + 2 * step]


def _checked_degrees(degrees: Iterable[int]) -> list[int]:
    listed = degrees if np.iterable(degrees) and not isinstance(degrees, str) else [degrees]
    chosen = sorted({whole_number(degree, "each degree") for degree in listed})
    if len(chosen) < 2:
        raise InputError("converge needs two or more different degrees, as in 24,32,40")
    return chosen


def _checked_duration(duration: float | str, settings: Settings) -> float:
    if isinstance(duration, str):
        duration = years_in(duration, "the duration") / units_of(settings).time_years
    if not 1e-6 <= (span := real_number(duration, "the duration")) < 1e6:
        raise InputError(
            f"the duration must lie between 1e-6 and 1e6 diffusion times, not {span:g}"
        )
    return span
