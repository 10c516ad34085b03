"""Go on from a checkpoint, on any number of ranks. Prints the run's folder."""

from argparse import ArgumentParser, Namespace

from magdyn.cli import options


def configure(parser: ArgumentParser) -> None:
    options.add_run(parser)
    parser.add_argument(
        "--output", metavar="DIR", help="go on in a new folder, and leave the old as it is"
    )
    options.add_overrides(parser)
    options.add_quiet(parser)


def execute(arguments: Namespace) -> int:
    from magdyn.simulation import launch

    return options.carry_out(launch.restart, arguments.source, arguments)
