"""The semi-implicit scheme beside the implicit scheme of the last release."""

import json

import magdyn
from tools.bench.harness import ROOT, execute, scratch, table
from tools.bench.states import state

#: The state, the span before the timing begins, and the span that is timed.
CASES = {
    "Shipped dynamo, dipole parity, degree 32": ("shipped-32", 0.002, 0.012),
    "The same, degree 64": ("shipped-64", 0.0005, 0.001),
    "Fixed flux, E = 1e-4, degree 32": ("flux-32", 0.01, 0.05),
}
#: The cost varies by a third between turnovers. The cheap scheme can afford spans so much longer.
LONGER = 5


def _rate(name: str, lead: float, span: float, old: bool) -> list[float]:
    """Seconds for a diffusion time and for a step, and the peak memory in bytes."""
    lead, span = (lead, span) if old else (LONGER * lead, LONGER * span)
    changes = {
        "time.end": magdyn.open(state(name)).latest.time + lead + span,
        "time.scheme": "implicit" if old else "semi-implicit",
        "output.series_every": 0.005,
        "output.checkpoint_every": 1.0,
    }
    words = ROOT / "tools/bench/rate_probe.py", state(name), scratch(), json.dumps(changes), span
    return list(json.loads(execute(*words, old=old)))


def report() -> None:
    """Seconds of one core for a diffusion time, from the same settled states, at 5e-3."""

    def row(title: str) -> tuple[object, ...]:
        (slow, _, large), (fast, step, small) = (_rate(*CASES[title], old) for old in (True, False))
        return title, slow, fast, slow / fast, 1e3 * step, f"{large / 1e6:.0f}, {small / 1e6:.0f}"

    heading = (
        "Case | Implicit | Semi-implicit | Speed-up | Its step (ms) | Peak memory of each (MB)"
    )
    table(heading, map(row, CASES))
