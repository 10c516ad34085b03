"""The .COF files of NOAA's geomag70: a block of rows `l m g h dg/dt dh/dt …` for each epoch.

A block's header is `name epoch degree degree-of-the-rates 0 first-year last-year …`. A block with
rates follows them, and one without runs straight to the next block.
"""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from magdyn.arrays import Array
from magdyn.geomag import wmm
from magdyn.geomag.field_model import FieldModel, GaussRows, require_degree, unpadded
from magdyn.geomag.source import Line, Source, is_number

NAME = "geomag70 .COF"


class _Block(NamedTuple):
    header: Line
    epoch: float
    first: float
    last: float
    values: Array
    rates: Array | None


def begins(lines: list[Line]) -> bool:
    name, *words = lines[0].words
    if len(words) < 8 or name in ("g", "h") or is_number(name):
        return False
    return all(map(is_number, words[:8])) and (len(lines) < 2 or is_number(lines[1].words[0]))


def read(source: Source, lines: list[Line]) -> FieldModel:
    while wmm.closes(lines[-1]):
        lines = lines[:-1]
    starts = [index for index, line in enumerate(lines) if not is_number(line.words[0])]
    blocks = [_block(lines[a], lines[a + 1 : b]) for a, b in pairwise([*starts, len(lines)])]
    for before, after in pairwise(blocks):
        if after.first != before.last or after.epoch <= before.epoch:
            raise after.header.fault(
                f"this block, of {after.epoch}, does not follow on from the one above, which ends "
                f"in {before.last}"
            )
    if blocks[-1].rates is None and blocks[-1].last > blocks[-1].epoch:
        raise lines[-1].fault(
            f"the last block has no rates, and none for {blocks[-1].last} follows: the file is "
            "cut off"
        )
    source.require_whole_ending([line.words[-1] for line in lines[starts[-1] + 1 :]])

    size = max(len(block.values) for block in blocks)
    epochs = np.array([block.epoch for block in blocks])
    values = np.array([np.pad(block.values, (0, size - len(block.values))) for block in blocks])
    rates = np.zeros_like(values)
    rates[:-1] = np.diff(values, axis=0) / np.diff(epochs)[:, None]
    for row, block in zip(rates, blocks, strict=True):
        if block.rates is not None:
            row[:] = np.pad(block.rates, (0, size - len(block.rates)))

    def block_at(date: float) -> int:
        return bisect_right([block.first for block in blocks], date) - 1

    def curve(date: float) -> Array:
        index = block_at(date)
        return values[index] + (date - epochs[index]) * rates[index]

    def slope(date: float) -> Array:
        return rates[block_at(date)]

    low, high = unpadded(epochs, values)
    span = blocks[low].first, blocks[high].last if high == len(blocks) - 1 else blocks[high].epoch
    own_date = blocks[0].epoch if len(blocks) == 1 else None
    padded = high - low < len(blocks) - 1
    form = "geomag70, linear in time"
    return FieldModel(source.path, form, span, curve, 1, own_date, padded, slope=slope)


def _block(header: Line, lines: list[Line]) -> _Block:
    if not begins([header]) or not lines:
        raise header.fault(
            "expected a name, an epoch, three degrees, two years and two heights, and rows below: "
            "the file is cut off or garbled"
        )
    degree, rate_degree = header.integers(2, 4)
    require_degree(header, degree)
    epoch, first, last = header.numbers(1, 7)[[0, 4, 5]].tolist()
    if not (first <= epoch <= last and 0 <= rate_degree <= degree):
        raise header.fault("the epoch is not within the years, or the degrees do not agree")
    rows = GaussRows()
    for line in lines:
        line.require(max(6, len(lines[0].words)))
        rows.add_pair(line, line.numbers(2, 6))
    values, rates = rows.complete(lines[-1], degree)
    known = rates[: rate_degree * (rate_degree + 2)] if rate_degree else None
    return _Block(header, epoch, first, last, values, known)
