"""Apply methods to a state: refuse what they cannot do, refine them, and warn of what is unsure."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from numbers import Integral
from typing import Any

from magdyn.errors import InputError, RunError
from magdyn.geostrophic.balance import Balance
from magdyn.geostrophic.methods import METHODS, Method
from magdyn.geostrophic.problem import FlowProblem
from magdyn.geostrophic.refinement import Estimate, measure, refine
from magdyn.geostrophic.result import GeostrophicFlow
from magdyn.geostrophic.series import SYMBOLS, Series, Truncations
from magdyn.implicit.torques import ROUND_OFF

log = logging.getLogger(__name__)
#: It is told of each try as it begins.
progress = logging.getLogger("magdyn.progress")

#: The paper's step, which suits an exact Taylor state.
SHORT_STEP = 1e-9
#: With a larger `FlowProblem.enforced_residual`, a field is not even nearly a Taylor state.
_NEARLY = 1e-3
#: A flow whose error may be a larger fraction of its maximum is refused.
_USELESS = 0.25
_STALLED = ", and no longer falls as I rises, so it may be far larger: u_g may be infinite there"


@dataclass(frozen=True)
class Choices:
    """What the user may fix. `magdyn.flow` describes each."""

    step: float | None = None
    terms: int | None = None
    l_max: int | None = None
    n_max: int | None = None
    tolerance: float | None = None
    logarithm: bool = False

    def check(self, methods: Sequence[Method]) -> None:
        """Refuse a value that is out of range, or that none of the methods would use."""
        for name, symbol in SYMBOLS.items():
            size = getattr(self, name)
            if size is None:
                continue
            if not any(name in method.truncations for method in methods):
                raise InputError(f"{symbol} cannot be fixed: the method has no such truncation")
            projects = any("n_max" in method.truncations for method in methods)
            most = (128 if name == "terms" else 256) if projects else 1024  # for memory's sake
            if not isinstance(size, Integral) or not 2 <= int(size) <= most:
                raise InputError(f"{symbol} must be a whole number from 2 to {most}, not {size}")
        if self.tolerance is not None and not 0 < self.tolerance < 1:
            raise InputError(f"the tolerance must lie between 0 and 1, not {self.tolerance}")
        if self.step is not None and not 1e-14 <= self.step < inf:
            raise InputError(f"the step must be finite, and 1e-14 or more, not {self.step}")
        if self.step is not None and not any(method.takes_step for method in methods):
            raise InputError("an instantaneous method takes no step: try first-order")

    def fixed(self, method: Method) -> dict[str, Any]:
        sizes = {name: getattr(self, name) for name in method.truncations}
        return {name: int(size) for name, size in sizes.items() if size is not None}


def solve(problem: FlowProblem, names: Sequence[str], choices: Choices) -> list[GeostrophicFlow]:
    """u_g by each of the methods. Any refusal comes before the first is tried."""
    balance = Balance(problem)
    _require_coupling(balance)
    names = [name.strip().lower() for name in names]
    for name in names:
        _require_applicable(name, problem, choices)
    if problem.taylor_residual > ROUND_OFF:
        log.warning(
            "The field is a Taylor state only up to its taylor_residual, %.2g. u_a leaves out that "
            "part of the force; an instantaneous u_g keeps those torques as they are, and a step h "
            "removes them with a flow that grows as 1/h",
            problem.taylor_residual,
        )
    return [_solve(name, balance, choices) for name in names]


def _solve(name: str, balance: Balance, choices: Choices) -> GeostrophicFlow:
    method, problem = METHODS[name], balance.problem
    step = (choices.step or SHORT_STEP) if method.takes_step else None
    sizes = partial(method.sizes, problem, logarithm=choices.logarithm)
    goal = method.goal(problem)
    goal = goal._replace(tolerance=choices.tolerance or goal.tolerance)
    most = max(goal.most_terms, choices.terms or 0)

    def attempt(truncations: Truncations) -> Series:
        progress.info("%s: trying I = %d, of at most %d", name, truncations.terms, most)
        return method.solve(balance, truncations, **({"step": step} if step else {}))

    estimate = refine(attempt, sizes, goal, floor=1e-12 * problem.speed)
    fixed = choices.fixed(method)
    if not estimate.settled:
        _report_unsettled(name, problem, estimate, may_refuse=not fixed)
    if fixed:
        ample = sizes(max(estimate.sizes.terms, choices.terms or 0))
        estimate = measure(attempt, ample._replace(**fixed), goal, estimate)
    if name == "taylor-ode" and problem.has_poloidal_part:
        log.warning(
            "taylor-ode is not valid for this field, which has a poloidal part: Taylor's equation "
            "takes it for granted that dB/dt meets the boundary condition. Compare with transform"
        )
    if name == "no-boundary" and problem.has_boundary_term:
        log.warning(
            "no-boundary is an approximation for this field, whose boundary term is not zero. The "
            "error estimate does not count that term: compare with transform"
        )
    return GeostrophicFlow(name, balance, estimate, step)


def _require_coupling(balance: Balance) -> None:
    problem = balance.problem
    if problem.is_axisymmetric and not problem.has_poloidal_part:
        raise InputError(
            "alpha(s) = 0 on every cylinder: an axisymmetric toroidal field has no B_s, so it does "
            "not determine the geostrophic flow"
        )
    if (s := balance.uncoupled_cylinder()) is not None:
        raise InputError(
            f"alpha(s) = 0 on the cylinder s = {s:.4f}: B_s vanishes all over it, so nothing ties "
            "the geostrophic flow inside to that outside"
        )


def _require_applicable(name: str, problem: FlowProblem, choices: Choices) -> None:
    method = METHODS[name]
    if method.needs_axisymmetry and not problem.is_axisymmetric:
        raise InputError(
            f"{name} needs an axisymmetric field, but this one has orders up to "
            f"m = {problem.orders.max()}: use {'first-order' if method.takes_step else 'transform'}"
        )
    fault = f"the field is not a Taylor state (taylor_residual = {problem.taylor_residual:.2g})"
    if method.takes_step and choices.step is None and problem.taylor_residual > ROUND_OFF:
        raise InputError(f"{fault}, so u_g depends on the step h: give one, as in --step 1e-3")
    if not method.takes_step and problem.enforced_residual > _NEARLY:
        raise InputError(
            f"{fault}, so it has no instantaneous u_g: use first-order with a step, or project it "
            "by 'magdyn run --set time.end=0' and use that run"
        )


def _report_unsettled(
    name: str, problem: FlowProblem, estimate: Estimate, may_refuse: bool
) -> None:
    fraction = estimate.error / estimate.largest
    message = (
        f"{name} did not settle: its error is about {fraction:.1e} of max|u_g|, at "
        f"s = {estimate.worst_s:.3f}{_STALLED if estimate.stalled else ''}"
        f"{_likely_cause(name, problem, estimate)}"
    )
    if may_refuse and fraction > _USELESS:
        raise RunError(f"{message}. To see such a flow all the same, fix I with --terms")
    log.warning("%s", message)


def _likely_cause(name: str, problem: FlowProblem, estimate: Estimate) -> str:
    if name in ("taylor-ode", "no-boundary") and problem.has_poloidal_part:
        return ""
    if estimate.worst_s < 0.1 and 1 not in problem.orders and not estimate.sizes.logarithm:
        return ". B_s is zero on the axis, so u_g may go as s ln s there: try --logarithm"
    if estimate.worst_s > 0.9 and not problem.has_poloidal_part:
        return ". The field vanishes on the surface, so it barely couples the cylinders near s = 1"
    return ""
