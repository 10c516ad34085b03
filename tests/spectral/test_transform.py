import logging
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sph_legendre_p

from magdyn.parallel.team import Team
from magdyn.spectral import points
from magdyn.spectral.angular import legendre
from magdyn.spectral.coupling import CrossCoupling
from magdyn.spectral.shells import EXACT
from magdyn.spectral.space import Space
from magdyn.spectral.transform import Analysis, Pair, Synthesis, Transform, products
from magdyn.spectral.truncation import Truncation
from tests.support import distance

truncations = st.builds(
    Truncation.of,
    st.integers(3, 24),
    m_max=st.none() | st.integers(0, 8),
    m_symmetry=st.integers(1, 3),
    parity=st.sampled_from(["any", "dipole", "quadrupole"]),
)


def product_of_noise(truncation, transform):
    spaces = Space("velocity", truncation), Space("magnetic", truncation)
    u, b = (Synthesis(transform, space, "value")(space.noise(1))[0] for space in spaces)
    return Analysis(transform, spaces[1], "curl")(products([Pair(u, b)]))


@pytest.mark.parametrize("parity", ["any", "dipole", "quadrupole"])
@pytest.mark.parametrize("degree", [5, 10, 21])
def test_axisymmetric_products_match_those_of_shtns(degree, parity):
    results = []
    for m_max in 0, 1:
        truncation = Truncation.of(degree, m_max=m_max, parity=parity)
        transform, spaces = (
            Transform(truncation, Team()),
            [Space(f, truncation) for f in ("velocity", "magnetic")],
        )
        u, b = (Synthesis(transform, s, "value")(s.noise(1) * (s.m == 0))[0] for s in spaces)
        product = Analysis(transform, spaces[1], "curl")(products([Pair(u, b)]))
        results.append(product[spaces[1].m == 0])
    np.testing.assert_allclose(*results, atol=1e-12 * abs(results[1]).max())


@given(truncations)
def test_analysis_undoes_synthesis(truncation):
    space, transform = Space("velocity", truncation), Transform(truncation, Team())
    (field,) = Synthesis(transform, space, "value")(space.noise(0))
    back = Analysis(transform, space, "value")(lambda i, out: np.copyto(out, field.batch(i)))
    np.testing.assert_allclose(back, space.noise(0), atol=1e-11)


@given(truncations)
def test_products_are_not_aliased(truncation):
    exact = product_of_noise(truncation, Transform(truncation, Team(), factors=4, neglect=None))
    ours = product_of_noise(truncation, Transform(truncation, Team()))
    np.testing.assert_allclose(ours, exact, atol=1e-12 * max(1, abs(exact).max()))


@pytest.mark.parametrize(
    ("family", "view"),
    [
        ("magnetic", "value"),
        ("magnetic", "curl"),
        ("temperature", "scalar"),
        ("temperature", "gradient"),
    ],
)
@pytest.mark.parametrize("m_max", [0, 8])
@pytest.mark.parametrize("parity", ["any", "dipole", "quadrupole"])
def test_point_values_match_the_grid(family, view, m_max, parity):
    truncation = Truncation.of(9, m_max=m_max, m_symmetry=2, parity=parity)
    space, transform = Space(family, truncation), Transform(truncation, Team())
    (field,) = Synthesis(transform, space, view)(space.noise(0))
    for index, batch in enumerate(transform.batches):
        r, theta = transform.meridian[:, batch.points]
        phi = np.pi * np.arange(batch.shape[0])[:, None] / batch.shape[0]
        values = points.values(space, space.noise(0), r, theta, phi, view)
        np.testing.assert_allclose(values, field.batch(index), atol=1e-11)


@pytest.mark.parametrize(
    "options", [{}, {"parity": "dipole", "velocity_degree": 43}, {"m_symmetry": 3, "m_max": 27}]
)
def test_inner_shells_have_smaller_grids_and_lose_only_round_off(options):
    truncation = Truncation.of(40, **options)
    ours, regular = (Transform(truncation, Team(), neglect=n) for n in (EXACT, None))
    sizes = [math.prod(batch.shape) for batch in ours.batches]
    assert sizes[0] < 0.8 * sizes[-1]
    assert (
        distance(product_of_noise(truncation, ours), product_of_noise(truncation, regular)) < 1e-13
    )


def test_a_parity_halves_the_transforms_and_their_buffers():
    both, one = (Transform(Truncation.of(23, parity=p), Team()) for p in ("any", "dipole"))
    assert 2 * len(one.batches) == len(both.batches)
    assert one.analysis_buffer(3).buffer.size < 0.55 * both.analysis_buffer(3).buffer.size


@pytest.mark.parametrize("m", [0, 1, 5, 60])
def test_legendre_functions_match_scipy(m):
    theta = np.linspace(0, np.pi, 9)
    expected = (-1) ** m * sph_legendre_p(np.arange(m, 129)[:, None], m, theta, diff_n=1)
    np.testing.assert_allclose(np.array(legendre(128, m, theta)[:2])[:, m:], expected, atol=1e-9)


@pytest.mark.parametrize(("m", "shift"), [(2, 0), (2, 1), (3, -1)])
def test_coupling_matrices_match_the_transforms(m, shift):
    truncation = Truncation.of(10)
    magnetic, velocity = Space("magnetic", truncation), Space("velocity", truncation)
    transform = Transform(truncation, Team())
    b = magnetic.noise(1) * (magnetic.m == abs(shift)) * (magnetic.l <= 3)
    u = velocity.noise(2) * (velocity.m == m)
    grids = Synthesis(transform, velocity, "value")(u) + Synthesis(transform, magnetic, "value")(b)
    expected = Analysis(transform, magnetic, "curl")(products([Pair(*grids)]))

    coupling = CrossCoupling(magnetic, "curl", velocity, len(transform.radii), field_degree=3)
    field = points.amplitudes(magnetic, b, coupling.radii[:, None], coupling.colatitudes)[
        abs(shift)
    ]
    field = field if shift == 0 else (field if shift > 0 else field.conj()) / 2
    result = np.zeros((11, magnetic.basis(1).size), complex)
    for values, trial, test in coupling.strips(m, shift, field):
        result[test] = (u[velocity.m == m][trial] @ values).reshape(result[test].shape)
    for l in range(m + shift, 10):
        block = magnetic.block(expected, l)[:, m + shift]
        np.testing.assert_allclose(result[l, : len(block)], block, atol=1e-5 * abs(expected).max())


def test_a_tuned_plan_is_made_once_and_gives_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    truncation = Truncation.of(6, m_max=2)
    first = product_of_noise(truncation, Transform(truncation, Team(), tuned=True))
    (plan,) = tmp_path.rglob("*.json")
    made = plan.stat().st_mtime_ns
    np.testing.assert_array_equal(
        product_of_noise(truncation, Transform(truncation, Team(), tuned=True)), first
    )
    assert plan.stat().st_mtime_ns == made
    np.testing.assert_allclose(
        product_of_noise(truncation, Transform(truncation, Team())), first, atol=1e-10
    )


def test_without_a_cache_the_plan_is_the_reproducible_one(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    truncation = Truncation.of(6, m_max=2)
    with caplog.at_level(logging.WARNING):
        ours = product_of_noise(truncation, Transform(truncation, Team(), tuned=True))
    assert "untuned" in caplog.text
    np.testing.assert_array_equal(ours, product_of_noise(truncation, Transform(truncation, Team())))
