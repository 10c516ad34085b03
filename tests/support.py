"""What the tests share: small configurations, and ways to call the command."""

import contextlib
import io
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import psutil
import tomli_w
from scipy.integrate import simpson
from scipy.optimize import brentq

import magdyn
from magdyn import cli

ROOT = Path(__file__).parent.parent
RUNS = ROOT / "runs"

#: A quick 3D run in which every magnetic term acts.
SMALL = {
    "resolution": {"degree": 8},
    "physics": {"alpha": {"profile": "polynomial", "amplitude": 15.0}},
    "initial": {"state": "earth-like-tilted"},
    "time": {"end": 0.02},
    "output": {"series_every": 0.005, "checkpoint_every": 0.01},
}

#: The energy of "earth-like". Its scaling gives 2π inside. Outside is a dipole with B_r = b cos θ
#: on the surface, whose energy is π b²/3, and b² = 42² / (966 × 1.04).
EARTH_LIKE_ENERGY = 2 * math.pi + math.pi / 3 * 42**2 / (966 * 1.04)
#: The first root of tan x = x. It is the onset for a constant α, and its square is a decay rate.
FIRST_ROOT = brentq(lambda x: math.tan(x) - x, 4.4, 4.6, xtol=1e-15)


class Result(NamedTuple):
    returncode: int
    stdout: str
    stderr: str


def write_config(folder, settings=SMALL, name="case.toml"):
    path = Path(folder) / name
    path.write_text(tomli_w.dumps(settings))
    return path


def sets(**overrides):
    """`time__end=1` becomes `--set time.end=1`."""
    return [word for k, v in overrides.items() for word in ("--set", f"{k.replace('__', '.')}={v}")]


def dotted(**overrides):
    return {key.replace("__", "."): value for key, value in overrides.items()}


def simulate(output, config=SMALL, **overrides):
    """A run in this process. `time__end=1` overrides time.end."""
    return magdyn.run(config, output, overrides=dotted(**overrides), quiet=True)


def resume(source, output=None, **overrides):
    return magdyn.restart(source, output, overrides=dotted(**overrides), quiet=True)


def call(*words):
    """The command, in this process, which is much quicker than `launch`."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = cli.main([str(word) for word in words])
    return Result(status, out.getvalue(), err.getvalue())


def command_line(*words, ranks=1, program=("-m", "magdyn")):
    launcher = ["mpirun", "--quiet", "--timeout", "3000", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *program, *map(str, words)]


def launch(*words, ranks=1, program=("-m", "magdyn"), env=None, timeout=200, **options):
    """The command in real processes. `os.environ` lacks what MPI has added to this one's."""
    return subprocess.run(
        command_line(*words, ranks=ranks, program=program),
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )


def coefficients(run, family="magnetic"):
    """The stored coefficients in a run's newest checkpoint."""
    with h5py.File(magdyn.open(getattr(run, "path", run)).latest.path) as file:
        return file[family]["coefficients"][:]


def distance(a, b):
    """The relative difference of two sets of coefficients."""
    return float((abs(a - b) ** 2).sum() ** 0.5 / (abs(b) ** 2).sum() ** 0.5)


def wait_for(condition, process, seconds=100):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(seconds * 5e-6)


def ranks_of(process):
    parent = psutil.Process(process.pid)
    return parent.children() if parent.name() == "mpirun" else [parent]


@contextlib.contextmanager
def running(*words, ranks=1, **options):
    """A job in the background, which is killed at the end if it is still there."""
    line = command_line(*words, ranks=ranks)
    options = {"env": dict(os.environ), "stdout": subprocess.DEVNULL, **options}
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in {*ranks_of(process), psutil.Process(process.pid)}:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        member.kill()


def budget_error(series):
    """The change of energy less the integral of its terms, over the energy dissipated."""
    time, energy = series["time"], series["magnetic_energy"]
    gain = simpson(series["forcing_power"] - series["ohmic_dissipation"], x=time)
    return abs(energy[-1] - energy[0] - gain) / simpson(series["ohmic_dissipation"], x=time)


def bytes_of(thing):
    """The memory of the arrays that an object holds, however deep."""
    if isinstance(thing, np.ndarray):
        return thing.nbytes
    parts = thing if isinstance(thing, list | tuple) else getattr(thing, "__dict__", {}).values()
    return sum(map(bytes_of, parts))
