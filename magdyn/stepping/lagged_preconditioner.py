"""A preconditioner that is kept from step to step, and the rule for building it again.

No clock is consulted, so a restart makes the same choices as the unbroken run.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from magdyn import tuning
from magdyn.arrays import Array
from magdyn.implicit.column_coupling import Calibration, CoupledPreconditioner
from magdyn.implicit.columns import Columns
from magdyn.implicit.constraint import Constraint
from magdyn.implicit.preconditioner import BlockPreconditioner, Preconditioner, preconditioner_for
from magdyn.physics.system import System
from magdyn.solvers.krylov import Operator
from magdyn.solvers.newton import Root

#: It weighs the flow in Newton's norm, so it is unsafe once |B|² has changed by this factor.
ENERGY_RANGE = 4.0

#: The names in a checkpoint of the states from which the two levels are built.
BLOCKS, COUPLING = "preconditioned", "coupled"


@dataclass
class Record:
    """What it was built for, and how it has fared. A checkpoint stores this."""

    gamma: float
    size: float  # |B|², under the name that checkpoints give it
    best: float | None = None  # the fewest Krylov iterations for a decade of the residual
    wasted: float = 0.0  # the iterations beyond that
    coupling_gamma: float | None = None  # None if the orders are not coupled
    coupling_age: int = 0


class LaggedPreconditioner:
    """It is built from just what a checkpoint holds: a record, and states in the stored basis."""

    def __init__(
        self, system: System, constraint: Constraint, record: Record, states: Mapping[str, Array]
    ) -> None:
        self._system, self._constraint, self.record = system, constraint, record
        self.states = {name: states[name] for name in (BLOCKS, COUPLING) if name in states}
        self._coupled: CoupledPreconditioner | None = None

    def for_step(self, gamma: float, state: Array) -> Operator:
        """Its `solve`. This counts a step, and renews the coupling at this state if that is due."""
        blocks, record = self.blocks, self.record
        if not (isinstance(blocks, BlockPreconditioner) and blocks.needs_coupling):
            return blocks.solve
        if record.coupling_gamma is None or record.coupling_age >= tuning.COUPLING_STEPS:
            record.coupling_gamma, record.coupling_age = gamma, 0
            self.states[COUPLING], self._coupled = self._system.fields.to_stored(state), None
        record.coupling_age += 1
        if self._coupled is None:
            scale = (record.gamma / record.coupling_gamma) ** tuning.COUPLING_POWER
            self._coupled = CoupledPreconditioner(self._calibration, self._state(COUPLING), scale)
        return self._coupled.solve

    @cached_property
    def blocks(self) -> Preconditioner:
        state = self._state(BLOCKS)
        damping = self._constraint.damping(state)
        return preconditioner_for(self._system, state, self.record.gamma, damping)

    @cached_property
    def _calibration(self) -> Calibration:
        assert isinstance(self.blocks, BlockPreconditioner)
        columns = Columns(self._system.operators, self._system.flows)
        return Calibration(self.blocks, columns, self._state(BLOCKS))

    def _state(self, name: str) -> Array:
        return self._system.fields.from_stored(self.states[name])

    def is_stale(self, gamma: float, field_square: float) -> bool:
        """It is also stale once the wasted iterations would have paid for a new one."""
        record = self.record
        suits_step = 1 / tuning.GAMMA_RANGE < gamma / record.gamma < tuning.GAMMA_RANGE
        suits_field = record.size / ENERGY_RANGE <= field_square <= ENERGY_RANGE * record.size
        return not (suits_step and suits_field) or record.wasted > self.blocks.cost

    def note(self, root: Root) -> None:
        if root.decades:
            record, per_decade = self.record, root.krylov_iterations / root.decades
            record.best = min(per_decade, record.best or per_decade)
            record.wasted += max(0.0, per_decade - tuning.SLACK * record.best) * root.decades
