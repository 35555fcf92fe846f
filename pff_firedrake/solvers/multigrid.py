"""The iterative solver's preconditioner for the displacement."""

from collections.abc import Mapping

from firedrake.petsc import PETSc

from ..problem import Problem
from . import presets
from .coarsening import LinearPart, has_linear_part, rigid_body_modes


class Multigrid:
    """GAMG, below a level that coarsens in the degree if the space is richer than P1.

    `user` has the case's options for this block, without their prefix. Those that name GAMG or another
    preconditioner get it on the whole block.
    """

    def __init__(self, problem: Problem, user: Mapping[str, object]) -> None:
        algebraic = user.get("pc_type", "mg") != "mg" or any(name.startswith("pc_gamg_") for name in user)
        self.modes: PETSc.NullSpace = None  # for the block's own matrix
        self._coarse = None
        if algebraic or not has_linear_part(problem.u.function_space()):
            self.options, self.modes = presets.multigrid(len(problem.u)), rigid_body_modes(problem)
        else:
            self.options, self._coarse = presets.two_levels(len(problem.u)), LinearPart(problem)

    def complete(self, pc: PETSc.PC) -> None:
        """Call it whenever the matrix has changed, before the preconditioner is set up."""
        if self._coarse is not None:
            self._coarse.attach(pc)
