"""A rank's processor time, by the part of a step and between collective calls."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from magdyn.implicit.column_coupling import Calibration, CoupledPreconditioner
from magdyn.implicit.constraint import Constraint
from magdyn.implicit.preconditioner import BlockPreconditioner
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


class ClockedComm:
    """A communicator that cuts a clock at each collective call, and sleeps while it waits."""

    def __init__(self, comm: Any, clock: Clock) -> None:
        self._comm, self._clock = comm, clock
        self.rank, self.size = comm.rank, comm.size

    def __getattr__(self, name: str) -> Callable:
        def call(*arguments: Any) -> Any:
            self._clock.cut(*self._traffic(name, arguments))
            arrived = self._comm.Ibarrier()
            while not arrived.Test():
                time.sleep(2e-4)
            result = getattr(self._comm, name)(*arguments)
            self._clock.resume()
            return result

        return call

    def _traffic(self, name: str, arguments: tuple) -> tuple[int, int]:
        """An all-to-all has a message for each other rank. The rest take log₂ of that many."""
        if name == "Alltoallv":
            return 16 * max(int(lengths.sum()) for _, (lengths, _) in arguments), self.size - 1
        received = arguments[-1] if name in ("Allgather", "Allgatherv") else None
        size = received[0].nbytes if isinstance(received, list) else getattr(received, "nbytes", 0)
        return size, int(np.ceil(np.log2(self.size)))
