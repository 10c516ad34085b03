"""What `magdyn modes` does: eigenvalues and critical values for a configuration or a state."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from magdyn.arguments import as_path, complex_number, real_number, whole_number
from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.linear import eigenvalues
from magdyn.linear.disturbances import modes_at_rest
from magdyn.linear.onset import critical_value
from magdyn.once import each_warning_once
from magdyn.problem.build import imposed_field_of
from magdyn.problem.problem import Problem
from magdyn.results.run import Run
from magdyn.settings.config import Config, Overrides, value_at
from magdyn.settings.spelling import matching
from magdyn.simulation.resources import require_room
from magdyn.spectral.zonal import Profile
from magdyn.storage.file_kind import names_state
from magdyn.storage.folder import find_checkpoint
from magdyn.storage.text import require_reachable
from magdyn.studies.stability import modes_about, steady_problem


@each_warning_once()
def modes(
    config: Config | Run,
    m: int | None = None,
    *,
    near: complex | None = None,
    count: int = 6,
    parity: str | None = None,
    overrides: Overrides | None = None,
    alpha: Profile | None = None,
) -> Array:
    """Eigenvalues λ of modes exp(imφ + λt) about rest, or about a stored state.

    `config` is a configuration, or else a run's folder, a checkpoint or a `Run`. Leave out `m` for
    a state that is not axisymmetric. `parity` keeps only "dipole" or "quadrupole" disturbances.
    They come least damped first, or nearest to `near` first. The other arguments are as for `run`.
    """
    m, count = None if m is None else whole_number(m, "m"), whole_number(count, "the count")
    near = None if near is None else complex_number(near, "near")
    if count < 1:
        raise InputError(f"the count must be 1 or more, not {count}")
    parity = matching(str(parity), ["dipole", "quadrupole"]) or parity
    if parity not in (None, "dipole", "quadrupole"):
        raise InputError(f'the parity must be "dipole" or "quadrupole", not {parity!r}')
    if state := _state_in(config):
        problem = steady_problem(find_checkpoint(state), overrides or {}, alpha)
        return modes_about(problem, m, count, near, parity)
    problem = Problem.new(config, overrides or {}, alpha)
    if problem.settings.physics.has_pattern:
        raise InputError(
            "physics.heat_flux drives a flow, so rest is no solution and has no modes: give the "
            "state that 'magdyn steady' finds, or --set physics.heat_flux=none"
        )
    if parity:  # the forcing must keep the symmetries apart, as in a run of one parity
        problem = problem.changed({"resolution.parity": _imposed_parity(problem) or parity})
    settings = problem.settings
    if m is None:
        raise InputError("the modes of a configuration need an azimuthal order: give --m")
    truncation = problem.truncation
    rows = (
        (2 + bool(settings.physics.rayleigh) + 2 * bool(settings.physics.rossby))
        * max(truncation.degree - m, 0) ** 2
        / 4
    )
    require_room(3 * 16 * rows**2, "the matrix of this eigenproblem")
    equations = replace(problem.equations(), drag=0.0)
    return modes_at_rest(truncation, equations, m, count, near, parity)


@each_warning_once()
def critical(
    config: Config,
    m: int,
    key: str,
    *,
    between: tuple[float, float] | None = None,
    parity: str | None = None,
    overrides: Overrides | None = None,
    alpha: Profile | None = None,
) -> float:
    """The value of a setting, such as "physics.rayleigh", at which the order m begins to grow.

    The search starts from the configuration's value, unless `between` gives two that enclose it.
    The other arguments are as for `modes`.
    """
    if _state_in(config):
        raise InputError(
            "a critical value needs a configuration, since a state changes with the setting: for "
            "a run, use 'magdyn steady --follow KEY --to VALUE --stability'"
        )
    overrides = overrides or {}
    if between is not None:
        if np.shape(between) != (2,):
            raise InputError(f"between needs two numbers, not {between!r}")
        low, high = (real_number(end, "each end of between") for end in between)
        between = low, high

    def growth(value: float) -> float:
        changes = {**overrides, key: value}
        return float(modes(config, m, parity=parity, overrides=changes, alpha=alpha)[0].real)

    trial = {**overrides, key: between[0] if between else 1.0}
    Problem.new(config, trial, alpha)  # is it a known number?
    if not key.startswith("physics.") or key.startswith("physics.drag"):
        raise InputError(f"{key} does not enter the eigenproblem, so it has no critical value")
    guess = value_at(Problem.new(config, overrides, alpha).settings, key)
    if isinstance(guess, str):
        raise InputError(f"{key} is a formula, so it has no critical value: choose a number")
    with _each_message_once(eigenvalues.log):
        return critical_value(growth, guess or 1.0, between)


@contextmanager
def _each_message_once(log: logging.Logger) -> Iterator[None]:
    said: list[str] = []

    def is_new(record: logging.LogRecord) -> bool:
        said.append(record.getMessage())
        return said.count(said[-1]) == 1

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def _imposed_parity(problem: Problem) -> str | None:
    """That of an imposed field, if there is one."""
    shapes = imposed_field_of(problem.changed({"resolution.parity": "any"}).settings)
    symmetries = {shape.is_symmetric for shape in shapes}
    if len(symmetries) > 1:
        raise InputError(
            "the imposed field mixes the equatorial symmetries, so the modes have no parity: leave "
            "that option out"
        )
    if not symmetries:
        return None
    return "quadrupole" if symmetries.pop() else "dipole"


def _state_in(source: Config) -> Path | None:
    """The path of a run or a checkpoint, or None for a configuration."""
    if isinstance(source, Mapping):
        return None
    require_reachable(path := as_path(source, "config", "a path, a dictionary or a Run"))
    return path if names_state(path) else None
