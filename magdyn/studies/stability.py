"""A stored state under equations that do not change with time, and its eigenvalues on one rank."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count as counter

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.initial.flows import adopt_flow
from magdyn.initial.regrid import regridded
from magdyn.linear.disturbances import Disturbances, Subspace, require_axisymmetric, single_order
from magdyn.linear.eigenvalues import Spectrum
from magdyn.parallel.team import Team
from magdyn.physics.system import System
from magdyn.problem.problem import Problem, stored_settings
from magdyn.settings import config
from magdyn.simulation.progress import Progress
from magdyn.simulation.reporting import Journal
from magdyn.simulation.resources import require_memory, require_room
from magdyn.spectral.zonal import Profile
from magdyn.steady_states.equations import (
    FAINT_WAVES,
    Candidate,
    SteadyEquations,
    can_drift,
    wave_fraction,
)
from magdyn.storage.checkpoint import Checkpoint

log = logging.getLogger(__name__)

#: A state with a larger residual is not steady enough for five digits of an eigenvalue.
UNSTEADY = 1e-6
#: The orders tried along a branch of axisymmetric states, unless others are given.
USUAL_ORDERS = (0, 1, 2)
#: Matrices with more rows take long enough to show progress.
LARGE = 2000


def modes_about(
    problem: Problem, m: int | None, count: int, near: complex | None, parity: str | None
) -> Array:
    require_memory(problem.settings, Team())
    system = problem.system(Team())
    point = stored_point(problem.checkpoint, system)
    require_suitable(system, point, [] if m is None else [m])
    if m is None and _is_axisymmetric(system, point):
        raise InputError("this state is axisymmetric, so each order has its own modes: give --m")
    equations = SteadyEquations(lambda _: system, point)
    if not (residual := equations.residual_norm(point)) <= UNSTEADY:
        log.warning(
            "This state is not steady: its residual is %.1e. The eigenvalues may say little of "
            "its stability: 'magdyn steady' finds the steady state nearby",
            residual,
        )
    return _spectrum(system, point, m, count, near, parity, shown=True)


def growth_columns(problem: Problem, orders: Sequence[int]) -> dict[str, float]:
    """For branch.csv: the least damped eigenvalue, and the growth rate of each order."""
    system = problem.system(Team())
    point, columns = stored_point(problem.checkpoint, system), {}
    if _is_axisymmetric(system, point):
        values = {m: _spectrum(system, point, m, 1)[0] for m in orders or USUAL_ORDERS}
        columns = {f"growth_rate_m{m}": float(value.real) for m, value in values.items()}
        first = max(values.values(), key=lambda value: (value.real, value.imag))
    else:
        every = _spectrum(system, point, None, system.fields.size)
        if can_drift(system, point.state):  # turning the state is no disturbance
            every = np.delete(every, abs(every).argmin())
        first = every[0]
    return {"growth_rate": float(first.real), "frequency": float(first.imag), **columns}


def has_growth_columns(row: Mapping[str, float], orders: Sequence[int]) -> bool:
    """Whether a row of branch.csv has what `growth_columns` would give it."""
    if "growth_rate" not in row:
        return False
    if not any(name.startswith("growth_rate_m") for name in row):  # all orders were tried at once
        return True
    return set(orders or USUAL_ORDERS) <= set(tested_orders(row))


def tested_orders(row: Mapping[str, float]) -> list[int]:
    matches = (re.fullmatch(r"growth_rate_m(\d+)", name) for name in row if np.isfinite(row[name]))
    return [int(match[1]) for match in matches if match]


def require_suitable(system: System, point: Candidate, orders: Sequence[int]) -> None:
    """Refuse orders that the degree lacks, or that the state would couple."""
    for m in orders:
        single_order(system.truncation, m)
        require_axisymmetric(system.equations)
        if not _is_axisymmetric(system, point):
            waves = wave_fraction(system.operators, point.state)
            raise InputError(
                f"this state is not axisymmetric (m > 0 is {waves:.1g} of it), "
                "so it couples the orders: give no m, or take its axisymmetric part with "
                "--set resolution.m_max=0"
            )


def _is_axisymmetric(system: System, point: Candidate) -> bool:
    is_forced = bool(system.equations.nonaxisymmetric_forcing)
    return not is_forced and wave_fraction(system.operators, point.state) <= FAINT_WAVES


def _spectrum(
    own: System,
    point: Candidate,
    m: int | None,
    count: int,
    near: complex | None = None,
    parity: str | None = None,
    shown: bool = False,
) -> Array:
    """The disturbances are free of the symmetries that the state's own system imposes."""
    free = replace(own.truncation, parity="any", m_symmetry=1)
    system = System(free if m is None else single_order(free, m), own.equations)
    parts = own.fields.parts(point.state).items()
    state = system.fields.join({n: system.fields[n].adopt(own.fields[n], y) for n, y in parts})
    if m is not None:
        state[system.orders > 0] = 0
    disturbances = Disturbances(system, state, point.flow.geostrophic, point.drift, m)
    blocks = _of_parity(disturbances.blocks(), parity)
    rows = max(len(block.modes) for block in blocks)
    require_room(4 * (16 if m else 8) * rows**2, "the matrix of this eigenproblem")
    spectra = []
    for block in blocks:
        with _progress(len(block.modes), shown) as tick:
            spectra.append(disturbances.spectrum(block, count, near, tick))
    return Spectrum(*map(np.concatenate, zip(*spectra, strict=True))).foremost(count, near)


def _of_parity(blocks: list[Subspace], parity: str | None) -> list[Subspace]:
    if parity is None:
        return blocks
    if not all(block.parity for block in blocks):
        raise InputError(
            "this state or its forcing mixes the equatorial symmetries, so its modes have no "
            "parity: leave that option out"
        )
    return [block for block in blocks if block.parity == parity]


@contextmanager
def _progress(rows: int, shown: bool) -> Iterator[Callable[[], None]]:
    if rows <= LARGE or not shown:
        yield lambda: None
        return
    journal, done = Journal(is_root=True, quiet=False), counter(1)
    with journal.listening():
        progress = Progress(journal, 0, rows)

        def tick() -> None:
            progress.update(column := next(done), f"of a matrix with {rows} rows")
            if column == rows:
                progress.close()
                log.info("Finding its eigenvalues")

        yield tick


def steady_problem(
    checkpoint: Checkpoint, overrides: config.Overrides, alpha: Profile | None = None
) -> Problem:
    """The drag is the one at the checkpoint's time, unless the overrides give another."""
    if "physics.drag" in overrides:
        overrides = {"physics.drag_until": None, **overrides}
    problem, old = Problem.continuing(checkpoint, overrides, alpha), stored_settings(checkpoint)
    if problem.settings.physics.drag_until not in (None, old.physics.drag_until):
        raise InputError("physics.drag_until has no meaning for a steady state: set the drag")
    return problem.timeless()


def stored_point(checkpoint: Checkpoint | None, system: System) -> Candidate:
    """The state and its flow, on the modes of a system."""
    assert checkpoint is not None
    stored = regridded(system, checkpoint)
    adopt_flow(system.flows, system.fields.part(stored, "velocity"))
    amplitudes = system.flows.resized(checkpoint.header.geostrophic)
    return Candidate.of(system, system.fields.from_stored(stored), amplitudes)
