"""How many threads the machine, a container and the environment allow."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def threads_named(variable: str) -> int | None:
    """The positive whole number in an environment variable, or the first of a list, as OpenMP has for nested loops."""
    try:
        count = int(os.environ.get(variable, "").partition(",")[0])
    except ValueError:
        return None
    return count if count > 0 else None


def _control_groups(process: Path) -> Iterator[Path]:
    """The folders of the Linux control groups that may limit the process's CPU time: its own, and those above."""
    groups = {}
    for line in (process / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, path = line.split(":", 2)
        groups.update(dict.fromkeys(controllers.split(","), Path(path)))  # version 2 names no controller
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        if system[0] == "cgroup2" or (system[0] == "cgroup" and "cpu" in system[-1].split(",")):
            root, folder = mount[3:5]
            group = groups.get("" if system[0] == "cgroup2" else "cpu", Path(root))
            below = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (folder / path for path in (below, *below.parents))


@functools.cache
def cpu_quota(process: Path = Path("/proc/self")) -> int | None:
    """The processors' worth of time that the process is granted, rounded up; None if no limit can be found."""
    quotas = []
    with suppress(OSError, ValueError):
        for group in _control_groups(process):
            for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # of versions 2 and 1
                with suppress(OSError, ValueError):  # no limit is "max" in the one, and -1 in the other
                    time, period = (int(word) for name in files for word in (group / name).read_text().split())
                    if time > 0 and period > 0:
                        quotas.append(math.ceil(time / period))
    return min(quotas, default=None)


def default_threads() -> int:
    """The least of the limits. numba's variable goes before OpenMP's, which is often set for the BLAS alone."""
    processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = threads_named("NUMBA_NUM_THREADS") or threads_named("OMP_NUM_THREADS")
    return min(processors, cpu_quota() or processors, asked or processors)
