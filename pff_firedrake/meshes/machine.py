"""The memory that this process may use: the machine's, a container's or a Slurm job's."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def memory(root: Path = Path("/")) -> int:
    """The machine's memory in bytes, or the limit of the container or the Slurm job if that is lower."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), _granted_by_slurm()]
    for path in _limit_files(root):
        with suppress(OSError, ValueError):
            limits.append(int(path.read_bytes()))
    return min(limit for limit in limits if limit > 0)


def _granted_by_slurm() -> int:
    """The job's memory on this node, or 0 for no limit."""

    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    return 2**20 * (number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE"))


def _limit_files(root: Path) -> Iterator[Path]:
    """Those of this process's control group and of all above it, in versions 2 and 1."""
    groups: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
        own = Path(groups.get(controller, "").lstrip("/"))
        yield from (root / "sys/fs/cgroup" / controller / folder / name for folder in (own, *own.parents))
