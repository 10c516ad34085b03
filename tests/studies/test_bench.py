"""`magdyn bench`. What it measures varies, so these check only what follows from that."""

import json

import pytest

from tests.support import SMALL, call, launch, resume, sets, simulate, write_config


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.mark.parametrize("ranks", [1, 2])
def test_it_prices_a_diffusion_time_and_writes_nothing(ranks, tmp_path):
    config = write_config(tmp_path, SMALL | {"time": {"scheme": "semi-implicit", "step": 1e-5}})
    before = files_in(tmp_path)
    result = launch("bench", config, "--json", *sets(physics__eta=2), ranks=ranks, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    cost = json.loads(result.stdout)
    assert cost["dt"] == pytest.approx(1e-5)
    seconds = 0.5 * (1e5 * cost["seconds_per_step"] + 200 * cost["seconds_per_row"])
    assert cost["core_hours_per_diffusion_time"] == pytest.approx(ranks * seconds / 3600)
    assert sum(cost["shares"].values()) == pytest.approx(1)
    assert files_in(tmp_path) == before


def test_a_finished_run_is_timed_from_its_last_state_and_left_alone(tmp_path):
    run = resume(simulate(tmp_path), time__scheme="semi-implicit", time__end=0.025)
    before = files_in(tmp_path)
    result = call("bench", run.path, *sets(resolution__degree=10))
    assert result.returncode == 0, result.stderr
    assert "core-hours" in result.stdout
    assert result.stderr.index("scheme starts") < result.stderr.index(
        "Timing 36 steps from t = 0.0"
    )
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("name", ["missing.toml", "missing.h5", "."])
def test_a_source_that_is_not_there_gets_one_line(name, tmp_path):
    result = call("bench", tmp_path / name)
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
