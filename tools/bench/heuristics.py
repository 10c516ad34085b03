"""What each entry of magdyn/tuning.py gains, measured by switching it off.

    python -m tools.bench.heuristics [NAME]... [--rows STATE ...]

Each is tried on the row that the table names, unless others are given. A row of whole_runs.py is
named by its state.

Times vary by more than most gains, so the *work* of a run is its number of calls of each part, at
the processor time that a call takes with every heuristic on. Only a part whose calls the heuristic
makes cheaper is timed afresh. The *gain* is the extra work without it, at equal error in B.
"""

import argparse
from collections import Counter
from contextlib import ExitStack
from functools import cache
from math import inf
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

from magdyn.parallel.launcher import prepare_process

prepare_process()


import magdyn  # noqa: E402
from magdyn import tuning  # noqa: E402
from magdyn.implicit.torques import Torques  # noqa: E402
from magdyn.stepping.bdf import BDF  # noqa: E402
from tools.bench import parts, whole_runs  # noqa: E402
from tools.bench.harness import scratch, table  # noqa: E402
from tools.bench.states import state  # noqa: E402

ROWS = {
    case.state + "-changed" * bool(case.changes): case
    for case in (whole_runs.CONVECTIVE | whole_runs.HARD | whole_runs.NEARBY).values()
}
#: No row of the bench takes fixed steps, whose equations are solved to round-off.
ROWS["fixed-step"] = whole_runs.Case("dipolar-24", 2e-4, 5e-3, (("time.step", 5e-5),))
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


SWITCHES = {
    "order": Switch({"SMOOTH": inf}, "dipolar-32"),
    "wait": Switch({"ORDER_WAIT": -1}, "viscous-32"),
    "third-order": Switch({"THIRD_ORDER_SHARE": 0}, "dipolar-32"),
    "drift": Switch({"UNEXPLAINED": 0}, "wave-32"),
    "newton": Switch({"LOOSEST_NEWTON": 0.01}, "dipolar-32"),
    "aim": Switch({"AIM": 1}, "viscous-32"),
    "forcing": Switch({"MISMATCH_SHARE": 0, "TIGHTEST": 0}, "fixed-step"),
    "coarse-grid": Switch({"COARSE_FACTORS": None}, "chaos-28", GRID),
    "broad-grid": Switch({"BROAD_FACTORS": tuning.COARSE_FACTORS}, "strong-40", GRID),
    "inner-shells": Switch({"COARSE_NEGLECT": 1e-15}, "viscous-32", GRID),
    "kept-response": Switch({"SLOW": 0}, "reversing-48-changed"),
    "anderson": Switch({"ANDERSON": False}, "convective-48"),
    "gamma-range": Switch({"GAMMA_RANGE": inf}, "reversing-48-changed"),
    "waste": Switch({"SLACK": inf}, "reversing-48-changed"),
    "orders": Switch({"NEGLECTED_ORDERS": 0, "MOST_ORDERS": 1000}, "wave-32", BLOCKS),
    "degrees": Switch({"NEGLECTED_DEGREES": 0}, "reversing-48-changed", BLOCKS),
    "broad-orders": Switch({"BROAD_ORDERS": tuning.MOST_ORDERS}, "viscous-32", BLOCKS),
    "broad-split": Switch({"SPLITS_BROAD": False}, "convective-48", BLOCKS),
    "split": Switch({"SPLITTING_OVERLAP": 0}, "wave-32", BLOCKS),
    "weak-orders": Switch({"WEAK": 0}, "chaos-32", BLOCKS),
    "few-radii": Switch({"TENSION_FACTORS": 3}, "convective-32", ("builds",)),
    "single": Switch({"DOUBLE_DEGREE": inf}, "reversing-48-changed", BLOCKS),
    "panels": Switch({"SMALLEST_PANEL": 0}, "dipolar-32", BLOCKS),
    "coupling": Switch({"STIFF": inf}, "dipolar-32", GRID),
    "renewed-coupling": Switch({"COUPLING_STEPS": inf}, "dipolar-32"),
    "scaled-coupling": Switch({"COUPLING_POWER": 0}, "viscous-32"),
}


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
    timed = [p for p in off.calls if p in SWITCHES[name].cheapens or not on.calls[p]]
    priced = {p: n * on.seconds[p] / on.calls[p] for p, n in off.calls.items() if p not in timed}
    speed = median(priced[part] / off.seconds[part] for part in priced)  # the load may have changed
    work = on.seconds[parts.REST] + sum(priced.values())
    work += speed * sum(off.seconds[part] for part in timed)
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
