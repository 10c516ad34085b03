"""changes.jsonl: each setting that a restart has changed, as one JSON object to a line.

The record describes the tables: rows up to a change's step have its old value, and later rows its
new one. It is written before the first such row and before the restart's checkpoint, so it is
right wherever a kill falls.
"""

import json
import textwrap
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from magdyn.errors import InputError
from magdyn.inputs.geomagnetism import Units
from magdyn.storage.text import printable, read_text, write_text

#: Settings by dotted key. One that has no value is absent, or None.
Values = Mapping[str, Any]

#: An old value that the folder of an earlier release no longer holds.
UNKNOWN = "unknown"
#: The key under which an α that was given as a function is recorded.
ALPHA_FUNCTION = "physics.alpha.function"
#: These say only when a job ends, and are not recorded.
ENDINGS = ("time.end", "time.wall_limit")
_NEUTRAL = ("output.", "units.", "numerics.transforms", "numerics.check_memory")


@dataclass(frozen=True)
class Change:
    step: int
    time: float
    key: str
    old: Any
    new: Any

    @property
    def is_of_units(self) -> bool:
        return self.key.startswith("units.")

    @property
    def alters_results(self) -> bool:
        """Whether the dimensionless solution depends on the setting."""
        return not self.key.startswith(_NEUTRAL)

    def __str__(self) -> str:
        if self.old == UNKNOWN:
            return f"{self.key} to {_shown(self.new)} (its earlier value is not stored)"
        return f"{self.key} from {_shown(self.old)} to {_shown(self.new)}"


def read_changes(path: Path) -> list[Change]:
    changes, adapter = [], TypeAdapter(Change)
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        try:
            change = adapter.validate_json(line, strict=True)
        except ValidationError:
            change = None
        if change is None or (change.is_of_units and not _is_change_of_scale(change)):
            raise InputError(
                f"{path}, line {number}: expected a setting's step, time, key, old and new. Mend "
                "it, or remove the file"
            )
        changes.append(change)
    return changes


def write_changes(path: Path, changes: Iterable[Change]) -> None:
    write_text(path, "".join(json.dumps(asdict(change)) + "\n" for change in changes))


def by_dotted_key(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in tree.items():
        if isinstance(value, Mapping):
            values |= by_dotted_key(value, f"{prefix}{name}.")
        else:
            values[prefix + name] = value
    return values


def alpha_label(samples: list[list[float]]) -> str:
    """A name that tells one function from another, from its samples at one degree."""
    return f"function {zlib.crc32(json.dumps(samples).encode()):08x}"


def differences(old: Values, new: Values, step: int, time: float) -> list[Change]:
    keys = [key for key in {**old, **new} if key not in ENDINGS and old.get(key) != new.get(key)]
    return [Change(step, time, key, old.get(key), new.get(key)) for key in keys]


def in_force(changes: Sequence[Change], step: float, otherwise: Values) -> dict[str, Any]:
    """The settings of the row at a step. Those that never changed are taken from `otherwise`."""
    past = {change.key: change.new for change in changes if change.step < step}
    to_come = {change.key: change.old for change in reversed(changes) if change.step >= step}
    return {**otherwise, **to_come, **past}


def leading_to(changes: Sequence[Change], stored: Values, step: int, time: float) -> list[Change]:
    """The changes that led to a checkpoint, which has the settings `stored`.

    A change at the checkpoint's own step may have come before it or after it, or its job may have
    been killed. So the settings of the rows so far are compared with the checkpoint's afresh.
    """
    doubtful = [change for change in changes if change.step == step or change.is_of_units]
    before = in_force(doubtful, step, stored)
    earlier = [change for change in changes if change.step < step]
    return earlier + differences(before, stored, step, time)


def _is_change_of_scale(change: Change) -> bool:
    is_known = change.key.removeprefix("units.") in asdict(Units())
    scales = change.old, change.new
    return is_known and all(type(scale) in (int, float) and scale > 0 for scale in scales)


def _shown(value: Any) -> str:
    text = "none" if value is None else printable(str(value))
    return textwrap.shorten(text, 80, placeholder=" ...")
