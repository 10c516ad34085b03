"""The loop's schedule, and a look at the state in memory."""

import numpy as np
import pytest

from magdyn.parallel.team import Team
from magdyn.problem.problem import Problem
from magdyn.simulation.loop import Observer, Stopped, step_to
from magdyn.simulation.state import Simulation
from magdyn.storage.checkpoint import Checkpoint
from tests.support import SMALL, simulate


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("run"), SMALL, resolution__degree=6)


@pytest.fixture
def simulation(run):
    problem = Problem.of(Checkpoint.verified(run.checkpoints[0]))
    return Simulation.resume(problem, problem.system(Team()), unchanged=True)


class Clock(Observer):
    def __init__(self, simulation, every, stop_at=np.inf):
        self.simulation, self.every, self.stop_at, self.calls = simulation, every, stop_at, []

    def on_schedule(self):
        self.calls.append(self.simulation.time)
        if self.simulation.time >= self.stop_at:
            raise Stopped("enough")

    def on_stop(self):
        self.calls.append("stop")


def test_each_observer_is_called_on_its_own_schedule_and_at_the_end(simulation):
    first, second = Clock(simulation, 0.006), Clock(simulation, 0.009)
    step_to(simulation, 0.02, [first, second])
    assert (first.calls, second.calls) == ([0.006, 0.012, 0.018, 0.02], [0.009, 0.018, 0.02])


def test_all_observers_hear_of_a_stop(simulation):
    first, second = Clock(simulation, 0.004), Clock(simulation, 0.005, stop_at=0.005)
    with pytest.raises(Stopped, match="enough"):
        step_to(simulation, 0.02, [first, second])
    assert (first.calls, second.calls) == ([0.004, "stop"], [0.005, "stop"])


def test_a_snapshot_from_memory_is_that_of_the_checkpoint_and_stays_so(run, simulation):
    observers, stored = [Clock(simulation, 0.005)], list(run.snapshots())[1]
    step_to(simulation, 0.01, observers)
    state = simulation.snapshot()
    step_to(simulation, 0.02, observers)
    assert state.values == stored.values
    np.testing.assert_array_equal(state.velocity(0.5, 1, 2), stored.velocity(0.5, 1, 2))
    np.testing.assert_array_equal(state.secular_variation(), stored.secular_variation())
