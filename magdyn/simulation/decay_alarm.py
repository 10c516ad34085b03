"""The warning that convection has died, so that the rest of a run is only free decay.

A convective dynamo with no viscosity is subcritical: a weak field stops the convection that would
restore it.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from magdyn.settings.schema import Physics
from magdyn.storage.table import Row

log = logging.getLogger(__name__)

#: The flow is idle below this magnetic Reynolds number, if it also makes up less than this
#: fraction of the ohmic loss.
SLOW, FEEBLE = 10.0, 0.05
#: It has died once it has been idle, and fading, for so many diffusion times.
PATIENCE = 0.05
#: A field grows if its energy gains more than this fraction in a diffusion time. Under a fixed heat
#: flux that of the temperature levels off, and may do so from below.
GROWING = 0.1
_FADING = "magnetic_energy", "thermal_energy"
_READ = "time", "forcing_power", "ohmic_dissipation", "magnetic_reynolds", *_FADING


class DecayAlarm:
    def __init__(self, physics: Physics) -> None:
        other_drives = physics.alpha, physics.omega, physics.flow, physics.imposed_field
        self._is_watching = bool(physics.rayleigh) and not any(other_drives)
        self._eta = physics.eta
        self._idle_since: float | None = None
        self._fading_since, self._last = 0.0, Row()

    def recall(
        self,
        newest_first: Callable[[Sequence[str]], Iterable[Row]],
        last_change: float,
        is_same_log: bool,
    ) -> None:
        """Take up the idle rows before a restart. A change of the problem may revive the dynamo."""
        if not self._is_watching:
            return
        later, is_fading = Row(), True
        for row in takewhile(_is_idle, newest_first(_READ)):
            is_fading = is_fading and not (later and self._grows(row, later))
            self._last, self._idle_since, later = self._last or row, row["time"], row
            if is_fading:
                self._fading_since = max(row["time"], last_change)
            if is_same_log and self._has_died():
                self._is_watching = False
                return

    def check(self, row: Row) -> None:
        """Call it with each row of the series."""
        if not self._is_watching:
            return
        self._follow(row)
        if self._has_died():
            self._is_watching = False
            log.warning(
                "t = %g: convection has died. Since t = %g the field has only decayed, and the "
                "temperature is not growing. To keep the dynamo, go back to an earlier checkpoint "
                "and raise physics.rayleigh or physics.roberts, or start from a stronger field",
                *(row["time"], self._idle_since),
            )

    def _follow(self, row: Row) -> None:
        time, last, self._last = row["time"], self._last, row
        if not _is_idle(row):
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = self._fading_since = time
        elif self._grows(last, row):
            self._fading_since = time

    def _grows(self, earlier: Row, later: Row) -> bool:
        span = later["time"] - earlier["time"]
        allowed = 1 + GROWING * self._eta * span
        return span > 0 and any(later[name] > allowed * earlier[name] for name in _FADING)

    def _has_died(self) -> bool:
        if self._idle_since is None:
            return False
        return (self._last["time"] - self._fading_since) * self._eta >= PATIENCE


def _is_idle(row: Row) -> bool:
    is_feeble = abs(row["forcing_power"]) < FEEBLE * row["ohmic_dissipation"]
    return is_feeble and row["magnetic_reynolds"] < SLOW
