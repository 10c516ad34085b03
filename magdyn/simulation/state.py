"""A simulation in memory: its system, stepper and clock, and the way to and from a checkpoint."""

from __future__ import annotations

import logging
import math
from dataclasses import asdict, replace
from pathlib import Path

from magdyn.arrays import Array
from magdyn.diagnostics.measurement import Diagnostics, Measurement
from magdyn.errors import InputError
from magdyn.initial.flows import adopt_flow
from magdyn.initial.regrid import regridded, taylor_state
from magdyn.physics.fields import FieldName
from magdyn.physics.flow_space import Flow
from magdyn.physics.system import System
from magdyn.problem.build import SCHEMES, control_of, units_of
from magdyn.problem.problem import Problem, stored_settings
from magdyn.results.snapshot import Snapshot
from magdyn.settings import config
from magdyn.solvers.newton import Effort
from magdyn.spectral.space import Space
from magdyn.spectral.zonal import sample
from magdyn.stepping.fade import STEPS, Fade
from magdyn.stepping.stepper import Control, Memory, Stepper
from magdyn.storage.checkpoint import Checkpoint, CheckpointInMemory, dataset_of
from magdyn.storage.checkpoint_header import MAIN, MEMORY_VERSION, Header, is_known_memory
from magdyn.storage.checkpoint_writer import Contents, write_checkpoint
from magdyn.version import __version__

log = logging.getLogger(__name__)

#: The products of a field with a smaller norm are about to leave double precision.
FAINTEST_FIELD = 1e-130


def is_unchanged(problem: Problem) -> bool:
    """Whether the memory of its checkpoint's time scheme still holds under a problem."""
    assert problem.checkpoint is not None
    old = Problem.of(problem.checkpoint)
    schemes = [(p.settings.time.scheme, control_of(p.settings)) for p in (old, problem)]
    return schemes[0] == schemes[1] and problem.same_equations(old, problem.checkpoint.header.time)


class Simulation:
    stepper: Stepper

    def __init__(
        self,
        problem: Problem,
        system: System,
        stored: Array,
        clock: tuple[float, int, float] = (0.0, 0, 0.0),
        effort: Effort | None = None,
        flow: Flow | None = None,
    ) -> None:
        """`flow` is the state's, if a better one is known than the stepper would find."""
        self.problem, self.system, self.team = problem, system, system.team
        self.settings = settings = problem.settings
        self.time, self.step, self.dt = clock
        self._units = units_of(settings)
        self._begin(stored, effort or Effort())
        self._measured: Measurement | None = None
        self._flow = flow

    @classmethod
    def resume(cls, problem: Problem, system: System, unchanged: bool) -> Simulation:
        """Go on from a checkpoint: bit for bit if the problem is unchanged, and else afresh."""
        assert problem.checkpoint is not None
        checkpoint = problem.checkpoint
        header = checkpoint.header
        stored = regridded(system, checkpoint)
        if not unchanged:
            adopt_flow(system.flows, system.fields.part(stored, "velocity"))
            if not system.equations.drag:
                stored = taylor_state(system, stored, False, header.geostrophic)
        effort = Effort(**{name: int(header.series.get(name, 0)) for name in asdict(Effort())})
        clock = header.time, header.step, header.series["dt"]
        simulation = cls(problem, system, stored, clock, effort)
        if unchanged and is_known_memory(header.stepper):
            simulation._recall(checkpoint)
            return simulation
        if unchanged:
            log.info("The time scheme's memory is of another version, so the scheme starts afresh")
        elif is_known_memory(header.stepper) and Fade.is_needed(header.stepper):
            simulation._fade(checkpoint)
        return simulation

    def _recall(self, checkpoint: Checkpoint) -> None:
        header, fields = checkpoint.header, self.system.fields
        memory = Memory(header.stepper)
        with self.team.together():
            for name in set(header.contents["magnetic"]) - {MAIN}:
                parts = {n: checkpoint.read(s, dataset_of(n, name)) for n, s in fields.items()}
                memory.states[name] = fields.join(parts)
            for name in header.contents["velocity"]:
                if name.startswith("past_"):
                    memory.velocities[name] = checkpoint.read(self.system.velocity, name)
        if "steps_left" in memory.numbers:  # it was written during a fade
            self.stepper = Fade(self.system, Control(), self.stepper.stored, self.stepper.effort)
        try:
            self.stepper.restore(memory)
        except (KeyError, TypeError) as error:
            raise InputError(
                f"{checkpoint.path} is not a valid checkpoint: the time scheme cannot go on from "
                f"what it holds ({error!r})"
            ) from error

    @property
    def next_change(self) -> float:
        """The time at which the equations change, if they will."""
        until = self.settings.physics.drag_until
        return until if self.system.equations.drag and until is not None else math.inf

    @property
    def is_fading(self) -> bool:
        return isinstance(self.stepper, Fade)

    def advance(self, target: float) -> None:
        """Take one step towards a time, and land on it exactly."""
        span = target - self.time
        self.dt = self.stepper.advance(span)
        self.time = target if self.dt == span else self.time + self.dt
        self.step += 1
        self._measured = self._flow = None
        if isinstance(self.stepper, Fade) and not self.stepper.steps_left:
            log.info("t = %g: the %s scheme starts", self.time, self.settings.time.scheme)
            stored, amplitudes = self.stepper.stored, self.stepper.flow().geostrophic.tolist()
            self._begin(taylor_state(self.system, stored, False, amplitudes), self.stepper.effort)
        if self._field_has_died():
            self._drop_field()
        if self.system.equations.drag and not self.settings.physics.drag_at(self.time):
            log.info("t = %g: the drag ends", self.time)
            self._change_equations(self.stepper.flow().geostrophic.tolist())

    def _begin(self, stored: Array, effort: Effort) -> None:
        scheme = SCHEMES[self.settings.time.scheme]
        self.stepper = scheme(self.system, control_of(self.settings), stored, effort)
        self._diagnostics = Diagnostics(self.system, self._units)

    def _fade(self, checkpoint: Checkpoint) -> None:
        """Go on from a state and flow of the semi-implicit scheme, before starting afresh.

        If something else now holds the flow back, it jumps anyway, and the old one is no guide.
        """
        system, stepper, header = self.system, self.stepper, checkpoint.header
        old, new = (
            (physics.drag_at(self.time), physics.ekman, physics.rossby)
            for physics in (stored_settings(checkpoint).physics, self.settings.physics)
        )
        if old == new and system.equations.momentum:
            log.info("The semi-implicit scheme's false inertia first fades, over %d steps", STEPS)
            with self.team.together():
                ageostrophic = checkpoint.read(system.velocity)
            self.stepper = fade = Fade(system, Control(), stepper.stored, stepper.effort)
            fade.inherit(
                Flow(ageostrophic, system.flows.resized(header.geostrophic)), header.stepper
            )

    def _change_equations(self, amplitudes: list[float]) -> None:
        """Go on under the equations as they now are, from the nearest state they allow."""
        parts, effort = self.system.fields.parts(self.stepper.stored), self.stepper.effort
        del self.stepper, self._diagnostics  # so that two sets of grids are never held
        self.system = system = self.problem.system(self.team, self.time)
        self._begin(taylor_state(system, system.fields.join(parts), False, amplitudes), effort)

    def _field_has_died(self) -> bool:
        """Whether B is leaving double precision, while another field goes on."""
        system, stored = self.system, self.stepper.stored
        if "magnetic" not in system.fields or len(system.fields) == 1 or system.imposed_norm:
            return False
        return 0 < system.field_norm(stored) < FAINTEST_FIELD < system.team.norm(stored)

    def _drop_field(self) -> None:
        log.warning(
            "t = %g: the magnetic field has decayed below %g, so the run goes on with no field%s",
            *(self.time, FAINTEST_FIELD, ", and with u_g = 0" if self.system.constraints else ""),
        )
        self.problem = replace(self.problem, held=frozenset(self.system.fields) - {"magnetic"})
        self.system.field(self.stepper.stored)[:] = 0
        self._change_equations(amplitudes=[])

    def magnetic_energy(self) -> float:
        """At this time, for far less than `measure` costs. All ranks call it."""
        return self.system.field_norm(self.stepper.stored) ** 2 / 2

    def measure(self) -> Measurement:
        """The rows of the tables at this time. Measuring never changes the run."""
        if self._measured is None:
            stepper = self.stepper
            series, spectra, gauss, cylinders = self._diagnostics(
                stepper.stored, self.flow(), stepper.inertial_fraction
            )
            clock = {"step": self.step, "time": self.time}
            years = {"time_years": self.time * self._units.time_years}
            series = clock | {"dt": self.dt} | years | series | asdict(stepper.effort)
            self._measured = Measurement(
                series, clock | spectra, clock | years | gauss, clock | cylinders
            )
        return self._measured

    def flow(self) -> Flow:
        if self._flow is None:
            self._flow = self.stepper.flow()
        return self._flow

    def save(self, path: Path) -> None:
        write_checkpoint(self.team, path, *self._stored(self.stepper.save()))

    def snapshot(self) -> Snapshot:
        """The whole state, on every rank. Later steps do not change it."""
        header, contents = self._stored(Memory())
        stored = {space: named[MAIN] for space, named in contents.items()}
        return Snapshot(CheckpointInMemory(self.team, header, stored))

    def _stored(self, memory: Memory) -> tuple[Header, Contents]:
        system, flow = self.system, self.flow()
        contents: Contents = {system.velocity: {MAIN: flow.ageostrophic, **memory.velocities}}
        states = {MAIN: self.stepper.stored, **memory.states}
        spaces: dict[FieldName, Space] = {"magnetic": system.magnetic, **system.fields}
        for field, space in spaces.items():  # a run with no field stores B = 0
            parts = {dataset_of(field, n): system.fields.part(y, field) for n, y in states.items()}
            contents[space] = contents.get(space, {}) | parts
        for operand, fixed in system.operators.fixed.items():
            contents[system.operators.spaces[operand]] = {MAIN: fixed.values}
        alpha = self.problem.alpha
        header = Header(
            time=self.time,
            step=self.step,
            code_version=__version__,
            settings=config.dump(self.settings),
            truncation=asdict(system.truncation),
            units=asdict(self._units),
            geostrophic=flow.geostrophic.tolist(),
            series=dict(self.measure().series),
            stepper={"version": MEMORY_VERSION, **memory.numbers},
            alpha=alpha and sample(alpha, system.truncation.degree).tolist(),
            contents={space.family: list(named) for space, named in contents.items()},
        )
        return header, contents

    def energies_by_degree(self) -> dict[FieldName, Array]:
        return self._diagnostics.by_degree(self.stepper.stored)
