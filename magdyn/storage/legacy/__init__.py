"""All that concerns the files of earlier releases. Other packages import only from here."""

from magdyn.storage.legacy.changes import changes_of as changes_of
from magdyn.storage.legacy.meanings import began_from as began_from
from magdyn.storage.legacy.meanings import stored_truncations as stored_truncations
from magdyn.storage.legacy.meanings import viscosity_factor as viscosity_factor
from magdyn.storage.legacy.numbers import SOURCES as SOURCES
from magdyn.storage.legacy.numbers import lacking_numbers as lacking_numbers
from magdyn.storage.legacy.numbers import numbers_of_rows as numbers_of_rows
from magdyn.storage.legacy.numbers import numbers_of_state as numbers_of_state
