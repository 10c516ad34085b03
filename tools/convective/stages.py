"""The runs behind docs/convective-dynamo.md. Each goes on from another."""

from pathlib import Path
from typing import Any, NamedTuple

import magdyn

EXAMPLE = Path(__file__).parents[2] / "runs/convective-dynamo.toml"


class Stage(NamedTuple):
    """A run in the folder `name`. Its means are taken from `settled` to `end`."""

    name: str
    title: str
    settled: float
    end: float
    changes: dict[str, Any]


def _finer(degree: int, series_every: float, checkpoint_every: float) -> dict[str, Any]:
    return {
        "resolution.degree": degree,
        "resolution.parity": "dipole",
        "output.series_every": series_every,
        "output.checkpoint_every": checkpoint_every,
    }


#: Each starts from the last state of the one before, and has a turnover or more to settle.
#: All keep the implicit scheme, which has no false inertia.
DEGREES = (
    Stage("degree-24", "24", 0.1, 2.1, {"time.scheme": "implicit"}),
    Stage("degree-32", "32", 2.12, 2.62, _finer(32, 1e-3, 0.01)),
    Stage("degree-48", "48", 2.63, 2.73, _finer(48, 5e-4, 0.01)),
    Stage("degree-64", "64", 2.735, 2.765, _finer(64, 1e-4, 0.0025)),
)
#: These start from the run at degree 24, at this time.
VARIANTS_START = 0.2
VARIANTS = (
    Stage("tight", "Tolerance 5e-4", 0.22, 0.52, {"time.tolerance": 5e-4}),
    Stage(
        "no-geostrophic-viscosity",
        "No geostrophic viscosity",
        0.22,
        0.52,
        {"numerics.geostrophic_viscosity": 0},
    ),
    Stage("viscous", "E = 1e-7", 0.22, 0.52, {"physics.ekman": 1e-7}),
    Stage("dipole-parity", "Dipole parity", 0.22, 0.52, {"resolution.parity": "dipole"}),
)


def run_all(home: Path) -> bool:
    """Do what is not yet done. False if a run was stopped."""
    source = EXAMPLE
    for stage in DEGREES:
        if not _run(stage, source, home).finished:
            return False
        source = home / stage.name
    first = magdyn.open(home / DEGREES[0].name)
    start = next(state.path for state in first.snapshots() if state.time > VARIANTS_START - 1e-9)
    return all(_run(stage, start, home).finished for stage in VARIANTS)


def _run(stage: Stage, source: Path, home: Path) -> magdyn.Run:
    folder = home / stage.name
    if any(folder.glob("checkpoints/*.h5")):
        return magdyn.restart(folder, overrides={"time.end": stage.end})
    begin = magdyn.run if source == EXAMPLE else magdyn.restart
    return begin(source, folder, overrides=stage.changes | {"time.end": stage.end})
