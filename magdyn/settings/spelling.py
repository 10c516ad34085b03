"""Names as people type them, and suggestions for misspelt ones."""

import difflib
from collections.abc import Callable, Iterable, Sequence

from magdyn.errors import InputError


def matching(word: str, choices: Sequence[str]) -> str | None:
    """The choice that a word is, but for its case and the spaces around it."""
    return {choice.lower(): choice for choice in choices}.get(word.strip().lower())


def nearest(word: str, choices: Sequence[str]) -> str | None:
    """The choice that a word may be a slip for. Mere likeness, as of beta to eta, is not enough."""
    word = word[:100].strip().lower()

    def likeness(choice: str) -> float:
        return difflib.SequenceMatcher(None, word, choice.lower()).ratio()

    def is_slip(choice: str) -> bool:
        name = choice.lower()
        is_short_form = len(word) >= 3 and name.startswith(word)
        is_alike = word[:1] == name[:1] and likeness(choice) >= 0.75
        return is_short_form or is_alike or word == name[1:] or sorted(word) == sorted(name)

    return max(filter(is_slip, choices), key=likeness, default=None)


def one_of(choices: Sequence[str]) -> Callable[[str], str]:
    """A check that returns a known name in its own spelling, and otherwise lists the choices."""

    def check(name: str) -> str:
        if known := matching(str(name), choices):
            return known
        guess = nearest(str(name), choices)
        hint = f'did you mean "{guess}"? ' if guess else ""
        raise ValueError(f"{name!r} is not known; {hint}the choices are {', '.join(choices)}")

    return check


def choice(name: str, choices: Iterable[str], subject: str) -> str:
    """The same check, for an argument. Its refusal begins with the subject."""
    try:
        return one_of(list(choices))(name)
    except ValueError as error:
        raise InputError(f"{subject} {error}") from None
