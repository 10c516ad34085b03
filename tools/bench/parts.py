"""A rank's processor time, by the part of a step and between collective calls."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.implicit.column_coupling import Calibration, CoupledPreconditioner
from magdyn.implicit.constraint import Constraint
from magdyn.implicit.preconditioner import BlockPreconditioner
from magdyn.parallel.team import Team
from magdyn.solvers import newton
from magdyn.solvers.krylov import Arnoldi
from magdyn.stepping.step_equations import StepEquations

#: Time is counted for the innermost of these calls.
PARTS = {
    "products": [(StepEquations, "derivative")],
    "residuals": [(StepEquations, "linearise")],
    "blocks": [(BlockPreconditioner, "solve")],
    "coupling": [
        (CoupledPreconditioner, "solve"),
        (CoupledPreconditioner, "__init__"),
    ],
    "Gram-Schmidt": [(Arnoldi, "extend"), (newton, "gmres")],
    "torques": [(Constraint, "enforce")],
    "builds": [(BlockPreconditioner, "__init__"), (Calibration, "__init__")],
}
REST = "rest"


class Segment(NamedTuple):
    """The work up to a collective call, and the more of what this rank then sends and receives."""

    seconds: Counter[str]
    bytes: int = 0
    messages: int = 0


class Clock:
    """Making one starts the timing of the parts, for the rest of the process."""

    def __init__(self, parts: dict[str, list] = PARTS) -> None:
        self.segments: list[Segment] = []
        self.calls = Counter[str]()
        self._seconds, self._stack, self._last = Counter[str](), [REST], time.thread_time()
        for part, places in parts.items():
            for owner, name in places:
                setattr(owner, name, self._timed(part, getattr(owner, name)))

    def cut(self, size: int = 0, messages: int = 0) -> None:
        """End a segment."""
        self._charge()
        self.segments.append(Segment(self._seconds, size, messages))
        self._seconds = Counter()

    def resume(self) -> None:
        """Forget the time since the last cut."""
        self._last = time.thread_time()

    def restart(self) -> None:
        self.cut()
        self.segments.clear()
        self.calls.clear()

    def _charge(self) -> None:
        then, self._last = self._last, time.thread_time()
        self._seconds[self._stack[-1]] += self._last - then  # type: ignore[assignment]

    def _timed(self, part: str, function: Callable) -> Callable:
        def timed(*arguments: Any) -> Any:
            self._charge()
            self._stack.append(part)
            self.calls[part] += 1
            try:
                return function(*arguments)
            finally:
                self._charge()
                self._stack.pop()

        return timed


class ClockedTeam(Team):
    """It cuts a clock at each exchange and each sum, and sleeps while it waits."""

    def __init__(self, comm: Any, clock: Clock) -> None:
        super().__init__(comm)
        self._clock = clock

    def all_to_all(self, sent: Sequence[Any], received: Sequence[Any]) -> None:
        lengths = np.array([[at[0] for _, at in side] for side in (sent, received)])
        size, messages = lengths.sum(axis=(1, 2)).max(), (lengths > 0).sum(axis=(1, 2)).max()
        with self._waiting(16 * int(size), int(messages)):
            super().all_to_all(sent, received)

    def _combine(self, operation: np.ufunc, values: Any) -> Array:
        rounds = (self.size - 1).bit_length()
        with self._waiting(rounds * np.asarray(values).nbytes, rounds):
            return super()._combine(operation, values)

    @contextmanager
    def _waiting(self, size: int, messages: int) -> Iterator[None]:
        self._clock.cut(size, messages)
        arrived = self.comm.Ibarrier()
        while not arrived.Test():
            time.sleep(2e-4)
        yield
        self._clock.resume()
