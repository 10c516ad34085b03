import numpy as np
import pytest
from scipy import sparse

from magdyn import tuning
from magdyn.solvers import frontal
from magdyn.solvers.frontal import Compact
from tests.support import bytes_of


@pytest.mark.parametrize("smallest_panel", [1, 12, 1000])
@pytest.mark.parametrize("columns", [(), (3,)])
@pytest.mark.parametrize(
    ("kind", "tolerance"), [("f8", 1e-12), ("c16", 1e-12), ("f4", 2e-3), ("c8", 2e-3)]
)
def test_the_factors_solve_the_system(monkeypatch, smallest_panel, columns, kind, tolerance):
    monkeypatch.setattr(tuning, "SMALLEST_PANEL", smallest_panel)
    rng, size = np.random.default_rng(0), 60
    band = sparse.diags_array([np.ones(size - 9), -np.ones(size - 9)], offsets=[9, -9])
    factors, matrix = frontal.FrontalLU(band, kind), band.toarray().astype(kind)
    for first in range(0, size, 5):
        real, imaginary = rng.normal(size=(2, min(8, size - first), 8))
        rows = (real if kind[0] == "f" else real + 1j * imaginary).astype(kind)
        factors.eliminate(first)
        factors.add(first, rows.conj() @ rows.T)
        matrix[first : first + 8, first : first + 8] += rows.conj() @ rows.T
    factors.eliminate(size)
    rhs = rng.normal(size=(size, *columns)).astype(kind)
    solution = rhs.copy()
    factors.solve(solution)
    assert abs(matrix @ solution - rhs).max() < tolerance
    if kind in ("f8", "c16"):
        assert (bytes_of(factors._panels) < matrix.nbytes / 2) == (smallest_panel < size)


@pytest.mark.parametrize("kind", ["f4", "c8"])
@pytest.mark.parametrize("shape", [(1, 1), (7, 33), (40, 64), (3, 0)])
def test_a_compact_matrix_keeps_four_digits_of_each_row_in_half_the_room(kind, shape):
    rng, parts = np.random.default_rng(0), np.dtype(kind).itemsize // 4
    scales = 10.0 ** rng.uniform(-6, 6, (shape[0], 1))
    matrix = (scales * rng.normal(size=(shape[0], parts * shape[1]))).astype("f4").view(kind)
    x, compact = rng.normal(size=parts * shape[1]).astype("f4").view(kind), Compact(matrix)
    for product in compact @ x, (compact @ x[:, None])[:, 0]:
        assert (abs(product - matrix @ x) <= 1e-4 * scales[:, 0] * np.linalg.norm(x)).all()
    assert bytes_of(compact) <= matrix.nbytes / 2 + 36 * len(matrix)
