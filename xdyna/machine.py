"""The cores and memory that this process may use."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil
import threadpoolctl

from xdyna.errors import XdynaError

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_SMALLER = "Use fewer elements, a plane of symmetry, or a machine with more memory."


def _limits(name: str) -> list[list[float]]:
    """The numeric limits that containers and schedulers set on this process, under cgroup v2."""
    try:
        group = Path(Path("/proc/self/cgroup").read_text().rsplit("0::/", 1)[1].strip())
        files = [_CONTROL_GROUPS / folder / name for folder in (group, *group.parents)]
        settings = [file.read_text().split() for file in files if file.exists()]
    except (OSError, IndexError):
        return []
    return [[float(word) for word in words] for words in settings if words[0] != "max"]


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [max(1, int(quota / period)) for quota, period in _limits("cpu.max")]
    return min([allowed or 1, *quotas])


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Set-up makes many small products. If a core is busy, threads that share one wait for each
    other a hundred times as long as it takes."""
    with threadpoolctl.threadpool_limits(1, "blas"):
        yield


def free_memory() -> float:
    used = psutil.Process().memory_info().rss
    return min(
        [psutil.virtual_memory().available, *(top - used for (top,) in _limits("memory.max"))]
    )


def return_freed_memory(array_bytes: int) -> None:
    """glibc keeps freed arrays of up to 32 MB for itself, and they would count towards the peak."""
    worthwhile = sys.platform == "linux" and array_bytes > 2e6
    if worthwhile and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def require_memory(
    needed: float, what: str, free: float | None = None, remedy: str = _SMALLER
) -> None:
    free = free_memory() if free is None else free
    if needed > free:
        raise XdynaError(
            f"{what} needs about {size(needed)} of memory, but {size(free)} is free. {remedy}"
        )


def size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
