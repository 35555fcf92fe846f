"""A body that is incompressible and held all round. Its mean pressure is open, and its volume cannot change."""

import firedrake as fd
from firedrake.petsc import PETSc

from ..errors import NoEquilibrium, warn
from ..meshes.arrays import Floats
from ..problem import Problem

LEAK = 1e-3  # the change of volume that passes as an error of interpolation, relative to displacement times size
NO_FORCE, NO_COMPLIANCE = 1e-10, 1e-20  # what counts as zero, relative to the norm of the divergence's matrix


class Enclosure:
    """Removes the part of the pressure equation's residual that no displacement can change."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._grid = problem, problem.domain.grid
        space, constraints = problem.fields[1].function_space(), problem.constraints[1]
        self._one = fd.Function(space).interpolate(fd.Constant(1)).dat.data_ro[constraints.free]
        self._shares = constraints.restrict(fd.assemble(fd.TestFunction(space) * problem.dx).dat.data_ro)
        self._shares /= problem.comm.allreduce(self._one @ self._shares)
        self._closed = False

    def inspect(self, divergence: PETSc.Mat, compliance: PETSc.Mat) -> None:
        """See from the matrix whether a constant tests nothing."""
        force, one = divergence.createVecs()
        one.array[:] = self._one
        divergence.multTranspose(one, force)
        size = divergence.norm()
        self._closed = force.norm() <= NO_FORCE * size and compliance.norm() <= NO_COMPLIANCE * size
        if self._closed and self._problem.prestress is not None:
            warn(
                "load.initial_stress: the body is incompressible and held all round, so its mean pressure is open and "
                "is taken as zero. To keep that of the initial stress, apply it as a boundary.pressure on one side."
            )

    def balance(self, misfit: Floats) -> None:
        """Changes `misfit` in place."""
        if not self._closed:
            return
        problem = self._problem
        change = problem.comm.allreduce(self._one @ misfit)
        if not problem.geometry.finite:  # there only the whole deformation keeps the volume, and not a step towards it
            self._require_small(change)
        misfit -= change * self._shares

    def require_volume_kept(self) -> None:
        problem = self._problem
        if self._closed:
            self._require_small(fd.assemble(problem.geometry.dilatation(problem.u) * problem.dx))

    def _require_small(self, change: float) -> None:
        problem, grid = self._problem, self._grid
        moved = problem.ranks.largest(abs(problem.supports.values()))
        if abs(change) > LEAK * moved * problem.weight * grid.extent ** (grid.dimension - 1) > 0:
            raise NoEquilibrium(
                "the prescribed displacements change the volume of a body that is incompressible and held all round. "
                "Leave a part of the boundary free, or make a region compressible."
            )
