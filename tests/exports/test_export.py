"""Each export, read back by the program that it is for."""

import gc
import resource
import shutil
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import xarray
from chaosmagpy.chaos import BaseModel
from chaosmagpy.data_utils import load_shcfile
from chaosmagpy.model_utils import synth_values

from magdyn.geomag import read_model
from magdyn.storage.text import draft_of
from tests.results.test_results import WARM, basis
from tests.support import SMALL, call, simulate

NAME = '50% $a_b$ <é> "地球" -->\nend'
UNITS = {"field_mT": 2.0, "core_radius_km": 3480.0, "earth_radius_km": 6000.0, "diffusivity": 0.8}
FORMATS = ["shc", "vtk", "netcdf"]
WRITERS = {"a.shc": "shc", "a.vtu": "vtk", "a.vtk": "vtk", "a.nc": "netcdf"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    changes = {"physics__rayleigh": 50.0, "initial__modes": [WARM], "initial__noise": 0.1}
    return simulate(tmp_path_factory.mktemp("runs") / NAME, SMALL | {"units": UNITS}, **changes)


def export(source, form, *words):
    grid = [] if form == "shc" else ["--grid", "4,7,8"]
    result = call("export", source, "--format", form, *grid, *words)
    assert (result.returncode, result.stderr) == (0, "")
    return Path(result.stdout.removesuffix("\n"))


def test_chaosmagpy_finds_the_field_outside(run):
    path = export(run.path, "shc")
    coefficients = load_shcfile(str(path))[1][:, 0]
    colatitude, longitude = np.array([10.0, 80.0, 150.0]), np.array([-100.0, 5.0, 170.0])
    found = np.array(synth_values(coefficients, 4000.0, colatitude, longitude))
    expected = 2e6 * run.latest.magnetic_field(4000 / 3480, *np.radians([colatitude, longitude]))
    assert found == pytest.approx(expected, rel=1e-11)
    assert BaseModel.from_shc(str(path)).coeffs.ravel().tolist() == coefficients.tolist()


def test_an_shc_export_starts_the_same_run_again(tmp_path):
    config = SMALL | {"initial": {"model": "igrf", "epoch": 2025.0}, "time": {"end": 0.0}}
    first = simulate(tmp_path / "first", config)
    path = export(first.path, "shc")
    assert read_model(str(path)).span == (2025.0, 2025.0)
    second = simulate(tmp_path / "second", config, initial__model=path, initial__epoch=None)
    fields = [run.latest.magnetic_field(0.5, 1.0, 2.0) for run in (first, second)]
    assert fields[0] == pytest.approx(fields[1], abs=1e-12)


@pytest.mark.parametrize("name", ["ball.vtu", "ball.vtk"])
def test_meshio_finds_the_fields_at_the_nodes(run, tmp_path, name):
    mesh, now = meshio.read(export(run.path, "vtk", "--output", tmp_path / name)), run.latest
    x, y, z = mesh.points.T
    points = np.linalg.norm(mesh.points, axis=1), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    for key, field in (("B", now.magnetic_field), ("J", now.current), ("u", now.velocity)):
        expected = np.einsum("vp,vcp->pc", field(*points), basis(*points[1:]))
        assert mesh.point_data[key] == pytest.approx(expected, abs=1e-11)
    assert mesh.point_data["temperature"] == pytest.approx(now.temperature(*points), abs=1e-13)


def time_and_active_vectors(path):
    """Where VTK's readers look for them."""
    if path.suffix == ".vtu":
        grid = ElementTree.parse(path).find("UnstructuredGrid")
        time = grid.find("FieldData/DataArray[@Name='TimeValue'][@NumberOfTuples='1']")
        return float(time.text), grid.find("Piece/PointData").get("Vectors")
    heading, _, body = path.read_bytes().partition(b"\nPOINTS ")
    time = heading.split(b"\nTimeValue 1 1 double\n")[1]
    return np.frombuffer(time, ">f8", 1)[0], body.split(b"\nVECTORS ")[1].split()[0].decode()


@pytest.mark.parametrize("name", ["ball.vtu", "ball.vtk"])
def test_a_vtk_file_has_its_time_and_active_vectors(run, tmp_path, name):
    path = export(run.path, "vtk", "--output", tmp_path / name)
    assert time_and_active_vectors(path) == (0.02, "B")
    config = {
        "resolution": {"degree": 6},
        "physics": {"rayleigh": 50.0, "ekman": 0.01},
        "initial": {"modes": [WARM]},
        "time": {"end": 0.0},
    }
    no_field = simulate(tmp_path / "no field", config)
    assert time_and_active_vectors(export(no_field.path, "vtk", "--output", path)) == (0.0, "u")


FACES = {  # anticlockwise from outside, in VTK's numbering
    "hexahedron": ["0321", "4567", "0154", "1265", "2376", "3047"],
    "pyramid": ["0321", "014", "124", "234", "304"],
    "tetra": ["021", "013", "123", "203"],
}


@pytest.mark.parametrize("grid", [(2, 3, 3), (4, 7, 8)])
def test_the_cells_fill_the_ball_with_no_gap_and_none_inside_out(run, tmp_path, grid):
    words = "--output", tmp_path, "--grid", ",".join(map(str, grid))
    mesh, faces = meshio.read(export(run.path, "vtk", *words)), Counter()
    assert len(np.unique(mesh.points.round(12), axis=0)) == len(mesh.points)
    for block in mesh.cells:
        for cell in block.data:
            for face in FACES[block.type]:
                corners = cell[[int(digit) for digit in face]]
                edges = mesh.points[corners[:3]] - mesh.points[cell].mean(axis=0)
                assert np.linalg.det(edges) > 0
                faces[frozenset(corners)] += 1
    outside = [list(face) for face, count in faces.items() if count != 2]
    assert len(outside) == (grid[1] - 1) * grid[2]
    assert np.linalg.norm(mesh.points[np.concatenate(outside)], axis=1) == pytest.approx(1)


def test_xarray_finds_the_fields_in_earths_units(run):
    data, now = xarray.load_dataset(export(run.path, "netcdf")), run.latest
    assert dict(data.sizes) == {"radius": 4, "latitude": 7, "longitude": 8, "s": 4}
    angles = np.radians(90 - data.latitude.values), np.radians(data.longitude.values)
    points = np.ix_(data.radius.values / 3480, *angles)
    year = 365.25 * 86400
    speed = 0.8 / 3480e3 * year / 1e3
    for name, field, unit, scale in (
        ("B", now.magnetic_field, "mT", 2.0),
        ("J", now.current, "A m-2", 2e-3 / (4e-7 * np.pi * 3480e3)),
        ("u", now.velocity, "km Julian_year-1", speed),
    ):
        for axis, expected in zip(("r", "theta", "phi"), field(*points), strict=True):
            assert data[f"{name}_{axis}"].units == unit
            assert data[f"{name}_{axis}"].values / scale == pytest.approx(expected, abs=1e-11)
    assert data.temperature.values == pytest.approx(now.temperature(*points), abs=1e-13)
    assert data.u_g.values == pytest.approx(speed * now.geostrophic_flow(data.s.values / 3480))
    assert float(data.time) == pytest.approx(0.02 * 3480e3**2 / 0.8 / year)
    assert data.title == NAME.replace("\n", "\\n")
    assert all({"units", "long_name"} <= set(v.attrs) for v in data.variables.values())


def test_the_netcdf_file_has_the_date_and_names_the_year_that_it_uses(run, tmp_path):
    dated = {"initial": {"model": "igrf", "epoch": 2020.0}, "time": {"end": "2.5 yr"}}
    data = xarray.load_dataset(export(simulate(tmp_path, SMALL | dated).path, "netcdf"))
    assert (float(data.time), float(data.date)) == pytest.approx((2.5, 2022.5), abs=1e-9)
    assert data.time.units == data.date.units == "Julian_year"
    assert "date" not in xarray.load_dataset(export(run.path, "netcdf")).variables


def test_the_netcdf_file_marks_its_axes_as_the_cf_conventions_ask(run):
    data = xarray.load_dataset(export(run.path, "netcdf"))
    assert data.Conventions == "CF-1.8"
    assert [data[name].axis for name in data.B_r.dims] == ["Z", "Y", "X"]
    assert data.radius.positive == "up"
    for name in ("latitude", "longitude"):
        assert data[name].standard_name == name


def test_the_default_grid_and_place_of_a_lone_axisymmetric_checkpoint(tmp_path):
    config = SMALL | {"initial": {"state": "axisymmetric-dipole"}, "time": {"end": 0.0}}
    run = simulate(tmp_path / "run", config, resolution__m_max=0)
    result = call("export", shutil.copy(run.latest.path, tmp_path / "a.h5"), "--format", "netcdf")
    assert result.stdout == f"{tmp_path / 'a.nc'}\n"
    data = xarray.load_dataset(tmp_path / "a.nc")
    assert data.B_r.shape == (25, 49, 96)
    assert "temperature" not in data


@pytest.mark.parametrize("form", FORMATS)
def test_only_an_earlier_export_is_replaced(run, tmp_path, form):
    path = export(run.path, form)
    assert (path.parent, path.stem) == (run.path / "exports", run.latest.path.stem)
    before = path.read_bytes()
    assert export(run.checkpoints[0], form, "--output", path).read_bytes() != before
    for precious in (run.path / "series.csv", run.latest.path):
        before = precious.read_bytes()
        result = call("export", run.path, "--format", form, "--output", precious)
        assert (result.returncode, precious.read_bytes()) == (2, before)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    "name", [*WRITERS, "A.VTK", "A.NC", "a.vts", "a.pvd", "a.h5", "a.csv", "a.png", "a.nc.gz"]
)
def test_a_name_that_promises_another_format_is_refused(run, tmp_path, form, name):
    if WRITERS.get(name.lower()) == form:
        assert export(run.path, form, "--output", tmp_path / name).exists()
        return
    result = call("export", run.path, "--format", form, "--output", tmp_path / name)
    assert (result.returncode, result.stderr.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert f"--format {form}" in result.stderr


@pytest.mark.parametrize("form", FORMATS)
def test_a_name_that_promises_no_format_is_taken(run, tmp_path, form):
    for name in ("state", "t0.02", "state.dat"):
        assert export(run.path, form, "--output", tmp_path / name) == tmp_path / name
    assert export(run.path, form, "--output", f"{tmp_path}/a.png/").parent == tmp_path / "a.png"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "form"), WRITERS.items())
def test_a_write_that_stops_anywhere_names_the_cause_and_loses_nothing(run, tmp_path, name, form):
    """A limit on the size of files stops a write part of the way, as a full disk does."""
    path = export(run.path, form, "--output", tmp_path / name)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    grid = [] if form == "shc" else ["--grid", "4,7,8"]
    for size in np.linspace(0, len(before) - 1, 6, dtype=int):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            result = call("export", run.path, "--format", form, "--output", path, *grid)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert f"cannot write {path}: File too large." in result.stderr
        assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "form"), WRITERS.items())
def test_a_full_disk_gives_one_line(run, tmp_path, name, form):
    draft_of(tmp_path / name).symlink_to("/dev/full")
    grid = [] if form == "shc" else ["--grid", "4,7,8"]
    result = call("export", run.path, "--format", form, "--output", tmp_path / name, *grid)
    gc.collect()  # a library that kept the file open would complain now
    assert (result.returncode, result.stderr.count("\n"), list(tmp_path.iterdir())) == (1, 1, [])
    assert "No space left on device" in result.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--format", "xls"], "invalid choice"),
        (["--format", "vtk", "--grid", "8,8"], "three whole numbers"),
        (["--format", "vtk", "--grid", "1,8,8"], "at least 2 radii"),
        (["--format", "netcdf", "--grid", "99999,99999,99999"], "does not fit in memory"),
        (["--format", "shc", "--grid", "8,8,8"], "goes with"),
        (["--format", "shc", "--output", f"{__file__}/a.shc"], "is a file, not a folder"),
    ],
)
def test_bad_arguments_give_one_line(run, words, cause):
    result = call("export", run.path, *words)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
