"""Tuned plans that are damaged, or that belong to other libraries."""

import json
import os
import re

import pytest

from magdyn.parallel.team import Team
from magdyn.spectral import plans
from magdyn.spectral.truncation import Truncation
from tests.support import launch


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Ask for a plan, and get the files of the cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def plan():
        assert plans.tuned_plan(Team(), Truncation.of(3, m_max=1), (32, 4))
        return list(tmp_path.rglob("*.json"))

    return plan


def stale(name, old, new):
    """As another build would have written it, with a right digest."""

    def change(text):
        tuning = json.loads(text)["tuning"]
        tuning[name] = re.sub(old, new, tuning[name], count=1)
        return json.dumps({"tuning": tuning, "digest": plans._digest(json.dumps(tuning))})

    return change


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text[:50],
        lambda text: text.replace("fly", "flu", 1),
        stale("shtns_cfg_fftw", r"fftw-3\S+", "fftw-3.0.0"),
        stale("shtns_cfg", r" 3 1 1 ", " 9 1 1 "),
    ],
    ids=["cut off", "altered", "another FFTW", "another grid"],
)
def test_a_bad_plan_is_noticed_and_made_again(plan, caplog, change):
    (path,) = plan()
    bad = change(path.read_text())
    path.write_text(bad)
    assert plan() == plan() == [path]
    assert path.read_text() != bad
    assert caplog.text.count("made again") == 1


def test_the_key_names_the_version_and_build_of_fftw(plan, monkeypatch):
    libraries = plans._libraries()
    assert re.search(r"fftw-3\.\d+\S* \S*cc", libraries)
    plan()
    monkeypatch.setattr(plans, "_libraries", lambda: libraries.replace("fftw-3", "fftw-4"))
    assert len(plan()) == 2


def test_tuning_leaves_the_programs_working_directory_alone(plan, monkeypatch):
    make, seen = plans._plan, set()
    monkeypatch.setattr(
        plans, "_plan", lambda *a: seen.add(os.readlink(f"/proc/{os.getpid()}/cwd")) or make(*a)
    )
    if os.system("unshare true"):
        pytest.skip("this system gives no thread a working directory of its own")
    plan()
    assert seen == {os.getcwd()}


def test_a_new_process_keeps_the_plan_that_another_made(tmp_path):
    script = (
        "from magdyn.spectral.plans import Team, Truncation, make_plan; "
        "make_plan(Team(), Truncation.of(6), (9, 18), tuned=True)"
    )
    made = []
    for _ in range(2):
        result = launch(program=("-c", script), env={"XDG_CACHE_HOME": str(tmp_path)})
        assert (result.returncode, result.stderr) == (0, "")
        made += [(path.stat().st_mtime_ns, path.read_text()) for path in tmp_path.rglob("*.json")]
    assert made[0] == made[1]
