"""What each entry of magdyn/implicit/tuning.py gains, measured by switching it off.

    python -m tools.bench.heuristics [NAME]... [--rows STATE ...]

Each is tried on the row that the table names, unless other rows of whole_runs.py are given.

Times vary by more than most gains, so the *work* of a run is its number of calls of each part, at
the processor time that a call takes with every heuristic on. Only a part whose calls the heuristic
makes cheaper is timed afresh. The *gain* is the extra work without it, at equal error in B.
"""

import argparse
from collections import Counter
from contextlib import ExitStack
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

from magdyn.parallel.launcher import prepare_process

prepare_process()


import magdyn  # noqa: E402
from magdyn.implicit import tuning  # noqa: E402
from magdyn.implicit.torques import Torques  # noqa: E402
from magdyn.stepping.bdf import BDF  # noqa: E402
from tools.bench import parts, whole_runs  # noqa: E402
from tools.bench.harness import scratch, table  # noqa: E402
from tools.bench.states import state  # noqa: E402

ROWS = {
    case.state + "-changed" * bool(case.changes): case
    for case in (whole_runs.CONVECTIVE | whole_runs.HARD | whole_runs.NEARBY).values()
}
PARTS = parts.PARTS | {
    "attempts": [(BDF, "_attempt")],
    "torques": [(Torques, "values"), (Torques, "shear")],
    "response": [(Torques, "response")],
    "coupling": [(parts.CoupledPreconditioner, "solve")],
    "coupling builds": [(parts.CoupledPreconditioner, "__init__")],
    "builds": [(parts.BlockPreconditioner, "__init__")],
    "calibration": [(parts.Calibration, "__init__")],
}
#: The work goes as about this power of 1/error. An error counts as no less than a tenth of the
#: tolerance, since the rows of output then set the steps.
EXPONENT, LEAST_ERROR = 1 / 3, 0.1
BLOCKS, GRID = ("builds", "blocks"), ("products",)


class Switch(NamedTuple):
    off: dict[str, object]
    row: str
    cheapens: tuple[str, ...] = ()


SWITCHES: dict[str, Switch] = {}


class Work(NamedTuple):
    calls: Counter[str]
    seconds: Counter[str]
    error: float
    tolerance: float


@cache
def clock() -> parts.Clock:
    return parts.Clock(PARTS)


@cache
def measure(row: str, name: str | None = None) -> Work:
    """A row with one heuristic off, or with none."""
    case = ROWS[row]
    source, settings = state(case.state), whole_runs.overrides(case)
    with ExitStack() as stack:
        for constant, value in SWITCHES[name].off.items() if name else ():
            stack.enter_context(patch.object(tuning, constant, value))
        clock().restart()
        run = magdyn.restart(source, scratch(), overrides=settings, quiet=True)
        clock().cut()
    error, tolerance = (
        whole_runs.error_of(run.latest, case),
        run.latest.settings["time"]["tolerance"],
    )
    return Work(clock().calls.copy(), clock().segments[0].seconds, error, tolerance)


def compare(name: str, row: str) -> tuple[object, ...]:
    on, off = measure(row), measure(row, name)
    work = on.seconds[parts.REST]
    for part, calls in off.calls.items():
        is_timed = part in SWITCHES[name].cheapens or not on.calls[part]
        work += off.seconds[part] if is_timed else calls * on.seconds[part] / on.calls[part]
    work /= on.seconds.total()
    least = LEAST_ERROR * on.tolerance
    error = max(off.error, least) / max(on.error, least)
    processor = off.seconds.total() / on.seconds.total()
    return name, row, work, processor, error, f"{work * error**EXPONENT - 1:.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SWITCHES))
    parser.add_argument("--rows", nargs="+", choices=ROWS)
    chosen = parser.parse_args()
    names = chosen.names or SWITCHES
    if unknown := set(names) - set(SWITCHES):
        parser.error(f"unknown heuristic {unknown.pop()}: choose from {', '.join(SWITCHES)}")
    table(
        "Off | Row | Work, off/on | Processor time, off/on | Error, off/on | Gain",
        (compare(name, row) for name in names for row in chosen.rows or [SWITCHES[name].row]),
    )
