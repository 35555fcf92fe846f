import sys

del sys.argv[1:]  # PETSc would take pytest's arguments for its own options
