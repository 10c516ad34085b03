"""What `magdyn run` and `magdyn restart` do, for scripts and notebooks."""

from collections.abc import Mapping
from typing import Any

from magdyn.arguments import as_path
from magdyn.errors import InputError
from magdyn.inputs.functions import Functions
from magdyn.results.run import Run
from magdyn.settings.config import Config, Overrides
from magdyn.simulation import launch
from magdyn.simulation.job import job
from magdyn.simulation.origin import Location
from magdyn.spectral.zonal import Profile


def run(
    config: Config,
    output: Location | None = None,
    *,
    overrides: Overrides | None = None,
    alpha: Profile | None = None,
    fields: Functions | None = None,
    comm: Any = None,
    quiet: bool = False,
) -> Run:
    """Start a run, and return it when it ends or is stopped. Under MPI, all ranks call this.

    Args:
        config: A TOML file, or a nested dictionary of the same settings.
        output: A new folder. The default is `output/<name of the file>`.
        overrides: Values by dotted key, as for `--set`. None restores a default.
        alpha: α(r, θ) as a function of arrays that broadcast. It replaces `physics.alpha`.
        fields: Functions of (r, θ, φ) under the keys "magnetic", "temperature" and "velocity", with
            the conventions of `Snapshot.magnetic_field`. They add to `[initial]`.
        comm: An mpi4py communicator. The default is all ranks.
        quiet: Show only warnings. run.log still gets everything.
    """
    with job(comm, quiet) as work:
        with work.team.together():
            _require_config(config)
        return Run(launch.start(work, config, output, overrides or {}, alpha, fields).folder)


def restart(
    source: Location,
    output: Location | None = None,
    *,
    overrides: Overrides | None = None,
    alpha: Profile | None = None,
    comm: Any = None,
    quiet: bool = False,
) -> Run:
    """Go on from a run's folder, a checkpoint or a `Run`. The rest is as for `run`."""
    with job(comm, quiet) as work:
        return Run(launch.restart(work, source, output, overrides or {}, alpha).folder)


def open(path: Location) -> Run:
    """Open a run's folder or a checkpoint. It needs no launcher, and the run may still be going."""
    return Run(as_path(path, "path"))


def _require_config(config: object) -> None:
    if isinstance(config, Run):
        raise InputError(
            "config must be settings, not a Run: go on with a run by magdyn.restart, or start from "
            "its state by initial.checkpoint"
        )
    if not isinstance(config, Mapping):
        as_path(config, "config", "a path or a dictionary")
