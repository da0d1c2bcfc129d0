"""How large a file's problem may be. Readers ask before they allocate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from sdpstart.cones import Block
from sdpstart.cones.memory import gigabytes, machine_memory

MAX_ORDER = 10_000_000  # of one matrix block; its positions must be exact as floats
MAX_LENGTH = 100_000_000  # of one vector block, and the number of constraints
MAX_ENTRIES = 100_000_000
MAX_BYTES = 2**31  # of a file, after decompression

WORKING_COPIES = 3  # the point, its factor and a scratch copy: the least any search holds
BYTES_PER_ENTRY = 200  # the peak while entries are parsed, sorted and mirrored
NUMBERS_PER_ROW = 64  # of a large matrix block, which may be held as cliques or a narrow factor


def size_fault(blocks: Sequence[Block], constraints: int = 0, entries: int = 0) -> str | None:
    """Why a problem of this size is refused, with the memory it would take; None if it fits."""
    counts = Counter(blocks)
    dim = sum(n * min(block.dim, NUMBERS_PER_ROW * block.size) for block, n in counts.items())
    need = 8 * WORKING_COPIES * (dim + constraints) + BYTES_PER_ENTRY * entries
    estimate = f"the problem would need at least {gigabytes(need)} of memory"
    for block in counts:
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
