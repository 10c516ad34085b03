"""The states that benchmarks start from. The last release makes them, so that it can read them too.

They are kept in output/bench/, as lone checkpoints.
"""

import shutil
from pathlib import Path

import magdyn
from tools.bench.harness import DYNAMO, ROOT, command

KEPT, HERE = ROOT / "output/bench", Path(__file__).parent


def _then(degree: int, end: float, **more: object) -> dict[str, object]:
    return {"resolution__degree": degree, "time__end": end, **more}


_FLUX = {
    "resolution__parity": "dipole",
    "physics__thermal_boundary": "flux",
    "physics__rayleigh": 450,
    "physics__roberts": 4,
    "physics__ekman": 1e-4,
    "numerics__geostrophic_viscosity": 0,
    "time__scheme": "implicit",
}

#: Each is a restart of another with these settings, or a run of a configuration.
RECIPES: dict[str, tuple[str | Path, dict[str, object]]] = {
    "wave-16": (DYNAMO, _then(16, 4)),
    "wave-32": ("wave-16", _then(32, 4.6)),
    "wave-64": ("wave-32", _then(64, 4.62)),
    "chaos-24": ("wave-16", _then(24, 4.6, physics__alpha__amplitude=22, time__tolerance=1e-3)),
    "chaos-28": ("chaos-24", _then(28, 4.65, physics__alpha__amplitude=21, time__tolerance=1e-4)),
    "chaos-32": ("chaos-24", _then(32, 4.65, time__tolerance=1e-4)),
    "reversing-48": (HERE / "reversing.toml", {}),
    "benchmark-48": (ROOT / "runs/benchmark-dynamo.toml", _then(48, 0.008)),
    "dipolar-24": (HERE / "dipolar.toml", {}),
    "dipolar-32": ("dipolar-24", _then(32, 0.043)),
    "dipolar-48": ("dipolar-32", _then(48, 0.0436)),
    "convective-24": (HERE / "convective.toml", {}),
    "convective-32": ("convective-24", _then(32, 0.072)),
    "convective-48": ("convective-32", _then(48, 0.0724)),
    "convective-64": ("convective-48", _then(64, 0.0726)),
    "strong-40": ("dipolar-32", _then(40, 0.0437, physics__rayleigh=1100)),
    "shipped-32": ("dipolar-32", _then(32, 0.058, physics__rayleigh=1100)),
    "shipped-48": ("shipped-32", _then(48, 0.061)),
    "shipped-64": ("shipped-48", _then(64, 0.063)),
    "flux-24": (ROOT / "runs/convective-dynamo.toml", _then(24, 0.12, **_FLUX)),
    "flux-32": ("flux-24", _then(32, 0.15)),
    "viscous-32": ("convective-32", _then(32, 0.0723, physics__ekman=1e-5, time__tolerance=5e-4)),
}
#: The last release would take too long over these, and is not run on them.
ONLY_NOW = {"convective-64"}


def state(name: str) -> Path:
    path = KEPT / f"{name}.h5"
    if not path.exists():
        source, settings = RECIPES[name]
        words = ("run", source) if isinstance(source, Path) else ("restart", state(source))
        folder = command(*words, old=name not in ONLY_NOW, **settings)[0]
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(magdyn.open(folder).latest.path, path)
    return path
