"""How much memory the ranks on this node may use between them."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from magdyn.parallel.launcher import whole_variable


def memory_limit() -> float:
    """In bytes: the node's memory, or what a scheduler or container allows of it."""
    return float(min([psutil.virtual_memory().total, *_cgroups(), *_slurm()]))


def _cgroups() -> Iterator[float]:
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for folder in (group, *group.parents):
                for name in (f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        yield float(Path("/sys/fs/cgroup", name).read_text())


def _slurm() -> Iterator[float]:
    """What the job asked for, which a site may enforce by polling. It is in MiB; 0 means all."""
    if per_node := whole_variable("SLURM_MEM_PER_NODE"):
        yield per_node * 2**20
    elif per_cpu := whole_variable("SLURM_MEM_PER_CPU"):
        yield per_cpu * 2**20 * (whole_variable("SLURM_CPUS_ON_NODE") or os.cpu_count() or 1)
