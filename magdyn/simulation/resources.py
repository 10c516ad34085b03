"""What a run will need, worked out by formula before anything is allocated."""

import logging
import math
import socket
from dataclasses import dataclass

from magdyn.errors import InputError
from magdyn.implicit.bands import factor_bytes, front_bytes, is_coarse, widest
from magdyn.parallel.layout import deal_orders
from magdyn.parallel.memory import memory_limit
from magdyn.parallel.team import Team
from magdyn.problem.build import is_tuned, truncation_of
from magdyn.problem.held import has_temperature
from magdyn.settings.schema import Settings
from magdyn.spectral.plans import angular_shape
from magdyn.spectral.shells import EXACT, Shells
from magdyn.spectral.truncation import Truncation
from magdyn.stepping.step_equations import KRYLOV_LIMIT
from magdyn.tuning import BROAD_FACTORS, WAVES_PER_ORDER

log = logging.getLogger(__name__)

INTERPRETER = 135e6  # bytes for Python, its libraries and MPI
TABLES = 60  # bytes for each cubed degree: radial bases, geostrophic modes and couplings
COUPLING = 48  # bytes for each pair of columnar modes: three complex matrices at once
HELD = 45  # states' worth of history, labels and temporaries


@dataclass(frozen=True)
class Needs:
    """Sizes of a run on so many ranks. Memory is in bytes, on the busiest rank."""

    ranks: int
    modes: int
    grid: tuple[int, int, int]
    useful_ranks: int
    memory: dict[str, float]

    @property
    def per_rank(self) -> float:
        return sum(self.memory.values())

    def __str__(self) -> str:
        parts = ", ".join(f"{name} {_size(size)}" for name, size in self.memory.items())
        return (
            f"magnetic modes:  {self.modes:,} complex coefficients\n"
            "grid:            {} radii x {} colatitudes x {} longitudes\n".format(*self.grid)
            + f"memory per rank: {_size(self.per_rank)} on {self.ranks} rank(s) ({parts})\n"
            f"useful ranks:    up to {self.useful_ranks}, but beyond half of that they gain little"
        )


def estimate(settings: Settings, ranks: int) -> Needs:
    truncation = truncation_of(settings)
    top = truncation.l_max
    tuned = is_tuned(settings)
    grid = _grid(truncation, tuned)
    orders = deal_orders(truncation.orders, ranks)[0]
    rows = float(((top - orders + 1) * (top - orders + 2) // 2).sum())  # of u, on this rank
    physics, implicit = settings.physics, settings.time.scheme == "implicit"
    scalars, vectors = (
        has_temperature(settings),
        2 * bool(physics.imposed_field) + 2 * bool(physics.rossby),
    )
    vector = 16 * rows * (1 + scalars / 2 + bool(physics.rossby))  # one state

    def on_grid(factors: float, profiles: float, kept: float) -> float:
        """So many profiles in transposes and radial matrices, and bytes kept for each point."""
        radii, colatitudes, longitudes = truncation.grid_shape(factors)
        angles = colatitudes, longitudes
        points = math.prod(angular_shape(angles, tuned) if truncation.m_max else angles)
        by_order = 16 * radii * (top - orders + 1).sum() * (2 - 1 / ranks)  # and again by shell
        return profiles * (by_order + 2 * radii * top**2) + kept * points * -(-radii // ranks)

    extra = 3 * vectors + 4 * scalars
    kept = 3 * (4 + vectors) + 2 * scalars  # B, J and u, and the change of B
    coarse, exact = (BROAD_FACTORS, 21 + 2 * extra, 4 * kept), (3, 9 + extra, 8 * kept)
    memory = {
        "base": INTERPRETER + TABLES * top**3,
        "grids": on_grid(3, 12 + extra, 8 * (6 + extra)) + on_grid(4, 6, 0),
        "vectors": vector * (HELD + 2 * truncation.geostrophic_modes),
    }
    if settings.time.scheme != "imex":
        memory["grids"] += on_grid(*coarse if implicit and is_coarse(truncation) else exact)
    if settings.time.scheme == "semi-implicit":  # a dense block for each l, m and kind, and V
        memory["force balance"] = 16 * rows * top
    if not physics.is_magnetostrophic:  # sparse factors, which couple l to l ± 1
        memory["sparse factors"] = 60 * rows * top * (1 + scalars)
    if implicit:
        memory["vectors"] = vector * HELD + 2 * KRYLOV_LIMIT * vector
    if implicit and physics.flow is None:
        cases = [widest(truncation, splits) for splits in (True, truncation.parity != "any")]
        memory["preconditioner"] = max(
            factor_bytes(truncation, orders, *case) + front_bytes(truncation, *case)
            for case in cases
        )
        if is_coarse(truncation):  # every rank holds the dense matrices that couple the orders
            columns = WAVES_PER_ORDER * len(truncation.orders) + truncation.geostrophic_modes
            memory["preconditioner"] += COUPLING * columns * (columns + 3 * top)
    everyone = truncation.degree - truncation.orders[truncation.orders < truncation.degree]
    modes = int((everyone * (everyone + 1) // 2).sum() - truncation.degree)
    # Orders are dealt in pairs, one heavy and one light; every rank should also have a shell.
    useful = min(grid[0], (len(truncation.orders) + 1) // 2)
    return Needs(ranks, modes, grid, useful, memory)


def _grid(truncation: Truncation, tuned: bool) -> tuple[int, int, int]:
    """The radii, and the angles of the outermost shell. One parity needs only one hemisphere."""
    shells, hemispheres = Shells(truncation, 3, EXACT), 2 if truncation.parity == "any" else 1
    angles = shells.angles(truncation.l_max)
    colatitudes, longitudes = angular_shape(angles, tuned) if truncation.m_max else angles
    return shells.count, hemispheres * ((colatitudes + 1) // 2), longitudes


def require_memory(settings: Settings, team: Team) -> None:
    """Refuse a run that some node cannot hold."""
    if not settings.numerics.check_memory:
        return
    needs = estimate(settings, team.size)
    nodes = team.gather((socket.gethostname(), memory_limit()))
    for name, limit in dict(nodes).items():
        sharing = [other for other, _ in nodes].count(name)
        if sharing * needs.per_rank > limit:
            remedy = "lower resolution.degree or m_max, or spread the run over more nodes"
            if (sharing * (needs.per_rank - needs.memory.get("preconditioner", 0))) < limit:
                remedy += '; time.scheme = "explicit" would fit'
            remedy += ". To try all the same, set numerics.check_memory = false"
            raise InputError(
                f"this resolution needs about {_size(sharing * needs.per_rank)} of memory for the "
                f"{sharing} rank(s) on a node that has {_size(limit)}: {remedy}"
            )


def warn_of_memory(needs: Needs) -> None:
    """For a run that may go to other nodes, or try all the same: say if this node is too small."""
    limit = memory_limit()
    if (held := int(limit // needs.per_rank)) < needs.ranks:
        log.warning(
            "Each rank needs about %s of memory, so a node with %s, like this one, has room for "
            "%d of the %d rank(s)",
            *(_size(needs.per_rank), _size(limit), held, needs.ranks),
        )


def require_room(size: float, what: str) -> None:
    """Refuse one large allocation that this machine cannot hold."""
    if size > (limit := memory_limit()):
        raise InputError(
            f"{what} needs about {_size(size)} of memory, and there is {_size(limit)}: lower "
            "resolution.degree"
        )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
