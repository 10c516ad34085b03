"""Where the torques that are not enforced sit, and how they fall with the degree.

    python -m tools.remaining_torque

It prints the table in docs/validation.md, for the dynamo of runs/earth-dynamo.toml.
"""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

import magdyn
from magdyn.diagnostics.torque_profile import TorqueMeter
from magdyn.physics.system import System
from magdyn.spectral.cylinders import geostrophic_modes
from magdyn.spectral.quadrature import gauss
from magdyn.storage.folder import find_checkpoint

CASES = [(16, 16), (16, 20), (20, 20), (22, 22), (24, 24), (24, 28), (24, 32), (26, 26), (28, 28)]
CASES += [(32, 32), (32, 36), (36, 36), (40, 40)]  # the degrees of B and of u
BANDS = 0, 0.1, 0.5, 0.9, 1


def shares(run: Path) -> list[float]:
    """How the square of the geostrophic force is shared between the bands of s."""
    checkpoint = find_checkpoint(run)
    system = System(checkpoint.truncation)
    torques = TorqueMeter(system)(
        system.fields.from_stored(checkpoint.read(system.magnetic))
    ).spectrum
    nodes, weights = gauss(200)
    squares = []
    for low, high in pairwise(np.arcsin(BANDS)):
        angle = low + (high - low) * (nodes + 1) / 2
        force = geostrophic_modes(len(torques), np.sin(angle)) @ torques
        squares.append((high - low) * weights @ (force**2 * np.sin(angle) * np.cos(angle) ** 2))
    return list(np.array(squares) / sum(squares))


def main() -> None:
    bands = " | ".join(f"s in {low}–{high}" for low, high in pairwise(BANDS))
    print(f"| D | Degree of u | E_mag | ½∫u_g² | `taylor_residual` | {bands} |\n|{'---|' * 9}")
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(__file__).parents[1] / "runs/earth-dynamo.toml"
        coarse = {"resolution.degree": 16}
        last = magdyn.run(config, Path(scratch, "start"), overrides=coarse, quiet=True)
        for degree, velocity_degree in CASES:  # each goes on from the last with equal degrees
            changes = {
                "resolution.degree": degree,
                "resolution.velocity_degree": velocity_degree,
                "time.end": last.latest.time + (1.0 if degree < 26 else 0.5),
            }
            folder = Path(scratch, f"{degree}-{velocity_degree}")
            run = magdyn.restart(last.path, folder, overrides=changes, quiet=True)
            values = run.latest.values
            print(
                f"| {degree} | {velocity_degree} | {values['magnetic_energy']:.5f} "
                f"| {values['geostrophic_energy']:.3f} | {values['taylor_residual']:.1e} |",
                *(f"{share:.0%} |" for share in shares(folder)),
                flush=True,
            )
            last = run if degree == velocity_degree else last


if __name__ == "__main__":
    main()
