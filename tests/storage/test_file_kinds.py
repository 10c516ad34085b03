"""Other files, given where a checkpoint belongs, are named for what they are."""

import gzip
import shutil

import h5py
import pytest

import magdyn
from magdyn.storage.checkpoint import SEAL_BYTES, Checkpoint, DamagedCheckpoint
from tests.support import SMALL, call, resume, simulate

KINDS = {
    "a.nc": "a NetCDF file",
    "a4.nc": "a NetCDF file",
    "a.vtu": "a VTK file",
    "a.vtk": "a VTK file",
    "a.shc": "a field model",
    "series.csv": "a CSV table",
    "wide.csv": "a CSV table",
    "config.toml": "a TOML file",
    "run.log": "a text file",
    "plain.h5": "an HDF5 file",
    "matlab.h5": "an HDF5 file",
    "state.h5.gz": "a gzip archive",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("run"), resolution__degree=6, time__end=0.001)


@pytest.fixture(scope="module")
def files(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for name, form in [("a.nc", "netcdf"), ("a.vtu", "vtk"), ("a.vtk", "vtk"), ("a.shc", "shc")]:
        grid = [] if form == "shc" else ["--grid", "2,3,3"]
        call("export", run.path, "--format", form, "--output", folder / name, *grid)
    for name in ("series.csv", "config.toml", "run.log"):
        shutil.copy(run.path / name, folder)
    (folder / "wide.csv").write_text((folder / "series.csv").read_text(), encoding="utf-16")
    (folder / "state.h5.gz").write_bytes(gzip.compress(run.latest.path.read_bytes()))
    for name, block, attributes in [
        ("plain.h5", None, {"format_version": 7}),
        ("matlab.h5", 512, {}),
        ("a4.nc", None, {"_NCProperties": "version=2"}),
    ]:
        with h5py.File(folder / name, "w", userblock_size=block) as file:
            file["B"] = [1.0, 2.0]
            file.attrs.update(attributes)
    return folder


@pytest.mark.parametrize(("name", "kind"), KINDS.items())
def test_a_start_from_another_kind_of_file(files, tmp_path, name, kind):
    with pytest.raises(magdyn.InputError, match=f"{name} is {kind}.*, not a checkpoint") as caught:
        simulate(tmp_path / "new", SMALL | {"initial": {"checkpoint": files / name}})
    assert not isinstance(caught.value, DamagedCheckpoint)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.nc", "a.vtu", "plain.h5"])
@pytest.mark.parametrize(
    "command", ["restart", "info", "stats", "plot", "steady", "converge", "export --format shc"]
)
def test_every_command_names_the_file(files, command, name):
    status, _, err = call(*command.split(), files / name)
    assert (status, err.count("\n")) == (2, 1)
    assert f"{name} is {KINDS[name]}" in err


def test_the_content_counts_and_not_the_name(files, tmp_path):
    for name in ("a.nc", "a.vtk", "a.shc", "series.csv"):
        path = shutil.copy(files / name, tmp_path / "state.h5")
        with pytest.raises(magdyn.InputError, match=f"is {KINDS[name]}"):
            magdyn.flow(path)


def test_a_checkpoint_given_as_a_model_is_named(run, tmp_path):
    with pytest.raises(magdyn.InputError, match="is a checkpoint, not a field model"):
        simulate(tmp_path, SMALL | {"initial": {"model": run.latest.path}})


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:10],
        lambda data: data[:30],
        lambda data: bytes(len(data)),
        lambda data: bytes(SEAL_BYTES) + data[SEAL_BYTES:],
        lambda data: bytes(4096) + data[4096:],
        lambda data: b"a,b\n" * 1024 + data[4096:],
        lambda data: data[SEAL_BYTES:],
        lambda data: data.replace(b"\n", b"\r\n"),
    ],
)
def test_a_damaged_checkpoint_is_still_called_damaged(run, tmp_path, damage):
    path = tmp_path / "state.h5"
    path.write_bytes(damage(run.latest.path.read_bytes()))
    with pytest.raises(DamagedCheckpoint, match="is damaged"):
        Checkpoint.verified(path)


def test_a_run_falls_back_past_a_checkpoint_that_was_overwritten(run, files, tmp_path):
    copy = magdyn.open(shutil.copytree(run.path, tmp_path / "run"))
    newest = shutil.copy(files / "a.nc", copy.checkpoints[-1])
    assert resume(copy.path).finished
    assert "it is a NetCDF file" in (copy.path / "run.log").read_text()
    assert newest.with_suffix(".h5.damaged").read_bytes() == (files / "a.nc").read_bytes()
