"""WMM .COF files: `date name`, then `l m g h dg/dt dh/dt` for each harmonic, then lines of 9s."""

from magdyn.geomag.field_model import FieldModel, GaussRows
from magdyn.geomag.source import Line, Source, is_number

NAME = "WMM .COF"
_LIFE_YEARS = 5


def begins(lines: list[Line]) -> bool:
    words = lines[0].words
    named = len(words) > 1 and is_number(words[0]) and words[1][0].isalpha()
    row = lines[1].words if len(lines) > 1 else []
    return named and row[:2] == ["1", "0"] and len(row) > 4


def read(source: Source, lines: list[Line]) -> FieldModel:
    date, rows = float(lines[0].numbers(0, 1)[0]), GaussRows()
    end = next((index for index, line in enumerate(lines) if closes(line)), len(lines))
    for line in lines[1:end]:
        line.require(6)
        rows.add_pair(line, line.numbers(2))
    if end == len(lines):
        raise lines[-1].fault("the closing line of 9s does not follow: the file is cut off")
    for line in lines[end:]:
        if not closes(line):
            raise line.fault("more follows the closing line of 9s: keep one model in a file")
    value, rate = rows.complete(lines[end], rows.degree)
    return FieldModel(
        source.path,
        "WMM, linear in time",
        (date, date + _LIFE_YEARS),
        lambda epoch: value + (epoch - date) * rate,
        own_date=date,
        slope=lambda _: rate,
    )


def closes(line: Line) -> bool:
    """A spreadsheet rounds the 9s to 1E+48. A smaller number is the degree on a line cut off."""
    word = line.words[0]
    return len(line.words) == 1 and is_number(word) and float(word.replace("d", "e")) >= 999
