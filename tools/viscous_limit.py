"""From a viscous dynamo to the Taylor state: print the table, and draw its figure.

    python -m tools.viscous_limit [FIGURE]

The default FIGURE is docs/figures/viscous-limit.png.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import magdyn
from magdyn.plots.style import look
from magdyn.spectral.space import Space
from magdyn.storage.checkpoint import Checkpoint

ROOT = Path(__file__).parents[1]
EKMAN_NUMBERS = 1e-8, 1e-7, 1e-6, 1e-5, 1e-4
#: The time that each state has to settle. The slowest disturbance decays as exp(−1.6 t).
SETTLING = 12.0


def field_of(run: magdyn.Run) -> np.ndarray:
    checkpoint = Checkpoint.verified(run.latest.path)
    return checkpoint.read(Space("magnetic", checkpoint.truncation))


def branch(
    folder: Path, degree: int = 32, ekman_numbers: tuple[float, ...] = EKMAN_NUMBERS
) -> dict[float, tuple[float, float]]:
    """The magnetic energy and |B − B_T|/|B_T| at E = 0, and then at each E from the one before."""
    same = {
        "resolution.degree": degree,
        "resolution.geostrophic_modes": degree // 2 - 1,  # the Taylor state's, at every E
        "numerics.geostrophic_viscosity": 0,
        "output.series_every": 0.5,
        "output.checkpoint_every": 100.0,
    }
    run = magdyn.run(ROOT / "runs/axisymmetric-dynamo.toml", folder, overrides=same, quiet=True)
    taylor, rows = field_of(run), {0.0: (run.latest.values["magnetic_energy"], 0.0)}
    for ekman in ekman_numbers:
        changes = {"physics.ekman": ekman, "time.end": run.latest.time + SETTLING}
        run = magdyn.restart(folder, overrides=changes, quiet=True)
        distance = np.linalg.norm(field_of(run) - taylor) / np.linalg.norm(taylor)
        rows[ekman] = run.latest.values["magnetic_energy"], float(distance)
    return rows


def draw(rows: dict[float, tuple[float, float]], path: Path) -> None:
    ekman = np.array(EKMAN_NUMBERS)
    distances = np.array([rows[number][1] for number in EKMAN_NUMBERS])
    with look():
        figure = Figure((4.6, 3.4), layout="constrained")
        axes = figure.subplots()
        axes.loglog(ekman, distances, "o-", label="steady dynamo, degree 32")
        axes.loglog(ekman, distances[0] * ekman / ekman[0], ":", color="0.4", label=r"$\propto E$")
        axes.set_xlabel("Ekman number, $E$")
        axes.set_ylabel("distance to the Taylor state, $|B - B_T| / |B_T|$")
        axes.legend()
        figure.savefig(path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = branch(Path(scratch))
    for number, (energy, gap) in table.items():
        print(f"| {number:g} | {energy:.8f} | {gap:.3g} |")
    draw(table, Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs/figures/viscous-limit.png")
