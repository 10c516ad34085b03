"""Fields at points, checked against closed forms, the equations, and the run's own tables."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import magdyn
from magdyn import InputError
from magdyn.results.branch import SteadyRun
from tests.support import ROOT, SMALL, simulate

WARM = {"kind": "temperature", "l": 1, "m": 1, "radial": [0, 1, 0, -1]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Of mixed parity, with every field."""
    changes = {"physics__rayleigh": 50.0, "initial__modes": [WARM], "initial__noise": 0.1}
    return simulate(tmp_path_factory.mktemp("run"), **changes)


def basis(theta, phi):
    """The unit vectors r̂, θ̂ and φ̂, indexed [vector, Cartesian component, *points]."""
    theta, phi = np.broadcast_arrays(theta, phi)
    sin, cos = np.sin, np.cos
    return np.array(
        [
            [sin(theta) * cos(phi), sin(theta) * sin(phi), cos(theta)],
            [cos(theta) * cos(phi), cos(theta) * sin(phi), -sin(theta)],
            [-sin(phi), cos(phi), 0 * phi],
        ]
    )


def cartesian(field, point):
    x, y, z = point
    angles = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return field(np.linalg.norm(point), *angles) @ basis(*angles)


def gradient(field, point, h=1e-5):
    """∂_i v_j, by central differences."""
    pairs = ((point + step, point - step) for step in h * np.eye(3))
    return np.array([cartesian(field, a) - cartesian(field, b) for a, b in pairs]) / (2 * h)


def curl(slopes):
    return (slopes - slopes.T)[[1, 2, 0], [2, 0, 1]]


def ball():
    """Points and weights that integrate the square of a field of degree 8 exactly."""
    (x, radial), (z, polar) = (np.polynomial.legendre.leggauss(12) for _ in range(2))
    r, theta, phi = np.ix_((x + 1) / 2, np.arccos(z), np.arange(18) * np.pi / 9)
    return (r, theta, phi), r**2 * radial[:, None, None] / 2 * polar[:, None] * np.pi / 9


POINTS = np.array([[0, 0, 0], [0, 0, 0.6], [0, 0, -0.9], [0.3, -0.5, 0.4]], float)


@pytest.mark.parametrize("point", POINTS)
def test_j_is_the_curl_of_b_and_both_vectors_are_solenoidal(run, point):
    now = run.latest
    of_field, of_flow = gradient(now.magnetic_field, point), gradient(now.velocity, point)
    assert curl(of_field) == pytest.approx(cartesian(now.current, point), abs=1e-6)
    assert abs(np.trace(of_field)) < 1e-7 * abs(of_field).max()
    assert abs(np.trace(of_flow)) < 1e-7 * abs(of_flow).max()


@pytest.mark.parametrize("name", ["magnetic_field", "current", "velocity"])
@pytest.mark.parametrize(("r", "theta"), [(0, [0, 1, 2, np.pi]), (0.5, [0]), (1, [np.pi])])
def test_a_vector_has_one_value_at_the_origin_and_on_the_axis(run, name, r, theta):
    theta, phi = np.array(theta)[:, None], np.arange(5.0)
    spherical = getattr(run.latest, name)(r, theta, phi)
    vectors = np.einsum("v...,vc...->c...", spherical, basis(theta, phi)).reshape(3, -1)
    assert np.ptp(vectors, axis=1).max() < 1e-12 * abs(vectors).max()


def test_the_field_goes_on_outside_as_a_potential_field(run):
    now = run.latest
    inside, outside = now.magnetic_field([1, 1 + 1e-10], 1.0, 2.0).T
    assert outside == pytest.approx(inside, abs=1e-8)
    slopes = gradient(now.magnetic_field, np.array([0.9, 0.4, 0.8]))
    assert abs(np.append(curl(slopes), np.trace(slopes))).max() < 1e-8
    assert not now.current(1.2, 1.0, 2.0).any()


def test_the_series_agrees_with_integrals_over_the_ball(run):
    now, (points, weights) = run.latest, ball()
    r, theta, phi = points

    def integral(field):
        return (field**2 * weights).sum()

    field, values = now.magnetic_field(*points), now.values
    mirrored = now.magnetic_field(r, np.pi - theta, phi) * np.reshape([1, -1, 1], (3, 1, 1, 1))
    outer = now.magnetic_field(1 / r, theta, phi) / r**3  # the exterior, mapped onto the ball
    outer_mirrored = now.magnetic_field(1 / r, np.pi - theta, phi) / r**3
    outer_mirrored[1] *= -1
    energy = (integral(field) + integral(outer)) / 2
    mean = now.zonal_mean().magnetic_field
    expected = {
        "magnetic_energy": energy,
        "exterior_energy": integral(outer) / 2,
        "nonaxisymmetric_energy": energy
        - (integral(mean(*points)) + integral(mean(1 / r, theta, phi) / r**3)) / 2,
        "parity": ((field * mirrored + outer * outer_mirrored) * weights).sum() / (2 * energy),
        "ohmic_dissipation": integral(now.current(*points)),
        "geostrophic_energy": integral(now.geostrophic_flow(r * np.sin(theta)) + 0 * phi) / 2,
        "ageostrophic_energy": integral(now.velocity(*points)) / 2 - values["geostrophic_energy"],
        "thermal_energy": integral(now.temperature(*points)) / 2,
        "rms_field_mT": 1.7 * np.sqrt(integral(field) / (4 * np.pi / 3)),
        "time_years": 0.02 * 3485e3**2 / 1.6 / (365.25 * 86400),
    }
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-11)


def test_each_spectrum_adds_up_to_the_energy(run):
    values = run.latest.values
    for index, by_kind in run.latest.spectra().items():
        kinds = values["poloidal_energy"], values["toroidal_energy"]
        assert by_kind.sum(axis=1) == pytest.approx(kinds, rel=1e-12)
        columns = {int(k[2:]): v for k, v in run.spectra.items() if k.startswith(f"{index}_")}
        assert sum(columns.values()) == pytest.approx(run.series["magnetic_energy"], rel=1e-12)
        for number, column in columns.items():
            assert column[-1] == pytest.approx(by_kind[:, number].sum(), rel=1e-9)


def test_the_fields_of_a_start_are_its_formulas(tmp_path):
    toroidal = {"kind": "toroidal", "l": 1, "radial": [0, 0, 1, 0, -1]}
    physics = {
        "flow": {"modes": [toroidal], "amplitude": 3.0},
        "imposed_field": {"name": "uniform"},
    }
    config = SMALL | {"physics": physics, "initial": {"modes": [toroidal, WARM]}}
    now = simulate(tmp_path, config, time__end=0.0).latest
    r, theta, phi = np.random.default_rng(0).uniform(0, [1, np.pi, 7], (50, 3)).T
    swirl = r * (1 - r**2) * np.sin(theta)
    expected = np.array([np.cos(theta), -np.sin(theta), swirl])
    assert now.magnetic_field(r, theta, phi) == pytest.approx(expected, abs=1e-13)
    assert now.velocity(r, theta, phi) == pytest.approx(np.outer([0, 0, 3], swirl), abs=1e-13)
    assert now.temperature(r, theta, phi) == pytest.approx(swirl * np.cos(phi), abs=1e-13)
    assert now.values["poloidal_energy"] < 1e-28 < now.values["toroidal_energy"]


def test_many_points_give_what_few_do(run):
    points = np.random.default_rng(1).uniform(0, [2, np.pi, 7], (30_000, 3)).T
    few = run.latest.magnetic_field(*points[:, -5:])
    assert run.latest.magnetic_field(*points)[:, -5:] == pytest.approx(few, abs=1e-13)


@pytest.mark.parametrize(
    ("name", "point", "cause"),
    [
        ("velocity", (1.1, 1, 0), "inside the core"),
        ("magnetic_field", (-0.1, 1, 0), "0 or more"),
        ("magnetic_field", (np.nan, 1, 0), "0 or more"),
        ("magnetic_field", (1, 45, 0), "radians"),
    ],
)
def test_impossible_points_are_refused(run, name, point, cause):
    with pytest.raises(InputError, match=cause):
        getattr(run.latest, name)(*point)


def test_a_checkpoint_has_the_history_up_to_its_time(run, tmp_path):
    middle = run.checkpoints[1]
    assert magdyn.open(middle).series["time"].tolist() == [0, 0.005, 0.01]
    lone = magdyn.open(shutil.copy(middle, tmp_path))
    assert lone.series["time"].tolist() == [0.01]
    assert (lone.gauss, lone.finished, run.finished) == ({}, False, True)


def test_snapshots_are_thinned_evenly_and_pass_over_a_damaged_file(run, tmp_path):
    assert [state.time for state in run.snapshots(2)] == [0, 0.02]
    copy = magdyn.open(shutil.copytree(run.path, tmp_path / "copy"))
    copy.checkpoints[1].write_bytes(b"torn")
    assert [state.time for state in copy.snapshots()] == [0, 0.02]


def test_looking_at_a_run_needs_no_heavy_library(run):
    script = (
        "import sys, magdyn; magdyn.open(sys.argv[1]).latest.velocity(0, 0, 0); "
        "print(*{'matplotlib', 'pandas', 'xarray', 'chaosmagpy', 'meshio'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, run.path], text=True) == "\n"


def test_a_run_serves_as_its_path(run, tmp_path):
    assert os.fspath(run) == str(run.path)
    later = magdyn.restart(run, tmp_path / "later", overrides={"time.end": 0.025}, quiet=True)
    assert magdyn.open(later).series["time"][-2:].tolist() == [0.02, 0.025]


@pytest.mark.parametrize("elsewhere", ["has a run of that name", "is empty", "is removed"])
@pytest.mark.parametrize("kind", [magdyn.open, lambda path: SteadyRun(Path(path), 0.0)])
def test_a_run_is_the_same_from_any_working_directory(run, tmp_path, monkeypatch, kind, elsewhere):
    home = shutil.copytree(run.path, tmp_path / "here/run")
    (home / "branch.csv").write_text(
        "step,time,point,target,magnetic_energy,physics.drag\n0,0,0,1,2,3\n"
    )
    monkeypatch.chdir(home.parent)
    folder, begun = kind("run"), kind("run")
    middle, state, states = kind(folder.checkpoints[1]), begun.latest, begun.snapshots()
    assert (folder.path, next(states).path.parent) == (Path("run"), Path("run/checkpoints"))

    (tmp_path / "there").mkdir()
    monkeypatch.chdir(tmp_path / "there")
    if elsewhere == "has a run of that name":
        shutil.copytree(ROOT / "tests/fixtures/branch-0.2.0", "run")
    if elsewhere == "is removed":
        (tmp_path / "there").rmdir()

    for name in "series", "spectra", "gauss":
        np.testing.assert_equal(getattr(folder, name), getattr(run, name))
        assert getattr(middle, name)["time"].tolist() == [0, 0.005, 0.01]
    assert folder.latest.values == run.latest.values
    assert [later.time for later in states] == [0.01, 0.02]
    assert folder.path == Path(folder) == home
    assert folder.checkpoints == sorted(home.glob("checkpoints/*.h5"))
    assert [middle.path, state.path] == folder.checkpoints[1:]
    assert state.zonal_mean().path == state.path
    if isinstance(folder, SteadyRun):
        assert folder.branch["physics.drag"].tolist() == [3]


@pytest.mark.parametrize("name", ["series", "spectra", "gauss", "latest", "checkpoints", "branch"])
def test_a_folder_that_has_gone_is_an_error(run, tmp_path, name):
    folder = SteadyRun(shutil.copytree(run.path, tmp_path / "run"), 0.0)
    checkpoint = SteadyRun(folder.checkpoints[0], 0.0)
    folder.path.rename(tmp_path / "moved")
    for opened in folder, checkpoint:
        with pytest.raises(InputError, match="moved or removed since it was opened"):
            getattr(opened, name)


def test_a_checkpoint_that_was_read_keeps_its_tables_when_it_is_pruned(run, tmp_path):
    first = magdyn.open(magdyn.open(shutil.copytree(run.path, tmp_path / "run")).checkpoints[0])
    first.latest.path.unlink()
    assert first.gauss["time"].tolist() == [0]


def test_the_values_of_a_zonal_mean_are_its_own(run):
    state = run.latest
    whole, zonal = state.values, state.zonal_mean().values
    assert list(zonal) == list(whole)
    assert whole["nonaxisymmetric_energy"] > 0.01 * whole["magnetic_energy"]
    expected = whole["magnetic_energy"] - whole["nonaxisymmetric_energy"]
    assert zonal["magnetic_energy"] == pytest.approx(expected, rel=1e-12)
    assert zonal["nonaxisymmetric_energy"] == zonal["g11"] == zonal["dipole_tilt"] == 0
    assert zonal["ohmic_dissipation"] < whole["ohmic_dissipation"]
    for name in "time", "step", "g10", "geostrophic_energy", "krylov_iterations":
        assert zonal[name] == pytest.approx(whole[name], rel=1e-12)
