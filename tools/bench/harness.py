"""Launch measurements and print their results."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
DYNAMO = ROOT / "runs/earth-dynamo.toml"
#: The last release, and its commit.
OLD, RELEASE = "0.3.0", "f4e7ebe"
_SCRATCH = tempfile.TemporaryDirectory(prefix="magdyn-bench-")


def scratch() -> Path:
    return Path(tempfile.mkdtemp(dir=_SCRATCH.name))


@cache
def released() -> Path:
    """A built copy of the last release, from the repository's history."""
    folder = ROOT / "output/bench" / RELEASE
    if not any(folder.glob("magdyn/spectral/*.so")):
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        build = [sys.executable, "setup.py", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, check=True, capture_output=True)
    return folder


def execute(
    *words: object, ranks: int = 1, python: object = sys.executable, old: bool = False
) -> str:
    """With `old`, magdyn and the probes are those of the last release."""
    home = released() if old else ROOT
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    line = [*launcher, *map(str, (python, *words))]
    env = os.environ | {"PYTHONPATH": str(home)}
    result = subprocess.run(line, capture_output=True, text=True, cwd=home, env=env)
    if result.returncode:
        sys.exit(f"{' '.join(line)} failed:\n{result.stderr}")
    return result.stdout


def probe(name: str, *arguments: object, ranks: int = 1, old: bool = False) -> dict[str, Any]:
    """Call a function of probes.py on so many ranks."""
    return dict(
        json.loads(execute("-m", "tools.bench.probes", name, *arguments, ranks=ranks, old=old))
    )


def command(*words: object, old: bool = False, **settings: object) -> tuple[Path, float]:
    """Run or restart into a new folder. Return it, and the seconds that the whole process took."""
    sets = [word for k, v in settings.items() for word in ("--set", f"{k.replace('__', '.')}={v}")]
    folder, begun = scratch(), time.perf_counter()
    execute("-m", "magdyn", *words, "--output", folder, *sets, old=old)
    return folder, time.perf_counter() - begun


def table(heading: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"| {heading} |\n|{'---|' * (heading.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)
    print()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return str(value)
