"""Whether whole points of a cone fit in this machine's memory."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from sdpstart.cones.product import Cone

SEARCH_COPIES = 12  # iterates, factors and LAPACK's workspace: about what a dense search holds


@cache
def machine_memory() -> float:
    """Bytes of physical memory, or the container's share of it; infinite if unknown."""
    known = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        known.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            known.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        known.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(size for size in known if size > 0)


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.3g} GB"


def memory_fault(cone: Cone, copies: int = SEARCH_COPIES) -> str | None:
    """Why so many dense points do not fit, or None if they do."""
    need, memory = 8 * copies * cone.dim, machine_memory()
    if need <= memory:
        return None
    return f"dense blocks would need {gigabytes(need)}, and this machine has {gigabytes(memory)}"
