"""How much memory a job may count on."""

import os
import sys
from contextlib import suppress
from pathlib import Path

# Any machine has this much, so a small job need not ask.
_ALWAYS = 2**26
_USUAL = 16 * 10**9


def memory_limit() -> int:
    """Bytes allowed by the machine, the container and the process, where known."""
    limits = []
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            limits.append(resource.getrlimit(kind)[0])
        for name in ("memory.max", "memory/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min((limit for limit in limits if limit > 0), default=_USUAL)


def fits_in_memory(n_bytes: float) -> bool:
    return n_bytes <= _ALWAYS or n_bytes <= memory_limit()


def require_memory(n_bytes: float, job: str, cure: str) -> None:
    """Refuse a job that cannot fit, before it allocates."""
    if not fits_in_memory(n_bytes):
        raise ValueError(
            f"{job} needs about {n_bytes / 1e9:,.1f} GB of memory, and the limit is "
            f"{memory_limit() / 1e9:,.1f} GB. {cure}"
        )
