"""Who is told what, and runs that share a process."""

import logging
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import magdyn
from magdyn.simulation import reporting
from magdyn.simulation.progress import Progress
from magdyn.simulation.state import Simulation
from tests.support import call, coefficients, resume, simulate


def test_two_threads_keep_their_own_logs_and_results(tmp_path, monkeypatch):
    alone = simulate(tmp_path / "alone", time__end=0.002)
    meeting, advance = threading.Barrier(2, timeout=100), Simulation.advance
    monkeypatch.setattr(Simulation, "advance", lambda *a: (meeting.wait(), advance(*a)))
    handlers = logging.getLogger("magdyn").handlers
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda n: simulate(tmp_path / n, time__end=0.002), ("left", "right")))
    for run in runs:
        log = (run.path / "run.log").read_text()
        assert re.findall(r"(\w+)/checkpoints/", log) == [run.path.name] * 2
        assert log.count("Finished") == 1
        np.testing.assert_array_equal(coefficients(run), coefficients(alone))
    assert logging.getLogger("magdyn").handlers == handlers


def test_a_thread_with_no_run_logs_as_usual(tmp_path, caplog):
    journal, log = reporting.Journal(is_root=True, quiet=True), logging.getLogger("magdyn.other")
    with journal.listening(), ThreadPoolExecutor(1) as pool:
        journal.keep_in(tmp_path / "run.log")
        log.info("ours")
        pool.submit(log.warning, "theirs").result()
    assert (tmp_path / "run.log").read_text().split()[3:] == ["ours"]
    assert "theirs" in caplog.text


def test_progress_shows_the_present_energy(tmp_path):
    sparse = simulate(tmp_path / "sparse", time__step=0.002, output__series_every=0.02)
    dense = simulate(tmp_path / "dense", time__step=0.002, output__series_every=0.002).series
    shown = re.findall(r"step (\d+),.* E_mag = ([\d.]+)", (sparse.path / "run.log").read_text())
    assert len(shown) > 5
    for step, energy in shown:
        assert float(energy) == pytest.approx(dense["magnetic_energy"][int(step)], rel=1e-5)


def test_the_time_left_follows_the_recent_steps(tmp_path, monkeypatch):
    clock = iter(range(10**4))  # each step takes a second
    monkeypatch.setattr(
        "magdyn.simulation.progress.time", SimpleNamespace(monotonic=lambda: next(clock))
    )
    journal = reporting.Journal(is_root=True, quiet=True)
    with journal.listening():
        journal.keep_in(tmp_path / "run.log")
        progress = Progress(journal, 0, 100)
        for now in (*np.linspace(0.001, 1, 1000), *range(2, 51)):
            progress.update(now, "")
    assert (tmp_path / "run.log").read_text().endswith(" 50% , 00:50 left\n")


def logged_progress(folder, monkeypatch, end, times):
    clock = iter(range(0, 10**6, 40))  # each step is slow enough to get a line
    monkeypatch.setattr(
        "magdyn.simulation.progress.time", SimpleNamespace(monotonic=lambda: next(clock))
    )
    journal = reporting.Journal(is_root=True, quiet=True)
    with journal.listening():
        journal.keep_in(folder / "run.log")
        progress = Progress(journal, 0, end)
        for now in times:
            progress.update(now, "status")
    return (folder / "run.log").read_text().splitlines()


def test_no_time_left_is_given_while_the_first_steps_grow(tmp_path, monkeypatch):
    lines = logged_progress(tmp_path, monkeypatch, 5, 1e-7 * 2.0 ** np.arange(15))
    assert len(lines) == 15
    assert not any("left" in line for line in lines)


def test_converge_shows_no_percentage_of_a_span_that_it_need_not_finish(tmp_path):
    decay = {"resolution.m_max": 0, "initial.state": "axisymmetric-dipole", "physics.drag": 0.01}
    run = simulate(tmp_path, **decay, physics__alpha__amplitude=16, resolution__degree=12)
    state = magdyn.steady(resume(run.path, time__end=1, output__series_every=0.1), quiet=True)
    log = call("converge", state.path, "--degrees", "12,14").stderr
    assert "letting it settle" in log
    assert "it has settled" in log
    assert "%" not in log
