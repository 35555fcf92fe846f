"""The default PETSc options of each solver. A case's `[solver.petsc.*]` tables are merged over them."""

from typing import Any

from ..parallel import Comm

Options = dict[str, Any]

ZERO_PIVOT = 1e-300  # PETSc's own is 2e-14 in any units, which κ times a small modulus falls below


def factorisation(symmetric: bool, comm: Comm, dimension: int = 2, definite: bool = True) -> Options:
    if symmetric and definite and comm.size == 1:
        return {"pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod"}
    return {
        "pc_type": "cholesky" if symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": {2: 2, 3: 3}[dimension],  # the quickest ordering: approximate minimum fill, or Scotch
        "mat_mumps_icntl_14": 60,  # extra workspace, in per cent
    }


# For when that has failed: all unknowns at once, with pivoting and room for it.
STURDY: Options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 300}


def multigrid(dimension: int, finite: bool) -> Options:
    """A threshold keeps aggregates from bridging a crack. On tetrahedra, small ones would fill the coarse matrices.

    At `finite` strain, a stretched cell couples a node's components strongly, and its matrix changes in each Newton
    step. So the finest level gets Gauss–Seidel sweeps, which solve for whole nodes and need no spectrum.
    They would fail on the others, where a small aggregate can leave a zero on the diagonal.
    """
    threshold, aggressive_levels = {2: (0.05, 0), 3: (0.01, 1)}[dimension]
    # Chebyshev's smoother amplifies what lies above its interval, and PETSc's estimate of that falls short.
    chebyshev = {"ksp_type": "chebyshev", "ksp_chebyshev_esteig": "0,0.1,0,1.2", "ksp_max_it": 2, "pc_type": "jacobi"}
    sweeps = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
    return (
        {
            "pc_type": "gamg",
            "pc_gamg_threshold": threshold,
            "pc_gamg_aggressive_coarsening": aggressive_levels,
            "pc_gamg_reuse_interpolation": False,  # a crack grows through the old aggregates
            "pc_gamg_esteig_ksp_max_it": 20,
            "mg_coarse_sub_pc_factor_zeropivot": ZERO_PIVOT,
        }
        | prefixed("mg_levels_", chebyshev)
        | prefixed("mg_fine_", sweeps if finite else {})
    )


def two_levels(dimension: int, finite: bool) -> Options:
    """For a space that is richer than P1.

    Jacobi's smoother is too weak for the bubbles. ILU is unstable in a narrow crack, and symmetric sweeps save fewer
    iterations than they cost.
    """
    smoother = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor", "pc_sor_local_forward": None}
    coarse = {"ksp_type": "preonly"} | multigrid(dimension, finite)
    return {"pc_type": "mg", "pc_mg_levels": 2} | prefixed("mg_levels_", smoother) | prefixed("mg_coarse_", coarse)


def prefixed(prefix: str, options: Options) -> Options:
    return {prefix + name: value for name, value in options.items()}


# One run of the equilibrium solver gains six digits; it is repeated on the true residual until nothing is left.
# It takes one iteration at least: an error may be small beside the whole body's motion, and not beside that of a tip.
KRYLOV: Options = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_rtol": 1e-6, "ksp_min_it": 1, "ksp_max_it": 1000}
CORRECTION: Options = {"ksp_type": "richardson", "ksp_norm_type": "unpreconditioned", "ksp_max_it": 12}
IMPATIENT: Options = {"ksp_max_it": 200}  # for multigrid, where a factorisation stands by


def newton(rtol: float) -> Options:
    """For u. The line search finds where the energy's slope along the step vanishes, and needs the forces only."""
    return {
        "snes_type": "newtonls",
        "snes_rtol": max(rtol, 1e-8),
        "snes_atol": 0,
        "snes_stol": 0,
        "snes_max_it": 400,
        "snes_divergence_tolerance": "unlimited",
        "snes_linesearch_type": "bisection",
        "snes_linesearch_rtol": 0.25,
        "snes_linesearch_atol": 0,
        "snes_linesearch_ltol": 1e-9,
    }


# At finite strain the energy is not convex, and each step comes with its length.
FINITE_NEWTON: Options = {"snes_max_it": 100, "snes_linesearch_type": "none"}


def schur(factors: str, displacement: Options, pressure: Options) -> Options:
    """A block preconditioner whose second diagonal block stands in for the Schur complement."""
    options = {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": factors,
        "pc_fieldsplit_schur_precondition": "a11",
    }
    for field, inner in {"u": displacement, "p": pressure}.items():
        options |= prefixed(f"fieldsplit_{field}_", {"ksp_type": "preonly"} | inner)
    return options


# Exact for a block-diagonal matrix.
CELLWISE: Options = {"pc_type": "bjacobi", "sub_pc_type": "ilu", "sub_pc_factor_zeropivot": ZERO_PIVOT}

# With ε a few cells wide the phase-field matrix is well conditioned, and this beats factorising each active set.
OBSTACLE: Options = {
    "snes_type": "vinewtonrsls",
    "snes_linesearch_type": "none",
    "snes_vi_zero_tolerance": 1e-13,
    "snes_max_it": 200,
    "snes_rtol": 0,
    "snes_atol": 0,
    "snes_stol": 0,
    "snes_divergence_tolerance": "unlimited",
    "ksp_type": "cg",
    "ksp_rtol": 1e-4,
    "ksp_atol": 1e-12,
    "ksp_max_it": 2000,
    "pc_type": "sor",
    "pc_sor_omega": 1.3,
}


def careful_obstacle(comm: Comm) -> Options:
    """For when the quick solver fails, as it does if the energy is not convex in φ."""
    return OBSTACLE | {"snes_max_it": 2000, "ksp_type": "preonly"} | factorisation(False, comm)


def coupled(blocks: dict[str, Options]) -> Options:
    """For the solid and the coupled fields, whose `blocks` of the preconditioner these are, by name."""
    options = {"snes_linesearch_type": "none", "snes_max_it": 80, "snes_divergence_tolerance": "unlimited"}
    options |= {"snes_max_linear_solve_fail": 80, "ksp_type": "gmres", "ksp_gmres_restart": 200, "ksp_max_it": 200}
    options |= {"ksp_atol": 0, "pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
    for name, inner in blocks.items():
        options |= prefixed(f"fieldsplit_{name}_", {"ksp_type": "preonly"} | inner)
    return options


def scalar_block(comm: Comm, dimension: int, iterative: bool) -> Options:
    """For the opening or a fluid's pressure, in the block preconditioner."""
    return multigrid(dimension, False) if iterative else factorisation(True, comm, dimension)


def added_unknown(bounded: bool, comm: Comm) -> Options:
    """For the equation of a field that a user's term adds. Nothing is known of it, so its matrix is factorised."""
    within_bounds = {"snes_type": "vinewtonrsls", "snes_linesearch_type": "none", "snes_vi_zero_tolerance": 1e-300}
    return (
        (within_bounds if bounded else {})
        | {"snes_max_it": 200, "snes_divergence_tolerance": "unlimited", "ksp_type": "preonly"}
        | factorisation(False, comm)
    )


FEEDBACK: Options = {"snes_type": "anderson", "snes_anderson_m": 20, "snes_max_it": 500}
