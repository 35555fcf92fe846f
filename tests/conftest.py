import os
import subprocess
import sys

del sys.argv[1:]  # PETSc would take pytest's arguments for its own options

from firedrake import COMM_WORLD  # noqa: E402

# Starting MPI has set variables behind Python's back, and with them no test could call mpiexec.
for entry in subprocess.check_output(["env", "-0"]).split(b"\0"):
    if (name := entry.partition(b"=")[0]) and name not in os.environb:
        os.unsetenv(name)


def pytest_xdist_auto_num_workers(config):
    """Two at most, since some tests start two ranks or take half the memory."""
    return 2 if COMM_WORLD.size == 1 and len(os.sched_getaffinity(0)) > 1 else 0


def pytest_configure(config):
    if COMM_WORLD.size > 1:  # mpi-pytest has started these ranks for one test, which may be a slow one
        config.option.markexpr = config.option.markexpr.replace("not slow", "")
