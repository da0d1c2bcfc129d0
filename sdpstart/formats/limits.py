"""How large a file's problem may be. Readers ask before they allocate."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from sdpstart.cones import Block

MAX_ORDER = 100_000  # of one matrix block
MAX_LENGTH = 100_000_000  # of one vector block, and the number of constraints
MAX_ENTRIES = 100_000_000
MAX_BYTES = 2**31  # of a file, after decompression

WORKING_COPIES = 3  # the point, its factor and a scratch copy: the least any search holds
BYTES_PER_ENTRY = 200  # the peak while entries are parsed, sorted and mirrored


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


def size_fault(blocks: Sequence[Block], constraints: int = 0, entries: int = 0) -> str | None:
    """Why a problem of this size is refused, with the memory it would take; None if it fits."""
    dim = sum(block.dim for block in blocks)
    need = 8 * WORKING_COPIES * (dim + constraints) + BYTES_PER_ENTRY * entries
    estimate = f"the problem would need at least {gigabytes(need)} of memory"
    for block in set(blocks):
        word, limit = ("order", MAX_ORDER) if block.is_matrix else ("length", MAX_LENGTH)
        if block.size > limit:
            return f"a block of {word} {block.size:,} exceeds the limit of {limit:,}; {estimate}"
    if constraints > MAX_LENGTH:
        return f"{constraints:,} constraints exceed the limit of {MAX_LENGTH:,}; {estimate}"
    if entries > MAX_ENTRIES:
        return f"{entries:,} entries exceed the limit of {MAX_ENTRIES:,}; {estimate}"
    if need > machine_memory():
        return f"{estimate}, and this machine has {gigabytes(machine_memory())}"
    return None
