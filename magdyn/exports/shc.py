"""The Gauss coefficients as an SHC file of one date, for chaosmagpy and for `initial.model`."""

from pathlib import Path

from magdyn.exports.grid import ExportGrid
from magdyn.exports.target import MARK, name_of, replacing
from magdyn.geomag.field_model import harmonics
from magdyn.inputs.geomagnetism import REFERENCE_RADIUS_KM
from magdyn.results.snapshot import Snapshot


def write(snapshot: Snapshot, path: Path, grid: ExportGrid | None = None) -> None:
    """Every degree of the field outside, to full precision. There is no use for a grid."""
    g, h = snapshot.gauss_coefficients(REFERENCE_RADIUS_KM)
    degree, start = snapshot.degree - 1, snapshot.problem.settings.initial.epoch or 0.0
    lines = [
        f"# {MARK}",
        f"# {name_of(snapshot.path)} at t = {snapshot.time}, step {snapshot.step}",
        f"# Schmidt semi-normalised, in nT at {REFERENCE_RADIUS_KM} km. A negative m means h",
        f"# The date is in years, and the run began at {start}",
        f"1 {degree} 1 1 0",
        f"{'':9}{start + snapshot.years:25.8f}",
        *(f"{l:4}{m:5}{(h if m < 0 else g)[l, abs(m)]:25.16e}" for l, m in harmonics(degree)),
    ]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
