"""The file format: what it holds, what damage it shows, and old versions of it."""

import errno
import json
import shutil
import tomllib
import zlib
from itertools import product

import h5py
import numpy as np
import pytest

import magdyn
from magdyn.errors import InputError, RunError
from magdyn.parallel.team import Team
from magdyn.spectral.space import Space
from magdyn.storage import checkpoint, checkpoint_writer
from magdyn.storage.checkpoint import FORMAT_VERSION, Checkpoint, DamagedCheckpoint
from magdyn.storage.checkpoint_header import MAIN
from tests.support import (
    ROOT,
    call,
    coefficients,
    distance,
    launch,
    resume,
    sets,
    simulate,
    write_config,
)


def flip(path, offset=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if offset is None else offset] ^= 0x10
    path.write_bytes(data)


def zero_block(path):
    with h5py.File(path) as file:
        start = file["magnetic/coefficients"].id.get_offset()
    with path.open("r+b") as file:
        file.seek(start)
        file.write(bytes(512))


def remove_field(path):
    with h5py.File(path, "r+") as file:
        del file["magnetic/coefficients"]


DAMAGE = {
    "flipped byte": flip,
    "zeroed block": zero_block,
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "empty": lambda path: path.write_bytes(b""),
    "missing field": remove_field,
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("finished"))


@pytest.fixture
def run(finished, tmp_path):
    return magdyn.open(shutil.copytree(finished.path, tmp_path / "run"))


def test_the_file_describes_itself(run):
    with h5py.File(run.checkpoints[-1]) as file:
        assert file.attrs["format_version"] == FORMAT_VERSION
        assert file.attrs["code_version"].decode() == magdyn.__version__
        header = json.loads(file["header"][()])
        modes, values = file["magnetic/modes"][:], file["magnetic/coefficients"][:]
    assert tomllib.loads(header["settings"]) == tomllib.loads(
        (run.path / "config.toml").read_text()
    )
    assert modes.tolist() == sorted(modes.tolist())
    assert (abs(values) ** 2).sum() / 2 == pytest.approx(
        header["series"]["magnetic_energy"], rel=1e-14
    )


def test_files_and_checksums_do_not_depend_on_the_ranks(tmp_path):
    """The layout is the same, and each checksum is that of one m. The values agree to round-off."""
    words = "run", write_config(tmp_path), "--output", tmp_path / "3", *sets(time__end=0)
    assert launch(*words, ranks=3).returncode == 0
    runs = simulate(tmp_path / "1", time__end=0), magdyn.open(tmp_path / "3")
    with h5py.File(runs[0].latest.path) as one, h5py.File(runs[1].latest.path) as three:
        for family, name in product(("magnetic", "velocity"), ("modes", "order_starts")):
            np.testing.assert_array_equal(one[family][name], three[family][name])
        for file, family in product((one, three), ("magnetic", "velocity")):
            starts = file[family]["order_starts"][1:-1]
            for data in file[family]["modes"], file[family]["coefficients"]:
                expected = [zlib.crc32(rows.tobytes()) for rows in np.split(data[:], starts)]
                assert data.attrs["checksums"].tolist() == expected
    for family in "magnetic", "velocity":
        assert distance(coefficients(runs[1], family), coefficients(runs[0], family)) < 1e-12


def test_a_flipped_byte_is_found_anywhere(run):
    path = run.checkpoints[0]
    for offset in range(3, path.stat().st_size, 53):
        flip(path, offset)
        with pytest.raises(DamagedCheckpoint):
            Checkpoint.verified(path)
        flip(path, offset)
    assert Checkpoint.verified(path).header.step == 0


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_folder_falls_back_and_keeps_the_damaged_file(finished, run, damage):
    newest = run.checkpoints[-1]
    damage(newest)
    damaged = newest.read_bytes()
    alone = call("restart", newest)
    assert (alone.returncode, alone.stderr.count("\n")) == (2, 1)
    assert "damaged" in alone.stderr

    result = call("restart", run.path)
    assert result.returncode == 0
    assert f"Falling back on {finished.checkpoints[1].name}" in result.stderr
    assert newest.with_suffix(".h5.damaged").read_bytes() == damaged
    np.testing.assert_array_equal(coefficients(run), coefficients(finished))
    assert (run.path / "series.csv").read_text() == (finished.path / "series.csv").read_text()
    assert len((run.path / "superseded/series.csv").read_text().splitlines()) == 3


def test_a_checkpoint_that_a_script_has_open_is_good(run):
    newest = run.checkpoints[-1]
    with h5py.File(newest):
        resume(run.path, time__end=0.021)
    log = (run.path / "run.log").read_text()
    assert f"Restarting from {newest}" in log
    assert "damaged" not in log


@pytest.mark.parametrize(("module", "name"), [(checkpoint, "seal"), (h5py, "File")])
def test_a_passing_fault_stops_a_restart_and_sets_nothing_aside(run, monkeypatch, module, name):
    def fail_once(*arguments, **options):
        monkeypatch.undo()
        raise OSError(errno.ESTALE, "Stale file handle")

    before = run.checkpoints
    monkeypatch.setattr(module, name, fail_once)
    with pytest.raises(InputError, match=r"cannot read .*: Stale file handle"):
        resume(run.path, time__end=0.021)
    assert run.checkpoints == before


def test_a_run_with_no_intact_checkpoint_is_refused(run):
    for path in run.checkpoints:
        flip(path)
    with pytest.raises(InputError, match="no checkpoint of this run is intact"):
        resume(run.path)


def test_a_newer_format_is_refused_by_name_and_not_passed_over(run):
    with h5py.File(run.checkpoints[-1], "r+") as file:
        file.attrs["format_version"] = 7
    with pytest.raises(InputError, match=f"format version 7.* up to {FORMAT_VERSION}"):
        resume(run.path, time__end=1.0)


def test_a_state_that_is_not_finite_is_never_written(run, tmp_path):
    old = Checkpoint.verified(run.checkpoints[-1])
    space = Space("magnetic", old.truncation)
    with pytest.raises(RunError, match="not finite"):
        checkpoint_writer.write_checkpoint(
            Team(), tmp_path / "new.h5", old.header, {space: {MAIN: space.zeros() + np.nan}}
        )
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens_and_restarts(tmp_path, version):
    """Each fixture is a convective run with an imposed field, part of the way to its end.

    The comparison with a new run is a regression pin, on what the fixture's release computed. The
    releases take other steps, so they agree only to a fraction of the time tolerance.
    """
    path = shutil.copy(ROOT / f"tests/fixtures/checkpoint-v{version}.h5", tmp_path)
    old = magdyn.open(path).latest
    assert old.spectra()["l"].sum() == pytest.approx(old.values["magnetic_energy"], rel=1e-13)
    again = simulate(tmp_path / "again", old.settings).checkpoints
    for method in ("magnetic_field", "velocity", "temperature"):
        ours = getattr(magdyn.open(again[1]).latest, method)(0.6, 1.0, 2.0)
        np.testing.assert_allclose(getattr(old, method)(0.6, 1.0, 2.0), ours, rtol=1e-5)
    end = resume(path, tmp_path / "on").latest
    assert end.values["magnetic_energy"] == pytest.approx(
        magdyn.open(again[-1]).latest.values["magnetic_energy"], rel=1e-6
    )


def test_format_2_holds_the_whole_flow_of_a_run_with_inertia():
    path = ROOT / "tests/fixtures/checkpoint-v2.h5"
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        flow = file["velocity/whole_coefficients"][:]
    energy = magdyn.open(path).latest.values["kinetic_energy"]
    assert (abs(flow) ** 2).sum() / 2 == pytest.approx(energy, rel=1e-13)


def test_format_3_names_the_basis_of_a_temperature_under_a_fixed_flux():
    old = Checkpoint.verified(ROOT / "tests/fixtures/checkpoint-v3.h5")
    with h5py.File(old.path) as file:
        assert file.attrs["format_version"] == 3
        assert "temperature" not in file
        heat = file["flux_temperature/coefficients"][:]
    energy = old.header.series["thermal_energy"]
    assert (abs(heat) ** 2).sum() / 2 == pytest.approx(energy, rel=1e-13)
    with pytest.raises(ValueError, match="in the basis flux_temperature"):
        old.read(Space("temperature", old.truncation))
