"""Run under `mpirun -n N pytest --only-mpi`. Each compares N ranks with one."""

import os
import shutil
import tracemalloc

import numpy as np
import pytest

import magdyn
from magdyn.errors import InputError, RunError
from magdyn.implicit.projection import project
from magdyn.parallel.team import Team
from magdyn.physics.system import System
from magdyn.simulation.job import Job
from magdyn.simulation.origin import Origin
from magdyn.spectral.truncation import Truncation
from magdyn.stepping.bdf import BDF
from magdyn.stepping.explicit import ETDRK4
from magdyn.stepping.stepper import Control
from magdyn.storage import checkpoint_writer
from tests.support import SMALL, coefficients, distance, resume, simulate
from tests.systems import EVERYTHING, march, named_state, random_state

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(100)]

#: Messages are slow on shared cores, so these runs take few steps.
BRIEF = SMALL | {
    "resolution": {"degree": 7},
    "initial": SMALL["initial"] | {"noise": 0.05},
    "time": {"end": 0.001},
    "output": {"series_every": 0.0005, "checkpoint_every": 0.0005},
}


@pytest.fixture
def team():
    return Team.world()


@pytest.fixture
def shared(team, tmp_path):
    return team.broadcast(tmp_path)


def share_of(whole, part, state):
    """The entries of a one-rank state that a distributed system holds."""
    mine = [np.isin(space.m, part.magnetic.orders) for space in whole.fields.values()]
    return state[np.concatenate(mine)]


@pytest.mark.parametrize(
    "resolution", [{}, {"m_max": 0}, {"m_max": 1}, {"m_symmetry": 3}, {"velocity_degree": 11}]
)
@pytest.mark.parametrize("scheme", [ETDRK4, BDF])
def test_steps_match_one_rank(team, scheme, resolution):
    systems = [System(Truncation.of(8, **resolution), EVERYTHING, t) for t in (Team(), team)]
    ends = []
    for system in systems:
        state = project(system, random_state(system, smoothness=0.5))
        ends.append(march(scheme(system, Control(), system.fields.to_stored(state)), 0.0005))
    assert team.norm(ends[1] - share_of(*systems, ends[0])) < 1e-12 * np.linalg.norm(ends[0])


def test_no_rank_holds_a_whole_field(team):
    system, state = named_state("earth-like", 16, team=team)
    total = team.sum(len(state))
    assert len(state) < 1.15 * total / team.size
    transform = system.operators.transform
    assert len(transform.batches) <= 1 + len(transform.radii) // team.size


@pytest.mark.parametrize("scheme", [ETDRK4, BDF])
def test_a_nan_on_one_rank_stops_all(team, scheme):
    system, state = named_state("earth-like", 8, team=team)
    stepper = scheme(system, Control(), system.fields.to_stored(state))
    stepper.advance(1.0)
    if team.rank == team.size - 1:
        stepper.stored[0] = np.nan
    with pytest.raises(RunError, match="no longer finite"):
        stepper.advance(1.0)


def test_an_error_on_one_rank_is_raised_on_all(team):
    with pytest.raises(InputError, match="rank 1"), team.together():
        if team.rank == 1:
            raise InputError("rank 1")


@pytest.mark.parametrize("m_max", [8, 1])
def test_serial_and_parallel_hdf5_write_the_same_checkpoint(team, shared, monkeypatch, m_max):
    options = {"resolution__m_max": m_max, "initial__state": "toroidal-1-1", "physics__drag": 1.0}
    options["time__end"] = 0.0005
    first = simulate(shared / "first", **options)
    monkeypatch.setattr(checkpoint_writer, "hdf5_is_parallel", lambda: False)
    second = simulate(shared / "second", **options)
    team.sum(0)  # wait for the root's log
    assert "through rank 0" in (second.path / "run.log").read_text()
    for family in ("magnetic", "velocity"):
        np.testing.assert_array_equal(coefficients(first, family), coefficients(second, family))


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
def test_a_restart_is_bit_for_bit_and_other_rank_counts_agree_to_round_off(team, shared, scheme):
    case = BRIEF | {"time": BRIEF["time"] | {"scheme": scheme}}
    whole = simulate(shared / "whole", case)
    again = resume(whole.checkpoints[1], shared / "again")
    np.testing.assert_array_equal(coefficients(again), coefficients(whole))

    alone = {"comm": team.comm.Split(team.rank), "quiet": True}
    mine = magdyn.run(case, shared / f"rank-{team.rank}", **alone)
    to_one = magdyn.restart(whole.checkpoints[1], shared / f"to-{team.rank}", **alone)
    to_all = resume(team.broadcast(mine.checkpoints[1]), shared / "to-all")
    for other in mine, to_one, to_all:
        assert distance(coefficients(other), coefficients(whole)) < 1e-12


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
def test_the_geostrophic_viscosity_matches_one_rank(team, shared, scheme):
    case = BRIEF | {"time": {"end": 0.0005, "scheme": scheme}}
    case["numerics"] = {"geostrophic_viscosity": 1.0}
    together = simulate(shared / "all", case)
    mine = magdyn.run(
        case, shared / f"rank-{team.rank}", comm=team.comm.Split(team.rank), quiet=True
    )
    assert distance(coefficients(together), coefficients(mine)) < 1e-12
    s = np.linspace(0, 1, 21)
    assert distance(together.latest.geostrophic_flow(s), mine.latest.geostrophic_flow(s)) < 1e-10


def test_ranks_that_ask_for_different_runs_are_refused(team, shared):
    run, mine = simulate(shared / "run", time__end=0), {"physics.eta": 1.0 + team.rank}
    for differing, attempt in {
        "input": lambda: magdyn.run(SMALL | {"time": {"end": team.rank}}, shared / "new"),
        "overrides": lambda: magdyn.restart(run.path, overrides=mine),
        "alpha": lambda: magdyn.run(SMALL, shared / "new", alpha=lambda r, theta: team.rank * r),
        "output": lambda: magdyn.run(SMALL, shared / f"new-{team.rank}"),
    }.items():
        with pytest.raises(InputError, match=f"differ in their {differing}.* comm="):
            attempt()
    assert list(shared.iterdir()) == [run.path]


def test_a_long_path_is_written(shared):
    assert simulate(shared / ("long" * 50) / ("path" * 50), time__end=0).finished


def test_a_sum_needs_two_copies_and_gives_every_rank_the_same_bits(team):
    parts = [np.random.default_rng(rank).standard_normal(100_000) for rank in range(team.size)]
    tracemalloc.start()
    total = team.sum(parts[team.rank])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.1 * total.nbytes
    np.testing.assert_allclose(total, sum(parts), atol=1e-14)
    np.testing.assert_array_equal(total, team.broadcast(total))
    np.testing.assert_array_equal(team.max(parts[team.rank]), np.max(parts, axis=0))


def test_all_ranks_take_one_state_of_a_source_that_is_still_running(team, shared, monkeypatch):
    """The other ranks see a newer checkpoint, and all are pruned while the system is built."""
    source, build = simulate(shared / "source", BRIEF), Job.build
    *_, chosen, newest = source.checkpoints
    energy = magdyn.open(chosen).latest.values["magnetic_energy"]

    def pruning(*arguments):
        team.on_root(lambda: shutil.rmtree(shared / "source"))
        return build(*arguments)

    if team.is_root:
        listdir = os.listdir
        monkeypatch.setattr(os, "listdir", lambda p: [n for n in listdir(p) if n != newest.name])
    monkeypatch.setattr(Job, "build", pruning)
    start = simulate(shared / "new", BRIEF, initial={"checkpoint": source.path}, time__end=0)
    assert start.latest.values["magnetic_energy"] == pytest.approx(energy, rel=1e-12)


def test_a_branch_looks_again_if_its_checkpoint_is_pruned_at_once(team, shared, monkeypatch):
    source, locate = simulate(shared / "source", BRIEF), Origin.locate

    def pruning(*arguments):
        origin = locate(*arguments)
        origin.checkpoint.path.unlink()
        return origin

    monkeypatch.setattr(Origin, "locate", pruning)
    assert resume(source.path, shared / "branch", time__end=0.0015).finished


@pytest.mark.parametrize("parity", ["any", "dipole"])
def test_shells_of_several_degrees_give_the_same_rate(team, parity):
    systems = [named_state("earth-like", 42, team=t, parity=parity)[0] for t in (Team(), team)]
    assert len(systems[1].operators.transform.zones) > 1
    rates = []
    for system in systems:
        evaluation = system.at(random_state(system))
        rates.append(evaluation.with_flow(evaluation.force).rate())
    assert team.norm(rates[1] - share_of(*systems, rates[0])) < 1e-13 * np.linalg.norm(rates[0])
