"""All that concerns the files of earlier releases. Other packages import only from here."""

from magdyn.storage.legacy.changes import changes_of
from magdyn.storage.legacy.meanings import began_from, stored_truncations, viscosity_factor
from magdyn.storage.legacy.numbers import (
    SOURCES,
    lacking_numbers,
    numbers_of_rows,
    numbers_of_state,
)

__all__ = [
    "SOURCES",
    "began_from",
    "changes_of",
    "lacking_numbers",
    "numbers_of_rows",
    "numbers_of_state",
    "stored_truncations",
    "viscosity_factor",
]
