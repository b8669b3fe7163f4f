"""What this process may use of the machine: affinity, cgroups and SLURM's allocation all count."""

import contextlib
import ctypes
import math
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
CACHED_FILES = ("active_file", "inactive_file")
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
SET_BY_THREADPOOLCTL = "KMP_DUPLICATE_LIB_OK"  # when it is imported; the caller's environment must stay as it was
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Our cgroup and its ancestors, in version 1 and version 2."""
    try:
        lines = OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            cgroup = Path(path.lstrip("/"))
            yield from (CGROUP_ROOT / controllers / folder for folder in (cgroup, *cgroup.parents))


def _numbers(*files: Path) -> list[int]:
    """The positive numbers in some files; none if a file is absent or says that there is no limit."""
    with contextlib.suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in file.read_text().split()]
        if all(number > 0 for number in numbers):
            return numbers
    return []


def _slurm_number(*names: str) -> int | None:
    """The first of some variables that is set. Zero means no limit."""
    values = (os.environ.get(f"SLURM_{name}", "") for name in names)
    return next((int(value) for value in values if value.isascii() and value.isdigit()), 0) or None


def usable_cpus() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else psutil.cpu_count() or 1]
    for folder in _cgroup_folders("cpu"):
        if quota := _numbers(folder / "cpu.max") or _numbers(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us"):
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(*limits, _slurm_number("CPUS_PER_TASK", "CPUS_ON_NODE") or limits[0])


def _memory_in_use(folder: Path) -> int:
    """What a cgroup holds, less the cached files that the kernel would drop to make room."""
    charged = sum(_numbers(folder / "memory.current") or _numbers(folder / "memory.usage_in_bytes"))
    with contextlib.suppress(OSError, ValueError):
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        charged -= sum(int(figures.get(f"total_{name}", figures.get(name, 0))) for name in CACHED_FILES)
    return max(0, charged)


def usable_memory() -> int:
    limits = [psutil.virtual_memory().available]
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += [max(0, limit - _memory_in_use(folder)) for limit in _numbers(folder / name)]
    if megabytes := _slurm_number("MEM_PER_NODE"):
        limits.append(megabytes << 20)
    elif megabytes := _slurm_number("MEM_PER_CPU"):
        limits.append((megabytes * (_slurm_number("CPUS_PER_TASK", "CPUS_ON_NODE") or 1)) << 20)
    return min(limits)


@contextlib.contextmanager
def single_threaded_children() -> Iterator[None]:
    """Processes that start meanwhile get no pool of BLAS threads, unless the user has set its size.

    A new interpreter reads the variables. A fork copies the library's own setting, which threadpoolctl changes.
    """
    if any(name in os.environ for name in THREAD_VARIABLES):
        yield
        return
    earlier_variables = set(os.environ)
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        for name in {*THREAD_VARIABLES, SET_BY_THREADPOOLCTL} - earlier_variables:
            os.environ.pop(name, None)


def open_file_limit() -> int:
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return sys.maxsize if soft == resource.RLIM_INFINITY else soft


def keep_freed_memory() -> None:
    """Stop glibc from returning each large temporary to the kernel, which would fault it in again page by page.

    This changes the whole process, so only our own workers and the command line call it.
    """
    with contextlib.suppress(OSError, AttributeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, 16 << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 64 << 20)


def release_freed_memory() -> None:
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
