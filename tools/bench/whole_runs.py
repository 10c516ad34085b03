"""Whole runs beside the last release, each with its error against a tight run."""

import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import magdyn
from magdyn.arrays import Array
from magdyn.spectral.space import Space
from magdyn.storage.checkpoint import Checkpoint
from tools.bench.harness import OLD, ROOT, execute, scratch, table
from tools.bench.states import KEPT, state


class Case(NamedTuple):
    state: str
    span: float
    #: The tolerance of the run that counts as exact.
    tight: float
    changes: tuple[tuple[str, float], ...] = ()


CONVECTIVE = {
    "Dipole parity, degree 24": Case("dipolar-24", 2e-3, 2e-4),
    "Dipole parity, degree 32": Case("dipolar-32", 2e-3, 2e-4),
    "Dipole parity, degree 48": Case("dipolar-48", 8e-4, 3e-4),
    "No symmetry, degree 24": Case("convective-24", 2e-3, 2e-4),
    "No symmetry, degree 32": Case("convective-32", 2e-3, 2e-4),
    "No symmetry, degree 48": Case("convective-48", 5e-4, 3e-4),
}
HARD = {
    "Benchmark 2, degree 48, `imex`": Case("benchmark-48", 0.006, 1e-6),
    "Axisymmetric, α = 20, degree 48": Case("reversing-48", 0.5, 3e-6),
    "Chaotic, α = 21, degree 28": Case("chaos-28", 0.1, 3e-6),
    "Drifting wave, α = 15, degree 32": Case("wave-32", 0.5, 3e-6),
}
#: These played no part in the choice of any constant.
NEARBY = {
    "Convective, Ra = 1,100, dipole parity, degree 40": Case("strong-40", 8e-4, 3e-4),
    "Convective, E = 1e-5, tolerance 5e-4, degree 32": Case("viscous-32", 1e-3, 2e-5),
    "Chaotic, α = 22, degree 32": Case("chaos-32", 0.1, 3e-6),
    "Axisymmetric, α = 19, degree 56": Case(
        "reversing-48", 0.2, 3e-6, (("physics.alpha.amplitude", 19), ("resolution.degree", 56))
    ),
}


def overrides(case: Case) -> dict[str, Any]:
    end = round(magdyn.open(state(case.state)).latest.time + case.span, 9)
    return {"output.series_every": 0.01, "time.end": end} | dict(case.changes)


def _restart(case: Case, old: bool = False, **more: Any) -> tuple[magdyn.Snapshot, float]:
    settings = overrides(case) | {key.replace("__", "."): v for key, v in more.items()}
    folder = scratch()
    script = ROOT / "tools/bench/restart_probe.py"
    seconds = float(execute(script, state(case.state), folder, json.dumps(settings), old=old))
    return magdyn.open(folder).latest, seconds


def _field(path: Path) -> Array:
    checkpoint = Checkpoint.verified(path)
    return checkpoint.read(Space("magnetic", checkpoint.truncation))


def exact_field(case: Case) -> Array:
    """It is kept. Making it also tunes the transforms of both codes, which must not be timed."""
    path = KEPT / f"{case.state}-after-{case.span:g}.h5"
    if not path.exists():
        _restart(case._replace(span=1e-7), old=True)
        _restart(case._replace(span=case.span / 20))
        shutil.copy(_restart(case, time__tolerance=case.tight)[0].path, path)
    return _field(path)


def error_of(end: magdyn.Snapshot, case: Case) -> float:
    exact = exact_field(case)
    return float(np.linalg.norm(_field(end.path) - exact) / np.linalg.norm(exact))


def _compare(cases: dict[str, Case]) -> None:
    def rows(name: str, case: Case) -> list[tuple[object, ...]]:
        exact_field(case)
        start = magdyn.open(state(case.state)).latest
        runs = {code: _restart(case, old=code == OLD) for code in (OLD, "now")}
        found = []
        for code, (end, seconds) in runs.items():
            steps, krylov = (end.values[k] - start.values[k] for k in ("step", "krylov_iterations"))
            error = error_of(end, case)
            work = int(steps), krylov / steps, f"{error:.1e}", seconds, runs[OLD][1] / seconds
            found.append((name, case.span, code, *work))
        return found

    table(
        "Case | Span | Code | Steps | Krylov iterations a step | Error in B | Seconds | Speed-up",
        (row for name, case in cases.items() for row in rows(name, case)),
    )


def convective() -> None:
    """The convective dynamo: restarts on one core, with their set-up and one preconditioner."""
    _compare(CONVECTIVE)


def hard() -> None:
    """Other restarts, with a row of output every 0.01."""
    _compare(HARD)


def nearby() -> None:
    """The same for states on which nothing was tuned."""
    _compare(NEARBY)
