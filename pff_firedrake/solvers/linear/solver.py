"""Solves linear systems with the tangent, by a factorisation or by multigrid, and decides when to renew either."""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats
from ...meshes.bridge.domain import LARGE
from ...problem import Problem
from .. import failures, options, presets
from ..callbacks import shell, weakly
from ..options import OptionTable
from . import defect_correction
from .choice import choose
from .defect_correction import Correction, Goal, Inner
from .degrees_of_freedom import DegreesOfFreedom
from .multigrid import Multigrid, coarsens_in_degree
from .preconditioners import Method, Preconditioner, SaddlePointPreconditioner
from .pressure_null_space import PressureNullSpace
from .tangent import Tangent

TOLERANCE = 1e-11  # of the error, relative to the solution
ITERATIVE_TOLERANCE = 1e-9  # with multigrid, each further digit costs as much as the first
CANCELLED = 1e-8  # of the load; at hanging nodes its parts cancel, and leave their rounding errors
ROUNDING = 1e-15  # of the load; no smaller residual means anything, as when an initial stress is in balance
STALE = 1.05  # a factorisation or a multigrid hierarchy is renewed once g(φ) has changed by this factor in some cell
LOOSE, LOOSELY_STALE = 1e-9, 4  # for a looser tolerance than this, the old factor serves a Krylov solver up to that
MOST_AGE = 4  # the most of Newton's further steps that a hierarchy serves at finite strain


class LinearSolver:
    """Solves with the `tangent`, which must have been assembled. Vectors are at the free nodes of its `dofs`."""

    def __init__(self, problem: Problem) -> None:
        self._mechanics, self._body, user = problem.mechanics, problem.body, problem.case.solver.petsc.equilibrium
        mechanics, body, grid = problem.mechanics, problem.body, problem.domain.grid
        options.limit_cholmod_threads()
        defect_correction.require_harmless(user)
        self.options, self._ranks = OptionTable("equilibrium", user), grid.ranks
        self._tuned = any(not name.startswith(("snes_", defect_correction.PREFIX)) for name in user)
        iterative, self._may_factorise = choose(problem.case, grid)
        single_matrix = "aij" if iterative and grid.count >= LARGE else ""
        if iterative and coarsens_in_degree(mechanics, user):  # GAMG alone takes no blocks
            single_matrix = "baij"
        self.dofs = dofs = DegreesOfFreedom(mechanics, body)
        self.tangent = Tangent(problem, dofs, single_matrix)
        self.pressure_null_space = PressureNullSpace(mechanics, body, problem.forms, dofs, self.tangent)
        # At finite strain a small rotation has energy, so the matrix with its pins is only near the operator.
        self._approximate = body.geometry.finite and dofs.null_space.count > 0
        self._product = shell(weakly(self.tangent.on_free_nodes), dofs.size, dofs.size, dofs.comm)
        self.iterations = 0  # so far
        self._build(iterative, sturdy=False)

    @property
    def iterative(self) -> bool:
        return self._preconditioner.iterative

    def solve(
        self, b: Floats, guess: Floats | None = None, rtol: float = 0.0, size: float = 0.0, rough: bool = False
    ) -> Floats:
        """`rtol` is for the solution's error or, if multigrid may be `rough`, for its residual.

        `size` is that of the forces of which `b` is the sum, and so tells what is only their rounding.
        An iterative solver that the case has not asked for may give way to the factorisation, and that to LU.
        """
        try:
            return self._solve(b, guess, max(rtol, ITERATIVE_TOLERANCE if self.iterative else TOLERANCE), size, rough)
        except failures.Breakdown:
            if self.iterative and self._age:  # the hierarchy was that of an earlier tangent
                self._build(iterative=True, sturdy=False)
                return self.solve(b, guess, rtol, size, rough)
            # After an error in PETSc, a solver does not factorise again.
            if self.iterative:
                second_try = self._may_factorise
                self._build(iterative=not second_try, sturdy=False)
            else:
                second_try = not self._sturdy and not any("pc_type" in name for name in self.options.user)
                self._build(iterative=False, sturdy=self._factorised or second_try)
            if not second_try:
                raise
        return self.solve(b, guess, rtol, size, rough)

    def approximate_inverse(self) -> Callable[[Floats], Floats]:
        """The preconditioner, from forces to a change at the free nodes, for use in that of a larger system."""
        self.pressure_null_space.inspect()
        self._prepare(LOOSE)
        b, change = self.dofs.new_vector(), self.dofs.new_vector()
        with self.options.applied(self._manager):  # inner solvers read their options when they are first used
            self._ksp.pc.apply(b, change)

        def apply(forces: Floats) -> Floats:
            b.array[:] = forces
            self.pressure_null_space.project(b.array)
            self._ksp.pc.apply(b, change)
            return change.array_r.copy()

        return apply

    def right_hand_side(self, forces: Floats) -> Floats:
        """On the free nodes, and without the part that no solution can balance."""
        self.pressure_null_space.balance(b := self.dofs.restrict(forces))
        return b

    def warn_of_unused_options(self, has_snes: bool) -> None:
        nested = ("fieldsplit_u_", "fieldsplit_p_") if self._ksp.pc.getType() == "fieldsplit" else ()
        self.options.warn_of_unused(nested, has_snes)

    def _build(self, iterative: bool, sturdy: bool) -> None:
        mechanics, body, dofs = self._mechanics, self._body, self.dofs
        forms, user = self.tangent.forms, self.options.user
        multigrid = Multigrid(mechanics, forms[0][0], dofs.stiffness, user, body.geometry.finite) if iterative else None
        method = Method(user, multigrid, sturdy, self.tangent.symmetric)
        if mechanics.p is None:
            self._preconditioner = Preconditioner(mechanics, method)
        else:
            self._preconditioner = SaddlePointPreconditioner(mechanics, method, body, forms[1][1], dofs.scale)
        self._ksp = PETSc.KSP().create(dofs.comm)
        preset = (
            presets.KRYLOV
            | presets.prefixed(defect_correction.PREFIX, presets.CORRECTION)
            | self._preconditioner.options
        )
        if iterative and self._may_factorise:
            preset |= presets.IMPATIENT
        self._manager = self.options.configure(self._ksp, preset)
        self._sturdy, self._factorised = sturdy, not self.iterative and not self._tuned
        self._operator: PETSc.Mat = None
        self._set_up_at: Floats | None = None  # the tangent's weakening when the preconditioner was built
        self._served: Floats | None = None  # and when it was last used
        self._revision = 0  # of the crack model's coefficients, when the preconditioner was built
        self._age = 0  # for how many further tangents of rubber the hierarchy has served

    def _solve(self, load: Floats, guess: Floats | None, rtol: float, size: float, rough: bool) -> Floats:
        dofs, b, change = self.dofs, self.dofs.new_vector(), self.dofs.new_vector()
        self.pressure_null_space.inspect()
        b.array[:] = load if guess is None else load - self.tangent.on_free_nodes(guess)
        self.pressure_null_space.balance(b.array)
        guess, norm = 0 * load if guess is None else guess, np.sqrt(dofs.dot(load, load))
        forces = b.norm() + dofs.stiffness * np.sqrt(dofs.dot(guess, guess)) + CANCELLED * max(size, norm)
        if not np.isfinite(forces):
            raise SolveError("the loads are NaN or infinite somewhere on the mesh. Check their expressions.")
        use, goal = self._prepare(rtol), Goal(guess, rtol, forces, ROUNDING * max(size, norm))
        if rough and self.iterative and not self._tuned:
            self._reduce_residual(b, change, rtol * norm)
            return guess + change.array_r
        rounds = Correction(self._ksp, use, goal, self.pressure_null_space.project, "ksp_atol" in self.options.user)
        with self.options.applied(self._manager):
            converged = rounds.solve(b, change)
        self.iterations += rounds.iterations
        if not converged:
            raise failures.from_solver(self._ksp, self.iterative, self._tuned)
        return guess + change.array_r

    def _reduce_residual(self, b: PETSc.Vec, change: PETSc.Vec, residual: float) -> None:
        """One run of GMRES. Preconditioned from the right, it sees the true residual."""
        ksp, tolerances = self._ksp, self._ksp.getTolerances()
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(atol=residual)
        with self.options.applied(self._manager):
            ksp.solve(b, change)
        ksp.setPCSide(PETSc.PC.Side.LEFT)
        ksp.setNormType(PETSc.KSP.NormType.PRECONDITIONED)
        ksp.setTolerances(*tolerances)
        self.iterations += ksp.its
        if not ksp.is_converged:
            raise failures.from_solver(ksp, self.iterative, self._tuned)

    def _prepare(self, tolerance: float) -> Inner:
        """Renew the preconditioner if it is stale, and say what it is then good for."""
        loose, drift = self._factorised and tolerance >= LOOSE, self._drift()
        if self.iterative:  # its smoothers work on the current matrices
            self.tangent.matrices()
            if self._body.geometry.finite and self._hierarchy_serves():
                return Inner.KRYLOV
        if drift > (LOOSELY_STALE if loose else STALE):
            self._set_up()
            drift = 1
        if not self._factorised or drift > STALE or self._approximate:
            return Inner.KRYLOV
        if drift == 1 and self._mechanics.p is None and not self._sturdy:
            return Inner.EXACT
        return Inner.TRUSTED if drift == 1 and loose else Inner.UNTRIED

    def _drift(self) -> float:
        """By which factor the matrix has changed since the preconditioner was made."""
        then, now = self._set_up_at, self.tangent.weakening
        if then is now:
            return 1.0
        if then is None or not self.tangent.linear or self.tangent.volatile or self._revision != self.tangent.revision:
            return np.inf
        return self.tangent.drift(then)

    def _hierarchy_serves(self) -> bool:
        """At finite strain only the coarse levels lag behind, so they are kept for some of Newton's steps."""
        if self._set_up_at is None or self._tuned:
            return False
        self._age += self.tangent.weakening is not self._served
        self._served = self.tangent.weakening
        return self._age <= MOST_AGE and self.tangent.drift(self._set_up_at) <= LOOSELY_STALE

    def _set_up(self) -> None:
        """A factor's own matrices must stay as they are, so its operator is the tangent's product on all nodes."""
        blocks, comm = self.tangent.matrices(), self.dofs.comm
        with self.tangent.as_assembled():
            matrix = self._preconditioner.matrix(blocks)
        if first := self._operator is None:
            nest = blocks[0][0] if len(blocks) == 1 else PETSc.Mat().createNest(blocks, comm=comm)
            self._operator = nest if self.iterative and not self._approximate else self._product
        self._ksp.setOperators(self._operator, matrix)
        if first and len(blocks) == 2:
            self._preconditioner.split(self._ksp.pc, nest.getNestISs()[0])
        self._set_up_at = self._served = self.tangent.weakening
        self._age, self._revision = 0, self.tangent.revision
        self._ksp.pc.setReusePreconditioner(False)
        with self.options.applied(self._manager):
            self._preconditioner.set_up(self._ksp)
        self._ksp.pc.setReusePreconditioner(True)
