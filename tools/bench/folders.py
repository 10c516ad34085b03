"""Restarting and reading the folder of a very long run."""

import os
import shutil
from pathlib import Path

import magdyn
from tools.bench.harness import DYNAMO, ROOT, command, execute, scratch, table

ROWS, CHECKPOINTS = 10**6, 20_000
_PROBE = """
import resource, sys, time, magdyn
def peak(): return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
folder, restart = sys.argv[1], magdyn.restart
end, before, begun = magdyn.open(folder).latest.time, peak(), time.perf_counter()
if sys.argv[2] == "restart":
    restart(folder, overrides={"time.end": end + 1e-4}, quiet=True)
    print(time.perf_counter() - begun, peak(), 0)
else:
    size = sum(values.nbytes for values in magdyn.open(folder).series.values())
    print(time.perf_counter() - begun, peak() - before, size)
"""


def _lengthened(source: Path) -> Path:
    """A copy in which the first row is repeated, and a checkpoint has many earlier names."""
    folder = shutil.copytree(source, scratch() / "run")
    for path in folder.glob("*.csv"):
        header, first, *rest = path.read_text().splitlines(keepends=True)
        with path.open("w") as file:
            file.writelines([header, *[first] * ROWS, *rest])
    oldest = magdyn.open(folder).checkpoints[0]
    for index in range(1, CHECKPOINTS):
        os.link(oldest, oldest.with_name(f"t{index * 1e-7:016.9f}-000.h5"))
    return folder


def _measured(name: str, folder: Path, job: str) -> tuple[object, ...]:
    def size() -> int:
        return sum(path.stat().st_size for path in folder.glob("*.csv"))

    before = size()
    seconds, peak, arrays = map(float, execute("-c", _PROBE, folder, job).split())
    return name, job, seconds, peak / 1e6, arrays / 1e6 or "", (size() - before) / 1e6


def report() -> None:
    """A million rows and 20,000 checkpoints. For `series`, the memory is what it adds."""
    new = command("run", DYNAMO, resolution__degree=8, time__end=0.01)[0]
    rows = [_measured("Short", shutil.copytree(new, scratch() / "run"), "restart")]
    old = ROOT / "tests/fixtures/release-0.2.0/explicit"
    for name, source in ("Long", new), ("Long, of 0.2.0", old):
        folder = _lengthened(source)
        rows += [_measured(name, folder, job) for job in ("series", "restart")]
        shutil.rmtree(folder)
    table("Folder | Job | Seconds | Memory (MB) | Arrays (MB) | Tables grow by (MB)", rows)
