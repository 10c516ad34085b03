"""The regular spherical grid on which fields are exported."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import psutil

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.parallel.memory import memory_limit
from magdyn.results.snapshot import Snapshot

_BYTES_PER_POINT = 600  # at the peak of a VTK export, which needs the most


class ExportGrid(NamedTuple):
    """Even steps from the centre to the surface, from pole to pole, and east from longitude 0."""

    radii: int
    colatitudes: int
    longitudes: int

    @classmethod
    def suiting(cls, snapshot: Snapshot) -> ExportGrid:
        """Four points to the shortest wave, but neither a coarse picture nor a huge file."""
        n = min(max(snapshot.degree, 24), 64)
        return cls(n + 1, 2 * n + 1, 4 * n)

    def coordinates(self) -> tuple[Array, ...]:
        """r, θ and φ, which broadcast to [radius, colatitude, longitude]."""
        if self.radii < 2 or min(self.colatitudes, self.longitudes) < 3:
            raise InputError("--grid needs at least 2 radii, 3 colatitudes and 3 longitudes")
        room = min(psutil.virtual_memory().available, memory_limit())
        if math.prod(self) * _BYTES_PER_POINT > room:
            raise InputError(
                f"a grid of {math.prod(self)} points does not fit in memory: give a smaller --grid"
            )
        return np.ix_(
            np.linspace(0, 1, self.radii),
            np.linspace(0, np.pi, self.colatitudes),
            np.linspace(0, 2 * np.pi, self.longitudes, endpoint=False),
        )

    def fields(self, snapshot: Snapshot) -> dict[str, Array]:
        """The vectors B, J and u in spherical components, indexed [component, *grid]."""
        points = self.coordinates()
        return {
            "B": snapshot.magnetic_field(*points),
            "J": snapshot.current(*points),
            "u": snapshot.velocity(*points),
        }
