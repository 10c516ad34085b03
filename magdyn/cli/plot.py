"""Draw a run's figures and its movie. Prints the name of each file.

It needs no display, and the run may still be going.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from magdyn.cli import options
from magdyn.errors import InputError
from magdyn.settings.spelling import choice


def configure(parser: ArgumentParser) -> None:
    options.add_run(parser)
    parser.add_argument("--output", metavar="DIR", help="a folder (default: the run's figures/)")
    parser.add_argument(
        "--only",
        metavar="NAME,...",
        help="some of: summary, series, reversals, spectra, forces, geostrophic, meridional, "
        "equatorial, zonal, surface, secular, branch, movie; with a letter, as in series-b, one "
        "panel alone",
    )
    parser.add_argument(
        "--panels", action="store_true", help="draw each panel alone, at a journal's column width"
    )
    parser.add_argument(
        "--mean", action="store_true", help="draw the maps and sections of the time mean"
    )
    options.add_window(parser, "checkpoints of the mean")
    parser.add_argument(
        "--format", type=str.lower, choices=("png", "pdf", "svg"), default="png", help="of figures"
    )
    parser.add_argument(
        "--frames",
        type=int,
        default=100,
        metavar="N",
        help="the most checkpoints to use for the movie, or for u_g in an old run (default: 100)",
    )


def execute(arguments: Namespace) -> int:
    from magdyn.plots import album
    from magdyn.results.run import Run

    if arguments.frames < 2:
        raise InputError(f"--frames must be 2 or more, not {arguments.frames}")
    words = [] if arguments.only is None else arguments.only.split(",")
    parts = [word.strip().partition("-") for word in words]
    names = [choice(name, album.NAMES, "--only:") + dash + letter for name, dash, letter in parts]
    if any(name.startswith("movie-") for name in names):
        raise InputError("--only: the movie has no panels")
    if not arguments.mean and (arguments.start, arguments.end) != (None, None):
        raise InputError("--from and --to choose the checkpoints of a time mean: add --mean")
    run, mean = Run(arguments.source), None
    if arguments.mean:
        mean = run.mean(arguments.start, arguments.end)
        print(f"The {mean.describe_mean()}", file=sys.stderr)
    folder = album.default_folder(run) if arguments.output is None else Path(arguments.output)
    form, most = arguments.format, arguments.frames
    for path in album.draw(run, folder, names, form, most, mean, arguments.panels):
        print(path, flush=True)
    return 0
