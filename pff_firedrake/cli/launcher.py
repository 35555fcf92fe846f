"""This process's place among those that mpiexec or srun has started, known before MPI is."""

import os
import sys
from typing import NamedTuple


class Launch(NamedTuple):
    rank: int
    size: int
    with_mpi: bool  # whether the launcher shows that it will connect the ranks


def launch() -> Launch | None:
    """None for a lone process."""
    rank = _number("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
    size = _number("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    if rank is not None:
        return Launch(rank, size or 1, with_mpi=True)
    # A batch script has SLURM_PROCID and SLURM_NTASKS too, but only srun makes a step with tasks.
    if size is not None or any(name.startswith("PMI") for name in os.environ):
        return Launch(_number("SLURM_PROCID") or 0, size or 1, with_mpi=False)
    return None


def is_first_rank() -> bool:
    """Whether this process speaks. Once it solves, MPI decides: a task that is left alone speaks for itself."""
    if world := getattr(sys.modules.get("firedrake"), "COMM_WORLD", None):
        return world.rank == 0
    started = launch()
    return started is None or started.rank == 0


def _number(*names: str) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), None)
