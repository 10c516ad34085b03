"""Restarts: exactness, changes of settings, and never losing output."""

import shutil
from dataclasses import dataclass

import numpy as np
import pytest

import magdyn
from magdyn.simulation import state
from magdyn.solvers.newton import Effort
from magdyn.spectral.space import Space
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.checkpoint_writer import hdf5_is_parallel
from tests.support import (
    SMALL,
    call,
    coefficients,
    distance,
    launch,
    resume,
    sets,
    simulate,
    write_config,
)

HEAT = {"kind": "temperature", "l": 1, "m": 1, "radial": [0, 1, 0, -1]}
CASES = {
    "implicit": {},
    "implicit, fixed": {"time__step": 1e-3},
    "explicit": {"time__scheme": "explicit"},
    "euler": {"time__scheme": "euler", "time__step": 2e-4},
    "drag ends later": {"physics__drag": 0.1, "physics__drag_until": 0.0052},
    "drag ends there": {"physics__drag": 0.1, "physics__drag_until": 0.004},
    "explicit, drag": {
        "time__scheme": "explicit",
        "physics__drag": 0.1,
        "physics__drag_until": 0.0052,
    },
    "convective": {
        "physics__rayleigh": 100,
        "physics__imposed_field": {"name": "malkus"},
        "initial__modes": [HEAT],
    },
    "kinematic": {"physics__flow": {"name": "modified-dudley-james"}},
    "single precision": {"resolution__degree": 25, "resolution__m_max": 2},
}
BRIEF = SMALL | {
    "resolution": {"degree": 6},
    "time": {"end": 0.008},
    "output": {"series_every": 0.002, "checkpoint_every": 0.004},
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """It must not be changed."""
    return simulate(tmp_path_factory.mktemp("whole"))


@pytest.fixture(scope="module")
def first_half(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("half"), time__end=0.01)


@pytest.fixture
def half(first_half, tmp_path):
    return magdyn.open(shutil.copytree(first_half.path, tmp_path / "run"))


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_restart_is_bit_for_bit(tmp_path, options):
    whole = simulate(tmp_path / "whole", BRIEF, **options)
    for index in (0, 1):
        again = resume(whole.checkpoints[index], tmp_path / f"from-{index}")
        np.testing.assert_array_equal(coefficients(again), coefficients(whole))
        for table in ("series.csv", "spectra.csv", "gauss.csv", "cylinders.csv"):
            assert (again.path / table).read_text() == (whole.path / table).read_text()


@pytest.mark.parametrize(
    "scheme", ["implicit", pytest.param("explicit", marks=pytest.mark.validation)]
)
def test_five_ranks_agree_with_one_even_if_they_outnumber_the_orders_and_shells(tmp_path, scheme):
    """tests/parallel has two and three ranks. Both runs share one launch, which is slow."""
    dipole = {"kind": "poloidal", "l": 1, "radial": [0, 0, 5, 0, -3]}
    brief = BRIEF | {"time": {"end": 0.0005, "scheme": scheme}}
    cases = {
        "wide": brief
        | {"resolution": {"degree": 9}, "initial": SMALL["initial"] | {"noise": 0.05}},
        "narrow": brief
        | {
            "resolution": {"degree": 4, "m_max": 0, "geostrophic_modes": 2},
            "initial": {"modes": [dipole]},
        },
    }
    for name, case in cases.items():
        write_config(tmp_path, case, f"{name}.toml")
    script = (
        "import sys; from magdyn import cli; "
        "sys.exit(max(cli.main(['run', f'{n}.toml', '--output', n]) for n in sys.argv[1:]))"
    )
    result = launch(*cases, ranks=5, program=("-c", script), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, "wide\nnarrow\n"), result.stderr
    assert ("mpio" in result.stderr) == hdf5_is_parallel()
    assert "100% t = 0.0005" in result.stderr and "%|" not in result.stderr  # lines, and no bar
    for name, case in cases.items():
        alone = simulate(tmp_path / f"{name}-alone", case)
        assert distance(coefficients(tmp_path / name), coefficients(alone)) < 1e-12


def test_one_checkpoint_is_enough(tmp_path, half, whole):
    lone = shutil.copy(half.checkpoints[-1], tmp_path / "lone.h5")
    shutil.rmtree(half.path)
    run = resume(lone, time__end=0.02)
    assert run.series["time"].tolist() == [0.01, 0.015, 0.02]
    np.testing.assert_array_equal(coefficients(run), coefficients(whole))


def test_a_finished_run_is_left_alone(half):
    before = contents(half.path)
    result = call("restart", half.path)
    assert result.returncode == 0
    assert "Nothing to do" in result.stderr
    assert contents(half.path) == before


def test_run_never_overwrites(tmp_path, half):
    before = contents(half.path)
    result = call("run", write_config(tmp_path), "--output", half.path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "already holds a run" in result.stderr
    assert contents(half.path) == before


def test_an_older_checkpoint_branches_off(tmp_path, whole):
    run = magdyn.open(shutil.copytree(whole.path, tmp_path / "run"))
    before = contents(run.path)
    branch = resume(run.checkpoints[1], physics__eta=2.0)
    assert branch.path == tmp_path / "run-from-t0.01"
    assert branch.series["time"].tolist() == run.series["time"].tolist()
    with pytest.raises(magdyn.InputError, match="already holds a run"):
        resume(run.checkpoints[1], run.path)
    assert contents(run.path) == before


def test_raising_the_resolution_keeps_every_coefficient(half, monkeypatch):
    old = Checkpoint.verified(half.checkpoints[-1])
    project, seen = state.taylor_state, []
    monkeypatch.setattr(state, "taylor_state", lambda *a: seen.append(a) or project(*a))
    run = resume(half.path, resolution__degree=12)
    ((system, padded, *_),) = seen
    original = old.read(Space("magnetic", old.truncation))
    np.testing.assert_array_equal(np.sort(padded[padded != 0]), np.sort(original[original != 0]))
    np.testing.assert_array_equal(
        Space("magnetic", old.truncation).select(system.magnetic.keys, padded), original
    )
    assert run.latest.degree == 12
    assert run.latest.values["enforced_torque"] < 1e-12
    assert len(run.checkpoints) == 3
    assert "dropped" not in (run.path / "run.log").read_text()


def test_lowering_the_resolution_reports_the_energy_dropped(half):
    wavy = half.latest.values["nonaxisymmetric_energy"]
    run = resume(half.path, resolution__m_max=0, time__end=0.02)
    assert f"dropped {wavy:.3g} of the magnetic energy" in (run.path / "run.log").read_text()
    assert run.latest.values["nonaxisymmetric_energy"] == 0


@pytest.mark.parametrize(
    "change",
    [
        {"resolution__degree": 6},
        {"resolution__degree": 14},
        {"resolution__m_symmetry": 2},
        {"resolution__parity": "dipole"},
        {"resolution__velocity_degree": 12},
        {"physics__alpha__amplitude": 0},
        {"physics__rayleigh": 50},
        {"physics__drag": 0.1},
        {"time__scheme": "explicit"},
        {"output__series_every": 0.002},
    ],
    ids=str,
)
def test_restart_with_changed_settings(half, change):
    run = resume(half.path, time__end=0.0125, **change)
    ((key, value),) = change.items()
    stored = run.latest.settings
    for name in key.split("__"):
        stored = stored[name]
    assert stored == value
    assert run.finished
    assert (np.diff(run.series["time"]) > 0).all()
    assert (run.latest.values["enforced_torque"] < 1e-9) == ("physics__drag" not in change)


def test_temperature_is_carried_through_regridding(tmp_path):
    before = simulate(tmp_path, BRIEF, initial__modes=[HEAT], physics__rayleigh=30).latest
    after = resume(tmp_path, resolution__degree=12).latest
    assert after.temperature(0.5, 1.0, 2.0) == pytest.approx(
        before.temperature(0.5, 1.0, 2.0), rel=1e-12
    )


def test_a_new_run_from_an_old_state_with_noise(tmp_path, half):
    config = SMALL | {"initial": {"checkpoint": str(half.path)}, "time": {"end": 0}}
    assert distance(coefficients(simulate(tmp_path / "plain", config)), coefficients(half)) < 1e-14
    noisy = [
        coefficients(
            simulate(tmp_path / str(index), config, initial__noise=0.01, initial__seed=seed)
        )
        for index, seed in enumerate((1, 1, 2))
    ]
    assert 0.008 < distance(noisy[0], coefficients(half)) < 0.012
    assert distance(noisy[0], noisy[1]) < 1e-14
    assert distance(noisy[0], noisy[2]) > 0.005


def test_an_edited_config_is_not_silently_lost(half):
    edited = (half.path / "config.toml").read_text().replace("eta = 1.0", "eta = 2.0")
    (half.path / "config.toml").write_text(edited)
    result = call("restart", half.path, *sets(time__end=0.02))
    assert "config.toml differs" in result.stderr
    assert (half.path / "superseded" / "config.toml").read_text() == edited


def test_a_table_saved_without_its_last_newline_loses_no_row(half):
    table = half.path / "series.csv"
    before = table.read_text()
    table.write_text(before.rstrip())
    resume(half.path, time__end=0.02)
    assert table.read_text().startswith(before)


def test_a_run_killed_before_its_first_checkpoint_starts_again(tmp_path, whole):
    early = magdyn.open(shutil.copytree(whole.path, tmp_path / "early"))
    for path in early.checkpoints:
        path.unlink()
    np.testing.assert_array_equal(coefficients(resume(early.path)), coefficients(whole))


def test_only_the_last_checkpoints_are_kept(tmp_path):
    run = simulate(tmp_path, BRIEF, output__checkpoint_every=0.002, output__keep_checkpoints=2)
    assert [magdyn.open(path).latest.time for path in run.checkpoints] == [0.006, 0.008]


def test_wall_clock_checkpoints_do_not_change_the_run(tmp_path):
    plain = simulate(tmp_path / "plain", BRIEF)
    timed = simulate(tmp_path / "timed", BRIEF, output__checkpoint_wall_every="0.000001s")
    assert len(timed.checkpoints) == timed.latest.step + 1
    assert (timed.path / "series.csv").read_text() == (plain.path / "series.csv").read_text()


def test_a_counter_that_an_older_file_lacks_starts_at_zero(half, monkeypatch):
    @dataclass
    class Later(Effort):
        new_counter: int = 0

    before = half.latest.values
    monkeypatch.setattr(state, "Effort", Later)
    values = resume(half.path, time__end=0.02).latest.values
    assert values["new_counter"] == 0
    assert values["newton_iterations"] > before["newton_iterations"]
