"""Gauss coefficients as a function of the date, and the table that a reader collects them in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geomag.source import Line

HIGHEST_DEGREE = 1000
_ZERO = 1e-3  # of the file's strongest field


def require_degree(line: Line, degree: int) -> None:
    if not 1 <= degree <= HIGHEST_DEGREE:
        raise line.fault(f"the degree must be from 1 to {HIGHEST_DEGREE}, not {degree}")


def harmonics(degree: int, lowest: int = 1) -> Iterator[tuple[int, int]]:
    """(l, m) in the usual order g10, g11, h11, g20, …. A negative m stands for h."""
    for l in range(lowest, degree + 1):
        yield l, 0
        for m in range(1, l + 1):
            yield from ((l, m), (l, -m))


@dataclass(frozen=True)
class FieldModel:
    """Schmidt semi-normalised coefficients in nT."""

    path: Path
    form: str  # the format and its rule in time, for the log
    span: tuple[float, float] | None  # None if the file gives no date
    curve: Callable[[float], Array]  # the coefficients at a date, in the order of `harmonics`
    lowest: int = 1
    own_date: float | None = None  # if the file has only one
    padded: bool = False  # beyond the span, the file goes on with a field that fades to zero
    radius_km: float | None = None  # if the file states it, which few do
    slope: Callable[[float], Array] | None = None  # of the curve, just after a date

    @property
    def coverage(self) -> str:
        if self.span is None:
            return "no stated date"
        first, last = self.span
        covered = f"{first} to {last}" if first < last else f"only {first}"
        return covered + ", and beyond that has padding that falls to zero" * self.padded

    def date(self, epoch: float | None, name: str = "initial.epoch") -> float | None:
        """The date that was asked for, if the model covers it, or else the file's only one."""
        if self.span is None:
            return None
        if epoch is None:
            if self.own_date is None:
                raise InputError(f"{name} is missing: {self.path.name} covers {self.coverage}")
            return self.own_date
        if not self.span[0] <= epoch <= self.span[1]:
            raise InputError(
                f"{name} = {epoch} is outside the span of {self.path.name}, which covers "
                f"{self.coverage}"
            )
        return epoch

    def gauss_coefficients(self, epoch: float | None = None) -> tuple[Array, Array]:
        """g and h, indexed [l, m]."""
        return self._g_and_h(self.curve(self.date(epoch) or 0.0))

    def rates(self, epoch: float | None = None) -> tuple[Array, Array]:
        """dg/dt and dh/dt in nT a year, or zeros for a model that does not change.

        At a break between two pieces they are the later one's, unless the span ends there.
        """
        date = self.date(epoch)
        if self.slope is None or self.span is None or date is None:
            return self._g_and_h(np.zeros_like(self.curve(date or 0.0)))
        if self.span[0] < date == self.span[1]:
            date = math.nextafter(date, -math.inf)
        return self._g_and_h(self.slope(date))

    def _g_and_h(self, values: Array) -> tuple[Array, Array]:
        degree = math.isqrt(len(values) + self.lowest**2) - 1
        g, h = np.zeros((2, degree + 1, degree + 1))
        for (l, m), value in zip(harmonics(degree, self.lowest), values, strict=True):
            (h if m < 0 else g)[l, abs(m)] = value
        return g, h


class GaussRows:
    """The numbers that a file gives for each coefficient, in any order, but each just once."""

    def __init__(self) -> None:
        self._rows: dict[tuple[int, int], tuple[Line, Array]] = {}

    def __contains__(self, harmonic: tuple[int, int]) -> bool:
        return harmonic in self._rows

    @property
    def degree(self) -> int:
        return max((l for l, _ in self._rows), default=1)

    def add(self, line: Line, l: int, m: int, values: Array) -> None:
        if l < max(1, abs(m)):
            raise line.fault(f"there is no coefficient of degree {l} and order {abs(m)}")
        require_degree(line, l)
        if (l, m) in self:
            earlier = self._rows[l, m][0].number
            raise line.fault(f"{_name(l, m)} was already given on line {earlier}")
        self._rows[l, m] = line, values

    def add_pair(self, line: Line, values: Array) -> None:
        """A line that begins `l m`, with values of g and h by turns."""
        l, m = line.integers(0, 2)
        if m < 0 or (m == 0 and values[1::2].any()):
            raise line.fault("the order must be 0 or more, and h must be zero at order 0")
        self.add(line, l, m, values[0::2])
        if m:
            self.add(line, l, -m, values[1::2])

    def orders_of(self, degree: int) -> list[int]:
        return [m for l, m in self._rows if l == degree]

    def zonal_from(self) -> int | None:
        """The degree from which on the rows are of order 0 only, unless a cut could explain that.

        One such degree does not count: every table that is cut after a g(l, 0) has it. Nor do they
        count if they all stand above the other orders, as in a table that is sorted by order.
        """
        others = [(l, line.number) for (l, m), (line, _) in self._rows.items() if m]
        first = 1 + max((l for l, _ in others), default=0)
        if self.degree <= first:
            return None
        last_zonal = self._rows[self.degree, 0][0].number
        return None if others and all(number > last_zonal for _, number in others) else first

    def complete(
        self,
        end: Line,
        degree: int,
        lowest: int = 1,
        zonal_from: int | None = None,
        remedy: str = "",
    ) -> Array:
        """All the rows of these degrees, indexed [column, coefficient].

        From the degree `zonal_from` on, only those of order 0 must be there, and the rest are zero.
        `remedy` ends the message for a file that seems cut off.
        """
        for (l, m), (line, _) in self._rows.items():
            if not lowest <= l <= degree:
                raise line.fault(f"{_name(l, m)} is not of the degrees {lowest} to {degree}")
        for l, m in harmonics(degree, lowest):
            optional = m != 0 and zonal_from is not None and l >= zonal_from
            if (l, m) not in self and not optional:
                later = [line for key, (line, _) in self._rows.items() if _rank(*key) > _rank(l, m)]
                if later:
                    raise later[0].fault(f"{_name(l, m)} is missing before this line")
                raise end.fault(
                    f"the coefficients end before {_name(l, m)}: the file is cut off{remedy}"
                )
        absent = end, np.zeros_like(self._rows[lowest, 0][1])
        return np.transpose([self._rows.get(key, absent)[1] for key in harmonics(degree, lowest)])


def _name(l: int, m: int) -> str:
    return f"{'h' if m < 0 else 'g'}({l}, {abs(m)})"


def _rank(l: int, m: int) -> tuple[int, int, bool]:
    return l, abs(m), m < 0


def unpadded(dates: Array, snapshots: Array) -> tuple[int, int]:
    """The indices of the first and the last snapshot that are no part of any padding.

    Padding is dates at either end of a file, over which the whole field fades to zero. It comes of
    sampling B-splines beyond the span in which they add up to one. A real field can be weak, but it
    does not vanish in every coefficient at once.
    """
    return _fade_in(dates, snapshots), len(dates) - 1 - _fade_in(-dates[::-1], snapshots[::-1])


def _fade_in(dates: Array, snapshots: Array) -> int:
    """The index at which a rise from zero ends.

    The rise goes on while the change is mostly a scaling of the field, and at least a hundredth as
    fast as at its fastest. Secular variation is far slower, and changes the field's shape.
    """
    sizes = np.linalg.norm(snapshots, axis=1)
    zero = sizes < _ZERO * sizes.max()
    if not zero[0]:
        return 0
    gains, changes = np.diff(sizes), np.linalg.norm(np.diff(snapshots, axis=0), axis=1)
    rates = gains / np.diff(dates)
    scaling = (gains > 0.7 * changes) & (rates > 0.01 * np.maximum.accumulate(rates))
    rising = zero[:-1] | scaling | (gains > sizes[:-1])
    return int(np.argmin(np.append(rising, False)))
