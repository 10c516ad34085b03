"""The rule for reversals and excursions, on made-up dipoles."""

import numpy as np
import pytest

from magdyn.diagnostics.polarity import NORMAL, REVERSED, Polarity

EVEN = np.linspace(0, 10, 4001)
UNEVEN = np.r_[0, np.sort(10 * np.random.default_rng(0).random(8000) ** 1.5), 10]


def dipole(time, tilt, strength=1.0):
    angle, ones = np.radians(tilt), np.ones_like(time)
    return Polarity.of(
        {
            "time": time,
            "g10": -strength * np.cos(angle) * ones,
            "g11": 0.6 * strength * np.sin(angle) * ones,
            "h11": 0.8 * strength * np.sin(angle) * ones,
            "dipolarity": ones,
            "surface_field_mT": abs(strength) * ones,
            "rms_field_mT": ones,
        }
    )


@pytest.mark.parametrize("time", [EVEN, UNEVEN], ids=["even", "uneven"])
def test_a_dipole_that_turns_at_a_known_rate(time):
    # A reversal; an excursion across the equator; a wobble of 40°; and a slower reversal
    knots = [0, 1, 2, 3, 3.6, 4.2, 5, 5.5, 6, 7, 9, 10]
    tilts = [0, 0, 180, 180, 60, 180, 180, 140, 180, 180, 0, 0]
    found = dipole(time, np.interp(time, knots, tilts))
    kinds, starts, ends = zip(*found.transitions(), strict=True)
    assert kinds == ("reversal", "excursion", "reversal")
    assert starts == pytest.approx([1.25, 3.225, 7.5], abs=1e-4)
    assert ends == pytest.approx([1.75, 3.975, 8.5], abs=1e-4)
    assert [spell.sign for spell in found.spells()] == [NORMAL, REVERSED, REVERSED, NORMAL]
    assert found.sign_changes == 4
    assert found.tilt == pytest.approx(np.interp(time, knots, tilts))


@pytest.mark.parametrize("time", [EVEN, UNEVEN], ids=["even", "uneven"])
def test_an_axial_dipole_reverses_through_zero(time):
    found = dipole(time, 0, np.cos(np.pi * time))
    assert found.threshold == pytest.approx(0.5**1.5, rel=3e-3)
    half = np.arcsin(0.5**1.5) / np.pi
    kinds, starts, ends = zip(*found.transitions(), strict=True)
    assert kinds == ("reversal",) * 10
    assert starts == pytest.approx(np.arange(10) + 0.5 - half, abs=1e-3)
    assert ends == pytest.approx(np.arange(10) + 0.5 + half, abs=1e-3)


def test_flickers_of_a_weak_dipole_are_one_event():
    strength = np.interp(EVEN, [4, 4.5, 5.5, 6], [1, 0, 0, -1]) + 0.1 * np.sin(40 * EVEN)
    found = dipole(EVEN, 0, strength)
    assert [event.kind for event in found.transitions()] == ["reversal"]
    assert found.sign_changes > 10


@pytest.mark.parametrize("strength", [np.exp(-EVEN), np.exp(EVEN), 1.1 + np.sin(3 * EVEN)])
def test_weakness_alone_is_no_event(strength):
    assert dipole(EVEN, 170, strength).spells() == [(0, 10, REVERSED)]


def test_an_unfinished_transition_is_not_counted():
    found = dipole(EVEN, np.interp(EVEN, [0, 1, 9, 10], [90, 0, 0, 120]))
    assert found.transitions() == []
    assert found.spells()[0] == pytest.approx((0.5, 9.375, NORMAL), abs=1e-4)


def test_a_reversal_between_two_rows_is_counted():
    found = dipole(np.arange(4.0), np.array([0, 0, 180, 180]))
    assert found.transitions() == [("reversal", 1.25, 1.75)]


@pytest.mark.parametrize("size", [0, 1e-14])
def test_round_off_has_no_polarity(size):
    found = dipole(EVEN, 0, size * np.cos(np.pi * EVEN))
    assert (found.spells(), found.sign_changes) == ([], 0)
    assert np.isnan(found.tilt).all()
