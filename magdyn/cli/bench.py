"""Time a few dozen steps of a problem, and print what a diffusion time would cost.

Run it under mpirun with several numbers of ranks, to choose one. It writes no run. The step of a
start may be unlike that of a settled state, so give it a run's folder where you have one.
"""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from magdyn.cli import options


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="CONFIG", help="a TOML file, or else a run's folder or a checkpoint"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_overrides(parser)
    options.add_quiet(parser)


def execute(arguments: Namespace) -> int:
    from magdyn.simulation.job import job
    from magdyn.simulation.loop import Stopped
    from magdyn.studies.bench import bench

    with job(quiet=arguments.quiet) as work:
        try:
            cost = bench(work, arguments.source, options.overrides(arguments))
        except Stopped:
            return options.STOPPED_EARLY
        if work.team.is_root:
            print(json.dumps(cost, indent=2) if arguments.json else _text(cost), flush=True)
    return 0


def _text(cost: dict[str, Any]) -> str:
    shares = ", ".join(f"{name} {share:.0%}" for name, share in cost["shares"].items())
    return (
        f"a step:           {cost['seconds_per_step']:.3g} s on {cost['ranks']} rank(s), for "
        f"dt = {cost['dt']:.3g}\n"
        f"its shares:       {shares}\n"
        f"a row of output:  {cost['seconds_per_row']:.3g} s\n"
        f"a diffusion time: {cost['seconds_per_diffusion_time']:,.0f} s, or "
        f"{cost['core_hours_per_diffusion_time']:.3g} core-hours"
    )
