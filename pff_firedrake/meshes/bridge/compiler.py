"""The C compiler of the forms."""

from functools import cache

import petsctools
from mpi4py import MPI
from pyop2 import compilation

# GCC 14, which Debian 13 has, crashes in this optimisation on some kernels for tetrahedra.
WORKAROUNDS = {("GNU", 14): ("-fno-loop-unroll-and-jam",)}


@cache
def settle() -> None:
    """Make PETSc's compiler the default, unless the user has chosen one. PyOP2 would ask it again for each kernel."""
    if compilation._compiler is not None:
        return
    found = compilation.sniff_compiler(petsctools.get_petscvariables()["CC"], MPI.COMM_SELF)
    version = found.keywords["version"]
    flags = WORKAROUNDS.get((found.func._name, version and version.major), ())

    class Settled(found.func):  # type: ignore[name-defined]
        def __init__(self, cflags: tuple[str, ...] = (), ldflags: tuple[str, ...] = (), debug: bool = False) -> None:
            super().__init__((*cflags, *flags), ldflags, version=version, debug=debug)

    Settled.__name__ = found.func.__name__  # the cache of kernels goes by it
    compilation.set_default_compiler(Settled)
