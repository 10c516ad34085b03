"""branch.csv: one row for each steady state along a branch."""

from functools import cached_property
from pathlib import Path

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.results.run import Run
from magdyn.storage.table import Row, as_columns, read_rows

TABLE = "branch.csv"
#: The columns that every row has, beside the setting's own.
REQUIRED = ("point", "target", "magnetic_energy")


def read_branch(folder: Path) -> tuple[str, list[Row]]:
    """The setting that was followed, whose column alone has a dot in its name, and the rows."""
    rows = read_rows(folder / TABLE)
    keys = [name for name in as_columns(rows) if "." in name]
    if len(keys) != 1 or not all({*keys, *REQUIRED} <= set(row) for row in rows):
        raise InputError(
            f"{folder / TABLE} is not the table of a branch: it needs rows with one setting, and "
            f"with {', '.join(REQUIRED)}"
        )
    return keys[0], rows


class SteadyRun(Run):
    """The folder that `steady` has written."""

    def __init__(self, path: Path, residual: float, finished: bool = True) -> None:
        super().__init__(path)
        #: That of the latest state.
        self.residual = residual
        #: False for a branch that was stopped short of its end.
        self.finished = finished

    @cached_property
    def branch(self) -> dict[str, Array]:
        """The columns of branch.csv, if there is one."""
        folder = self._folder()
        if folder is None or not (folder.path / TABLE).exists():
            return {}
        return self._in_units(as_columns(read_branch(folder.path)[1]))
