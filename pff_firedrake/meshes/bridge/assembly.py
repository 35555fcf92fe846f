"""Assembles forms repeatedly with the set-up done once, and chooses the C compiler of their kernels."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import petsctools
import ufl
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from firedrake.slate.slate import TensorBase
from mpi4py import MPI
from pyop2 import compilation, op2
from ufl.algorithms import expand_derivatives

from ..arrays import Ints

_DEPENDENCE: dict[tuple[str, int], bool] = {}
# GCC 14, which Debian 13 has, crashes in this optimisation on some kernels for tetrahedra.
WORKAROUNDS = {("GNU", 14): ("-fno-loop-unroll-and-jam",)}


def assembler(form: ufl.Form | TensorBase) -> Callable[[], Any]:
    """A function that assembles a functional, or a linear form into the same cofunction each time."""
    prepared = get_assembler(form)
    if not form.arguments():
        return prepared.assemble
    tensor = prepared.allocate()
    return lambda: prepared.assemble(tensor=tensor)


class CellMatrix:
    """The matrix of a bilinear form, to which the contributions of chosen cells can be added."""

    def __init__(self, form: ufl.Form, mat_type: str) -> None:
        self._cells = form.ufl_domain().cell_set
        # With a subset, the kernels take any other. PyOP2 sorts it, which NumPy does far quicker for floats.
        everywhere = op2.Subset(self._cells, np.arange(self._cells.total_size, dtype=float))
        first, *others = form.integrals()  # Firedrake takes one subset, and uses it for all integrals over cells
        integrals = [first.reconstruct(subdomain_data=everywhere), *others]
        self._assembler = get_assembler(ufl.Form(integrals), mat_type=mat_type)
        self._tensor = self._assembler.allocate()
        self.matrix: PETSc.Mat = self._tensor.petscmat

    def assemble(self) -> None:
        self._assembler.assemble(tensor=self._tensor)

    def add(self, cells: Ints, sign: int) -> None:
        """Add or subtract these of Firedrake's cells. A loop can only add, so the matrix is negated around it."""
        assert all(each.integral_type() == "cell" for each in self._tensor.a.integrals())
        chosen = op2.Subset(self._cells, cells)
        self.matrix.scale(sign)
        for loop in self._assembler.parloops(self._tensor):
            op2.Parloop(loop.global_kernel, chosen, loop.arguments)()
        self._tensor.M.assemble()
        self.matrix.scale(sign)


def depends_on(form: ufl.Form, field: ufl.Coefficient) -> bool:
    """Whether `field` is left in the form once its derivatives are worked out. Remembered from mesh to mesh."""
    if field not in form.coefficients():
        return False
    key = form.signature(), form.coefficients().index(field)
    if key not in _DEPENDENCE:
        _DEPENDENCE[key] = field in expand_derivatives(form).coefficients()
    return _DEPENDENCE[key]


@cache
def choose_compiler() -> None:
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
