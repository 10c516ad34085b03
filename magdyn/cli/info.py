"""Print a run's latest state, or describe a field model's file.

For a run or a checkpoint: the time, step, degree and every series value. For a model file, or
"igrf": the format, the degrees, the span of dates, and the dipole in nT. Several runs give one
table, with a row for each run and a column for each setting that differs.
"""

import json
import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from magdyn.cli import options
from magdyn.cli.table import print_table
from magdyn.errors import InputError
from magdyn.storage.file_kind import CHECKPOINT, HDF5, signed_kind
from magdyn.storage.text import reading


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="RUN_OR_CHECKPOINT_OR_MODEL",
        help="a run's folder, a checkpoint, a field model's file, or 'igrf'",
    )
    parser.add_argument(
        "--epoch",
        type=float,
        metavar="YEAR",
        help="the date of a model's dipole (default: its own date, or else the end of its span)",
    )
    options.add_table_forms(parser)


def execute(arguments: Namespace) -> int:
    if len(arguments.sources) > 1 or arguments.csv:
        from magdyn.studies.comparison import of_states

        if arguments.epoch is not None:
            raise InputError("--epoch is for one model file, and a table is of runs")
        print_table(of_states(arguments.sources), arguments)
        return 0
    path = Path(arguments.sources[0])
    if arguments.sources[0].lower() == "igrf" and not path.exists():
        facts = _model_facts("igrf", arguments.epoch)
    elif not path.is_dir() and not _is_checkpoint(path):
        facts = _model_facts(str(path.absolute()), arguments.epoch)
    elif arguments.epoch is not None:
        raise InputError(f"--epoch is for a model file, and {path} is a run or a checkpoint")
    else:
        facts = _state_facts(path)
    if arguments.json:
        print(json.dumps(facts, indent=2))
        return 0
    for name, value in facts.items():
        print(f"{name:24}{_shown(value)}")
    return 0


def _is_checkpoint(path: Path) -> bool:
    """By its name, or by the signature of HDF5 near its start."""
    kind = signed_kind(path)
    if kind not in (None, CHECKPOINT, HDF5):
        raise InputError(f"{path} is {kind}, not a checkpoint or a field model in plain text")
    if kind or ".h5" in path.suffixes:
        return True
    with reading(path), path.open("rb") as file:
        return b"\x89HDF" in file.read(8192)


def _state_facts(path: Path) -> dict[str, Any]:
    from magdyn.diagnostics.numbers import NUMBERS
    from magdyn.results.snapshot import Snapshot
    from magdyn.storage.folder import find_checkpoint

    checkpoint = find_checkpoint(path)
    header = checkpoint.header
    values = header.series if header.series.keys() >= {*NUMBERS} else Snapshot(checkpoint).values
    return {
        **{name: values[name] for name in NUMBERS if name in values},
        "checkpoint": str(checkpoint.path),
        "code_version": header.code_version,
        **{name: size for name, size in header.truncation.items() if name != "parity"},
        **header.series,
    }


def _model_facts(name: str, epoch: float | None) -> dict[str, Any]:
    from magdyn.geomag import read_model

    model = read_model(name)
    if epoch is None and model.own_date is None and model.span:
        epoch = model.span[1]
    date = model.date(epoch, "--epoch")
    g, h = model.gauss_coefficients(date)
    axial, equatorial = float(g[1, 0]), math.hypot(g[1, 1], h[1, 1])
    strength = math.hypot(axial, equatorial)
    return {
        "model": str(model.path),
        "format": model.form,
        "degrees": [model.lowest, len(g) - 1],
        **({"radius_km": model.radius_km} if model.radius_km else {}),
        "span": model.span and list(model.span),
        **({"padding": "beyond the span, the file's field falls to zero"} if model.padded else {}),
        "epoch": date,
        "g10": axial,
        "g11": float(g[1, 1]),
        "h11": float(h[1, 1]),
        "dipole_nT": strength,
        "dipole_tilt": math.degrees(math.atan2(equatorial, abs(axial))) if strength else None,
    }


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " to ".join(map(_shown, value))
    return f"{value:.10g}" if isinstance(value, float) else "none" if value is None else str(value)
