"""The tables of docs/convective-dynamo.md."""

import math
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import magdyn
from magdyn.parallel.team import Team
from magdyn.results.window import Window
from tools.bench.harness import table
from tools.bench.probes import resumed, step
from tools.convective.stages import DEGREES, VARIANTS, Stage

#: The label of each column of series.csv, and the unit that it is printed in.
ROWS = {
    "magnetic_energy": ("Magnetic energy", 1),
    "kinetic_energy": ("Kinetic energy, in thousands", 1e3),
    "geostrophic_energy": ("Its geostrophic part, in thousands", 1e3),
    "magnetic_reynolds": ("Rm", 1),
    "elsasser": ("Elsasser number", 1),
    "nusselt": ("Nusselt number", 1),
    "ohmic_dissipation": ("Ohmic dissipation, in thousands", 1e3),
    "abs_g10": ("Axial dipole, in thousands of nT", 1e3),
    "tail_energy": ("`tail_energy`, in per cent", 0.01),
    "taylor_residual": ("`taylor_residual`, in per cent", 0.01),
    "geostrophic_error": ("`geostrophic_error`", 1),
}
TIMED_STEPS = 100


class Mean(NamedTuple):
    value: float
    error: float
    is_scaled: bool = False

    def text(self, unit: float = 1) -> str:
        """To the first digit of the error, or to the second if the first is 1."""
        digits = max(0, -math.floor(math.log10(self.error / unit / 2)))
        mark = "†" if self.is_scaled else ""
        return f"{self.value / unit:.{digits}f} ± {self.error / unit:.{digits}f}{mark}"


def stats(home: Path, stage: Stage) -> dict[str, Any]:
    return magdyn.stats(home / stage.name, start=stage.settled, end=stage.end)


def mean_of(found: dict[str, Any], *longer: dict[str, Any]) -> Mean:
    """A span too short for an error takes the first that a longer one has, scaled as 1/√span."""
    for other in (found, *longer):
        if other["error"] is not None:
            relative = other["error"] / other["mean"] * math.sqrt(other["span"] / found["span"])
            return Mean(found["mean"], relative * found["mean"], is_scaled=other is not found)
    return Mean(found["mean"], found["deviation"], is_scaled=True)


def by_degree(home: Path) -> None:
    means = [stats(home, stage)["means"] for stage in DEGREES]
    rows = [["Span", *(f"{stage.settled:g} to {stage.end:g}" for stage in DEGREES)]]
    for name, (label, unit) in ROWS.items():
        cells = [mean_of(each[name], means[1][name], means[0][name]).text(unit) for each in means]
        rows.append([label, *cells])
    table(" | ".join(["Degree", *(stage.title for stage in DEGREES)]), rows)


def variants(home: Path) -> None:
    """A mean is bold if it differs from the example's by more than two standard errors."""
    usual, *others = (stats(home, stage)["means"] for stage in (DEGREES[0], *VARIANTS))
    rows = []
    for name, (label, unit) in ROWS.items():
        base = mean_of(usual[name])
        rows.append([label, base.text(unit)])
        for mean in (mean_of(each[name], usual[name]) for each in others):
            differs = abs(mean.value - base.value) > 2 * math.hypot(mean.error, base.error)
            rows[-1].append(f"**{mean.text(unit)}**" if differs else mean.text(unit))
    table(" | ".join(["Mean", "The example", *(stage.title for stage in VARIANTS)]), rows)


def likeness(home: Path) -> None:
    scores, rows = stats(home, DEGREES[0])["likeness"], []
    for name, ratio in scores["ratios"].items():
        rows.append((name, mean_of(ratio).text(), ratio["earth"], f"{ratio['chi2']:.1f}"))
    table("Ratio | Mean | The Earth's | Its term of χ²", rows)
    print(f"χ² = {scores['chi2']:.1f}\n")


def budgets(home: Path) -> None:
    """The change of the energy less the integral of the power, over the ohmic dissipation."""
    rows = []
    for stage in (*DEGREES, *VARIANTS):
        series = _settled_series(home, stage)
        supplied, ohmic, viscous = (
            np.trapezoid(series[name], series["time"])
            for name in ("forcing_power", "ohmic_dissipation", "viscous_dissipation")
        )
        gain = series["magnetic_energy"][-1] - series["magnetic_energy"][0]
        gap = gain - (supplied - ohmic - viscous)
        rows.append((stage.name, f"{gap / ohmic:.2%}", f"{viscous / ohmic:.2%}"))
    table("Run | Gap in the energy budget | Viscous over ohmic dissipation", rows)


def costs(home: Path) -> None:
    """The counts are of the whole span. The time is that of a few more steps, on one rank."""
    rows = []
    for stage in DEGREES:
        series = _settled_series(home, stage)
        steps = np.ptp(series["step"]) / np.ptp(series["time"])
        iterations = np.ptp(series["krylov_iterations"]) / np.ptp(series["step"])
        seconds = _seconds_per_step(home / stage.name)
        rows.append((stage.title, round(steps, -3), iterations, seconds, steps * seconds / 3600))
    table("Degree | Steps | Krylov iterations a step | Step (s) | Core-hours", rows)


def _settled_series(home: Path, stage: Stage) -> dict[str, np.ndarray]:
    series = magdyn.open(home / stage.name).series
    settled = Window(stage.settled, stage.end).holds(series["time"])
    return {name: values[settled] for name, values in series.items()}


def _seconds_per_step(folder: Path) -> float:
    simulation = resumed(Team(), str(folder), time__end=100)
    step(simulation)  # it sets up
    begun = time.process_time()
    for _ in range(TIMED_STEPS):
        step(simulation)
    return (time.process_time() - begun) / TIMED_STEPS
