"""Print a comparison of runs as aligned text, CSV or JSON."""

from __future__ import annotations

import csv
import json
import math
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from magdyn.storage.text import printable

if TYPE_CHECKING:
    from magdyn.studies.comparison import Comparison

_LONGEST_SETTING = 24


def print_table(table: Comparison, arguments: Namespace) -> None:
    rows = [{name: _defined(value) for name, value in row.items()} for row in table.rows]
    if arguments.json:
        print(json.dumps(rows, indent=2))
    elif arguments.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_csv_cell, rows[0]))
        writer.writerows(map(_csv_cell, row.values()) for row in rows)
    else:
        print(*_lines(table._replace(rows=rows)), *_notes(rows), sep="\n")


def _lines(table: Comparison) -> Iterator[str]:
    """A setting that is too long for a column stands under the table, and has a number in it."""
    long: dict[str, str] = {}

    def setting(value: Any) -> str:
        text = "-" if value is None else _text(value)
        return long.setdefault(text, f"[{len(long) + 1}]") if text[_LONGEST_SETTING:] else text

    cells = [["run", *map(printable, table.settings), *table.main]]
    for row in table.rows:
        labels = [printable(row["run"]), *(setting(row[key]) for key in table.settings)]
        cells.append(labels + [_result(row, name) for name in table.main])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for name, *rest in cells:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
    for text, number in long.items():
        yield f"{number} {text}"


def _notes(rows: list[dict[str, Any]]) -> Iterator[str]:
    """Each note once, with the runs that it is about."""
    runs: dict[str, list[str]] = {}
    for row in rows:
        for note in row.get("notes", []):
            runs.setdefault(note, []).append(printable(row["run"]))
    if runs:
        yield "\nNotes"
    for note, names in runs.items():
        subject = "All" if len(names) == len(rows) else ", ".join(names)
        yield textwrap.fill(f"{subject}: {note}", 92, initial_indent="  ", subsequent_indent="    ")


def _result(row: dict[str, Any], name: str) -> str:
    value, error = row.get(name), row.get(f"{name}_error")
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g} +- {error:.2g}" if error else f"{value:.6g}"


def _csv_cell(value: Any) -> Any:
    """A spreadsheet would run text that begins as a formula does, so that gets an apostrophe."""
    if not isinstance(value, str | list):
        return value
    text = _text(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _text(value: Any) -> str:
    return printable(value if isinstance(value, str) else json.dumps(value))


def _defined(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
