import os
import subprocess
import sys
from importlib import import_module

del sys.argv[1:]  # PETSc would take pytest's arguments for its own options
import_module("firedrake")

# Starting MPI has set variables behind Python's back, and with them no test could call mpiexec.
for entry in subprocess.check_output(["env", "-0"]).split(b"\0"):
    if (name := entry.partition(b"=")[0]) and name not in os.environb:
        os.unsetenv(name)
