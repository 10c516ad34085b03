"""Magnetostrophic dynamos in a full sphere.

The names in `__all__` are the public API, which docs/python.md describes. They are imported on
first use, so that the command line can set up threads and MPI before numpy loads.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from magdyn.errors import InputError, MagdynError, RunError
from magdyn.parallel.launcher import yield_if_crowded
from magdyn.version import __version__ as __version__

if TYPE_CHECKING:
    from magdyn.cli.remarks import converge, stats
    from magdyn.geostrophic.result import GeostrophicFlow
    from magdyn.results.run import Run
    from magdyn.results.snapshot import Snapshot
    from magdyn.simulation.api import open, restart, run
    from magdyn.studies.flow import flow
    from magdyn.studies.modes import critical, modes
    from magdyn.studies.steady.command import steady

__all__ = [
    "GeostrophicFlow",
    "InputError",
    "MagdynError",
    "Run",
    "RunError",
    "Snapshot",
    "converge",
    "critical",
    "flow",
    "modes",
    "open",
    "restart",
    "run",
    "stats",
    "steady",
]

_HOMES = {
    "GeostrophicFlow": "geostrophic.result",
    "Run": "results.run",
    "Snapshot": "results.snapshot",
    "converge": "cli.remarks",
    "critical": "studies.modes",
    "flow": "studies.flow",
    "modes": "studies.modes",
    "open": "simulation.api",
    "restart": "simulation.api",
    "run": "simulation.api",
    "stats": "cli.remarks",
    "steady": "studies.steady.command",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'magdyn' has no attribute {name!r}")
    yield_if_crowded()  # the import may start MPI
    return getattr(import_module(f"magdyn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
