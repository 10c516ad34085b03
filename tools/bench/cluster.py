"""The time of whole steps on a cluster, simulated from real steps on oversubscribed ranks.

Between two collective calls the team is as slow as its slowest rank. So the critical path is the
sum of the largest processor time in each segment, and of the modelled time of each call. Segments
of one kind are first added up on each rank, or this machine's noise would count as an imbalance.
"""

import json
from collections import Counter, defaultdict
from itertools import starmap
from pathlib import Path

from tools.bench.harness import probe, table
from tools.bench.parts import PARTS, REST
from tools.bench.states import state

#: Assumed, as for InfiniBand that a node's ranks share: seconds a message, and bytes a second.
LATENCY, BANDWIDTH = 2e-6, 2e9
#: The blocks are built about once in so many steps of the convective dynamo.
STEPS_PER_BUILD = 200
NAMES = *PARTS, REST, "network"


def critical_path(
    source: Path, ranks: int, steps: int = 6, **changes: object
) -> tuple[dict[str, float], float]:
    """The seconds of one step by part, and its Krylov iterations."""
    run, path = probe("parts", source, steps, json.dumps(changes), ranks=ranks), Counter[str]()
    kinds: dict[tuple, list[Counter[str]]] = defaultdict(lambda: [Counter() for _ in range(ranks)])
    earlier = 0
    for segments in zip(*run["steps"], strict=True):
        parts, carried, messages = segments[0]
        for total, (seconds, _, _) in zip(
            kinds[earlier, *sorted(parts), carried], segments, strict=True
        ):
            total.update(seconds)
        path["network"] += max(size for _, size, _ in segments) / BANDWIDTH + messages * LATENCY
        earlier = carried
    for totals in kinds.values():
        path.update(max(totals, key=Counter.total))
    seconds = {name: path[name] / steps for name in NAMES}
    return seconds | {"builds": run["build"] / STEPS_PER_BUILD}, run["iterations"]


def report() -> None:
    """Simulated: milliseconds in a step of the convective dynamo at degree 64, with no symmetry."""
    paths = {ranks: critical_path(state("convective-64"), ranks)[0] for ranks in (1, 16, 32)}
    totals = {ranks: sum(path.values()) for ranks, path in paths.items()}
    table(
        f"Ranks | {' | '.join(NAMES)} | Step | Efficiency",
        (
            (
                ranks,
                *(1e3 * seconds for seconds in (*path.values(), totals[ranks])),
                f"{totals[1] / totals[ranks] / ranks:.0%}",
            )
            for ranks, path in paths.items()
        ),
    )


def semi_implicit() -> None:
    """Simulated: milliseconds in a semi-implicit step with no symmetry, and untuned transforms."""

    def row(degree: int, ranks: int) -> tuple[object, ...]:
        changes = {
            "resolution__degree": degree,
            "time__scheme": "semi-implicit",
            "time__step": 1e-7,
            "numerics__transforms": "reproducible",
        }
        alone, path = (critical_path(state("convective-48"), n, **changes)[0] for n in (1, ranks))
        one, many = 1e3 * sum(alone.values()), 1e3 * sum(path.values())
        return degree, ranks, one, many, 1e3 * path["network"], f"{one / many / ranks:.0%}"

    cases = (64, 16), (96, 24), (128, 64)
    table("Degree | Ranks | One rank | All | Of which network | Efficiency", starmap(row, cases))


def one_rank() -> None:
    """Where the time goes in a step of the convective dynamo, on one rank."""
    rows = []
    for name in "dipolar-32", "dipolar-48", "convective-48":
        path = critical_path(state(name), 1)[0]
        total = sum(path.values())
        rows.append((name, total, *(f"{path[part] / total:.0%}" for part in NAMES[:-1])))
    table(f"State | Step (s) | {' | '.join(NAMES[:-1])}", rows)
