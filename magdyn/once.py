"""Warnings that each command, or each call from Python, gives just once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_said: ContextVar[set[str]] = ContextVar("said")


@contextmanager
def each_warning_once() -> Iterator[None]:
    """A block within another, as in a search, shares the outer one's memory."""
    token = _said.set(_said.get(set()))
    try:
        yield
    finally:
        _said.reset(token)


def warn_once(log: logging.Logger, message: str) -> None:
    if message not in (said := _said.get(set())):
        said.add(message)
        log.warning("%s", message)
