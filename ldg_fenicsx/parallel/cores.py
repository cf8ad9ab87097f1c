"""What this process may use of the machine: its cores and its memory."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ldg_fenicsx.launching import first_number, is_launched

# What SLURM, PBS, LSF and Grid Engine have granted. Not every cluster enforces that.
_GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "LSB_DJOB_NUMPROC", "NSLOTS")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def allowed_cores() -> int:
    """Return how many processes a job may run at once. Under mpirun or srun each has one core."""
    if is_launched():
        return 1
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    quotas = [math.ceil(quota / period) for quota, period in _limits("cpu.max")]
    quotas += [
        math.ceil(quota / period)
        for (quota,), (period,) in zip(
            _limits("cpu/cpu.cfs_quota_us"), _limits("cpu/cpu.cfs_period_us"), strict=False
        )
    ]
    granted = min(cores, first_number(_GRANTS) or cores, *quotas)
    return max(1, granted // (first_number(["OMP_NUM_THREADS"]) or 1))


def allowed_memory() -> float:
    """Return the bytes of memory that this machine has, or that a container or a batch job is held to."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = [*_limits("memory.max"), *_limits("memory/memory.limit_in_bytes")]
    return min([physical, *(limit for (limit,) in limits)])


def _limits(name: str) -> Iterator[list[int]]:
    """Yield the numbers in a file of each control group that holds this process. Words mean no limit."""
    controller, _, file_name = name.rpartition("/")
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller not in controllers.split(","):
                continue
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError):
                    words = (_CONTROL_GROUPS / controller / folder / file_name).read_text().split()
                    if all(word.isdecimal() for word in words):
                        yield [int(word) for word in words]
