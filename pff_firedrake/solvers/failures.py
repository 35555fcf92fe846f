"""Translates PETSc's and SLEPc's failures into errors that say why, and what would help."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from firedrake.petsc import PETSc

from ..errors import SolveError, UnrecoverableError

# PETSc's error codes: not supported, wrong or out of range, incompatible, unknown type, no such factorisation.
BAD_OPTION = (56, 62, 63, 75, 86, 92)
_NO_MEMORY, _ZERO_PIVOTS, _INDEX_OVERFLOW = 55, (71, 81), 84
# MUMPS's INFOG(1).
_MUMPS_NO_MEMORY, _MUMPS_WORKSPACE = (-5, -7, -13, -19), (-8, -9, -11, -14, -15, -17, -20)
_CHOLMOD_NO_MEMORY, _CHOLMOD_OVERFLOW = -2, -3  # its status, which PETSc gives only in words

SINGULAR = (
    "the stiffness matrix is singular to rounding, most likely since a piece has broken loose and only κ holds it. "
    "Support that piece, or raise phase_field.kappa."
)
_MEMORY = 'Use a coarser mesh, fewer adapt.levels or solver.linear = "iterative", or go on with more memory.'


class Breakdown(SolveError):
    """A linear solve failed, and a sturdier factorisation may still succeed."""


def cause(error: BaseException) -> str:
    return str(error).strip().splitlines()[-1].split("] ", 1)[-1].rstrip(".")


def from_error(error: PETSc.Error) -> SolveError:
    text = cause(error)
    status = int(found[1]) if (found := re.search(r"CHOLMOD .* status (-\d+)", str(error))) else 0
    if error.ierr == _NO_MEMORY or status == _CHOLMOD_NO_MEMORY or "out of memory" in str(error).lower():
        return UnrecoverableError(f"PETSc ran out of memory. {_MEMORY}")
    if error.ierr == _INDEX_OVERFLOW or status == _CHOLMOD_OVERFLOW or "too large" in text.lower():
        fix = 'Use more ranks, a coarser mesh or solver.linear = "iterative".'
        return UnrecoverableError(f"a matrix or its factor is too large for 32-bit indices. {fix}")
    if error.ierr in _ZERO_PIVOTS or "positive definite" in str(error):
        return Breakdown(SINGULAR)
    return Breakdown(f"PETSc failed: {text}.")


def from_solver(ksp: PETSc.KSP, iterative: bool, tuned: bool) -> SolveError:
    """For a solve that has ended without a solution. `tuned` says whether the user has set options."""
    for pc in _preconditioners(ksp.pc):
        code = _mumps_code(pc)
        if code in _MUMPS_WORKSPACE:
            return Breakdown(
                f"MUMPS's workspace is too small (INFOG(1) = {code}). Raise mat_mumps_icntl_14, the extra room in per "
                "cent, in solver.petsc.equilibrium."
            )
        if code in _MUMPS_NO_MEMORY or pc.getFailedReason() == pc.FailedReason.FACTOR_OUTMEMORY:
            return UnrecoverableError(
                f"the factorisation ran out of memory{f' (INFOG(1) = {code})' * bool(code)}. {_MEMORY}"
            )
    if not (iterative or tuned):
        return Breakdown(f"the linear solver for u did not converge: {SINGULAR}")
    fix = "Change or remove the options in solver.petsc.equilibrium" if tuned else 'Try solver.linear = "direct"'
    return Breakdown(f"the linear solver for u did not converge ({reason(ksp)}). {fix}.")


def reason(solver: PETSc.KSP | PETSc.SNES) -> str:
    """PETSc's name for why a solver has stopped."""
    code = solver.getConvergedReason()
    names = [name for name, value in vars(solver.ConvergedReason).items() if name.isupper() and value == code]
    return max(names, key=len) if code < 0 and names else "its corrections do not shrink"


@contextmanager
def in_slepc() -> Iterator[None]:
    """slepc4py lets an error escape as a SystemError, with the real one as its cause."""
    try:
        yield
    except (SystemError, PETSc.Error) as error:
        inner: BaseException | None = error
        while inner is not None and not isinstance(inner, SolveError):
            error, inner = inner, inner.__cause__ or inner.__context__
        raise SolveError(f"SLEPc found no eigenvalue: {inner or cause(error) + '. Try a coarser mesh.'}") from None


def _preconditioners(pc: PETSc.PC) -> Iterator[PETSc.PC]:
    if pc.getType() == "fieldsplit":
        with suppress(PETSc.Error):
            for inner in pc.getFieldSplitSubKSP():
                yield from _preconditioners(inner.pc)
    yield pc


def _mumps_code(pc: PETSc.PC) -> int:
    with suppress(PETSc.Error):
        if pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
            return min(pc.getFactorMatrix().getMumpsInfog(1), 0)
    return 0
