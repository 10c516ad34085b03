"""The tables of docs/paper.md, as Markdown."""

from collections.abc import Iterator

import numpy as np

from tests import published
from tools.paper.figures import named_flow

_SHOWN = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_ALL = np.linspace(0, 1, 1001)

_FORMULAS = (
    ("axisymmetric-dipole", "bwr", "u_g", published.dipole_flow),
    ("axisymmetric-dipole", "bwr", "alpha", published.dipole_alpha),
    ("axisymmetric-dipole", "bwr", "beta", published.dipole_beta),
    ("axisymmetric-dipole", "bwr", "S", published.dipole_S),
    ("toroidal-1-1", "transform", "u_g", published.toroidal_flow),
    ("earth-like-printed", "no-boundary", "u_g", published.earth_like_flow),
    ("mixed-2-1", "transform", "u_g", published.mixed_flow),
)


def against_paper() -> Iterator[str]:
    yield from _header("Quantity", "From", *(f"s = {s}" for s in _SHOWN), "Largest gap")
    for state, method, name, formula in _FORMULAS:
        ours = getattr(named_flow(state, method), name)
        gap = abs(ours(_ALL) - formula(_ALL)).max() / abs(formula(_ALL)).max()
        yield _row(f"`{state}`, {name}", "paper", *(f"{v:.7g}" for v in formula(_SHOWN)), "")
        yield _row("", f"`{method}`", *(f"{v:.7g}" for v in ours(_SHOWN)), f"{gap:.0e}")


def between_methods() -> Iterator[str]:
    others, inner = ("green", "modal", "implicit", "taylor-ode"), _ALL[_ALL <= 0.95]
    yield from _header("State", r"max\|u_g\|", *(f"`{method}`" for method in others))
    states = "toroidal-1-1", "poloidal-2-2", "mixed-2-1", "earth-like-printed", "earth-like-tilted"
    cases = [(state, {}) for state in (*states, "earth-like")]
    for state, choices in (*cases, ("earth-like", {"logarithm": True})):
        base = named_flow(state, "transform", **choices).u_g
        top = abs(base(_ALL)).max()
        flows = [named_flow(state, method, **choices).u_g(inner) for method in others]
        gaps = [f"{abs(flow - base(inner)).max() / top:.1e}" for flow in flows]
        yield _row(f"`{state}{' --logarithm' if choices else ''}`", f"{top:.6g}", *gaps)


def _header(*names: str) -> tuple[str, str]:
    return _row(*names), "|" + "---|" * len(names)


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
