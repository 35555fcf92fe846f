"""Chooses between the direct and the iterative linear solver, by the size of the mesh and the memory at hand."""

from typing import NamedTuple

from ...case import Case
from ...formulations.compatibility import elements_of, is_finite
from ...memory import Elements, MemoryBudget, direct_cost
from ...meshes.arrays import Floats
from ...meshes.grid import Grid
from ...meshes.shapes import Shape

# The tetrahedra from which multigrid is the quicker. A linear solid can use a factor many times, and rubber cannot.
BREAK_EVEN = {Elements.LINEAR: 200_000, Elements.LINEAR_PAIR: 10_000, Elements.QUADRATIC_PAIR: 5_000}
BREAK_EVEN_IN_RUBBER = {Elements.LINEAR: 30_000, Elements.LINEAR_PAIR: 5_000, Elements.QUADRATIC_PAIR: 5_000}
REAL_USE = 2.0  # a factorising run takes at least this times the low estimate of its memory


class Choice(NamedTuple):
    """The kind of linear solver."""

    iterative: bool
    may_factorise: bool = False  # if the iterative solver fails


def choose(case: Case, grid: Grid) -> Choice:
    """Collective, and the same on all ranks."""
    if (given := prescribed(case)) is not None:
        return Choice(given == "iterative")
    return automatic(case, grid.shape, grid.box, grid.count, MemoryBudget.of(grid.ranks))


def prescribed(case: Case) -> str | None:
    """Options for a preconditioner were written for one solver. Unless the case names it, that is the direct one."""
    if case.solver.linear != "auto":
        return case.solver.linear
    names = case.solver.petsc.equilibrium
    return (
        "direct"
        if any(name == "ksp_type" or not name.startswith(("ksp_", "snes_", "correction_")) for name in names)
        else None
    )


def automatic(case: Case, shape: Shape, box: Floats, cells: int, budget: MemoryBudget) -> Choice:
    elements = elements_of(case)
    if REAL_USE * direct_cost(shape, elements, box).memory(cells) > budget.bytes:
        return Choice(iterative=True)
    large = shape.dimension == 3 and cells >= (BREAK_EVEN_IN_RUBBER if is_finite(case) else BREAK_EVEN)[elements]
    return Choice(large and _suits_multigrid(case), may_factorise=True)


def _suits_multigrid(case: Case) -> bool:
    """With a split, a closed crack has no stiffness in shear, which slows it. Stability reuses one factor often."""
    return not (case.phase_field.split != "none" or case.solver.stability)
