"""`magdyn steady --follow`, at low degree."""

import re
import shutil
import signal

import numpy as np
import pytest

import magdyn
from magdyn.plots import branch as figures
from magdyn.results.branch import read_branch
from magdyn.steady_states import continuation
from magdyn.storage.table import as_columns, write_table
from magdyn.studies.steady.branch import Branch
from tests.support import RUNS, call, coefficients, distance, resume, sets, simulate

ALPHA = "physics.alpha.amplitude"


def start(folder, **overrides):
    brief = {"resolution__degree": 10, "time__end": 0.5, "numerics__geostrophic_viscosity": 0}
    return simulate(folder, RUNS / "axisymmetric-dynamo.toml", **brief | overrides)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return start(tmp_path_factory.mktemp("source")).path


@pytest.fixture(scope="module")
def whole(source, tmp_path_factory):
    folder, to = tmp_path_factory.mktemp("whole"), np.float64(15)
    return magdyn.steady(source, folder, follow=ALPHA, to=to, stability=np.array([1]), quiet=True)


def test_the_branch_ends_on_the_state_at_its_target(source, whole, tmp_path):
    values = whole.branch[ALPHA]
    assert (values[0], values[-1]) == (14, 15) and (np.diff(values) > 0).all()
    assert whole.branch["residual"].max() < 1e-10 and set(whole.series) < set(whole.branch)
    assert whole.finished and whole.latest.settings["physics"]["alpha"]["amplitude"] == 15
    direct = magdyn.steady(source, tmp_path, overrides={ALPHA: 15}, quiet=True)
    assert distance(coefficients(whole), coefficients(direct)) < 1e-8
    least_damped = magdyn.modes(direct, 1)[0]
    assert whole.branch["growth_rate"][-1] == pytest.approx(least_damped.real, abs=1e-7)
    assert whole.branch["frequency"][-1] == pytest.approx(least_damped.imag, abs=1e-7)


def test_a_fold_is_passed(tmp_path, monkeypatch):
    """Two states share one α, and the second has a real growing mode that the first lacks."""
    run = start(tmp_path / "run", physics__alpha={"profile": "cos-theta", "amplitude": 11.3})
    monkeypatch.setattr(continuation, "FARTHEST_BACK", 0.0)
    folder, near = tmp_path / "branch", {ALPHA: 11.445}
    words = "--output", folder, "--follow", ALPHA, "--to", 11.6
    result = call("steady", run.path, *words, *sets(**near))
    assert result.returncode == 1 and "the branch has turned back" in result.stderr
    (fold,) = re.findall(r"Passed a fold near physics.alpha.amplitude = ([\d.]+\d)", result.stderr)
    highest = max(row[ALPHA] for row in read_branch(folder)[1])
    assert float(fold) == pytest.approx(highest, abs=1e-3)

    first = magdyn.open(folder / "branch/0000.h5")
    second = magdyn.steady(folder, tmp_path / "second", overrides=near, quiet=True)
    assert second.latest.values["magnetic_energy"] < 0.7 * first.latest.values["magnetic_energy"]
    stable, saddle = (magdyn.modes(state, 0, parity="dipole").real for state in (first, second))
    assert stable[0] < 0 and saddle[1] < 0 < saddle[0]


@pytest.mark.validation
def test_a_branch_that_ends_on_the_zero_field_says_where(source, tmp_path, monkeypatch):
    """With a drag, that is the onset of the kinematic dynamo."""
    monkeypatch.setattr(continuation, "FADED", 0.1)
    with pytest.raises(magdyn.RunError, match="ends on the zero field near") as failure:
        magdyn.steady(source, tmp_path, follow=ALPHA, to=5, overrides={"physics.drag": 10.0})
    config, coarse = RUNS / "axisymmetric-dynamo.toml", {"resolution.degree": 10}
    onset = magdyn.critical(config, 0, ALPHA, overrides=coarse)
    assert float(re.search(r"near ([\d.]+\d)", str(failure.value))[1]) == pytest.approx(onset, 5e-4)


def test_a_stopped_branch_goes_on_with_the_same_command(source, whole, tmp_path, monkeypatch):
    record = Branch.record

    def record_and_stop(self, *arguments):
        record(self, *arguments)
        if len(self.rows) == 4:
            signal.raise_signal(signal.SIGUSR1)

    monkeypatch.setattr(Branch, "record", record_and_stop)
    words = "steady", source, "--output", tmp_path, "--follow", ALPHA, "--to", 15
    assert call(*words).returncode == 99
    before = read_branch(tmp_path)[1]
    assert len(before) == 4
    assert "another start" in call(*words, *sets(physics__eta=1.1)).stderr
    assert "other settings" in call("steady", tmp_path, *words[4:], *sets(physics__eta=1.1)).stderr
    assert call(*words).returncode == 0
    after = read_branch(tmp_path)[1]
    assert after[:4] == before and (np.diff(as_columns(after)[ALPHA]) > 0).all()
    assert distance(coefficients(tmp_path), coefficients(whole)) < 1e-8
    assert call(*words).returncode == 0 and read_branch(tmp_path)[1] == after


def test_a_branch_does_not_overwrite_a_run_in_its_folder(whole, tmp_path):
    folder = shutil.copytree(whole.path, tmp_path / "copy")
    resume(folder, time__end=0.01)
    with pytest.raises(magdyn.InputError, match="a run has gone on"):
        magdyn.steady(folder, follow=ALPHA, to=16)


@pytest.mark.validation
def test_the_ekman_number_is_followed_over_decades_to_the_taylor_state(source, tmp_path):
    same = {"physics.drag": 0.0, "resolution.geostrophic_modes": 4, ALPHA: 15}
    viscous = same | {"physics.ekman": 1e-4}
    run = magdyn.steady(
        source, tmp_path / "a", follow="physics.ekman", to=0, overrides=viscous, quiet=True
    )
    ekman, energy = run.branch["physics.ekman"], run.branch["magnetic_energy"]
    assert ekman[[0, -2, -1]] == pytest.approx([1e-4, 1e-10, 0], abs=0) and len(ekman) < 25
    assert energy[-2] == pytest.approx(energy[-1], rel=1e-5)
    taylor = magdyn.steady(source, tmp_path / "b", overrides=same, quiet=True)
    assert distance(coefficients(run), coefficients(taylor)) < 1e-8
    assert figures.diagram(run).figure().axes[0].get_xscale() == "symlog"


def test_the_diagram_tells_stable_from_unstable(whole, tmp_path):
    folder, rows = shutil.copytree(whole.path, tmp_path / "copy"), read_branch(whole.path)[1]
    rows[0]["growth_rate"] = rows[1]["growth_rate"] = -1.0
    del rows[2]["growth_rate"]
    write_table(folder / "branch.csv", rows)
    assert call("plot", folder, "--only", "branch").stdout == f"{folder}/figures/branch.png\n"
    axes, values = figures.diagram(magdyn.open(folder)).figure().axes[0], list(whole.branch[ALPHA])
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    marked = [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "o"]
    assert labels == ["stable", "unstable", "not tested"]
    assert marked == [values[:2], values[3:], values[2:3]]
