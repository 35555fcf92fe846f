"""The inf-sup and the ellipticity constant, on which the error bounds of Basava et al. rest, computed with SLEPc."""

import math
from dataclasses import replace

import firedrake as fd
import ufl
from firedrake.petsc import PETSc

from .adapt.levels import first_grid
from .backend.requirements import require_slepc
from .case import Case
from .case.case import at_level
from .errors import CaseError
from .meshes.arrays import Floats
from .meshes.bridge.constraints import Constraints, ReducedMatrix
from .meshes.making.start import apply_rules, coarse_grid, ranks_of
from .problem import Problem
from .result import Result
from .solvers.diagnostics import eigenvalues
from .state import State

UNTESTED = 1e-12  # a constant pressure with a smaller β² is one that no displacement tests
INF_SUP_TOLERANCE, ELLIPTICITY_TOLERANCE = 1e-8, 1e-6  # of the eigenvalues


def inf_sup_constant(case: Case) -> float:
    """β = inf_q sup_v (div v, q)/(‖∇v‖ ‖q‖) for the case's formulation, on its first mesh and with its supports.

    Without supports the whole boundary is clamped. Where that leaves the mean pressure open, q has zero mean.

    Args:
        case: One with a mixed formulation. Its loads play no part.
    """
    require_slepc("inf_sup_constant")
    grid = first_grid(case, apply_rules(case, coarse_grid(case), ranks_of(case)))
    if not any(boundary.displacement for boundary in case.boundary):
        case = case.replace({"boundary": [{"displacement": [0] * grid.dimension}]})
    problem = Problem(case, grid)
    if problem.mechanics.p is None:
        raise CaseError(f"formulation: '{case.formulation}' has no pressure, so no inf-sup constant. Use a mixed one.")
    velocities, pressures = (field.function_space() for field in problem.mechanics.functions)
    u, v, p, q = (*_arguments(velocities), *_arguments(pressures))
    (on_u, on_p), gradient = problem.mechanics.constraints, problem.body.geometry.gradient
    laplacian = _matrix(fd.inner(gradient(u), gradient(v)) * problem.forms.dx, on_u, on_u)
    divergence, mass = (
        _matrix(fd.tr(gradient(u)) * q * problem.forms.dx, on_p, on_u),
        _matrix(p * q * problem.forms.dx, on_p, on_p),
    )

    movable = ~problem.mechanics.supports.fixed
    inverse = eigenvalues.factorise(PETSc.KSP().create(problem.domain.comm))
    inverse.setOperators(eigenvalues.restricted(laplacian, movable))
    (force, pressure), (load, response) = divergence.createVecs(), inverse.getOperators()[0].createVecs()

    def schur(values: Floats) -> Floats:
        pressure.array[:] = values
        divergence.multTranspose(pressure, force)
        load.array[:] = force.array_r[movable]
        inverse.solve(load, response)
        force.zeroEntries()
        force.array[movable] = response.array_r
        divergence.mult(force, pressure)
        return pressure.array_r

    volume = fd.assemble(fd.Constant(1) * problem.forms.dx)
    one = problem.mechanics.p.interpolate(fd.Constant(1)).dat.data_ro[on_p.free]
    mean = on_p.restrict(fd.assemble(q * problem.forms.dx).dat.data_ro) / math.sqrt(volume)
    undetermined = problem.domain.comm.allreduce(one @ schur(one)) < UNTESTED * volume

    def shifted(values: Floats) -> Floats:
        """Moves the constant's eigenvalue from 0 to 1."""
        return schur(values) + mean * problem.domain.comm.allreduce(mean @ values)

    operator = eigenvalues.operator(shifted if undetermined else schur, mass)
    return math.sqrt(max(eigenvalues.smallest(operator, mass, True, INF_SUP_TOLERANCE), 0))


def ellipticity_constant(result: Result) -> float:
    """The smallest eigenvalue of the phase-field form a_{h,ε} in the last step, relative to the estimator's norm.

    The estimator's bounds hold while it is positive. With AT2 it is 1 where no pressure acts.

    Args:
        result: Of a run, or loaded from a folder.
    """
    require_slepc("ellipticity_constant")
    if result.case is None:
        raise CaseError("the stored case held Python objects. Use the result that run(..., resume=True) returns.")
    record = result._record
    snapshot = result._distributed()
    problem = Problem(at_level(result.case, record.rows[-1]["level"]), snapshot.grid)
    state = State(snapshot.grid, record.rows[-1]["time"], snapshot.cell_data(), record.scalars)
    problem.load(replace(state, time=state.time - state.scalars["step"]), state)

    crack, constraints = problem.body.crack, problem.phase.constraints
    phi, psi = _arguments(problem.domain.vertex_space)
    norm = (crack.toughness / crack.length + problem.forms.elastic_reaction()) * phi * psi
    norm += crack.toughness * crack.length * fd.inner(fd.grad(phi), fd.grad(psi))
    form = fd.derivative(problem.forms.residual("phi"), problem.phase.phi)
    a, b = (_matrix(bilinear, constraints, constraints) for bilinear in (form, norm * problem.forms.dx))
    return eigenvalues.smallest(a, b, True, ELLIPTICITY_TOLERANCE)


def _arguments(space: fd.FunctionSpace) -> tuple[fd.Argument, fd.Argument]:
    return fd.TrialFunction(space), fd.TestFunction(space)


def _matrix(form: ufl.Form, rows: Constraints, columns: Constraints) -> PETSc.Mat:
    matrix = ReducedMatrix(form, rows, columns)
    matrix.assemble()
    return matrix.reduced
