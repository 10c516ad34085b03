"""Step a state in memory, until it stops changing or over a given span, and measure it."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.averages import average
from magdyn.diagnostics.geostrophic_error import pointwise_error
from magdyn.simulation.job import Job
from magdyn.simulation.loop import step_to
from magdyn.simulation.progress import RunProgress
from magdyn.simulation.state import Simulation
from magdyn.spectral.cylinders import geostrophic_flow

log = logging.getLogger(__name__)

COLUMNS = (
    "magnetic_energy",
    "nonaxisymmetric_energy",
    "ageostrophic_energy",
    "geostrophic_energy",
    "thermal_energy",
    "g10",
    "dipole_moment",
    "dipole_tilt",
    "drift_rate",
)
#: A turbulent state is also compared by these.
TURBULENT_COLUMNS = ("magnetic_reynolds", "elsasser", "nusselt", "ohmic_dissipation")
RADII = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 1.0)
QUANTITIES = (*COLUMNS, *TURBULENT_COLUMNS, *(f"u_g({s:g})" for s in RADII))

#: A state is watched for so long, in diffusion times, to see whether it varies.
GLANCE = 0.02
#: It varies if it changes by more than this fraction of itself in a diffusion time.
VARYING = 0.1
#: A change of this fraction ends the glance at once.
OBVIOUS = 0.05
#: It has settled when a window of this length changes it at less than this pace.
WINDOW, SETTLED = 0.2, 2e-5
#: A mean is taken over at least so many samples.
SAMPLES = 10
#: A turbulent state is sampled so many times in a turnover, after this part of its span.
SAMPLES_PER_TURNOVER, ADJUSTMENT = 10, 0.2
#: So many turnovers are worth one independent sample, as measured for the convective dynamo.
TURNOVERS_PER_SAMPLE = 3.0


class Reading(NamedTuple):
    """The QUANTITIES at one degree."""

    values: Array
    #: What that degree alone shows of their errors: the band of u_g, and any motion that is left.
    own_errors: Array
    duration: float
    settled: bool
    #: The standard errors of the means of a turbulent state.
    sampling_errors: Array | float = 0.0
    #: The last magnetic energy of a turbulent state, over its first.
    remaining_field: float = 1.0


@dataclass
class TrialRun:
    """One simulation, which writes nothing. A rigid drift does not count as a change."""

    simulation: Simulation
    job: Job
    _seconds_per_step: float = 0.0

    def varies(self) -> bool:
        before, span = self._moduli(), GLANCE / self._eta
        for _ in self._samples(span, self._count(span, least=1), has_end=False):
            if self._change_since(before) > OBVIOUS:
                break
        return self._change_since(before) > VARYING * GLANCE

    def turnover(self) -> float:
        """The time in which the rms flow crosses the radius."""
        speed = self.simulation.measure().series["magnetic_reynolds"] * self._eta
        return 1 / speed if speed else math.inf

    def cost(self) -> float:
        """The seconds for a unit of time, by the steps so far. The median leaves out set-up."""
        step = self.simulation.stepper.controller.wanted or self.simulation.dt
        step = min(step, self.simulation.settings.output.series_every)
        return self.job.team.broadcast(self._seconds_per_step) / step

    def settle(self, longest: float) -> Reading:
        """Go on until the state has settled, but no longer than this."""
        windows = math.ceil(longest * self._eta / WINDOW * (1 - 1e-9))
        window, start = longest * self._eta / windows, self.simulation.time  # in diffusion times
        moduli, (values, _) = self._moduli(), self._measure()
        for _ in self._samples(longest, windows, has_end=False):
            earlier, (values, band) = values, self._measure()
            pace = self._change_since(moduli) / window
            log.info(
                "t = %g: the state changes by %.1e in a diffusion time; below %.0e it has settled",
                *(self.simulation.time, pace, SETTLED),
            )
            if pace < SETTLED:
                break
            moduli = self._moduli()
        motion = abs(values - earlier) / window  # over one more diffusion time
        duration = self.simulation.time - start
        return Reading(values, np.maximum(band, motion), duration, pace < SETTLED)

    def average(self, span: float) -> Reading:
        """The means over the second half of a span. The first is for the new modes to fill."""
        count = max(SAMPLES, math.ceil(span / 2 / self.simulation.settings.output.series_every))
        rows = [self._measure() for index in self._samples(span, 2 * count) if index > count]
        values, band = np.mean(rows, axis=0)
        return Reading(values, band, span, False)

    def forecast(self, span: float) -> Reading:
        """The state at the end of a span that is too short for the degrees to part by chance."""
        for _ in self._samples(span, 1):
            pass
        return Reading(*self._measure(), span, False)

    def statistics(self, span: float, turnover: float) -> Reading:
        """The time means of a turbulent state, whose instants differ at each degree by chance.

        If the span is too short to show how many independent samples it holds, its turnovers tell.
        """
        count = self._count(span, least=2 * SAMPLES)
        first_energy = self.simulation.magnetic_energy()
        samples = (1 - ADJUSTMENT) * span / (TURNOVERS_PER_SAMPLE * turnover)
        rows = [self._measure() for i in self._samples(span, count) if i >= ADJUSTMENT * count]
        values, bands = np.swapaxes(rows, 0, 1)
        means, errors = np.zeros((2, len(QUANTITIES)))
        for index, column in enumerate(values.T):
            if found := average(np.arange(len(column), dtype=float), column):
                means[index] = found.mean
                errors[index] = found.error or found.deviation / math.sqrt(samples)
        remaining = self.simulation.magnetic_energy() / first_energy if first_energy else 1.0
        return Reading(means, bands.mean(axis=0), span, False, errors, remaining)

    def _count(self, span: float, least: int) -> int:
        return max(least, math.floor(SAMPLES_PER_TURNOVER * span / self.turnover()))

    @property
    def _eta(self) -> float:
        return self.simulation.settings.physics.eta

    def _samples(self, span: float, count: int, has_end: bool = True) -> Iterator[int]:
        """Pause at the end of each of so many equal parts of a span, and yield its number.

        Work that does not aim at the span's end shows no percentage, and no time left.
        """
        simulation, start = self.simulation, self.simulation.time
        steps = math.ceil(span / count / simulation.settings.output.series_every * (1 - 1e-9))
        end = start + span if has_end else None
        label = f"degree {simulation.settings.resolution.degree}, "
        with closing(RunProgress(self.job.journal, simulation, end, label)) as progress:
            for index in range(1, count * steps + 1):
                target = start + span * (index / (count * steps))
                step_to(simulation, target, [self.job.watch, progress])
                self._seconds_per_step = progress.seconds_per_step
                if index % steps == 0:
                    yield index // steps

    def _measure(self) -> tuple[Array, Array]:
        series, s = self.simulation.measure().series, np.array(RADII)
        amplitudes = self.simulation.flow().geostrophic
        columns = np.nan_to_num([series[name] for name in COLUMNS + TURBULENT_COLUMNS])
        values = np.append(columns, geostrophic_flow(amplitudes, s))
        return values, np.append(np.zeros(len(columns)), pointwise_error(amplitudes, s))

    def _moduli(self) -> list[Array]:
        parts = self.simulation.system.fields.parts(self.simulation.stepper.stored)
        return [abs(part) for part in parts.values()]

    def _change_since(self, before: list[Array]) -> float:
        """The largest relative change of any field."""
        norm = self.simulation.system.team.norm
        pairs = zip(before, self._moduli(), strict=True)
        return max(norm(new - old) / (max(norm(new), norm(old)) or 1.0) for old, new in pairs)
