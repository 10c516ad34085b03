"""Arguments and results that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from magdyn.errors import InputError
from magdyn.inputs.years import years_in

STOPPED_EARLY = 99


def add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting, as in time.end=2; the value 'none' restores the default",
    )


def overrides(arguments: Namespace) -> dict[str, Any]:
    from magdyn.settings.config import parse_override

    return dict(map(parse_override, arguments.set))


def carry_out(launch: Callable[..., tuple[Path, bool]], source: str, arguments: Namespace) -> int:
    """Start or restart a run, print its folder, and return the exit status."""
    from magdyn.simulation.job import job

    with job(quiet=arguments.quiet) as work:
        folder, finished = launch(work, source, arguments.output, overrides(arguments))
        if work.team.is_root:
            print(folder, flush=True)
    return 0 if finished else STOPPED_EARLY


def add_run(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="RUN_OR_CHECKPOINT", help="a run's folder, or a checkpoint"
    )


def add_window(parser: ArgumentParser, what: str) -> None:
    for flag, name, side in ("--from", "start", "before"), ("--to", "end", "after"):
        text = f"leave out the {what} {side} this time: a number, or as in 50yr, 2kyr or 1Myr"
        parser.add_argument(flag, dest=name, type=number_or_text, metavar="T", help=text)


def add_table_forms(parser: ArgumentParser) -> None:
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument(
        "--json", action="store_true", help="print one JSON object, or a list for several runs"
    )
    forms.add_argument("--csv", action="store_true", help="print CSV, with a row for each run")


def add_quiet(parser: ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show only warnings and errors")


def number_or_text(text: str) -> float | str:
    """A time in years stays text until the run's units are known."""
    with suppress(ValueError):
        return float(text)
    try:
        years_in(text, "the time")
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None
    return text


def numbers(text: str, kind: type = float, noun: str = "numbers") -> list[Any]:
    try:
        return [kind(word) for word in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"needs {noun} with commas between them, not {text!r}") from None


whole_numbers = partial(numbers, kind=int, noun="whole numbers")
