"""How many cells the memory at hand can take."""

import os
from contextlib import suppress
from pathlib import Path

from ..errors import CaseError

BYTES_PER_CELL = 2_500  # the least that any formulation needs


def memory() -> int:
    """The machine's memory in bytes, or the container's limit if that is lower."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def require_room(
    cells: float,
    key: str = "adapt",
    fix: str = "Use fewer adapt.levels or a larger adapt.min_size",
    bytes_per_cell: int = BYTES_PER_CELL,
) -> None:
    """Refuse a mesh that cannot fit, before any of it is allocated."""
    available = memory()
    if cells * bytes_per_cell > available:
        raise CaseError(
            f"{key}: the mesh would have about {cells:.2g} cells, and the {available / 1e9:.0f} GB of memory here "
            f"take at most {available // bytes_per_cell:,}. {fix}."
        )
