"""Take a state to several degrees, and print each quantity with its change and its error.

A steady or drifting state settles at each degree. One that varies in time is followed over the
same short span at each. A turbulent one is compared by its time means, and a forecast by its end
states. The run itself is only read.
"""

import json
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from magdyn.cli import options

_STATES = {
    "steady": "A steady state",
    "drifting": "A rigidly drifting state",
    "varying": "A state that varies in time",
}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    options.add_run(parser)
    add(
        "--degrees",
        type=options.whole_numbers,
        metavar="D,D,...",
        help="two or more (default: the state's own, and about 5/4 and 3/2 of it)",
    )
    add(
        "--duration",
        type=options.number_or_text,
        metavar="T",
        help="the longest wait for a degree to settle (default: 5) or, if the state varies, the "
        "time for which each is followed (default: 0.1, ten turnovers of a turbulent flow, or the "
        "length of a forecast); a number, or as in 50yr",
    )
    add("--output", metavar="DIR", help="keep the last state of each degree in a new folder")
    add("--json", action="store_true", help="print one JSON object")
    options.add_overrides(parser)
    options.add_quiet(parser)


def execute(arguments: Namespace) -> int:
    from magdyn.cli.remarks import converge
    from magdyn.parallel.team import Team

    result = converge(
        arguments.source,
        arguments.degrees,
        duration=arguments.duration,
        output=arguments.output,
        overrides=options.overrides(arguments),
        quiet=arguments.quiet,
    )
    if Team.world().is_root:
        text = json.dumps(result, indent=2) if arguments.json else "\n".join(_table(result))
        print(text, flush=True)
    return 0 if result["finished"] else options.STOPPED_EARLY


def _table(result: dict[str, Any]) -> Iterator[str]:
    lists = ["errors", "sampling_errors"] if result["turbulent"] else ["errors"]
    if result["degrees"]:
        state = "A turbulent state" if result["turbulent"] else _STATES[result["state"]]
        yield f"{'A forecast' if result['forecast'] else state}, from t = {result['time']:g}\n"
        yield _row("quantity", "degree", "value", "change", *["error", "sampling"][: len(lists)])
    for name, found in result["quantities"].items():
        for index, degree in enumerate(result["degrees"]):
            value, change = found["values"][index], found["changes"][index]
            errors = (found[key][index] for key in lists)
            yield _row(
                "" if index else name,
                str(degree),
                f"{value:.4g}" if result["turbulent"] else f"{value:.8g}",
                "" if change is None else f"{change:+.2g}",
                *("" if error is None else f"{error:.2g}" for error in errors),
            )
    for note in result["notes"]:
        yield "\n" + textwrap.fill(note, 92)


def _row(name: str, degree: str, value: str, change: str, *errors: str) -> str:
    return f"{name:24}{degree:>6}{value:>16}{change:>11}" + "".join(f"{e:>10}" for e in errors)
