"""Write the latest state for another program. Prints the file's name.

shc: the Gauss coefficients, for chaosmagpy. vtk: B, J, u and the temperature on a mesh, for
ParaView. netcdf: the same on a spherical grid and in Earth's units, for xarray.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from importlib import import_module
from pathlib import Path

from magdyn.cli import options
from magdyn.errors import InputError


def _sizes(text: str) -> list[int]:
    words = [word.strip() for word in text.split(",")]
    if len(words) != 3 or not all(word.isdecimal() for word in words):
        raise ArgumentTypeError(f"needs three whole numbers, as in 33,65,128, not {text!r}")
    return [int(word) for word in words]


def configure(parser: ArgumentParser) -> None:
    options.add_run(parser)
    parser.add_argument("--format", required=True, type=str.lower, choices=("shc", "vtk", "netcdf"))
    parser.add_argument(
        "--output",
        metavar="PATH",
        help="a file or a folder (default: the run's exports/, named after the checkpoint)",
    )
    parser.add_argument(
        "--grid", type=_sizes, metavar="NR,NLAT,NLON", help="for vtk and netcdf: the grid's sizes"
    )


def execute(arguments: Namespace) -> int:
    from magdyn.exports.grid import ExportGrid
    from magdyn.exports.target import SUFFIXES, home_of, require_fitting_suffix, require_replaceable
    from magdyn.results.run import Run
    from magdyn.storage.text import require_reachable

    if arguments.grid and arguments.format == "shc":
        raise InputError("--grid goes with the formats vtk and netcdf")
    run = Run(arguments.source)
    snapshot, form = run.latest, import_module(f"magdyn.exports.{arguments.format}")
    name = snapshot.path.stem + SUFFIXES[arguments.format][0]
    if arguments.output is None:
        home = home_of(run.path)
        path = (home / "exports" if home else run.path.parent) / name
    else:
        path = Path(arguments.output)
        require_reachable(path)
        if path.is_dir() or arguments.output.endswith("/"):
            path /= name
    require_fitting_suffix(path, arguments.format)
    require_replaceable(path)
    form.write(
        snapshot,
        path,
        ExportGrid(*arguments.grid) if arguments.grid else ExportGrid.suiting(snapshot),
    )
    print(path)
    return 0
