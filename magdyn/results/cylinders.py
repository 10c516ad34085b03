"""u_g and the Taylor torque through time, from the amplitudes in cylinders.csv.

Amplitudes are indexed [row, k]. A row whose amplitudes are not known is NaN.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.spectral.cylinders import geostrophic_modes
from magdyn.storage.table import read_blocks

#: The number of the first amplitude of each quantity. u_g has no rigid rotation.
_FIRST = {"flow": 1, "torque": 0}


def read_amplitudes(path: Path | None, quantity: str, steps: Array) -> Array:
    """Those of "flow" or of "torque" at these steps. What the degree did not allow is zero."""
    table, order = np.full((len(steps), 1), np.nan), np.argsort(steps, kind="stable")
    for block in read_blocks(path) if path and path.exists() else ():
        known = _amplitudes(path, block, quantity)
        rows = order[np.searchsorted(steps, block["step"], sorter=order) % len(steps)]
        is_wanted = steps[rows] == block["step"]
        table = with_amplitudes(table, [(rows[is_wanted], known[is_wanted])])
    return table


def with_amplitudes(table: Array, found: Iterable[tuple[Array | int, Array]]) -> Array:
    """The table with some rows set. It is widened if need be, and else changed in place."""
    for rows, values in found:
        if (lacking := values.shape[-1] - table.shape[1]) > 0:
            table = np.hstack([table, np.repeat(0 * table[:, :1], lacking, axis=1)])
        table[rows] = 0
        table[rows, : values.shape[-1]] = values
    return table


def profiles(quantity: str, amplitudes: Array, s: Array) -> Array:
    """u_g = Σ a_k g_k(s), or T = 4π s √(1 − s²) Σ τ_k g_k(s), indexed [row, *s]."""
    first = _FIRST[quantity]
    modes = geostrophic_modes(first + amplitudes.shape[1], s)[..., first:]
    area = 4 * np.pi * s * np.sqrt(np.maximum(1 - s**2, 0)) if quantity == "torque" else 1.0
    return area * np.tensordot(amplitudes, modes, (1, -1))


def _amplitudes(path: Path | None, block: dict[str, Array], quantity: str) -> Array:
    def refuse(row: int, fault: str) -> InputError:
        return InputError(
            f"{path}: the row at t = {block['time'][row]:g} {fault}. Mend it or remove it"
        )

    for name in block:
        if not re.fullmatch(r"step|time|(flow|torque)_\d{1,4}", name):
            raise refuse(0, f"has an unknown column, {name!r}")
    empty, first = np.full(len(block["step"]), np.nan), _FIRST[quantity]
    if (lacks := np.isnan(block.get("torque_0", empty))).any():
        raise refuse(int(lacks.argmax()), "lacks torque_0")
    last = max([first, *(int(n.split("_")[1]) for n in block if n.startswith(quantity))])
    values = np.transpose([block.get(f"{quantity}_{k}", empty) for k in range(first, last + 1)])
    is_empty = np.isnan(values)
    for row, k in np.argwhere(is_empty[:, :-1] & ~is_empty[:, 1:]):
        raise refuse(row, f"lacks {quantity}_{first + k}")
    return np.where(is_empty, 0.0, values)
