"""The forces and spectra of a snapshot, against closed forms and quadrature."""

from dataclasses import replace

import numpy as np
import pytest

import magdyn
from magdyn.diagnostics.forces import FORCES, Forces
from magdyn.diagnostics.sampling import Points
from magdyn.physics.term import THETA as HEAT
from magdyn.physics.term import ProductTerm, Steady
from tests.inertia import dynamo
from tests.quadrature import ball
from tests.support import SMALL, simulate

R, THETA, PHI = np.array([0.0, 0.3, 0.8, 1.0]), np.array([0.5, 0.0, 2.0, 1.1]), 0.7
S = R * np.sin(THETA)
OUTWARD = np.array([np.sin(THETA), np.cos(THETA), 0 * THETA])  # ŝ
CASES = {
    "taylor": dynamo("taylor") | {"numerics": {"geostrophic_viscosity": 5.0}},
    "drag": dynamo("taylor", drag=0.1, eta=0.5, imposed_field={"name": "poloidal-dipole"}),
    "viscous": dynamo("viscous"),
    "inertial": dynamo("inertial", drag=0.1),
}


def start(folder, physics, *modes):
    settings = {"resolution": {"degree": 8}, "physics": physics, "initial": {"modes": list(modes)}}
    return simulate(folder, settings, time__end=0).latest


@pytest.fixture(scope="module", params=CASES)
def state(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return simulate(folder, CASES[request.param], resolution__degree=8, time__end=0.001).latest


def test_the_pressure_bears_the_buoyancy_of_a_spherical_temperature(tmp_path):
    heat = {"kind": "temperature", "l": 0, "radial": [1, 0, -1]}
    now = start(tmp_path, {"rayleigh": 3.0, "roberts": 2.0, "ekman": 0.1}, heat)
    expected = np.outer([1, 0, 0], 6 * R * (1 - R**2))
    assert now.force("buoyancy", R, THETA, PHI) == pytest.approx(expected, abs=1e-12)
    assert now.force("pressure", R, THETA, PHI) == pytest.approx(-expected, abs=1e-12)
    assert now.force_spectra()["buoyancy"][0] == pytest.approx(6 * np.sqrt(8 / 105))


def test_the_forces_of_a_geostrophic_flow(tmp_path):
    """u_φ = s³ − 4s/7 has the Coriolis force u_φ ŝ, ∇²u = 8s φ̂, and u×∇×u = u_φ (4s² − 8/7) ŝ."""
    modes = [
        {"kind": "flow-toroidal", "l": 1, "radial": [0, 0, -4 / 7, 0, 0.8]},
        {"kind": "flow-toroidal", "l": 3, "radial": [0, 0, 0, 0, -2 / 15]},
    ]
    flow = S**3 - 4 * S / 7
    now = start(tmp_path / "a", {"rossby": 0.5}, *modes)
    advection = 0.5 * flow * (4 * S**2 - 8 / 7) * OUTWARD
    expected = {"coriolis": flow * OUTWARD, "inertia": advection}
    expected["pressure"] = -flow * OUTWARD - advection
    for name in FORCES:
        assert now.force(name, R, THETA, PHI) == pytest.approx(expected.get(name, 0), abs=1e-12)
    viscous = start(tmp_path / "b", {"rossby": 0.5, "ekman": 0.1}, *modes)
    assert viscous.force("viscous", R, THETA, PHI) == pytest.approx(np.outer([0, 0, 0.8], S))


def test_the_lorentz_force_of_a_toroidal_field(tmp_path):
    """B_φ = b = s (1 − r²) has J×B = −∇b²/2 − (b²/s) ŝ, and drives u_φ = b²/s − f(s)."""
    now = start(tmp_path, {}, {"kind": "toroidal", "l": 1, "radial": [0, 0, 1, 0, -1]})
    expected = -2 * S * (1 - R**2) ** 2 * OUTWARD
    expected[0] += 2 * S**2 * R * (1 - R**2)
    assert now.force("lorentz", R, THETA, PHI) == pytest.approx(expected, abs=1e-12)
    assert sum(now.force(name, R, THETA, PHI) for name in FORCES) == pytest.approx(0, abs=1e-12)


def test_the_spectra_hold_the_mean_squares(state):
    (points, weights), spectra = ball(18), state.force_spectra()
    forces = {name: state.force(name, *points) for name in FORCES}
    forces["ageostrophic"] = forces["coriolis"] + forces["pressure"]
    assert spectra.keys() == forces.keys()
    for name, force in forces.items():
        square = (force**2 * weights).sum() / weights.sum()
        assert (spectra[name] ** 2).sum() == pytest.approx(square, rel=1e-10), name
    for name, field in ("velocity", state.velocity), ("temperature", state.temperature):
        energy = (field(*points) ** 2 * weights).sum() / 2
        assert [part.sum() for part in state.spectra(name).values()] == pytest.approx([energy] * 3)


def test_the_sum_of_the_forces_does_no_work_on_the_flow(state):
    """It lies beyond the modes, but for the stress that a flow of finite degree leaves at r = 1."""
    points, weights = ball(18)
    flow = state.velocity(*points) * weights
    work = {name: (state.force(name, *points) * flow).sum() for name in FORCES}
    if state.settings["physics"]["ekman"]:
        work["viscous"] = state.values["drag_power"] - state.values["viscous_dissipation"]
    assert sum(work.values()) == pytest.approx(0, abs=1e-6 * abs(work["lorentz"]))
    assert work["buoyancy"] == pytest.approx(state.values["buoyant_power"])
    assert abs(work["viscous"]) > 1e-5 * abs(work["lorentz"])


def test_the_forces_cancel_at_a_degree_that_holds_their_products(tmp_path):
    now = simulate(tmp_path, dynamo("inviscid"), resolution__degree=10, time__end=0).latest
    forces = [now.force(name, R, THETA, PHI) for name in FORCES]
    assert abs(forces[FORCES.index("inertia")]).max() > 0.1
    assert sum(forces) == pytest.approx(0, abs=1e-11)


def test_the_sum_of_the_forces_falls_with_the_degree(tmp_path):
    """At least as fast as D^−1.6, which docs/numbers.md gives."""
    settings = {
        "physics": {"drag": 0.01},
        "initial": {"state": "earth-like"},
        "time": {"end": 0.01},
    }
    left = []
    for degree in 8, 12:
        resolution = {"degree": degree, "m_symmetry": 2}
        now = simulate(tmp_path / str(degree), settings | {"resolution": resolution}).latest
        spectra = now.forces().spectra()
        left.append(np.linalg.norm(spectra["sum"]) / np.linalg.norm(spectra["lorentz"]))
    assert left[1] < left[0] * 1.5**-1.6 < 0.006


def test_what_has_no_forces_is_refused(tmp_path):
    settings = SMALL | {"physics": {"flow": {"name": "dudley-james-t1s1"}}}
    kinematic = simulate(tmp_path / "a", settings, time__end=0).latest
    now = simulate(tmp_path / "b", time__end=0).latest
    for cause, call in {
        "prescribed flow": kinematic.force_spectra,
        "not the mean forces": now.zonal_mean().force_spectra,
        "one of coriolis": lambda: now.force("gravity", 1, 1, 1),
        "inside the core": lambda: now.force("lorentz", 2, 1, 1),
        "no temperature": lambda: now.spectra("temperature"),
        "one of magnetic": lambda: now.spectra("imposed"),
    }.items():
        with pytest.raises(magdyn.InputError, match=cause):
            call()


def test_a_new_force_has_its_own_name_and_its_share_of_the_pressure(tmp_path):
    class Spring(ProductTerm):
        pairs = ((HEAT, Steady(lambda r, theta: (r, 0.0, 0.0))),)

    heat = {"kind": "temperature", "l": 2, "m": 1, "radial": [0, 0, 1, 0, -1]}
    now = simulate(tmp_path, SMALL, physics__rayleigh=7, initial__modes=[heat], time__end=0).latest
    others = [term for term in now.equations.momentum if term.name != "buoyancy"]
    equations = replace(now.equations, momentum=[*others, Spring(7.0)])
    forces = Forces(equations, now.fields, now.amplitudes, 0 * np.diag(now.amplitudes))
    found, expected = forces.spectra(), now.force_spectra()
    assert found["spring"] == pytest.approx(expected["buoyancy"], abs=1e-12)
    assert found["pressure"] == pytest.approx(expected["pressure"], abs=1e-11)
    where = Points(*np.array([0.6, 1.0, 2.0]))
    assert forces.at("spring", where) == pytest.approx(now.force("buoyancy", 0.6, 1.0, 2.0))
