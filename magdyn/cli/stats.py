"""Print a run's means with their errors, its reversals, and its likeness to the Earth.

The run may still be going. Times are in diffusion times. Several runs give one table, with a
row for each run and a column for each setting that differs.
"""

import json
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from magdyn.cli import options
from magdyn.cli.table import print_table

_VERDICTS = {
    True: "The field is sustained",
    False: "The field is not sustained",
    None: "Whether the field is sustained cannot be told",
}
_DIPOLE = {
    "dipole_moment": "moment (A m^2)",
    "abs_g10": "|g10| (nT)",
    "dipole_tilt": "tilt from axis (degrees)",
    "dipolarity": "share of surface field",
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="+", metavar="RUN_OR_CHECKPOINT", help="a run's folder, or a checkpoint"
    )
    options.add_window(parser, "rows")
    options.add_table_forms(parser)


def execute(arguments: Namespace) -> int:
    from magdyn.cli.remarks import sentence, stats

    if len(arguments.sources) > 1 or arguments.csv:
        from magdyn.studies.comparison import of_means

        table = of_means(arguments.sources, arguments.start, arguments.end)
        for row in table.rows:
            row["notes"] = list(map(sentence, row["notes"]))
        print_table(table, arguments)
        return 0
    result = stats(arguments.sources[0], start=arguments.start, end=arguments.end)
    if arguments.json:
        print(json.dumps(result, indent=2, allow_nan=False))
        return 0
    sections = _window, _means, _dipole, _polarity, _likeness, _notes
    print("\n\n".join(filter(None, ("\n".join(section(result)) for section in sections))))
    return 0


def _window(result: dict[str, Any]) -> Iterator[str]:
    if result["rows"] == 1:
        yield f"At t = {result['start']:g}: 1 row"
        return
    caution = ". Too short for long-term means" if result["too_short"] else ""
    yield (
        f"From t = {result['start']:g} to {result['end']:g}: {result['years']:,.0f} years, "
        f"{_count(result['rows'], 'row')}{caution}"
    )
    if reason := result["sustained_reason"]:
        yield f"{_VERDICTS[result['sustained']]}: {reason}."


def _means(result: dict[str, Any]) -> Iterator[str]:
    means = {name: found for name, found in result["means"].items() if name not in _DIPOLE}
    defined = {name: found for name, found in means.items() if found}
    zero = [name for name, found in defined.items() if found["mean"] == 0 == found["deviation"]]
    round_off = [name for name, found in defined.items() if found["round_off"] and name not in zero]
    yield _line("Series", *_headings(result))
    for name, found in means.items():
        if name not in zero + round_off:
            yield _line(f"  {name}", *_cells(result, found))
    for label, names in ("Zero", zero), ("Round-off", round_off):
        if names:
            yield _paragraph(f"{label} throughout: {', '.join(names)}")


def _dipole(result: dict[str, Any]) -> Iterator[str]:
    yield _line("Dipole", *_headings(result))
    for name, label in _DIPOLE.items():
        yield _line(f"  {label}", *_cells(result, result["means"][name]))


def _polarity(result: dict[str, Any]) -> Iterator[str]:
    found = result["polarity"]
    yield (
        f"Polarity: {_count(found['reversals'], 'reversal')}, "
        f"{_count(found['excursions'], 'excursion')}, "
        f"{_count(found['sign_changes'], 'change')} in the sign of g10"
    )
    yield (
        f"  settled: within 45 degrees of a pole, with |g10| above {found['threshold_nT']:.5g} nT"
    )
    yield (
        f"  normal for {found['normal_fraction']:.0%} of the time, "
        f"and reversed for {found['reversed_fraction']:.0%}"
    )
    if found["mean_interval_years"] is not None:
        yield f"  a reversal every {found['mean_interval_years']:,.0f} years, on average"
    for event in found["events"]:
        yield (
            f"  {event['kind']:9} from t = {event['start']:.4f} to {event['end']:.4f}: "
            f"{event['duration_years']:,.0f} years"
        )


def _likeness(result: dict[str, Any]) -> Iterator[str]:
    yield _line("Likeness to the Earth", *_headings(result), "Earth", "chi2")
    for name, ratio in result["likeness"]["ratios"].items():
        scores = (f"{ratio['earth']:g}", f"{ratio['chi2']:.2f}") if ratio else ()
        yield _line(f"  {name}", *_cells(result, ratio), *scores)
    chi2 = result["likeness"]["chi2"]
    blanks = [""] * (len(_headings(result)) + 1)
    yield _line("  total", *blanks, "undefined" if chi2 is None else f"{chi2:.2f}")


def _notes(result: dict[str, Any]) -> Iterator[str]:
    if result["notes"]:
        yield "Notes"
        yield from map(_paragraph, result["notes"])


def _headings(result: dict[str, Any]) -> tuple[str, ...]:
    return ("value",) if result["rows"] == 1 else ("mean", "error", "deviation")


def _cells(result: dict[str, Any], found: dict[str, Any] | None) -> tuple[str, ...]:
    if found is None:
        return ("undefined",)
    if found["round_off"]:
        return ("round-off",)
    error = "-" if found["error"] is None else f"{found['error']:.2g}"
    cells = f"{found['mean']:.6g}", error, f"{found['deviation']:.3g}"
    return cells[: len(_headings(result))]


def _line(label: str, *cells: str) -> str:
    return f"{label:26}" + "".join(f" {cell:>12}" for cell in cells)


def _paragraph(text: str) -> str:
    return textwrap.fill(text, 92, initial_indent="  ", subsequent_indent="    ")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
