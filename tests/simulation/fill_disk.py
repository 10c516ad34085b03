"""Restart a run again and again on a small disk, which another writer fills at some moment.

    fill_disk.py SOURCE DISK TRIALS

The moments are lines of the code that writes files, evenly spaced among all that a restart runs.
Rank 0 prints each trial's status and messages, and whether the run then went on to the right end.
"""

import contextlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np

from magdyn.parallel.team import Team
from tests.support import call, coefficients

WRITERS = "checkpoint_writer.py", "past_rows.py", "table.py", "text.py"
source, disk, trials = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])
team, run, filler = Team.world(), disk / "run", disk / "filler"
words = "restart", run, "--quiet", "--set", "time.end=0.002"


def fill():
    with contextlib.suppress(OSError), filler.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def restart(moment):
    """Return the result, and the lines that have run. A line counts once in each write."""
    seen, writes = {}, 0

    def trace(frame, event, _argument):
        nonlocal writes
        if not frame.f_code.co_filename.endswith(WRITERS):
            return None
        writes += (event, frame.f_code.co_name) == ("call", "write_checkpoint")
        key = writes, frame.f_code.co_filename, frame.f_lineno
        if key not in seen and seen.setdefault(key, len(seen)) == moment:
            fill()
        return trace

    team.on_root(lambda: (shutil.rmtree(run, ignore_errors=True), shutil.copytree(source, run)))
    sys.settrace(trace if team.is_root else None)
    result = call(*words)
    sys.settrace(None)
    team.on_root(lambda: filler.unlink(missing_ok=True))
    return result, team.broadcast(len(seen))


lines = restart(None)[1]
expected, kept = coefficients(run), sorted(source.glob("checkpoints/*"))
for moment in np.linspace(0, lines - 1, trials).round():
    team.max(0)  # no rank is still reading
    result = restart(moment)[0]
    whole = all((run / "checkpoints" / p.name).read_bytes() == p.read_bytes() for p in kept)
    drafts = [p.name for p in run.rglob("*.part") if p.name != ".config.toml.part"]
    goes_on = call(*words).returncode == 0 and np.array_equal(coefficients(run), expected)
    if team.is_root:
        print(json.dumps([*result, whole and goes_on and not drafts]), flush=True)
