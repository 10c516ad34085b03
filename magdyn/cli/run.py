"""Start a run, with or without mpirun. Prints the run's folder."""

from argparse import ArgumentParser, Namespace

from magdyn.cli import options
from magdyn.errors import InputError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a TOML file; see 'magdyn example'")
    parser.add_argument(
        "--output", metavar="DIR", help="a new folder (default: output/<CONFIG's name>)"
    )
    options.add_overrides(parser)
    options.add_quiet(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="print the sizes, and check as a run would"
    )
    parser.add_argument(
        "--ranks", type=int, metavar="N", help="with --dry-run: size it for N ranks, on any nodes"
    )


def execute(arguments: Namespace) -> int:
    from magdyn.simulation import launch

    if arguments.ranks is not None and not (arguments.dry_run and 0 < arguments.ranks < 10**6):
        raise InputError(
            "--ranks takes a positive number, and goes with --dry-run; to run, use mpirun"
        )
    if arguments.dry_run:
        _dry_run(arguments)
        return 0
    return options.carry_out(launch.start, arguments.config, arguments)


def _dry_run(arguments: Namespace) -> None:
    """Print the sizes, and then refuse what the run would refuse here, in the same order."""
    from magdyn.simulation import launch, resources
    from magdyn.simulation.job import job

    with job(quiet=arguments.quiet) as work:
        team = work.team
        problem, folder = launch.read(
            work, arguments.config, arguments.output, options.overrides(arguments)
        )
        settings = problem.settings
        needs = resources.estimate(settings, arguments.ranks or team.size)
        if team.is_root:
            print(needs, flush=True)
        if arguments.ranks or not settings.numerics.check_memory:
            resources.warn_of_memory(needs)
        else:
            resources.require_memory(settings, team)
        launch.checked(team, problem)
        team.on_root(folder.require_unused)
