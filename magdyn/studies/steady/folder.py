"""Find one steady state, and keep it as a run that has finished at t = 0."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from magdyn.errors import RunError
from magdyn.physics.system import System
from magdyn.problem.problem import Problem
from magdyn.settings import config
from magdyn.simulation.job import Job
from magdyn.simulation.state import Simulation
from magdyn.solvers.newton import Effort, Root
from magdyn.steady_states.equations import Candidate
from magdyn.steady_states.search import Converged, NotConverged, Search
from magdyn.storage.folder import TABLES, Folder
from magdyn.storage.table import write_table
from magdyn.storage.text import write_text

log = logging.getLogger(__name__)


@dataclass
class SteadyFolder:
    """All ranks call its methods."""

    job: Job
    folder: Folder

    def listener(self, system: System, shown: bool) -> Callable[[Root[Candidate]], None]:
        """It logs each Newton iteration, on the console too if `shown`, and stops when asked."""

        def report(root: Root[Candidate]) -> None:
            point = root.x
            log.info(
                "Iteration %d: residual %.1e, E_mag = %.10g%s",
                *(root.iterations, root.residual, system.field_norm(point.state) ** 2 / 2),
                f", drift rate {point.drift:.10g}" if point.drift else "",
                extra={"console": shown},
            )
            self.job.watch.on_step()

        return report

    def converge(
        self, problem: Problem, system: System, guess: Candidate
    ) -> tuple[Simulation, Converged]:
        search = Search(lambda _: system, self.listener(system, shown=True))
        try:
            found = _solve(search, guess)
        except NotConverged as cause:
            raise RunError(
                f"found no steady state: {cause}. There may be none nearby: start from a later "
                "state of the run, or reach these settings by --follow"
            ) from None
        log.info("Converged, with a residual of %.1e", found.residual)
        return self.simulation(problem, system, found.point, search.effort), found

    def simulation(
        self, problem: Problem, system: System, point: Candidate, effort: Effort
    ) -> Simulation:
        problem, state = problem.changed({"time.end": 0.0}), point.state
        # Newton's u_g is the better one: found again from the state, it magnifies its errors.
        flow = system.closure.flow(system.at(state), point.flow.geostrophic)
        stored = system.fields.to_stored(state)
        return Simulation(problem, system, stored, effort=replace(effort), flow=flow)

    def publish(self, simulation: Simulation) -> None:
        """Make a state the folder's only one."""
        folder, team, rows = self.folder, self.job.team, simulation.measure()._asdict()

        def describe() -> None:
            folder.prune(path, 1)
            for name in TABLES:
                write_table(folder.table(name), [rows[name]])
            write_text(folder.config, config.dump(simulation.settings))

        team.on_root(folder.require_ours)
        path = team.on_root(lambda: folder.new_checkpoint(0.0))
        simulation.save(path)
        team.on_root(describe)


def _solve(search: Search, guess: Candidate) -> Converged:
    """The plain equations would take any weak field to zero, even if a dynamo lies beyond."""
    try:
        return replace(search, deflated=True).solve(guess)
    except NotConverged:
        log.info("Starting again, with the zero field allowed")
        return search.solve(guess)
