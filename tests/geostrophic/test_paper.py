"""The results of Hardy et al., and of an independent implementation where they give no formula."""

from functools import cache

import numpy as np
import pytest

from magdyn.studies.flow import flow
from tests import published

S = np.linspace(0, 1, 501)
INNER = S[S <= 0.95]
TABLE = np.array([0.1, 0.3, 0.5, 0.7, 0.9])

solved = cache(flow)


def gap(ours, theirs, s=S):
    """The largest difference on s, over the maximum on all of [0, 1]."""
    return abs(ours(s) - theirs(s)).max() / abs(theirs(S)).max()


@pytest.mark.parametrize(
    "method", ["transform", "green", "modal", "first-order", "bwr", "wu-roberts", "no-boundary"]
)
def test_dipole_has_the_closed_form_with_its_logarithm(method):
    result = solved("axisymmetric-dipole", method)
    assert gap(result.u_g, published.dipole_flow) < 1e-9
    assert result.logarithm == pytest.approx(-231 / 20584 * 11143964160 / 918060, rel=5e-8)


@pytest.mark.parametrize(
    "method",
    ["transform", "green", "modal", "first-order", "implicit", "no-boundary", "taylor-ode"],
)
def test_toroidal_field_has_the_closed_form(method):
    """The fits can magnify round-off to 1e-9, and two of the methods take a step of 1e-9."""
    assert gap(solved("toroidal-1-1", method).u_g, published.toroidal_flow) < 1e-8


def test_earth_like_field_has_the_closed_form():
    assert gap(solved("earth-like-printed", "no-boundary").u_g, published.earth_like_flow) < 1e-11


def test_earth_like_field_has_no_boundary_term_and_so_keeps_its_logarithm():
    result = flow("earth-like-printed", logarithm=True)
    assert gap(result.u_g, published.earth_like_flow) < 1e-11


def test_without_the_logarithm_the_estimate_covers_the_error():
    result = solved("earth-like-printed")
    error = abs(result.u_g(S) - published.earth_like_flow(S)).max()
    assert result.logarithm == 0
    assert not result.settled
    assert error < result.error < 3 * error


def test_dipole_has_the_printed_coefficients():
    result = solved("axisymmetric-dipole")
    assert gap(result.alpha, published.dipole_alpha) < 1e-12
    assert gap(result.beta, published.dipole_beta) < 1e-12
    assert gap(result.S, published.dipole_S) < 1e-12


def test_the_sign_of_s_is_the_one_that_gives_the_printed_flow():
    s, ds = INNER[20:], 1e-5
    rotation = [published.dipole_flow(x) / x for x in (s - ds, s + ds)]
    balance = s * published.dipole_alpha(s) * (rotation[1] - rotation[0]) / (2 * ds)
    np.testing.assert_allclose(balance, -published.dipole_S(s), rtol=0, atol=1e-5)


def test_dipole_has_the_printed_ageostrophic_flow():
    r, theta = np.linspace(0, 1, 7)[:, None], np.linspace(0, np.pi, 9)
    expected = published.dipole_ageostrophic(r * np.sin(theta), r * np.cos(theta))
    found = solved("axisymmetric-dipole").u_a(r, theta, 0.3)
    np.testing.assert_allclose(found, [0 * expected, 0 * expected, expected], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("state", "values", "accuracy"),
    [
        ("poloidal-2-2", [1.822, 3.684, 1.706, -1.907, -0.059], 0.005),
        ("mixed-2-1", [-8.88, -18.02, -22.78, -15.32, 41.01], 0.05),
        ("earth-like", [-0.041, -0.562, 0.086, 0.735, -0.786], 0.01),
    ],
)
def test_flows_match_an_independent_implementation(state, values, accuracy):
    np.testing.assert_allclose(solved(state).u_g(TABLE), values, atol=accuracy, rtol=0)


def test_mixed_field_follows_the_printed_polynomial():
    """Beyond s = 0.7 the rounding of its coefficients is larger than this."""
    s = S[S <= 0.7]
    np.testing.assert_allclose(solved("mixed-2-1").u_g(s), published.mixed_flow(s), atol=0.05)


@pytest.mark.parametrize(
    ("state", "logarithm"),
    [
        ("toroidal-1-1", False),
        ("poloidal-2-2", False),
        ("mixed-2-1", False),
        ("earth-like-printed", False),
        pytest.param("earth-like-tilted", False, marks=pytest.mark.validation),
        pytest.param("earth-like", True, marks=pytest.mark.validation),
        pytest.param("axisymmetric-dipole", False, marks=pytest.mark.validation),
    ],
)
def test_the_four_general_methods_agree(state, logarithm):
    exact = flow(state, logarithm=logarithm)
    for method in "green", "modal", "implicit":
        result = flow(state, method, logarithm=logarithm)
        assert gap(result.u_g, exact.u_g, INNER) < 0.005
        assert abs(result.u_g(S) - exact.u_g(S)).max() < result.error + exact.error + 1e-7


@pytest.mark.validation
def test_without_its_logarithm_earth_like_agrees_off_the_axis_or_at_equal_truncation():
    implicit = flow("earth-like", "implicit")
    assert gap(implicit.u_g, solved("earth-like").u_g, INNER[INNER >= 0.05]) < 0.005
    alike = (flow("earth-like", m, terms=64, l_max=132).u_g for m in ("implicit", "transform"))
    assert gap(*alike, INNER) < 0.005


def test_taylors_equation_fails_near_the_equator_of_the_dipole():
    taylor = solved("axisymmetric-dipole", "taylor-ode")
    assert gap(taylor.u_g, published.dipole_flow, S[S <= 0.8]) < 0.03
    assert gap(taylor.u_g, published.dipole_flow, S[S >= 0.95]) > 0.2


def test_only_taylors_solution_has_a_shear_like_the_inverse_square_root():
    s = np.sqrt(1 - np.array([0.04, 0.02]) ** 2)
    taylor, true = (solved("axisymmetric-dipole", m).shear(s) for m in ("taylor-ode", "bwr"))
    assert taylor[1] / taylor[0] == pytest.approx(2, rel=0.15)
    assert abs(true[1]) < abs(true[0]) < 0.2 * abs(taylor[0])
