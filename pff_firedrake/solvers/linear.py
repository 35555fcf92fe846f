"""The tangent of the equilibrium equations, and solving with it.

Vectors are arrays of this rank's values at all nodes: the displacement, then the pressure.
"""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..errors import Hopeless, SolveError
from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import depends_on
from ..problem import Problem
from . import failures, presets, threads
from .blocks import Block, Stiffness
from .choice import choose
from .enclosure import Enclosure
from .multigrid import Multigrid, coarsens_in_degree
from .options import OptionTable
from .preconditioners import Preconditioner, SaddlePointPreconditioner

TOLERANCE = 1e-11  # of the error, relative to the solution
ITERATIVE_TOLERANCE = 1e-9  # with multigrid, each further digit costs as much as the first
MAX_PASSES = 12
KRYLOV_GAIN = 1e-5  # at least this much of the error goes in one pass of the Krylov solver
SLOW = 0.01  # a factorisation that leaves more of the error than this gets the Krylov solver's help
BALANCE = 1e-4  # of the forces; a solution that has blown up makes any correction look small, but not its residual
CANCELLED = 1e-8  # of the load; at hanging nodes its parts cancel, and leave their rounding errors
ROUNDING = 1e-15  # of the load; no smaller residual means anything, as when an initial stress is in balance
STALE = 1.05  # a factorisation or a multigrid hierarchy is renewed once g(φ) has changed by this factor in some cell
LOOSE, LOOSELY_STALE = 1e-9, 4  # for a looser tolerance than this, the old factor serves a Krylov solver up to that


class Tangent:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        threads.keep_to_one()
        forms = [[fd.derivative(force, field) for field in problem.fields] for force in problem.forces_of_state()]
        self.linear = not any(depends_on(form, field) for row in forms for form in row for field in problem.fields)
        # A block that does not depend on the unknowns is assembled once.
        unknowns = [problem.phi, *([] if self.linear else problem.fields)]
        self._varies = [[any(depends_on(form, field) for field in unknowns) for form in row] for row in forms]
        self._displacements = problem.u.dat.data_ro.size
        self._fixed = problem.supports.fixed
        self._movable = PETSc.Vec().createWithArray((~self._fixed).astype(float), comm=problem.comm)

        ranks, grid = problem.ranks, problem.domain.grid
        # The Krylov solver sees the pressure as a length, so that its norms do not depend on the user's units.
        self._scale = ranks.least(problem.mu) / ranks.least(grid.sizes)
        typical = ranks.sum(grid.sizes.sum()) / grid.count
        self.stiffness = ranks.largest(problem.mu) * typical ** (grid.dimension - 2)  # a force per displacement
        self.stiffness *= problem.geometry.weight([typical])
        self.comm = problem.comm
        iterative, self._may_factorise = choose(problem.case, grid)
        self._forms, lean = forms, iterative and coarsens_in_degree(problem)
        on_u, on_p = problem.constraints[0], problem.constraints[-1]
        self._blocks: list[list[Block]] = [[Stiffness(forms[0][0], on_u, self._fixed, self.stiffness, lean)]]
        if problem.p is not None:
            self._blocks[0].append(Block(forms[0][1], on_u, on_p))
            self._blocks.append([Block(forms[1][0], on_p, on_u), Block(forms[1][1], on_p, on_p)])
        self._enclosure = Enclosure(problem) if problem.p is not None and not ranks.any(problem.compliance) else None
        self._x, self._b = self.new_vector(), self.new_vector()
        self.options = OptionTable("equilibrium", problem.case.solver.petsc.equilibrium)
        self._operator: PETSc.Mat = None
        self._factorised_at: Floats | None = None
        self._corners = problem.phi.cell_node_map().values.T.copy()
        self.iterations = 0  # so far
        self._build_solver(iterative, sturdy=False)

    @property
    def iterative(self) -> bool:
        return self._preconditioner.iterative

    def _build_solver(self, iterative: bool, sturdy: bool) -> None:
        problem, user = self._problem, self.options.user
        multigrid = Multigrid(problem, self._forms[0][0], self.stiffness) if iterative else None
        if problem.p is None:
            self._preconditioner = Preconditioner(problem, multigrid, sturdy)
        else:
            self._preconditioner = SaddlePointPreconditioner(problem, multigrid, sturdy, self._forms[1][1], self._scale)
        self._ksp = PETSc.KSP().create(problem.comm)
        krylov = presets.KRYLOV | (presets.IMPATIENT if iterative and self._may_factorise else {})
        self._options = self.options.configure(self._ksp, krylov | self._preconditioner.options)
        self._tuned = any(not name.startswith("snes_") for name in user)
        self._factorised = not self._preconditioner.iterative and not self._tuned
        self._exact = self._factorised and problem.p is None and not sturdy
        self._can_fall_back = not (sturdy or self._preconditioner.iterative or any("pc_type" in key for key in user))
        self._is_split = self._is_set_up = False

    def new_vector(self) -> PETSc.Vec:
        """Zero, on the free nodes."""
        size = sum(len(constraints.free) for constraints in self._problem.constraints)
        return PETSc.Vec().createWithArray(np.zeros(size), comm=self.comm)

    def assemble(self, least_kappa: float = 0.0) -> None:
        kappa = self._problem.solid.kappa
        true_kappa = float(kappa)
        kappa.assign(max(true_kappa, least_kappa))
        for (i, j), varies in np.ndenumerate(self._varies):
            if varies or self._operator is None:
                self._assemble_block(i, j)
        self._kappa = float(kappa)
        kappa.assign(true_kappa)
        blocks = self._reduced()
        if self._operator is None:
            self._operator = blocks[0][0] if len(blocks) == 1 else PETSc.Mat().createNest(blocks, comm=self.comm)
        if self._enclosure is not None:
            self._enclosure.inspect(*blocks[1])

        self._weakening = (self._problem.phi.dat.data_ro_with_halos[self._corners] ** 2).mean(axis=0) + true_kappa
        self._drift = np.inf
        if self.linear and self._factorised_at is not None:
            self._drift = np.exp(self._problem.ranks.largest(abs(np.log(self._weakening / self._factorised_at))))

    def _reduced(self) -> list[list[PETSc.Mat]]:
        return [[block.matrix for block in row] for row in self._blocks]

    def _assemble_block(self, row: int, column: int) -> None:
        self._blocks[row][column].assemble()
        if row or column:
            matrix = self._blocks[row][column].matrix
            matrix.diagonalScale(L=None if row else self._movable, R=None if column else self._movable)
            matrix.scale(self._scale ** (row + column))

    def _set_up(self) -> None:
        kappa = self._problem.solid.kappa
        true_kappa = float(kappa)
        kappa.assign(self._kappa)
        self._ksp.setOperators(self._operator, self._preconditioner.matrix(self._reduced()))
        kappa.assign(true_kappa)
        if not self._is_split and len(self._blocks) == 2:
            self._preconditioner.split(self._ksp.pc, self._operator.getNestISs()[0])
        self._is_split = self._is_set_up = True
        self._factorised_at, self._drift = self._weakening, 1.0
        self._ksp.pc.setReusePreconditioner(False)
        with self.options.applied(self._options):
            self._preconditioner.set_up(self._ksp)
        self._ksp.pc.setReusePreconditioner(True)

    def times(self, x: Floats) -> Floats:
        """The internal forces of a linear problem at x."""
        parts = self._parts(x)
        return np.concatenate([sum(block.times(parts[j]) for j, block in enumerate(row)) for row in self._blocks])

    def solve(self, x: Floats, load: Floats, tolerance: float = 0.0) -> Floats:
        """The solution that has the supports' values of `x`.

        An iterative solver that the case has not asked for may give way to the factorisation, and that to LU.
        """
        try:
            return self._solve(x, load, max(tolerance, ITERATIVE_TOLERANCE if self.iterative else TOLERANCE))
        except failures.Breakdown:
            # After an error in PETSc, a solver does not factorise again and its vectors stay locked.
            self._x, self._b = self.new_vector(), self.new_vector()
            if self.iterative:
                second_try = self._may_factorise
                self._build_solver(iterative=not second_try, sturdy=False)
            else:
                second_try = self._can_fall_back
                self._build_solver(iterative=False, sturdy=self._factorised or second_try)
            if not second_try:
                raise
        return self.solve(x, load, tolerance)

    def pressure_for(self, volume: float, load: Floats, x: Floats, per_pressure: Floats) -> float:
        """The multiple of `per_pressure`, the response to `load`, that brings load·x to `volume`."""
        compliance = self.dot(load, per_pressure)
        if not (abs(compliance) if self._problem.geometry.finite else compliance) > 0:  # a balloon's may be negative
            raise Hopeless(
                "the crack cannot open, so no pressure gives load.volume. "
                "Set phase_field.compressible_crack = true, and give the solid a free boundary or a compressible layer."
            )
        return (volume - self.dot(load, x)) / compliance

    def require_volume_kept(self) -> None:
        """For a solution at finite strain."""
        if self._enclosure is not None:
            self._enclosure.require_volume_kept()

    def warn_of_unused_options(self) -> None:
        nested = ("fieldsplit_u_", "fieldsplit_p_") * (self._ksp.pc.getType() == "fieldsplit")
        self.options.warn_of_unused(nested, has_snes=not self.linear)

    def _solve(self, x: Floats, load: Floats, tolerance: float) -> Floats:
        """Corrects `x` until nothing is left. A factorisation is applied as it is, while that gains enough."""
        x, last, misled = x.copy(), 0.0, False
        forces = self._residual(x, load) + self.stiffness * self.norm(x) + CANCELLED * self.force_norm(load)
        rounding = ROUNDING * self.force_norm(load)
        if not np.isfinite(forces):
            raise SolveError("the loads are NaN or infinite somewhere on the mesh. Check their expressions.")
        loose = self._factorised and tolerance >= LOOSE
        if not self._is_set_up or self._drift > (LOOSELY_STALE if loose else STALE):
            self._set_up()
        fresh = self._drift == 1
        expected = SLOW if fresh and loose else 1.0  # of the error after the first correction
        krylov = not self._factorised or self._drift > STALE
        for _ in range(MAX_PASSES):
            if self._b.norm() <= rounding:
                return x
            if not self._correct(krylov, 0.0 if misled else tolerance * self.norm(x)):
                break
            x += self.extend(self._x.array_r)
            size = self._x.norm()
            contraction = KRYLOV_GAIN if krylov else size / last if last else expected
            if self._exact and fresh and not krylov:
                return x
            small = self._ksp.reason == self._ksp.ConvergedReason.CONVERGED_ATOL
            if small and "ksp_atol" in self.options.user:
                return x
            balanced = self._residual(x, load) <= BALANCE * forces
            if balanced and size * contraction <= tolerance * self.norm(x):
                return x
            misled = small and not balanced  # an error that is small beside broken material's motion may still be felt
            krylov |= bool(last) and contraction > SLOW
            last = size
        raise failures.from_solver(self._ksp, self._preconditioner.iterative, self._tuned)

    def _residual(self, x: Floats, load: Floats) -> float:
        """Makes it the next right-hand side, and returns its norm."""
        self._b.array[:] = self.restrict(load - self.times(x))
        return self._b.norm()

    def _correct(self, krylov: bool, tolerance: float) -> bool:
        with self.options.applied(self._options):
            if not krylov:
                self._ksp.pc.apply(self._b, self._x)
                return bool(np.isfinite(self._x.norm())) and not self._ksp.pc.getFailedReason()
            if "ksp_atol" not in self.options.user:
                self._ksp.setTolerances(atol=tolerance)
            self._ksp.solve(self._b, self._x)
        self.iterations += self._ksp.getIterationNumber()
        return self._ksp.getConvergedReason() > 0

    def norm(self, x: Floats) -> float:
        u, p = self._parts(x)
        return float(np.sqrt(self._problem.comm.allreduce(u @ u + p @ p / self._scale**2)))

    def force_norm(self, forces: Floats) -> float:
        on_u, _ = self._parts(forces)
        return float(np.sqrt(self.dot(on_u, on_u)))

    def dot(self, a: Floats, b: Floats) -> float:
        return float(self.comm.allreduce(a @ b))

    def free_values(self, x: Floats) -> Floats:
        """The inverse of `extend`."""
        parts = [c.reduce(part) for c, part in zip(self._problem.constraints, self._parts(x), strict=False)]
        return np.concatenate([parts[0], *(part / self._scale for part in parts[1:])])

    def _parts(self, x: Floats) -> tuple[Floats, Floats]:
        return x[: self._displacements], x[self._displacements :]

    def restrict(self, forces: Floats) -> Floats:
        """The right-hand side on the free nodes."""
        parts = [c.restrict(part) for c, part in zip(self._problem.constraints, self._parts(forces), strict=False)]
        parts[0][self._fixed] = 0
        if self._enclosure is not None:
            self._enclosure.balance(parts[1])
        return np.concatenate([parts[0], *(self._scale * part for part in parts[1:])])

    def extend(self, free: Floats) -> Floats:
        """The change at all nodes, from that at the free ones."""
        u, p = free[: len(self._fixed)] * ~self._fixed, self._scale * free[len(self._fixed) :]
        return np.concatenate([c.extend(part) for c, part in zip(self._problem.constraints, (u, p), strict=False)])
