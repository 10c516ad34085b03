"""What pyshtools writes: perhaps any one line, then `radius degree`, and then a table.

The rows are `l m g h` in its format "shtools", and `l m value` in its format "dov". Errors may
follow the values.
"""

from dataclasses import replace

from magdyn.geomag import shc, table
from magdyn.geomag.field_model import HIGHEST_DEGREE, FieldModel
from magdyn.geomag.source import Line, Source, is_number

NAME = "pyshtools' 'shtools' and 'dov'"
#: No planet's radius is so large in km, or so small in metres.
_FEWEST_METRES = 1e5
_FEWEST_KM = 1000
_YEARS = 1900, 2100  # `2025.0 13` is an epoch and a degree, and no planet has that radius
_SECOND_ROWS = ["1", "0"], ["1", "1"]


def begins(lines: list[Line]) -> bool:
    return _header_index(lines) is not None


def read(source: Source, lines: list[Line]) -> FieldModel:
    index = _header_index(lines) or 0
    header, body = lines[index], table.below_titles(lines[index + 1 :])
    radius, *degree = header.numbers().tolist()
    date = table.epoch_in(lines[0]) if index else None
    model = table.read_rows(source, body, date, int(degree[0]) if degree else None, errors=True)
    return replace(model, radius_km=radius / 1000 if radius >= _FEWEST_METRES else radius)


def _header_index(lines: list[Line]) -> int | None:
    """The dates of an SHC file can look like a radius and a degree."""
    for index, line in enumerate(lines[:2]):
        if _is_header(line) and _is_table(table.below_titles(lines[index + 1 :])):
            return None if shc.begins(lines) else index
    return None


def _is_table(lines: list[Line]) -> bool:
    """The second row tells too, so that a garbled first row is blamed, and not the header."""
    return table.starts(lines) or any(row.words[:2] in _SECOND_ROWS for row in lines[:2])


def _is_header(line: Line) -> bool:
    """A radius in metres or km and a degree. Alone, a radius in km could be an epoch."""
    if len(line.words) > 2 or not all(map(is_number, line.words)):
        return False
    radius, *rest = (float(word.replace("d", "e")) for word in line.words)
    if not rest:
        return radius >= _FEWEST_METRES
    is_radius = radius > _FEWEST_KM and not _YEARS[0] <= radius <= _YEARS[1]
    return is_radius and rest[0].is_integer() and 1 <= rest[0] <= HIGHEST_DEGREE
