"""Print the geostrophic flow u_g(s) of a state as CSV, by any method of Hardy et al.

Progress, the truncations, an error estimate and any warnings go to standard error.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from magdyn.cli import options
from magdyn.cli.ticker import ticking

_METHODS = (
    "transform (the default), green, modal, first-order, implicit, bwr, wu-roberts, no-boundary or "
    "taylor-ode; several, with commas between them, give a column each"
)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        metavar="CONFIG_OR_CHECKPOINT",
        help="a TOML file, a checkpoint, a run's folder, or a named state such as mixed-2-1",
    )
    add("--method", action="append", metavar="M", help=_METHODS)
    add(
        "--at",
        type=options.numbers,
        metavar="S,S,...",
        help="the distances from the axis (default: 0, 0.01, ..., 1)",
    )
    options.add_overrides(parser)
    add("--plot", type=Path, metavar="FILE", help="also draw the methods in one figure")
    add(
        "--step",
        type=options.number_or_text,
        metavar="H",
        help="the step of first-order, implicit and wu-roberts",
    )
    add("--tolerance", type=float, metavar="X", help="the error allowed, over max|u_g|")
    add("--terms", type=int, metavar="I", help="the highest Chebyshev degree in u_g")
    add("--l-max", type=int, metavar="L", help="the highest harmonic degree of dB/dt")
    add("--n-max", type=int, metavar="N", help="the number of radial modes of dB/dt")
    add("--logarithm", action="store_true", help="give u_g the term s ln s in 3D too")


def execute(arguments: Namespace) -> int:
    from magdyn.geostrophic.result import checked_radii
    from magdyn.geostrophic.solve import Choices, progress
    from magdyn.studies.flow import flows

    s = checked_radii(arguments.at or [index / 100 for index in range(101)])
    listed = ",".join(arguments.method or ["transform"]).split(",")
    methods = list(dict.fromkeys(name.strip() for name in listed))
    choices = Choices(**{name: getattr(arguments, name) for name in Choices.__dataclass_fields__})
    if arguments.plot:  # matplotlib is slow to load
        from magdyn.plots.flows import check_target, save_overlay

        check_target(arguments.plot)

    with ticking(progress, "preparing the state"):
        results = flows(arguments.source, methods, choices, options.overrides(arguments))
    print(*results, sep="\n", file=sys.stderr)
    if arguments.plot:
        save_overlay(arguments.plot, {flow.method: flow.u_g for flow in results}, arguments.source)
    print("s", *(methods if len(methods) > 1 else ["u_g"]), sep=",")
    for row in zip(s, *(flow.u_g(s) + 0.0 for flow in results), strict=True):
        print(",".join(f"{value:.12g}" for value in row))
    return 0
