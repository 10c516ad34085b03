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
    from magdyn.cli.remarks import converge as converge
    from magdyn.cli.remarks import stats as stats
    from magdyn.geostrophic.result import GeostrophicFlow as GeostrophicFlow
    from magdyn.results.run import Run as Run
    from magdyn.results.snapshot import Snapshot as Snapshot
    from magdyn.simulation.api import open as open
    from magdyn.simulation.api import restart as restart
    from magdyn.simulation.api import run as run
    from magdyn.studies.flow import flow as flow
    from magdyn.studies.modes import critical as critical
    from magdyn.studies.modes import modes as modes
    from magdyn.studies.steady.command import steady as steady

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
__all__ = ["InputError", "MagdynError", "RunError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'magdyn' has no attribute {name!r}")
    yield_if_crowded()  # the import may start MPI
    return getattr(import_module(f"magdyn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
