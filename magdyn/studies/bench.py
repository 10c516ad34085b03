"""What a diffusion time of a problem costs on these ranks, from a few dozen of its steps."""

import logging
import time
from pathlib import Path
from typing import Any

from magdyn.problem.problem import Problem
from magdyn.settings import config
from magdyn.simulation import launch
from magdyn.simulation.job import Job
from magdyn.simulation.resources import require_memory
from magdyn.simulation.schedule import next_event
from magdyn.simulation.state import Simulation, is_unchanged
from magdyn.storage.folder import shared_checkpoint
from magdyn.studies.sampling import sampled_shares

log = logging.getLogger(__name__)

TIMED_STEPS = 36
#: Before those, steps are taken until the last few are no longer than the few before, by this
#: factor, but no more than so many.
FEW, GROWTH, MOST_LEADING = 4, 1.1, 60


def bench(job: Job, source: str, overrides: config.Overrides) -> dict[str, Any]:
    """A diffusion time includes its rows of output, but no set-up and no checkpoints."""
    simulation, team = _simulation(job, source, overrides), job.team
    log.info("Stepping until the step has stopped growing")
    _lead(job, simulation)
    log.info("Timing %d steps from t = %g", TIMED_STEPS, simulation.time)
    simulation.measure()  # the first row sets up
    start, begun = simulation.time, time.perf_counter()
    with sampled_shares() as shares:
        for _ in range(TIMED_STEPS):
            _step(job, simulation)
    stepped = time.perf_counter()
    simulation.measure()
    step, row = team.max([(stepped - begun) / TIMED_STEPS, time.perf_counter() - stepped]).tolist()

    settings, dt = simulation.settings, (simulation.time - start) / TIMED_STEPS
    seconds = (step / dt + row / settings.output.series_every) / settings.physics.eta
    means = team.sum(list(shares.values())) / team.size
    return {
        "ranks": team.size,
        "dt": dt,
        "seconds_per_step": step,
        "seconds_per_row": row,
        "seconds_per_diffusion_time": seconds,
        "core_hours_per_diffusion_time": seconds * team.size / 3600,
        "shares": dict(zip(shares, means.tolist(), strict=True)),
    }


def _simulation(job: Job, source: str, overrides: config.Overrides) -> Simulation:
    path = Path(source)
    if not job.team.on_root(lambda: path.is_dir() or path.suffix == ".h5"):
        problem, _ = launch.read(job, source, None, {"time.end": 0, **overrides})
        return launch.first_state(job, problem, {})
    job.require_agreement(source, None, overrides, None)
    checkpoint = shared_checkpoint(job.team, path)
    problem = Problem.continuing(checkpoint, overrides)
    require_memory(problem.settings, job.team)
    system = job.build(problem, checkpoint.header.time)
    return Simulation.resume(problem, system, is_unchanged(problem))


def _lead(job: Job, simulation: Simulation) -> None:
    while simulation.is_fading:
        _step(job, simulation)
    earlier = 0.0
    for _ in range(MOST_LEADING // FEW):
        start = simulation.time
        for _ in range(FEW):
            _step(job, simulation)
        if simulation.time - start <= GROWTH * earlier:
            return
        earlier = simulation.time - start


def _step(job: Job, simulation: Simulation) -> None:
    """As in a run, it lands on the times of the rows, and polls for a stop."""
    every = simulation.settings.output.series_every
    simulation.advance(next_event(simulation.time, [every], simulation.next_change).time)
    job.watch.on_step()
