"""PETSc options. A case's `[solver.petsc.*]` tables are merged over them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import petsctools
from firedrake.petsc import PETSc

from ..errors import CaseError, SolveError

Options = dict[str, Any]


def factorisation(symmetric: bool, comm: Any) -> Options:
    if symmetric and comm.size == 1:
        return {"pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod"}
    return {
        "pc_type": "cholesky" if symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": 2,  # approximate minimum fill: the quickest ordering on these plane meshes
        "mat_mumps_icntl_14": 60,  # extra workspace, in per cent
    }


MULTIGRID: Options = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.05,  # keeps aggregates from bridging a crack
    "pc_gamg_aggressive_coarsening": 0,
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "jacobi",
}

# One pass of the equilibrium solver gains six digits; it is repeated on the true residual until nothing is left.
KRYLOV: Options = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_rtol": 1e-6, "ksp_max_it": 1000}


def schur(factors: str, displacement: Options, pressure: Options) -> Options:
    """A block preconditioner whose second diagonal block stands in for the Schur complement."""
    options = {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": factors,
        "pc_fieldsplit_schur_precondition": "a11",
    }
    for field, inner in {"u": displacement, "p": pressure}.items():
        options |= {f"fieldsplit_{field}_{key}": value for key, value in ({"ksp_type": "preonly"} | inner).items()}
    return options


CELLWISE: Options = {"pc_type": "bjacobi", "sub_pc_type": "ilu"}  # exact for a block-diagonal matrix

# With ε a few cells wide the phase-field matrix is well conditioned, and this beats factorising each active set.
OBSTACLE: Options = {
    "snes_type": "vinewtonrsls",
    "snes_linesearch_type": "basic",
    "snes_vi_zero_tolerance": 1e-13,
    "snes_max_it": 200,
    "ksp_type": "cg",
    "ksp_rtol": 1e-4,
    "ksp_atol": 1e-12,
    "ksp_max_it": 2000,
    "pc_type": "sor",
    "pc_sor_omega": 1.3,
}


def careful_obstacle(comm: Any) -> Options:
    """For when the quick solver fails, as it does if the energy is not convex in φ."""
    return OBSTACLE | {"snes_max_it": 2000, "ksp_type": "preonly"} | factorisation(False, comm)


def configure(solver: Any, preset: Options, user: Mapping[str, Any], table: str) -> Any:
    """Give a KSP or SNES its options. Nested solvers see them only within the result's `inserted_options()`."""
    flags = {name: None for name, value in user.items() if value is True}  # as in -ksp_monitor, which takes no value
    manager = petsctools.OptionsManager(preset | dict(user) | flags, options_prefix=None)
    try:
        manager.set_from_options(solver)
    except PETSc.Error as error:
        raise CaseError(f"solver.petsc.{table}: PETSc refuses this: {_cause(error)}. Correct or remove it.") from None
    return manager


@contextmanager
def explained(table: str) -> Iterator[None]:
    """Turns an error inside PETSc into a failed solve."""
    try:
        yield
    except PETSc.Error as error:
        raise SolveError(
            f"PETSc failed: {_cause(error)}. Check the memory that is left, and any solver.petsc.{table} options."
        ) from None


def _cause(error: Exception) -> str:
    return str(error).strip().splitlines()[-1].split("] ", 1)[-1].rstrip(".")
