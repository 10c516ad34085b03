"""Print eigenvalues about the state of rest or about a run's state, or find an onset.

Modes go as exp(i m phi + lambda t). A configuration gives those about rest, under its forcing. A
run or a checkpoint gives those about its state, of both equatorial symmetries.
The output is CSV with the header 'growth_rate,frequency'.
"""

import json
import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from magdyn.cli import options
from magdyn.errors import InputError


def _pair(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        first = second = math.nan
    if not math.isfinite(first + second):
        raise ArgumentTypeError(f"needs two numbers with a comma between, not {text!r}")
    return first, second


def configure(parser: ArgumentParser) -> None:
    # argparse would take "-287.9,-115.2" for an option
    parser._negative_number_matcher = re.compile(r"-[\d.]")
    parser.add_argument(
        "config", metavar="CONFIG_OR_RUN", help="a TOML file, a run's folder, or a checkpoint"
    )
    parser.add_argument("--m", type=int, help="the azimuthal order; leave it out for a 3D state")
    parser.add_argument(
        "--parity",
        type=str.lower,
        choices=("dipole", "quadrupole"),
        help="only disturbances of this symmetry",
    )
    parser.add_argument(
        "--near", type=_pair, metavar="RE,IM", help="nearest first, not least damped"
    )
    parser.add_argument("--count", type=int, default=6, metavar="N", help="how many (default: 6)")
    parser.add_argument("--critical", metavar="KEY", help="find the onset in this setting")
    parser.add_argument("--between", type=_pair, metavar="LOW,HIGH", help="where to seek the onset")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_overrides(parser)


def execute(arguments: Namespace) -> int:
    from magdyn.studies.modes import critical, modes

    config, m, key, parity = arguments.config, arguments.m, arguments.critical, arguments.parity
    if arguments.between and not key:
        raise InputError("--between goes with --critical")
    overrides = options.overrides(arguments)
    result: dict[str, Any] = {}
    if key:
        overrides[key] = critical(
            config, m, key, between=arguments.between, parity=parity, overrides=overrides
        )
        result["critical"] = {"key": key, "value": overrides[key]}
    near = arguments.near and complex(*arguments.near)
    values = modes(config, m, near=near, count=arguments.count, parity=parity, overrides=overrides)
    if arguments.json:
        print(json.dumps(result | {"eigenvalues": [[v.real, v.imag] for v in values]}))
        return 0
    heading, onset = (f"{key},", f"{overrides[key]:.10g},") if key else ("", "")
    print(f"{heading}growth_rate,frequency")
    for value in values:
        print(f"{onset}{value.real:.10g},{value.imag:.10g}")
    return 0
