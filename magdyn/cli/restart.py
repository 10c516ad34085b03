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
    from magdyn.simulation.job import job

    with job(quiet=arguments.quiet) as work:
        folder, finished = launch.restart(
            work, arguments.source, arguments.output, options.overrides(arguments)
        )
        if work.team.is_root:
            print(folder, flush=True)
    return 0 if finished else options.STOPPED_EARLY
