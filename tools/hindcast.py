"""Hindcasts of the Earth's field from states that were fitted to its secular variation.

    python -m tools.hindcast [EPOCH ...]

It prints the table in docs/secular-variation.md. Each run is runs/earth-today.toml, fitted to the
slope of the IGRF in the five years before its start, so that it knows nothing of what follows.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import magdyn
from magdyn.geomag import read_model

EXAMPLE = Path(__file__).parents[1] / "runs/earth-today.toml"
EPOCHS = 2010, 2000, 1990, 1980, 1965
YEARS, DEGREE, MISFIT = 10, 8, 0.05
#: In years. At a date of the IGRF itself, the fit would take the slope that follows it.
EARLIER = 1e-6


class Hindcast(NamedTuple):
    flow: float  # the rms at the start, in km a year
    magdyn: float  # the errors, in nT
    straight_line: float
    no_change: float


def rms(coefficients: np.ndarray) -> float:
    """That of the field over the Earth's surface, √Σ (l + 1)(g² + h²)."""
    l = np.arange(DEGREE + 1)[:, None]
    return float(np.sqrt(((l + 1) * coefficients**2).sum()))


def low_degrees(g_and_h: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return np.array(g_and_h)[:, : DEGREE + 1, : DEGREE + 1]


def hindcast(epoch: float, folder: Path) -> Hindcast:
    model, start = read_model("igrf"), epoch - EARLIER
    truth = low_degrees(model.gauss_coefficients(start + YEARS))
    first, slope = low_degrees(model.gauss_coefficients(start)), low_degrees(model.rates(start))
    changes = {
        "initial.epoch": start,
        "initial.secular_variation": {"degree": DEGREE, "misfit": MISFIT},
        "time.end": f"{YEARS} yr",
    }
    run = magdyn.run(EXAMPLE, folder, overrides=changes, quiet=True)
    flow = run.series["magnetic_reynolds"][0] * run.latest.units.speed_km_per_year
    forecasts = low_degrees(run.latest.gauss_coefficients()), first + YEARS * slope, first
    return Hindcast(flow, *(rms(forecast - truth) for forecast in forecasts))


def main() -> None:
    print("| Start | rms flow (km/yr) | magdyn (nT) | A straight line (nT) | No change (nT) |")
    print("|---|---|---|---|---|")
    for epoch in map(float, sys.argv[1:] or EPOCHS):
        with tempfile.TemporaryDirectory() as scratch:
            flow, *errors = hindcast(epoch, Path(scratch, "run"))
        print(f"| {epoch:g} | {flow:.1f} |", *(f"{error:.0f} |" for error in errors), flush=True)


if __name__ == "__main__":
    main()
