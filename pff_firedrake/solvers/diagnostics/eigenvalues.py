"""One extreme eigenvalue of A x = λ B x, by SLEPc."""

from collections.abc import Callable

from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats, Mask
from ..callbacks import shell
from ..failures import in_slepc

SUBSPACE, MOST_RESTARTS = 40, 2000


def operator(times: Callable[[Floats], Floats], like: PETSc.Mat) -> PETSc.Mat:
    """A PETSc matrix of the size of `like`, from its action on this rank's values."""
    size, _ = like.getLocalSize()
    return shell(times, size, size, like.comm)


def restricted(matrix: PETSc.Mat, kept: Mask) -> PETSc.Mat:
    """The rows and columns that each rank keeps."""
    rows = (kept.nonzero()[0] + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)
    index = PETSc.IS().createGeneral(rows, comm=matrix.comm)
    return matrix.createSubMatrix(index, index)


def factorise(ksp: PETSc.KSP) -> PETSc.KSP:
    ksp.setType("preonly")
    ksp.pc.setType("lu")
    ksp.pc.setFactorSolverType("mumps")
    return ksp


def smallest(a: PETSc.Mat, b: PETSc.Mat, symmetric: bool, tolerance: float) -> float:
    """The eigenvalue with the least real part. The spectrum must be of order one, as `tolerance` is absolute."""
    from slepc4py import SLEPc  # Firedrake is usually installed without it

    eps = SLEPc.EPS().create(b.comm)
    eps.setOperators(a, b)
    eps.setProblemType(eps.ProblemType.GHEP if symmetric else eps.ProblemType.GNHEP)
    eps.setWhichEigenpairs(eps.Which.SMALLEST_REAL)
    eps.setConvergenceTest(eps.Conv.ABS)
    eps.setDimensions(1, min(SUBSPACE, b.getSize()[0]))
    eps.setTolerances(tolerance, MOST_RESTARTS)
    factorise(eps.getST().getKSP())
    with in_slepc():
        eps.solve()
    if not eps.getConverged():
        raise SolveError("SLEPc found no eigenvalue. Try a coarser mesh.")
    return float(eps.getEigenvalue(0).real)
