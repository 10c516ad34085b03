"""What 0.1.0 and 0.2.0 meant otherwise."""

import re
from dataclasses import replace
from pathlib import Path

from magdyn.spectral.truncation import Truncation
from magdyn.storage.checkpoint_header import Header
from magdyn.storage.text import read_text


def stored_truncations(expected: Truncation) -> tuple[Truncation, ...]:
    """Those that the same settings may have given. The default K was one higher at odd degrees."""
    return expected, replace(expected, geostrophic_modes=(expected.velocity_degree - 1) // 2)


def viscosity_factor(header: Header, eta: float) -> float:
    """How much stronger the geostrophic viscosity was than it now is: it was not divided by η."""
    return eta if header.code_version == "0.2.0" else 1.0


def began_from(noted: str, log: Path, source: Path) -> bool:
    """A branch noted only its source's path, in quotes. Its log names the checkpoint."""
    path = source.resolve()
    places = (ascii(str(place)) for place in (path, *path.parents[:2]))
    if noted.partition("\n")[0] not in places or not log.is_file():
        return False
    start = re.search(r"Starting from (.*)", read_text(log))
    return start is not None and Path(start[1]).name == source.name
