"""Text files as people really save them, and writes that are all or nothing."""

import codecs
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from magdyn.errors import InputError, RunError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: What stands for a byte that is not UTF-8. Harmless in a comment; a reader refuses it elsewhere.
UNKNOWN = "\N{REPLACEMENT CHARACTER}"
LARGEST_FILE = 64_000_000  # bytes
_PIECE = 1 << 18


def require_reachable(path: Path) -> None:
    """Refuse a path of which the system cannot say whether it exists, such as one too long."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot use the path {printable(str(path))}: {cause}") from None


def read_text(path: Path, most: int = LARGEST_FILE) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with any line ends turned into newlines.

    A legacy code page is never guessed: its special characters become `UNKNOWN`. A file of more
    than `most` bytes is refused.
    """
    require_reachable(path)
    with reading(path), path.open("rb") as file:
        data = b"".join(islice(iter(lambda: file.read(_PIECE), b""), most // _PIECE + 1))
    if len(data) > most:
        raise InputError(f"{path} is larger than {most / 1e6:g} MB: is it the right file?")
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file")
    return text.rstrip("\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_pieces(path: Path) -> Iterator[str]:
    """The same text, of any length, a piece at a time."""
    with reading(path):
        with path.open("rb") as raw:
            encoding = _encoding(raw.read(4))
        with path.open(encoding=encoding, errors="replace") as file:
            while piece := file.read(_PIECE):
                yield piece.replace("\ufeff", "")


def _encoding(start: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and start[:2].count(0) == 1:  # UTF-16 with no mark
        return "utf-16-le" if start[0] else "utf-16-be"
    return encoding


def printable(text: str) -> str:
    """The text on one line, with whatever a terminal would act on spelt out, as in \\x1b."""
    return "".join(letter if _is_harmless(letter) else ascii(letter)[1:-1] for letter in text)


def _is_harmless(letter: str) -> bool:
    return letter.isprintable() or unicodedata.category(letter) == "Zs"  # any kind of space


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A failure to read says nothing about the file, which may be good."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or printable(" ".join(str(error).split()))
        raise InputError(f"cannot read {path}: {cause}") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failed write into one clear message."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise RunError(
            f"cannot write {path}: {cause}. Earlier output is intact: make room or fix the "
            "permissions, then try again"
        ) from None


def draft_of(path: Path) -> Path:
    """The hidden name under which a file is written."""
    return path.with_name(f".{path.name}.part")


def publish(draft: Path, path: Path) -> None:
    """Flush a draft to the disk, and only then give it its name."""
    _sync(draft)
    draft.replace(path)
    _sync(path.parent)


@contextmanager
def temporary_draft(path: Path) -> Iterator[Path]:
    """The name of a file's draft, which is not left behind however the writing ends."""
    try:
        yield draft_of(path)
    finally:
        with suppress(OSError):
            draft_of(path).unlink()


@contextmanager
def drafting(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces the path once it is whole."""
    with temporary_draft(path) as draft, writing(path):
        with draft.open("wb") as file:
            yield file
        publish(draft, path)


def write_text(path: Path, text: str) -> None:
    with drafting(path) as file:
        file.write(text.encode())


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)
