"""Real processes against kills, signals, time limits, full disks and each other."""

import contextlib
import os
import random
import resource
import signal
import time
from functools import partial

import numpy as np
import psutil
import pytest

import magdyn
from magdyn.simulation.state import Simulation
from magdyn.storage.checkpoint_writer import hdf5_is_parallel
from tests.support import (
    SMALL,
    call,
    coefficients,
    launch,
    ranks_of,
    resume,
    running,
    sets,
    simulate,
    wait_for,
    write_config,
)

ENDLESS = SMALL | {
    "time": {"end": 50.0},
    "output": {"series_every": 1e-3, "checkpoint_every": 25.0},
}


@contextlib.contextmanager
def endless_run(folder, *words, ranks=1, **options):
    """A run that has made its first checkpoint and some steps."""
    config, output = write_config(folder, ENDLESS), folder / "run"
    with running("run", config, "--output", output, *words, ranks=ranks, **options) as process:
        table = output / "series.csv"
        wait_for(lambda: table.exists() and table.read_text().count("\n") > 2, process)
        yield process, output


def assert_stopped_well(status, output):
    assert status == 99
    run = magdyn.open(output)
    assert not run.finished
    assert run.latest.time > 0
    assert run.latest.time >= run.series["time"][-1]


def freeze_in_a_write(process, drafts):
    """Stop the job while a checkpoint is half written, so that a kill cannot come too late."""
    members = ranks_of(process)
    while True:
        wait_for(drafts, process)
        for member in members:
            member.suspend()
        wait_for(lambda: all(m.status() == psutil.STATUS_STOPPED for m in members), process)
        if drafts():
            return
        for member in members:
            member.resume()


def survive_kills(folder, kills, ranks):
    """Kill at random moments, every other one while a checkpoint is being written."""
    options = {
        "time__end": 0.1 + 0.04 * kills,
        "output__checkpoint_every": 0.01,
        "physics__drag": 0.1,
    }
    options["physics__drag_until"] = 0.02 * kills
    start = "run", write_config(folder), *sets(**options), "--output"
    finish = call if ranks == 1 else partial(launch, ranks=ranks)
    assert finish(*start, folder / "whole").returncode == 0
    output, chance = folder / "killed", random.Random(0)

    def drafts():
        return list(output.glob("checkpoints/.*.part"))

    for attempt in range(kills):
        log = output / "run.log"
        said = log.read_text().count("Output goes") if attempt else 0
        with running(*(("restart",) if attempt else start), output, ranks=ranks) as process:
            wait_for(lambda: log.exists() and log.read_text().count("Output goes") > said, process)  # noqa: B023
            wait_for((output / "config.toml").exists, process)
            time.sleep(chance.uniform(0, 0.1))
            if attempt % 2:
                freeze_in_a_write(process, drafts)
        assert process.returncode == -signal.SIGKILL
    assert drafts()
    assert finish("restart", output).returncode == 0
    np.testing.assert_array_equal(coefficients(output), coefficients(folder / "whole"))
    for table in ("series.csv", "spectra.csv", "gauss.csv", "cylinders.csv"):
        assert (output / table).read_text() == (folder / "whole" / table).read_text()
    assert not drafts()


def test_four_kills(tmp_path):
    survive_kills(tmp_path, 4, ranks=1)


@pytest.mark.validation
@pytest.mark.parametrize("ranks", [1, 2])
def test_fifty_kills(tmp_path, ranks):
    survive_kills(tmp_path, 50, ranks)


@pytest.mark.parametrize(
    ("number", "ranks"),
    [(signal.SIGTERM, 2), (signal.SIGUSR1, 2), (signal.SIGINT, 1)],
    ids=["TERM", "USR1", "INT"],
)
def test_a_signal_on_any_rank_gives_a_checkpoint(tmp_path, number, ranks):
    with endless_run(tmp_path, ranks=ranks) as (process, output):
        ranks_of(process)[-1].send_signal(number)
        assert_stopped_well(process.wait(60), output)
        assert f"Stopped by {number.name}" in process.stderr.read()


def test_the_stop_file_stops_once(tmp_path):
    with endless_run(tmp_path, ranks=2) as (process, output):
        (output / "STOP").touch()
        assert_stopped_well(process.wait(60), output)
    assert resume(output, time__end=magdyn.open(output).latest.time + 0.002).finished


def test_the_wall_limit_stops_a_run_that_then_goes_on_exactly(tmp_path):
    result = call(
        "run",
        write_config(tmp_path),
        "--output",
        tmp_path / "run",
        *sets(time__wall_limit="0.001s"),
    )
    assert_stopped_well(result.returncode, tmp_path / "run")
    run, whole = resume(tmp_path / "run", time__wall_limit=None), simulate(tmp_path / "whole")
    np.testing.assert_array_equal(coefficients(run), coefficients(whole))
    assert (run.path / "series.csv").read_text() == (whole.path / "series.csv").read_text()


def test_a_second_job_is_refused_and_each_rank_has_one_thread(tmp_path):
    bare = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}
    with endless_run(tmp_path, env=bare) as (process, output):
        result = call("restart", output)
        assert (result.returncode, result.stderr) == (
            2,
            f"magdyn: error: another job is running in {output}\n",
        )
        busy = [
            thread for thread in psutil.Process(process.pid).threads() if thread.user_time > 0.05
        ]
        assert len(busy) == 1
        assert process.poll() is None
    unset = dict.fromkeys(os.environ.keys() - bare.keys(), "")
    assert "one thread per rank" in launch("doctor", env=unset).stdout


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_full_disk_stops_all_ranks_and_keeps_the_checkpoints(tmp_path, ranks):
    """A limit on the size of files fails a write just as a full disk does."""
    words = sets(output__checkpoint_every=0.001, resolution__degree=12)
    with endless_run(tmp_path, *words, ranks=ranks) as (process, output):
        for member in ranks_of(process)[-1:]:
            member.rlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        assert process.wait(60) == 1
        errors = process.stderr.read()
    assert errors.count("magdyn: error: cannot write") == 1
    assert "Traceback" not in errors
    run = magdyn.open(output)
    assert run.latest.path == run.checkpoints[-1]
    assert resume(output, time__end=run.latest.time + 1e-4).finished


def test_a_folder_that_cannot_be_written_stops_all_ranks(tmp_path):
    with endless_run(tmp_path, ranks=2) as (process, output):
        (output / "checkpoints").rename(output / "kept")  # permissions would not stop root
        (output / "STOP").touch()
        assert process.wait(60) == 1
        assert process.stderr.read().count("cannot write") == 1
    assert magdyn.open(next((output / "kept").iterdir())).latest.step == 0


@pytest.mark.parametrize(
    ("overrides", "cause", "remedy"),
    [
        ({"time__scheme": "explicit", "time__step": 0.005}, "too large", "Lower time.step"),
        (
            {"initial__state": "toroidal-1-1", "resolution__geostrophic_modes": 6},
            "singular",
            "Lower resolution.geo",
        ),
    ],
)
def test_a_failed_run_names_the_cause_and_the_remedy(tmp_path, overrides, cause, remedy):
    words = sets(resolution__degree=12, physics__alpha="none", **overrides)
    result = launch("run", write_config(tmp_path), "--output", tmp_path / "run", *words, ranks=2)
    assert result.returncode == 1
    (line,) = (line for line in result.stderr.splitlines() if "error" in line)
    assert cause in line
    assert remedy in line
    if cause == "too large":
        assert magdyn.open(tmp_path / "run").latest.step == 0


@pytest.mark.parametrize(
    ("fault", "message"),
    [("self.stored[0] = float('nan')", "no longer finite"), ("1 / 0", "ZeroDivisionError")],
)
def test_a_fault_on_one_rank_ends_the_job_and_leaves_the_last_checkpoint(tmp_path, fault, message):
    script = f"""
import glob, sys
from magdyn import cli
from magdyn.stepping.stepper import Stepper
advance = Stepper.advance
def sabotaged(self, span):
    if self.system.team.rank == 1 and len(glob.glob("run/*/*.h5")) > 1:
        {fault}
    return advance(self, span)
Stepper.advance = sabotaged
sys.exit(cli.main())
"""
    words = "run", write_config(tmp_path), "--output", "run", *sets(output__checkpoint_every=0.001)
    result = launch(*words, ranks=2, program=("-c", script), cwd=tmp_path, timeout=60)
    assert result.returncode == 1
    assert message in result.stderr
    assert magdyn.open(tmp_path / "run").latest.time == 0.001


def test_a_launcher_of_another_mpi_is_detected(tmp_path):
    """MPICH's launcher sets these, and Open MPI then runs each process alone."""
    words = "run", write_config(tmp_path), "--output", tmp_path / "run"
    first, second = (launch(*words, env={"PMI_SIZE": "2", "PMI_RANK": rank}) for rank in "01")
    assert (first.returncode, first.stderr.count("\n"), second.stderr) == (2, 1, "")
    assert "started 2 ranks, but MPI sees only one" in first.stderr
    assert not (tmp_path / "run").exists()


def test_a_job_gives_way_to_one_that_got_past_the_lock(tmp_path, monkeypatch):
    """Where locks hold only within a node, a job on another node signs the folder as its own."""
    advance = Simulation.advance

    def overtaken(self, target):
        (tmp_path / ".lock").write_text("process 7 on node2\n")
        advance(self, target)

    monkeypatch.setattr(Simulation, "advance", overtaken)
    with pytest.raises(magdyn.RunError, match=r"\(process 7 on node2\) has taken over"):
        simulate(tmp_path)
    assert magdyn.open(tmp_path).series["step"].tolist() == [0]


def test_a_colon_in_the_path_does_not_confuse_romio(tmp_path):
    words = "run", write_config(tmp_path), "--output", tmp_path / "run-12:30", *sets(time__end=0)
    result = launch(*words, ranks=2, env={"OMPI_MCA_io": "romio321"})
    assert result.returncode == 0, result.stderr
    assert magdyn.open(tmp_path / "run-12:30").finished


@pytest.mark.skipif(not hdf5_is_parallel(), reason="with a serial h5py, only rank 0 writes")
def test_a_rank_whose_write_fails_does_not_wait_for_ever(tmp_path):
    """The other rank is left inside the collective write."""
    script = """
import errno, os, sys
from magdyn import cli
from magdyn.storage import checkpoint_writer
def fail(*arguments):
    raise OSError(errno.EDQUOT, "")
if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
    checkpoint_writer._write_rows, checkpoint_writer.PATIENCE = fail, 0.5
sys.exit(cli.main())
"""
    words = "run", write_config(tmp_path), "--output", tmp_path / "run"
    result = launch(*words, ranks=2, program=("-c", script), timeout=60)
    assert result.returncode == 1
    assert "quota exceeded" in result.stderr
    assert not magdyn.open(tmp_path / "run").checkpoints


@pytest.mark.skipif(not hdf5_is_parallel(), reason="with a serial h5py, only rank 0 writes")
def test_ranks_that_are_stuck_in_hdf5_with_no_exception_give_up(tmp_path):
    """Rank 1 never comes to close the file."""
    script = """
import os, sys, time, h5py
from magdyn import cli
from magdyn.storage import checkpoint_writer
checkpoint_writer.STUCK = 2.0
if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
    h5py.File.close = lambda file: time.sleep(100)
sys.exit(cli.main())
"""
    words = "run", write_config(tmp_path), "--output", tmp_path / "run"
    result = launch(*words, ranks=2, program=("-c", script), timeout=60)
    assert result.returncode == 1
    assert "magdyn: error: cannot write" in result.stderr
