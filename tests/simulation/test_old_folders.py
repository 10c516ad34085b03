"""Folders that have been in use for long: copied checkpoints, late times and long tables."""

import logging
import os
import re
import shutil
import tracemalloc

import numpy as np
import pytest

import magdyn
from tests.support import ROOT, SMALL, coefficients, resume, simulate

TABLES = "series", "spectra", "gauss", "cylinders"
TINY = SMALL | {"resolution": {"degree": 6}}
DECAY = {
    "resolution": {"degree": 4, "m_max": 0},
    "physics": {"eta": 0.01},
    "initial": {"modes": [{"kind": "poloidal", "l": 1, "radial": [0, 0, 5e-2, 0, -3e-2]}]},
    "time": {"end": 20.0},
    "output": {"series_every": 10.0, "checkpoint_every": 10.0},
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("whole"), TINY, time__end=0.03)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("finished"), TINY)


@pytest.fixture
def run(finished, tmp_path):
    return magdyn.open(shutil.copytree(finished.path, tmp_path / "run"))


def lengthened(folder, rows):
    """Repeat the first row of each table."""
    for path in folder.glob("*.csv"):
        header, first, *rest = path.read_text().splitlines(keepends=True)
        path.write_text(header + first * rows + "".join(rest))
    return folder


def peak_memory(job):
    tracemalloc.start()
    result = job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak


@pytest.mark.parametrize(
    "name", ["transient.h5", "t000000.010000000-000 copy.h5", "t000099.000000000-000.h5"]
)
def test_a_copy_of_an_early_state_is_neither_the_newest_nor_pruned(run, whole, name):
    copy = shutil.copy(run.checkpoints[1], run.path / "checkpoints" / name)
    assert run.latest.time == 0.02
    later = resume(run.path, time__end=0.03, output__keep_checkpoints=1)
    assert {path.name for path in later.checkpoints} == {copy.name, "t000000.030000000-000.h5"}
    assert not (run.path / "superseded").exists()
    np.testing.assert_array_equal(coefficients(later), coefficients(whole))


def test_the_latest_state_is_the_newest_under_any_name(run):
    renamed = run.checkpoints[-1].rename(run.path / "checkpoints/final.h5")
    assert [state.time for state in run.snapshots()] == [0, 0.01, 0.02]
    assert run.latest.path == run.checkpoints[-1] == renamed
    resume(run.path, time__end=0.03, output__keep_checkpoints=1)
    assert renamed.exists() and not (run.path / "superseded").exists()


def test_other_files_among_the_checkpoints_are_left_alone(run):
    folder = run.path / "checkpoints"
    others = [folder / name for name in ("zonal.h5", ".download.part", "t000000.005000000-000.h5")]
    others[0].write_text("notes")
    others[1].write_text("notes")
    shutil.copy(run.checkpoints[-2], others[2])
    (folder / "up.h5").symlink_to("gone.h5")
    assert resume(run.path, time__end=0.03, output__keep_checkpoints=1).finished
    assert all(path.exists() for path in others)


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
def test_fine_rows_late_in_a_run(tmp_path, scheme):
    simulate(tmp_path, DECAY)
    run = resume(tmp_path, output__series_every="0.1 yr", time__end=20.00002, time__scheme=scheme)
    time, interval = run.series["time"][3:], 0.1 / run.latest.units.time_years
    np.testing.assert_allclose(np.diff(time[:-1]), interval, rtol=1e-7)
    assert len(time) == 49 and time[-1] == 20.00002  # 48 multiples of the interval, and the end
    assert magdyn.stats(run, start=time[10], end=time[20])["rows"] == 11


def test_an_interval_that_the_time_cannot_hold_is_refused(tmp_path):
    simulate(tmp_path, DECAY)
    with pytest.raises(magdyn.InputError, match=r"time.step = 1e-14 is lost in the rounding"):
        resume(tmp_path, time__step=1e-14, time__end=20 + 1e-13)


def test_a_restart_neither_holds_nor_rewrites_the_old_rows(run, finished, tmp_path):
    short = shutil.copytree(finished.path, tmp_path / "short")
    resume(short, time__end=0.021)  # so that nothing is left to import
    _, usual = peak_memory(lambda: resume(short, time__end=0.022))
    lengthened(run.path, 20_000)
    paths = [run.path / f"{name}.csv" for name in TABLES]
    before = [(path.stat().st_ino, path.read_bytes()) for path in paths]
    _, peak = peak_memory(lambda: resume(run.path, time__end=0.021))
    assert peak < usual + 5e6
    for path, (inode, text) in zip(paths, before, strict=True):
        assert path.stat().st_ino == inode and path.read_bytes().startswith(text)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_a_long_series_takes_under_twice_the_memory_of_its_arrays(tmp_path, release):
    stored = ROOT / f"tests/fixtures/release-{release}/explicit"
    run = magdyn.open(lengthened(shutil.copytree(stored, tmp_path / "run"), 30_000))
    (run.path / "run.log").unlink()  # so that the units of an old folder must be found
    assert run.latest.time == 0.01
    series, peak = peak_memory(lambda: run.series)
    assert len(series["time"]) == 30_002
    assert peak < 2 * sum(values.nbytes for values in series.values())


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.encode() + b"\n\n",
        lambda text: re.sub(r"(?m)^(\d+)", r'"\1"', text).encode(),
        lambda text: text.encode() + b"\0" * 300,  # as a node that crashes can leave it
    ],
)
def test_a_restart_goes_on_from_tables_in_any_form(run, whole, saved):
    for path in run.path.glob("*.csv"):
        path.write_bytes(saved(path.read_text()))
    resume(run.path, time__end=0.03)
    for name in TABLES:
        assert (run.path / f"{name}.csv").read_text() == (whole.path / f"{name}.csv").read_text()


def test_a_state_comes_once_however_often_it_was_written(run):
    shutil.copy(run.checkpoints[1], run.path / "checkpoints/copy.h5")
    later = resume(run.path, time__end=0.03)
    assert [state.time for state in later.snapshots()] == [0, 0.01, 0.02, 0.03]
    assert [state.time for state in later.snapshots(4)] == [0, 0.01, 0.02, 0.03]


def test_a_mean_says_what_part_of_its_window_has_no_checkpoints(tmp_path, caplog):
    every = {"output__checkpoint_every": 0.002, "output__keep_checkpoints": 4}
    run = simulate(tmp_path, TINY, **every)
    logging.getLogger("magdyn").propagate = True
    run.mean(0.013, 1.0)
    assert "does not cover" not in caplog.text
    run.mean(0, 0.02)
    assert "cover t = 0 to 0.02: there is no checkpoint between t = 0 and 0.014" in caplog.text


def test_a_mean_of_checkpoints_by_the_wall_clock_says_so_too(tmp_path, caplog):
    every = {"output__checkpoint_every": 0.5, "output__checkpoint_wall_every": "0.000001s"}
    run = simulate(tmp_path, TINY, output__keep_checkpoints=3, **every)
    run.mean(0, 0.02)
    assert "does not cover t = 0 to 0.02" in caplog.text


def test_a_restart_of_a_copy_made_of_links_leaves_the_original_alone(run, tmp_path):
    before = {path: path.read_bytes() for path in run.path.glob("*.csv")}
    copy = magdyn.open(shutil.copytree(run.path, tmp_path / "copy", copy_function=os.link))
    copy.checkpoints[-1].unlink()
    resume(copy.path, physics__eta=2.0)
    assert {path: path.read_bytes() for path in before} == before


def test_a_renamed_state_wins_a_tie_if_it_has_the_runs_settings(run):
    newest = resume(run.path, resolution__degree=8).latest.path
    shutil.copy(run.checkpoints[-2], run.path / "checkpoints/z.h5")
    newest.rename(run.path / "checkpoints/finer.h5")
    assert magdyn.open(run.path).latest.degree == 8


def test_a_link_keeps_its_checkpoint_and_a_false_name_rewinds_nothing(run):
    early, folder = run.checkpoints[1], run.path / "checkpoints"
    (folder / "keep.h5").symlink_to(early.name)
    false = shutil.copy(early, folder / "t000009.000000000-000.h5")
    assert resume(false, time__end=0.011).path != run.path
    resume(run.path, time__end=0.021, output__keep_checkpoints=1)
    assert early.exists()


def test_a_torn_row_is_dropped_with_a_warning(run):
    with (run.path / "series.csv").open("a") as file:
        file.write("99,0.025,1e")
    resume(run.path, time__end=0.021)
    assert "may be cut off" in (run.path / "run.log").read_text()
