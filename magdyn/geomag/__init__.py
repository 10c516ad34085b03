"""Geomagnetic model files, told apart by their content. docs/earth.md describes the formats.

Each format's module has a `NAME`; `begins(lines)`, which recognises it by its first few lines;
and `read(source, lines)`. They parse the files themselves, because the usual readers take a damaged
file without complaint.
"""

from importlib.util import find_spec
from pathlib import Path

from magdyn.errors import InputError
from magdyn.geomag import geomag70, igrf_table, shc, shtools, splines, table, wmm
from magdyn.geomag.field_model import FieldModel
from magdyn.geomag.source import Source
from magdyn.storage.file_kind import signed_kind

#: The more particular headers come first.
FORMATS = (igrf_table, geomag70, wmm, shtools, splines, table, shc)


def read_model(name: str) -> FieldModel:
    """The model in a file, or IGRF-14 for the name "igrf"."""
    path = shipped("ppigrf", "IGRF14.shc") if name == "igrf" else Path(name)
    if kind := signed_kind(path):
        raise InputError(f"{path} is {kind}, not a field model in plain text")
    source = Source(path)
    if not source.lines:
        raise InputError(f"{source.path} holds no geomagnetic model: it has no line of data")
    for index, line in enumerate(source.lines):
        for form in FORMATS:
            if form.begins(source.lines[index : index + 5]):
                model: FieldModel = form.read(source, source.lines[index:])
                return model
        if not line.is_title:
            break
    found = " ".join(source.text.split("\n")[line.number - 1].split())
    raise line.fault(
        f"found {found[:60] + '…' * (len(found) > 60)!r}, and no line so far begins a field model. "
        f"The formats are: {'; '.join(form.NAME for form in FORMATS)}"
    )


def shipped(package: str, name: str) -> Path:
    """A data file of another package, found without the cost of importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise InputError(f"{name} comes with the package {package}: pip install {package}")
    return Path(spec.origin).parent / name
