"""Measure speed, memory and traffic, and print Markdown tables.

    python -m tools.bench [SECTION]...

Each measurement runs in processes of its own, with one thread each. Use an idle machine.
"""

import sys

from magdyn.parallel.launcher import prepare_process

prepare_process()

from tools.bench import cluster, comparison, folders, speed, steady, turbulent, whole_runs  # noqa: E402

SECTIONS = {
    "turbulent": turbulent.report,
    "convective": whole_runs.convective,
    "parts": cluster.one_rank,
    "kernels": speed.kernels,
    "hard": whole_runs.hard,
    "nearby": whole_runs.nearby,
    "explicit": speed.explicit,
    "startup": speed.startup,
    "degrees": speed.degrees,
    "ranks": speed.ranks,
    "memory": speed.memory,
    "folders": folders.report,
    "steady": steady.report,
    "cluster": cluster.report,
    "scaling": cluster.semi_implicit,
    "dedalus": comparison.report,
    "large": speed.large,
}

chosen = sys.argv[1:] or [name for name in SECTIONS if name not in ("large", "scaling")]
if unknown := set(chosen) - set(SECTIONS):
    sys.exit(f"unknown section {unknown.pop()}: choose from {', '.join(SECTIONS)}")
for name in chosen:
    print(f"\n## {name}\n\n{SECTIONS[name].__doc__}\n", flush=True)
    SECTIONS[name]()
