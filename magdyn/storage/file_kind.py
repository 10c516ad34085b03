"""What a file is, by its first bytes, so that a message can name one that is in the wrong place."""

import codecs
import re
import struct
from pathlib import Path

CHECKPOINT = "a checkpoint"
HDF5 = "an HDF5 file"
NETCDF = "a NetCDF file"
MODEL = "a field model"

_HEAD_BYTES = 1 << 16
_SIGNATURES = {
    rb"magdyn checkpoint, ": CHECKPOINT,
    rb"\x89HDF\r\n": HDF5,
    rb"CDF[\x01\x02\x05]": NETCDF,
    rb"# vtk DataFile|(<\?xml[^>]*>\s*)?<VTKFile": "a VTK file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x1f\x8b\x08": "a gzip archive",
    rb"PK\x03\x04": "a zip archive",
    rb"\x89PNG|GIF8[79]a": "an image",
    rb"%PDF-": "a PDF file",
}
_TEXT_SUFFIXES = {".toml": "a TOML file", ".csv": "a CSV table", ".shc": MODEL, ".cof": MODEL}


def signed_kind(path: Path) -> str | None:
    """The kind of a file whose format marks its start. No field model in text has such a mark."""
    head = _head(path)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    return "a binary bshc file of pyshtools" if _is_bshc(head) else None


def names_state(path: Path) -> bool:
    """Whether a path is meant as a run or a checkpoint, and not as a configuration."""
    return path.is_dir() or path.suffix in (".h5", ".hdf5") or signed_kind(path) == CHECKPOINT


def text_kind(path: Path) -> str | None:
    """The kind of a text file, or None for any other."""
    head = _head(path)
    is_wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = head.decode("utf-16" if is_wide else "utf-8", errors="replace")
    if not text or re.search(r"[\x00-\x08]", text):
        return None
    if kind := _TEXT_SUFFIXES.get(path.suffix.lower()):
        return kind
    if "Schmidt semi-normalised" in text:
        return MODEL
    commas = [line.count(",") for line in text.splitlines()[:2]]
    return "a CSV table" if len(commas) == 2 and commas[0] == commas[1] > 0 else "a text file"


def _head(path: Path) -> bytes:
    """Nothing, for a pipe or a file that cannot be read: its reader will say what is wrong."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""


def _is_bshc(head: bytes) -> bool:
    """It starts with the lowest and the highest degree, as floats of 8 bytes."""
    if len(head) < 16:
        return False
    lowest, highest = struct.unpack_from("<2d", head)
    return bool(lowest in (0, 1) and highest.is_integer() and 1 <= highest < 1e5)
