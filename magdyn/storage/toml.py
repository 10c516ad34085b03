"""TOML from anywhere. Its parser recurses into brackets and is slow on long keys: look first."""

import re
import tomllib
from typing import Any

from magdyn.errors import InputError

#: Levels of lists and tables. The deepest setting has five.
DEEPEST = 32
_LONGEST_NUMBER = 100  # characters

#: A string that is never closed matches too, so that no text is scanned twice.
STRING_OR_COMMENT = (
    r'"""(?:\\[\s\S]|[^"\\]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)


def loads(text: str, source: str) -> dict[str, Any]:
    """As `tomllib.loads`, after refusing what it could not read quickly and in little memory."""
    bare = re.sub(STRING_OR_COMMENT, "s", text)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > DEEPEST:
            raise too_deep(source)
    if re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST}}}", bare):
        raise too_deep(source)
    if re.search(rf"(?<!\w)\d\w{{{_LONGEST_NUMBER}}}", bare):
        raise InputError(f"{source} has a number of more than {_LONGEST_NUMBER} digits")
    return tomllib.loads(text)


def too_deep(source: str) -> InputError:
    return InputError(f"{source} nests lists or tables more than {DEEPEST} deep")
