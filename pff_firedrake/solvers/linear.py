"""Solving with the tangent: which solver does it, and when its preconditioner is renewed."""

import numpy as np
from firedrake.petsc import PETSc

from ..errors import Hopeless, SolveError
from ..meshes.arrays import Floats
from ..problem import Problem
from . import correction, failures, presets, threads
from .choice import choose
from .correction import Correction, Goal, Inner
from .enclosure import Enclosure
from .multigrid import Multigrid, coarsens_in_degree
from .nodes import Nodes
from .options import OptionTable
from .preconditioners import Preconditioner, SaddlePointPreconditioner
from .tangent import Tangent

TOLERANCE = 1e-11  # of the error, relative to the solution
ITERATIVE_TOLERANCE = 1e-9  # with multigrid, each further digit costs as much as the first
CANCELLED = 1e-8  # of the load; at hanging nodes its parts cancel, and leave their rounding errors
ROUNDING = 1e-15  # of the load; no smaller residual means anything, as when an initial stress is in balance
STALE = 1.05  # a factorisation or a multigrid hierarchy is renewed once g(φ) has changed by this factor in some cell
LOOSE, LOOSELY_STALE = 1e-9, 4  # for a looser tolerance than this, the old factor serves a Krylov solver up to that


class LinearSolver:
    """Vectors are those of its `nodes`, at all nodes. Assemble its `tangent` before you solve."""

    def __init__(self, problem: Problem) -> None:
        self._motion, self._body, user = problem.motion, problem.body, problem.case.solver.petsc.equilibrium
        motion, body, grid = problem.motion, problem.body, problem.domain.grid
        threads.keep_to_one()
        correction.require_harmless(user)
        self.options, self._ranks = OptionTable("equilibrium", user), grid.ranks
        self._tuned = any(not name.startswith(("snes_", correction.PREFIX)) for name in user)
        iterative, self._may_factorise = choose(problem.case, grid)
        lean = iterative and coarsens_in_degree(motion, user)
        self.nodes = nodes = Nodes(motion, body)
        self.tangent = Tangent(problem.forms, motion, nodes, problem.phase.phi, body.solid.kappa, lean)
        self.enclosure = Enclosure(motion, body, problem.forms, nodes, self.tangent)
        # At finite strain a small rotation has energy, so the matrix with its pins is only near the operator.
        self._approximate = body.geometry.finite and nodes.null_space.count > 0
        self.iterations = 0  # so far
        self._build(iterative, sturdy=False)

    @property
    def iterative(self) -> bool:
        return self._preconditioner.iterative

    def solve(self, x: Floats, load: Floats, tolerance: float = 0.0) -> Floats:
        """The solution that has the supports' values of `x`.

        An iterative solver that the case has not asked for may give way to the factorisation, and that to LU.
        """
        try:
            return self._solve(x, load, max(tolerance, ITERATIVE_TOLERANCE if self.iterative else TOLERANCE))
        except failures.Breakdown:
            # After an error in PETSc, a solver does not factorise again.
            if self.iterative:
                second_try = self._may_factorise
                self._build(iterative=not second_try, sturdy=False)
            else:
                second_try = not self._sturdy and not any("pc_type" in name for name in self.options.user)
                self._build(iterative=False, sturdy=self._factorised or second_try)
            if not second_try:
                raise
        return self.solve(x, load, tolerance)

    def right_hand_side(self, forces: Floats) -> Floats:
        """On the free nodes, and without the part that no solution can balance."""
        self.enclosure.balance(b := self.nodes.restrict(forces))
        return b

    def pressure_for(self, volume: float, load: Floats, x: Floats, per_pressure: Floats) -> float:
        """The multiple of `per_pressure`, the response to `load`, that brings load·x to `volume`."""
        compliance = self.nodes.dot(load, per_pressure)
        if not (abs(compliance) if self._body.geometry.finite else compliance) > 0:  # a balloon's may be negative
            raise Hopeless(
                "the crack cannot open, so no pressure gives load.volume. "
                "Set phase_field.compressible_crack = true, and give the solid a free boundary or a compressible layer."
            )
        return (volume - self.nodes.dot(load, x)) / compliance

    def warn_of_unused_options(self) -> None:
        nested = ("fieldsplit_u_", "fieldsplit_p_") * (self._ksp.pc.getType() == "fieldsplit")
        self.options.warn_of_unused(nested, has_snes=not self.tangent.linear)

    def _build(self, iterative: bool, sturdy: bool) -> None:
        motion, body, nodes, forms, user = self._motion, self._body, self.nodes, self.tangent.forms, self.options.user
        multigrid = Multigrid(motion, forms[0][0], nodes.stiffness, user) if iterative else None
        if motion.p is None:
            self._preconditioner = Preconditioner(motion, body, user, multigrid, sturdy)
        else:
            arguments = motion, body, user, multigrid, sturdy
            self._preconditioner = SaddlePointPreconditioner(*arguments, forms[1][1], nodes.scale)
        self._ksp = PETSc.KSP().create(nodes.comm)
        preset = presets.KRYLOV | presets.prefixed(correction.PREFIX, presets.CORRECTION) | self._preconditioner.options
        if iterative and self._may_factorise:
            preset |= presets.IMPATIENT
        self._manager = self.options.configure(self._ksp, preset)
        self._sturdy, self._factorised = sturdy, not self.iterative and not self._tuned
        self._operator: PETSc.Mat = None
        self._set_up_at: Floats | None = None  # the tangent's weakening then

    def _solve(self, x: Floats, load: Floats, tolerance: float) -> Floats:
        nodes, b, change = self.nodes, self.nodes.new_vector(), self.nodes.new_vector()
        self.enclosure.inspect()
        b.array[:] = self.right_hand_side(load - self.tangent.times(x))
        size = nodes.force_norm(load)
        forces = b.norm() + nodes.stiffness * nodes.norm(x) + CANCELLED * size
        if not np.isfinite(forces):
            raise SolveError("the loads are NaN or infinite somewhere on the mesh. Check their expressions.")
        use, goal = self._prepare(tolerance), Goal(nodes.reduce(x), tolerance, forces, ROUNDING * size)
        rounds = Correction(self._ksp, use, goal, self.enclosure.project, "ksp_atol" in self.options.user)
        with self.options.applied(self._manager):
            converged = rounds.solve(b, change)
        self.iterations += rounds.iterations
        if not converged:
            raise failures.from_solver(self._ksp, self.iterative, self._tuned)
        return x + nodes.extend(change.array_r)

    def _prepare(self, tolerance: float) -> Inner:
        """Renew the preconditioner if it is stale, and say what it is then good for."""
        loose, drift = self._factorised and tolerance >= LOOSE, self._drift()
        if self.iterative:  # its smoothers work on the current matrices
            self.tangent.matrices()
        if drift > (LOOSELY_STALE if loose else STALE):
            self._set_up()
            drift = 1
        if not self._factorised or drift > STALE or self._approximate:
            return Inner.KRYLOV
        if drift == 1 and self._motion.p is None and not self._sturdy:
            return Inner.EXACT
        return Inner.TRUSTED if drift == 1 and loose else Inner.UNTRIED

    def _drift(self) -> float:
        """By which factor the matrix has changed since the preconditioner was made."""
        then, now = self._set_up_at, self.tangent.weakening
        if then is now:
            return 1.0
        if then is None or not self.tangent.linear:
            return np.inf
        return float(np.exp(self._ranks.largest(abs(np.log(now / then)))))

    def _set_up(self) -> None:
        """A factor's own matrices must stay as they are, so its operator is the tangent's product on all nodes."""
        blocks, comm = self.tangent.matrices(), self.nodes.comm
        with self.tangent.as_assembled():
            matrix = self._preconditioner.matrix(blocks)
        if first := self._operator is None:
            nest = blocks[0][0] if len(blocks) == 1 else PETSc.Mat().createNest(blocks, comm=comm)
            self._operator = nest if self.iterative and not self._approximate else self.tangent.shell(nest)
        self._ksp.setOperators(self._operator, matrix)
        if first and len(blocks) == 2:
            self._preconditioner.split(self._ksp.pc, nest.getNestISs()[0])
        self._set_up_at = self.tangent.weakening
        self._ksp.pc.setReusePreconditioner(False)
        with self.options.applied(self._manager):
            self._preconditioner.set_up(self._ksp)
        self._ksp.pc.setReusePreconditioner(True)
