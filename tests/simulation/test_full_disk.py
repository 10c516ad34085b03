"""A real disk that fills: a small tmpfs, in a mount namespace of the test's own."""

import json
import os
import shlex
import shutil
import subprocess

import pytest

from tests.support import ROOT, SMALL, command_line, simulate


def on_small_disk(disk, megabytes, script, timeout=100):
    disk.mkdir(exist_ok=True)
    alone = ["unshare", "--mount", *["--map-root-user"] * bool(os.geteuid()), "sh", "-c"]
    mount = f"mount -t tmpfs -o size={megabytes}m none {disk}"
    if not shutil.which("unshare") or subprocess.run([*alone, mount]).returncode:
        pytest.skip("this system lets no process mount a tmpfs of its own")
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    line = [*alone, f"{mount} && {script}"]
    return subprocess.run(line, env=env, capture_output=True, text=True, timeout=timeout)


def long_case(ranks):
    return pytest.param(ranks, 100, marks=pytest.mark.validation)


@pytest.mark.parametrize(("ranks", "trials"), [(1, 4), (2, 4), *map(long_case, (1, 2, 3))])
def test_a_disk_that_fills_at_any_stage_of_a_write(tmp_path, ranks, trials):
    source = simulate(tmp_path / "source", SMALL, resolution__degree=10, time__end=0.001)
    program = [str(ROOT / "tests/simulation/fill_disk.py")]
    line = command_line(source.path, tmp_path / "disk", trials, ranks=ranks, program=program)
    result = on_small_disk(tmp_path / "disk", 4, shlex.join(line), timeout=15 * trials)
    assert (result.returncode, result.stderr) == (0, "")
    outcomes = [json.loads(line) for line in result.stdout.splitlines()]
    assert len(outcomes) == trials
    for status, _, errors, is_intact in outcomes:
        assert is_intact
        assert (status, errors.count("\n")) in [(0, 0), (1, 1)]
        assert not status or "No space left on device" in errors
    assert {status for status, *_ in outcomes} == {0, 1}  # the last moments come too late


def test_an_old_run_goes_on_where_there_is_no_room_to_copy_a_table(tmp_path):
    source = shutil.copytree(ROOT / "tests/fixtures/release-0.2.0/explicit", tmp_path / "source")
    header, first, *rest = (source / "series.csv").read_text().splitlines(keepends=True)
    (source / "series.csv").write_text(header + first * (2_500_000 // len(first)) + "".join(rest))
    run = tmp_path / "disk/run"
    restart = shlex.join(command_line("restart", run, "--set", "time.end=0.015"))
    script = f"cp -r {source} {run} && {restart} && ls -A {run} && tail -1 {run}/series.csv"
    result = on_small_disk(tmp_path / "disk", 4, script)
    assert result.returncode == 0, result.stderr
    assert "goes on without magnetic_reynolds" in result.stderr
    assert ".part" not in result.stdout
    assert result.stdout.splitlines()[-1].split(",")[1] == "0.015"
