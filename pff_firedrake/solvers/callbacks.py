"""Python's methods as PETSc's callbacks, matrices and preconditioners.

PETSc holds their objects weakly. Under MPI it would else keep the mesh alive, or lose track of what dies with it.
"""

import weakref
from collections.abc import Callable
from typing import Any

from firedrake.petsc import PETSc

from ..meshes.arrays import Floats
from ..parallel import Comm


def weakly(method: Callable[..., Any], *first: Any) -> Callable[..., Any]:
    """A bound method with its `first` arguments, as a function that does not keep its object alive."""
    reference: Any = weakref.WeakMethod(method)
    return lambda *others: reference()(*first, *others)


class Action:
    """The Python context of a matrix or a preconditioner, from its action on this rank's values."""

    def __init__(self, action: Callable[[Floats], Floats]) -> None:
        self._action = action

    def mult(self, owner: PETSc.Mat | PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._action(x.array_r)

    apply = mult


def shell(times: Callable[[Floats], Floats], rows: int, columns: int, comm: Comm) -> PETSc.Mat:
    """A matrix from its product. The sizes are those on this rank."""
    return PETSc.Mat().createPython(((rows, None), (columns, None)), Action(times), comm=comm).setUp()


def solve_by(ksp: PETSc.KSP, inverse: Callable[[Floats], Floats]) -> PETSc.KSP:
    """Make a KSP do nothing but call `inverse`."""
    ksp.setType("preonly")
    ksp.pc.setType("python")
    ksp.pc.setPythonContext(Action(inverse))
    return ksp
