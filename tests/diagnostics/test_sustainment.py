"""Whether `magdyn stats` calls a field sustained."""

import numpy as np
import pytest

import magdyn
from magdyn.diagnostics.sustainment import sustainment
from tests.support import call, simulate

T = np.linspace(0, 1, 1001)
NOISE = np.exp(0.15 * np.convolve(np.random.default_rng(0).normal(size=1025), [0.2] * 25, "valid"))


@pytest.mark.parametrize(
    ("energy", "expected"),
    [
        (5 * NOISE, True),
        (2 + np.cos(40 * T), True),
        (1 + 9 * np.exp(-40 * T), True),
        (np.exp(3 * T), True),
        (np.exp(-2 * np.pi**2 * T), False),
        (np.exp(-0.2 * T), False),
        (NOISE * np.exp(-20 * np.maximum(T - 0.6, 0)), False),
        (1 + np.exp(-3 * T), None),
    ],
    ids=["turbulent", "wave", "settled", "growing", "free", "slow", "collapse", "settling"],
)
def test_the_verdict_on_a_known_history(energy, expected):
    assert sustainment(T, energy, eta=1).sustained is expected


@pytest.mark.parametrize("length", [1, 2, 5])
@pytest.mark.parametrize(("decay", "expected"), [(0.06, None), (0.2, False)])
def test_a_dynamo_that_dies_late_in_the_window_is_not_called_sustained(length, decay, expected):
    time = length * T
    energy = NOISE * np.exp(-2 * np.pi**2 * np.maximum(time - (length - decay), 0))
    assert sustainment(time, energy, eta=1).sustained is expected


def test_a_fall_by_more_than_twice_the_scatter_is_not_called_sustained():
    assert sustainment(T, NOISE * np.exp(-0.7 * T), eta=1).sustained is None


def test_a_short_window_cannot_tell():
    assert sustainment(T, 5 * NOISE, eta=0.1).sustained is None


@pytest.mark.parametrize(("amplitude", "words"), [(4.0, "is not sustained"), (5.0, "is sustained")])
def test_a_dynamo_below_and_above_its_onset(tmp_path, amplitude, words):
    """A constant α sets in at 4.49."""
    dipole = {"kind": "poloidal", "l": 1, "radial": [0, 0, 5, 0, -3], "amplitude": 1e-6}
    config = {
        "resolution": {"degree": 6, "m_max": 0},
        "physics": {"alpha": {"profile": "constant", "amplitude": amplitude}, "drag": 1.0},
        "initial": {"modes": [dipole]},
        "time": {"end": 0.6},
        "output": {"series_every": 0.05, "checkpoint_every": 1},
    }
    assert magdyn.stats(simulate(tmp_path, config))["sustained"] is (amplitude > 4.49)
    assert f"The field {words}" in call("stats", tmp_path).stdout
