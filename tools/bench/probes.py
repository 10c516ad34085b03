"""Single measurements, each run in fresh processes by harness.py. Rank 0 prints JSON."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from magdyn.implicit.bands import is_coarse
from magdyn.implicit.preconditioner import BlockPreconditioner
from magdyn.inputs.profiles import PROFILES
from magdyn.parallel.team import Team
from magdyn.physics.equations import Equations
from magdyn.physics.flow_space import Flow
from magdyn.physics.system import System
from magdyn.physics.terms.alpha import AlphaEffect
from magdyn.physics.terms.diffusion import OhmicDiffusion
from magdyn.physics.terms.induction import Induction
from magdyn.problem.problem import Problem
from magdyn.simulation.resources import estimate
from magdyn.simulation.schedule import next_multiple
from magdyn.simulation.state import Simulation, is_unchanged
from magdyn.spectral.plans import tuned_plan
from magdyn.spectral.spheres import aligned_zeros
from magdyn.spectral.truncation import Truncation
from magdyn.storage.folder import find_checkpoint
from magdyn.tuning import COARSE_FACTORS
from tools.bench.parts import Clock, ClockedTeam

Job = Callable[[], object]


def side_by_side(team: Team, jobs: dict[str, Job], seconds: float = 4.0) -> dict[str, float]:
    """The median time of each job, taking them in turn so that all meet the same disturbances."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    deadline = time.perf_counter() + seconds
    while team.broadcast(time.perf_counter() < deadline or len(min(times.values(), key=len)) < 5):
        for name, job in jobs.items():
            job()  # warm the caches, as the calls of a run do for each other
            begun = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - begun)
    return {name: float(np.median(values)) for name, values in times.items()}


def transforms(plan: Any, shells: int) -> Job:
    """Three vector syntheses and two analyses for every shell, on arrays that stay in the cache."""
    spectra = aligned_zeros(6, 2 * plan.nlm).view(complex)
    spectra[:3] = 1
    grid = aligned_zeros(3, plan.nphi, plan.nlat)
    there, back = (*spectra[:3], *grid), (*grid, *spectra[3:])

    def job() -> None:
        for _ in range(shells):
            for analysed in (False, True, True):
                plan.SHqst_to_spat(*there)
                if analysed:
                    plan.spat_to_SHqst(*back)

    return job


def floor(team: Team, degree: int) -> Job:
    """The transforms on the usual dealiased grid: over 3D/2 colatitudes and over 3D longitudes."""
    shape = 3 * degree // 16 * 8 + 8, next_fast_len(3 * degree + 1, real=True)
    return transforms(tuned_plan(team, Truncation.of(degree), shape), 3 * degree // 4 + 2)


def products(system: System) -> dict[str, Job]:
    """A tendency with a given u_g, and a Jacobian product, α included."""
    state, change = system.magnetic.noise(0), system.magnetic.noise(1)

    def tendency() -> object:
        evaluation = system.at(state)
        flow = Flow(system.closure.velocity(evaluation), np.ones(system.constraints))
        return system.tendency(evaluation.with_flow(system.flows.total(flow)))

    base = system.closure.driven(system.at(state))
    coarse = COARSE_FACTORS if is_coarse(system.truncation) else None
    return {
        "tendency": tendency,
        "jacobian": lambda: system.driven_tendency(base.vary(change, coarse)),
    }


def dynamo_system(degree: str, team: Team, tuned: bool = True) -> System:
    induction = Induction(), AlphaEffect(PROFILES["polynomial"]), OhmicDiffusion()
    return System(Truncation.of(int(degree)), Equations(induction=induction), team, tuned=tuned)


def kernels(team: Team, degree: str) -> dict[str, float]:
    system = dynamo_system(degree, team)
    return side_by_side(team, {"floor": floor(team, int(degree)), **products(system)})


def resumed(team: Team, source: str, **changes: object) -> Simulation:
    """A run's last state, with changes such as resolution__degree=64."""
    checkpoint = find_checkpoint(Path(source))
    problem = Problem.continuing(checkpoint, {k.replace("__", "."): v for k, v in changes.items()})
    system = problem.system(team, checkpoint.header.time)
    return Simulation.resume(problem, system, is_unchanged(problem))


def step(simulation: Simulation) -> None:
    every = simulation.settings.output.series_every
    simulation.advance(next_multiple(simulation.time, every))


def _timed(owner: type, name: str) -> list[float]:
    """From now on, list how long each call of a method takes."""
    method, times = getattr(owner, name), []

    def timed(*arguments: object) -> object:
        begun = time.perf_counter()
        result = method(*arguments)
        times.append(time.perf_counter() - begun)
        return result

    setattr(owner, name, timed)
    return times


def steps(team: Team, source: str, degree: str, scheme: str, count: str) -> dict[str, Any]:
    """So many steps. Their cost is the mean of the last half, less any preconditioner builds."""
    builds, solves = _timed(BlockPreconditioner, "__init__"), _timed(BlockPreconditioner, "solve")
    base = _peak_memory()
    simulation = resumed(
        team, source, resolution__degree=int(degree), time__scheme=scheme, time__end=100
    )
    simulation.measure()
    effort, costs = simulation.stepper.effort, []
    for _ in range(int(count)):
        iterations, begun = effort.krylov_iterations, time.perf_counter() - sum(builds)
        step(simulation)
        seconds = time.perf_counter() - sum(builds) - begun
        costs.append((seconds, effort.krylov_iterations - iterations, simulation.dt))
    seconds, iterations, dt = np.mean(costs[len(costs) // 2 :], axis=0)
    return {
        "seconds": seconds,
        "iterations": iterations,
        "dt": dt,
        "build": builds and np.median(builds),
        "apply": solves and np.median(solves),
        "torque": simulation.measure().series["enforced_torque"],
        "base": max(team.gather(base)),
        "memory": team.gather(_peak_memory()),
        "estimate": estimate(simulation.settings, team.size).per_rank,
    }


def speed_up(team: Team, source: str) -> dict[str, float]:
    """The same steps on one rank, shared by all ranks, and by every rank for itself at once.

    The last shows how much the cores slow each other down, with no message between them.
    """
    alone, copy, shared = (resumed(t, source, time__end=100) for t in (Team(), Team(), team))

    def one_rank() -> None:
        if team.is_root:
            step(alone)
        done = team.comm.Ibarrier()
        while not done.Test():  # a blocking wait would keep the other cores busy
            time.sleep(0.005)

    def copies() -> None:
        step(copy)
        team.comm.Barrier()

    jobs = {"one": one_rank, "shared": lambda: step(shared), "copies": copies}
    return side_by_side(team, jobs, seconds=15)


def parts(team: Team, source: str, count: str, changes: str = "{}") -> dict[str, Any]:
    """Each rank's segments of so many steps, after two that set up, and the time of a build."""
    clock = Clock()
    simulation = resumed(
        ClockedTeam(team.comm, clock), source, time__end=100, **json.loads(changes)
    )
    simulation.stepper.preconditioner = None  # type: ignore[attr-defined]
    step(simulation)
    clock.cut()
    build = [segment.seconds["builds"] for segment in clock.segments]
    step(simulation)
    clock.restart()
    before = simulation.stepper.effort.krylov_iterations
    for _ in range(int(count)):
        step(simulation)
    clock.cut()
    iterations = simulation.stepper.effort.krylov_iterations - before
    return {
        "steps": team.gather(clock.segments),
        "build": float(np.max(team.gather(build), axis=0).sum()),
        "iterations": iterations / int(count),
    }


def _peak_memory() -> float:
    return 1024.0 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    world = Team.world()
    result = globals()[sys.argv[1]](world, *sys.argv[2:])
    if world.is_root:
        print(json.dumps(result))
