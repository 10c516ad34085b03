"""The mean of a series in time, with an error that allows for correlation between its rows."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from magdyn.arrays import Array
from magdyn.diagnostics.round_off import ROUND_OFF

#: With fewer independent samples than this, the correlation time is itself a guess.
ENOUGH = 20
#: A series that stays within this fraction of its mean has settled, if it has enough intervals.
SETTLED, _FEWEST_INTERVALS = 1e-3, 5
_BLOCKS, _FEWEST_EPISODES = 20, 4


class Average(NamedTuple):
    mean: float
    error: float | None  # one standard error of the mean; None if the series is too short
    deviation: float  # the standard deviation in time
    samples: float | None  # how many independent ones the series is worth, unless it has settled
    span: float  # the time that was averaged over


def average(time: Array, values: Array) -> Average | None:
    """By the trapezoidal rule, over the intervals that have a number at both ends."""
    known = np.isfinite(values)
    if not known.any():
        return None
    size = float(abs(values[known]).max()) or 1.0  # squares must not overflow or underflow
    used = known[:-1] & known[1:] & (np.diff(time) > 0)
    if not used.any():
        return Average(float(values[known].mean()), None, 0.0, None, 0.0)

    steps, before, after = np.diff(time)[used], values[:-1][used] / size, values[1:][used] / size
    span = float(steps.sum())
    mean = float(np.average(before + after, weights=steps)) / 2
    before, after = before - mean, after - mean
    deviation = math.sqrt(np.average(before**2 + after**2, weights=steps) / 2)
    half_range = float(np.ptp(np.r_[before, after])) / 2
    if half_range <= ROUND_OFF * abs(mean):
        deviation = half_range = 0.0

    error = _standard_error(_in_even_bins(steps, (before + after) / 2, len(steps)))
    samples = min((deviation / error) ** 2 if error else math.inf, float(len(steps)))
    if deviation and (episodes := _episodes(steps, before**2 + after**2)) < _FEWEST_EPISODES:
        samples = min(samples, episodes)

    if deviation and samples >= ENOUGH:
        return Average(size * mean, size * error, size * deviation, samples, span)
    if half_range <= SETTLED * abs(mean):
        bound = size * half_range if len(steps) >= _FEWEST_INTERVALS else None
        return Average(size * mean, bound, size * deviation, None, span)
    return Average(size * mean, None, size * deviation, samples, span)


def share_of_time(time: Array, rows: Array) -> float:
    """The share of the time that some of the rows stand for."""
    span = np.ptp(time)
    return float(np.trapezoid(rows.astype(float), time) / span if span else rows.mean())


def _episodes(steps: Array, squares: Array) -> float:
    """Over how many blocks the variance is spread: (Σ v)²/Σ v², where block i has the variance v_i.

    A spike looks to the autocovariance like many independent samples, but it is one event.
    """
    variances = _in_even_bins(steps, squares, _BLOCKS)
    return float(variances.sum() ** 2 / (variances**2).sum())


def _in_even_bins(steps: Array, means: Array, count: int) -> Array:
    """From the means over uneven intervals to the means over so many even ones."""
    clock, integral = np.r_[0, steps.cumsum()], np.r_[0, (steps * means).cumsum()]
    edges = np.linspace(0, clock[-1], count + 1)
    return np.diff(np.interp(edges, clock, integral)) / edges[1]


def _standard_error(departures: Array) -> float:
    """The autocovariance is summed up to its first zero, beyond which it is mostly noise."""
    count = len(departures)
    covariance = correlate(departures, departures)[count - 1 :] / count
    positive = np.logical_and.accumulate(covariance[1:] > 0)
    return math.sqrt((covariance[0] + 2 * covariance[1:][positive].sum()) / count)
