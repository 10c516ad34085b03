"""A path that goes on naming the same file when the working directory changes."""

from contextlib import suppress
from pathlib import Path


class FixedPath:
    def __init__(self, path: Path) -> None:
        self._given, self.absolute = path, path.resolve()

    @property
    def current(self) -> Path:
        """The path as it was given while that leads to the same file, and else the absolute one."""
        with suppress(OSError):  # the working directory may have been removed
            if self._given.resolve() == self.absolute:
                return self._given
        return self.absolute
