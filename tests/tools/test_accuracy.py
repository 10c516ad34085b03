"""The tool that measures how well the band of u_g covers its error."""

import numpy as np
import pytest
from scipy.special import roots_jacobi

from magdyn.diagnostics.geostrophic_error import pointwise_error
from magdyn.spectral.cylinders import geostrophic_modes
from tests.diagnostics.test_geostrophic_error import FLOW, RADII
from tests.support import ROOT
from tools.accuracy import coverage
from tools.accuracy.flows import DIPOLAR, FITTED, HELD_OUT, WAVE


@pytest.mark.parametrize(
    ("flow", "most"),
    [
        (lambda s: s * np.log(s), 3.5),
        (lambda s: s / (1 + 25 * s**2), 8),
        (lambda s: s / (1.05 - s**2), 9),
        (lambda s: s / (1 + 25 * (s - 0.5) ** 2), 10),
    ],
    ids=["logarithm", "axial-jet", "equatorial-jet", "inner-jet"],
)
@pytest.mark.parametrize("count", [6, 10, 14, 22])
def test_the_band_holds_a_formula_that_played_no_part_in_the_fit(flow, most, count):
    x, weights = roots_jacobi(400, 0.5, 0)
    s = np.sqrt((1 + x) / 2)
    amplitudes = np.pi / np.sqrt(2) * (weights * flow(s)) @ geostrophic_modes(count + 1, s)
    error = geostrophic_modes(count + 1, coverage.RADII) @ amplitudes - flow(coverage.RADII)
    found = coverage.coverage(pointwise_error(amplitudes[1:], coverage.RADII), error)
    assert found.covered >= 0.95
    assert found.overstated < most


@pytest.mark.validation
@pytest.mark.parametrize("case", HELD_OUT + FITTED, ids=lambda case: case.name)
def test_the_band_does_as_well_as_its_page_says(case, tmp_path):
    """The page's figures are regression pins. The truth is a higher degree, or exact."""

    def figures(row):
        return np.array([float(cell.strip(" %")) for cell in row.split("|")[4:-1]])

    print(row := coverage.row(case, tmp_path))
    page = (ROOT / "docs/accuracy.md").read_text().splitlines()
    (stated,) = (line for line in page if line.split("|")[:4] == row.split("|")[:4])
    assert figures(row)[:2] == pytest.approx(figures(stated)[:2], abs=2)
    assert figures(row)[2:] == pytest.approx(figures(stated)[2:], rel=0.05, abs=0.11)
    if case is DIPOLAR:
        flow = case.state(tmp_path, 64, viscous=True).geostrophic_flow(RADII)
        assert flow[RADII <= 0.9] == pytest.approx(FLOW[RADII <= 0.9], abs=0.1)
    for degree in (24, 32) if case is WAVE else ():
        off, auto = (case.state(tmp_path, degree, viscous) for viscous in (False, True))
        assert auto.geostrophic_flow(1) == pytest.approx(-7.4, abs=0.5)
        energy = off.values["magnetic_energy"]
        assert auto.values["magnetic_energy"] == pytest.approx(energy, rel=1e-3)
