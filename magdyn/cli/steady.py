"""Converge on a steady or rigidly drifting state, and follow its branch. Prints the folder.

The folder is a run's, which info, plot, modes and restart accept. With --follow it also has
branch.csv, and the same command goes on with a branch that was stopped.
"""

import json
import re
from argparse import ArgumentParser, Namespace

from magdyn.cli import options


def configure(parser: ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-[\d.]")  # or "-1e3" would be an option
    options.add_run(parser)
    parser.add_argument("--output", metavar="DIR", help="a new folder (default: <the run>-steady)")
    parser.add_argument("--follow", metavar="KEY", help="follow the branch in this setting")
    parser.add_argument("--to", type=float, metavar="VALUE", help="as far as this value")
    parser.add_argument(
        "--stability",
        type=options.whole_numbers,
        nargs="?",
        const=True,
        default=False,
        metavar="M,...",
        help="find the least damped mode at each point; about an axisymmetric state, among these "
        "orders (default: 0,1,2)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_overrides(parser)
    options.add_quiet(parser)


def execute(arguments: Namespace) -> int:
    from magdyn.parallel.team import Team
    from magdyn.studies.steady.command import steady

    run = steady(
        arguments.source,
        arguments.output,
        follow=arguments.follow,
        to=arguments.to,
        stability=arguments.stability,
        overrides=options.overrides(arguments),
        quiet=arguments.quiet,
    )
    if Team.world().is_root:
        facts = {"output": str(run.path), "finished": run.finished, "residual": run.residual}
        if key := arguments.follow:
            facts |= {"points": len(run.branch[key]), key: run.branch[key][-1]}
        print(json.dumps(facts | run.latest.values) if arguments.json else run.path, flush=True)
    return 0 if run.finished else options.STOPPED_EARLY
