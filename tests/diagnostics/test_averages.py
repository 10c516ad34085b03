"""Means in time and their errors, on made-up series."""

import numpy as np
import pytest
from scipy.signal import lfilter

from magdyn.diagnostics.averages import average


def red_noise(seed, count, step):
    """Unit variance, and the autocorrelation exp(−|lag|)."""
    memory, noise = np.exp(-step), np.random.default_rng(seed).normal(size=count)
    noise[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], noise)


def test_rows_are_weighted_by_time_and_not_by_number():
    time = np.linspace(0, 1, 2001) ** 4
    found = average(time, 3 + time)
    assert (found.mean, found.span) == pytest.approx((3.5, 1), rel=1e-12)
    assert found.deviation == pytest.approx(12**-0.5, rel=1e-5)
    assert found.error is None  # a trend has no long-term mean


@pytest.mark.parametrize("uneven", [False, True])
def test_the_error_of_red_noise_is_that_of_theory(uneven):
    time = 0.05 * np.arange(8001)
    rows = np.r_[0:4000, 4000:8001:5] if uneven else slice(None)
    found = [average(time[rows], red_noise(seed, 8001, 0.05)[rows]) for seed in range(300)]
    means, errors, _, samples, _ = np.transpose(found)
    exact = np.sqrt(2 / 400)  # six times what independent rows would give
    assert errors.mean() == pytest.approx(exact, rel=0.05)
    assert np.median(samples) == pytest.approx(200, rel=0.05)
    assert np.mean(abs(means) < 2 * errors) == pytest.approx(0.95, abs=0.03)


def test_the_error_of_white_noise_falls_as_the_root_of_the_count():
    found = average(np.arange(10001.0), np.random.default_rng(0).normal(size=10001))
    assert found.error == pytest.approx(0.01, rel=0.05)


def test_a_few_correlation_times_are_too_short():
    time = 0.02 * np.arange(201)
    assert all(average(time, red_noise(seed, 201, 0.02)).error is None for seed in range(50))


@pytest.mark.parametrize(("length", "given", "covered"), [(400, 1.0, 0.95), (100, 0.97, 0.94)])
def test_two_errors_cover_the_mean_of_red_noise(length, given, covered):
    time = 0.1 * np.arange(10 * length + 1)
    found = [average(time, red_noise(seed, len(time), 0.1)) for seed in range(300)]
    hits = [abs(each.mean) < 2 * each.error for each in found if each.error is not None]
    assert (len(hits) / 300, np.mean(hits)) == pytest.approx((given, covered), abs=0.03)


@pytest.mark.parametrize("decay_times", [1.1, 3, 10, 100])
def test_two_errors_cover_the_limit_of_a_value_that_has_nearly_settled(decay_times):
    time = np.linspace(0, decay_times, 201)
    found = average(time, 7.032 + 0.005 * np.exp(-time))
    assert found.error <= 0.0025 + 1e-15
    assert abs(found.mean - 7.032) < 2 * found.error


@pytest.mark.parametrize(("rows", "has_error"), [(5, False), (6, True)])
def test_a_settled_value_needs_few_rows(rows, has_error):
    time = np.arange(float(rows))
    assert (average(time, 1 + 1e-5 * np.exp(-time)).error is not None) == has_error


@pytest.mark.parametrize("starts", [[0], [0.37], [0, 0.5], [0.99]])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_spike_or_two_are_not_many_samples(starts, noise):
    time = np.linspace(0, 1, 1001)
    spikes = sum((time >= start) * np.exp(-200 * abs(time - start)) for start in starts)
    found = average(time, 0.4 + 6 * spikes + noise * red_noise(0, 1001, 1))
    assert found.error is None
    assert found.samples < 4


@pytest.mark.parametrize("value", [0.0, -7.0])
def test_a_constant_has_no_spread(value):
    assert average(np.arange(30.0), np.full(30, value)) == (value, 0, 0, None, 29)


@pytest.mark.parametrize("size", [1e-250, 1e250])
def test_the_size_of_the_values_does_not_matter(size):
    time, values = np.arange(500.0), 1 + red_noise(0, 500, 1)
    scaled = np.array(average(time, size * values)[:3]) / size
    assert scaled == pytest.approx(average(time, values)[:3])


def test_empty_cells_and_repeated_times_are_passed_over():
    time = np.array([0, 1, 2, 3, 4, 4, 7.0])
    found = average(time, np.array([np.nan, 1, 3, np.nan, 6, 6, 6]))
    assert (found.mean, found.span) == pytest.approx((5, 4))
    assert average(time, np.full(7, np.nan)) is None
    assert average(time[:1], np.array([2.0])) == (2, None, 0, None, 0)
