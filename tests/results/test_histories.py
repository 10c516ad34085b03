"""u_g and the Taylor torque at every row, time means, and tables of several runs."""

import csv
import io
import json
import shutil

import numpy as np
import pytest

import magdyn
from tests.support import ROOT, call, resume, simulate

S = np.array([0.0, 0.4, 0.9, 1.0])
POINT = 0.7, 1.0, 2.0
EVERY = {"output__series_every": 0.001, "output__checkpoint_every": 0.002}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its degree rises at t = 0.004, and its last interval is half as long as the others."""
    folder = tmp_path_factory.mktemp("runs") / "=run"
    simulate(folder, physics__drag=0.1, time__end=0.004, **EVERY)
    return resume(folder, resolution__degree=10, time__end=0.007)


def test_the_rows_match_the_checkpoints_across_a_change_of_degree(run):
    flows = run.geostrophic_flow(S)
    assert flows.shape == run.taylor_torque(S).shape == (8, 4)
    assert run.geostrophic_flow(0.4).tolist() == pytest.approx(flows[:, 1])
    states = {state.time: state for state in reversed(list(run.snapshots()))}
    for time, state in states.items():
        assert flows[round(1000 * time)] == pytest.approx(state.geostrophic_flow(S), rel=1e-12)
    assert len(magdyn.open(run.checkpoints[1]).geostrophic_flow(S)) == 3


def test_rows_without_amplitudes_come_from_the_checkpoints(run, tmp_path):
    folder = shutil.copytree(run.path, tmp_path / "run")
    (folder / "cylinders.csv").unlink()
    old, known = magdyn.open(folder), [0, 2, 4, 6, 7]
    for name in "geostrophic_flow", "taylor_torque":
        found, expected = getattr(old, name)(S), getattr(run, name)(S)
        assert found[known] == pytest.approx(expected[known], rel=1e-9, abs=1e-13)
        assert np.isnan(found[[1, 3, 5]]).all()


def test_a_restart_computes_the_rows_after_its_checkpoint_again(run, tmp_path):
    folder = shutil.copytree(run.path, tmp_path / "run")
    magdyn.open(folder).checkpoints[-1].unlink()
    with (folder / "cylinders.csv").open("a") as file:
        file.write("99,0.008,0.1")  # torn by a kill
    resume(folder)
    assert (folder / "cylinders.csv").read_bytes() == (run.path / "cylinders.csv").read_bytes()


def test_a_run_of_an_earlier_release_gains_the_rows_from_its_restart(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/release-0.1.0/explicit", tmp_path / "run")
    flows = resume(folder, time__end=0.011, output__keep_checkpoints=None).geostrophic_flow(0.5)
    assert np.isfinite(flows).tolist() == [False, False, True, True]


def test_a_row_with_a_gap_is_refused(run, tmp_path):
    path = shutil.copytree(run.path, tmp_path / "run") / "cylinders.csv"
    rows = list(csv.reader(path.read_text().splitlines()))
    rows[2][2] = ""
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    with pytest.raises(magdyn.InputError, match="lacks flow_1"):
        magdyn.open(path.parent).geostrophic_flow(S)


def test_the_mean_is_weighted_by_time_across_a_change_of_degree(run):
    mean, states = run.mean(start=0.002), list(run.snapshots())[1:]
    times = [state.time for state in states]
    for name in "magnetic_field", "velocity":
        values = [getattr(state, name)(*POINT) for state in states]
        expected = np.trapezoid(values, times, axis=0) / 0.005
        assert getattr(mean, name)(*POINT) == pytest.approx(expected, rel=1e-11)
    assert (mean.times, mean.degree) == ([0.002, 0.004, 0.006, 0.007], 10)
    assert "mean of 4 checkpoints" in repr(mean)
    with pytest.raises(magdyn.InputError, match=r"3 times or more.* up to t = 0.003 has only 2"):
        run.mean(end=0.003)


def test_several_runs_make_one_table(run, tmp_path, monkeypatch):
    monkeypatch.chdir(run.path.parent)
    other = simulate(tmp_path, physics__drag=0.2, time__end=0.007, **EVERY)
    header, first, _ = call("info", "=run", other.path).stdout.splitlines()
    assert header.split()[:4] == ["run", "resolution.degree", "physics.drag", "time"]
    assert first.split()[:4] == ["=run", "10", "0.1", "0.007"]
    rows = json.loads(call("info", "=run", other.path, "--json").stdout)
    assert rows[1]["elsasser"] == other.latest.values["elsasser"]

    text = call("stats", "=run", other.path, "--csv", "--to", 0.004).stdout
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["run"] for row in rows] == ["'=run", str(other.path)]
    assert "resolution.degree" not in rows[0]  # it was the same in that window
    expected = magdyn.stats(other, end=0.004)["means"]["magnetic_reynolds"]["mean"]
    assert float(rows[1]["magnetic_reynolds"]) == expected
    assert "=run: At t = 0.004 a restart changed" in call("stats", "=run", other.path).stdout
    assert call("info", "=run", "absent")[:2] == (2, "")


def test_defaults_that_a_release_lacked_are_no_difference():
    runs = [ROOT / f"tests/fixtures/release-{release}/explicit" for release in ("0.1.0", "0.2.0")]
    assert call("info", *runs).stdout.split()[:2] == ["run", "time"]


def test_renamed_columns_are_refused_and_not_read_as_no_flow(run, tmp_path):
    path = shutil.copytree(run.path, tmp_path / "run") / "cylinders.csv"
    path.write_text(path.read_text().replace("flow_", "Flow "))
    with pytest.raises(magdyn.InputError, match="unknown column"):
        magdyn.open(path.parent).geostrophic_flow(0.5)
