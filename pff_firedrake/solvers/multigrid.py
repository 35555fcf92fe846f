"""The iterative solver's preconditioner for the displacement."""

import ufl
from firedrake.petsc import PETSc

from ..problem import Motion
from . import presets
from .coarsening import LinearPart, has_linear_part, rigid_body_modes
from .presets import Options


def coarsens_in_degree(motion: Motion, user: Options) -> bool:
    """Options that name GAMG or another preconditioner get that on the whole block."""
    prefix = "" if motion.p is None else "fieldsplit_u_"
    if prefix and user.get("pc_type", "fieldsplit") != "fieldsplit":
        return False
    if user.get(f"{prefix}pc_type", "mg") != "mg" or any(name.startswith(f"{prefix}pc_gamg_") for name in user):
        return False
    return has_linear_part(motion.u.function_space())


class Multigrid:
    """GAMG, below a level that coarsens in the degree if the space is richer than P1.

    `form` and `diagonal` are those of the `Stiffness`.
    """

    def __init__(self, motion: Motion, form: ufl.Form, diagonal: float, user: Options) -> None:
        self.modes: PETSc.NullSpace = None  # for the block's own matrix
        self._coarse = LinearPart(motion, form, diagonal) if coarsens_in_degree(motion, user) else None
        if self._coarse is None:
            self.options, self.modes = presets.multigrid(len(motion.u)), rigid_body_modes(motion)
        else:
            self.options = presets.two_levels(len(motion.u))
        self._levels: list[PETSc.KSP] = []

    def assemble(self) -> None:
        if self._coarse is not None:
            self._coarse.assemble()

    def set_up(self, ksp: PETSc.KSP) -> None:
        """For the present matrices. Each level then stays as it is, though they change, until the next call."""
        pc = ksp.pc
        if self._coarse is not None:
            if not self._levels:
                pc.setMGInterpolation(1, self._coarse.interpolation)
                self._levels = [pc.getMGCoarseSolve(), pc.getMGSmoother(1)]
            self._levels[0].setOperators(self._coarse.matrix)
        for solver in (ksp, *self._levels):
            solver.pc.setReusePreconditioner(False)
        for solver in (ksp, *self._levels):
            solver.setUp()
            solver.pc.setUp()
            solver.pc.setReusePreconditioner(True)
