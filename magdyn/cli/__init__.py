"""The command line: arguments, messages and exit status. Each command has its own module.

A command's module has a docstring, whose first line is its help; `configure(parser)`; and
`execute(arguments)`, which returns the exit status. It imports the rest of magdyn inside `execute`.
"""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from magdyn.errors import InputError, MagdynError
from magdyn.once import each_warning_once
from magdyn.parallel.launcher import holding_warning, launched_as, prepare_process
from magdyn.storage.text import printable
from magdyn.version import __version__

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
#: The commands, in the order of --help. Each is the module of its name.
COMMANDS = (
    "run",
    "restart",
    "info",
    "stats",
    "converge",
    "flow",
    "modes",
    "steady",
    "plot",
    "export",
    "example",
    "bench",
    "doctor",
)
#: The rest need one process, so other ranks stand by.
COLLECTIVE = ("run", "restart", "converge", "steady", "bench", "doctor")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    speaks = launched_as()[0] == 0
    if not speaks and (not words or words[0] not in COLLECTIVE or {"-h", "--help"} & set(words)):
        return 0
    with holding_warning(), each_warning_once():
        return _execute(words, speaks)


def _execute(words: list[str], speaks: bool) -> int:
    prepare_process()
    _show_warnings()
    try:
        arguments = _parser().parse_args(words)
        status: int = arguments.execute(arguments)
        sys.stdout.flush()
    except MagdynError as error:
        if not speaks:  # a launcher kills the job at the first failure, so leave that to rank 0
            return 0
        print("magdyn: error:", *map(printable, str(error).splitlines()), file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `magdyn example earth-dynamo | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="magdyn", description="Magnetostrophic dynamos in a full sphere.")
    parser.add_argument("--version", action="version", version=f"magdyn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"magdyn.cli.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.splitlines()[0], description=text)
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser


class _Warning(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"Warning: {printable(record.getMessage())}"


def _show_warnings() -> None:
    """A run replaces this handler with its own journal."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Warning())
    logging.getLogger("magdyn").handlers = [handler]
