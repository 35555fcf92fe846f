"""The toughness that a run has really had: what its cracks have taken, over the size that they have gained."""

from itertools import pairwise

from ..formulations.strengths import law_of
from ..physics.cracks import VOID
from ..problem import Problem
from .snapshot import TableRow

# In units of `Body.least_crack`, which is 2ε across.
ENOUGH = 4  # over less growth, the damage that gathers at a front counts too much
JUMP = 3  # a step that gains more may have been unstable


def toughness_shown(problem: Problem, earlier: list[TableRow], row: TableRow) -> float:
    """The energy per size of new crack since the cracks had grown by 2ε, or 0 where that would not be a toughness.

    The strength model has no energy of its own. There it is the work of the loads that the solid has not stored, which
    in a jump includes what would have become motion; so jumps are left out. A cohesive crack takes energy long before
    it has a size, and gets no figure.
    """
    least, law = problem.body.least_crack(), law_of(problem.case)
    if law == "cohesive" or not problem.domain.grid.ranks.any(problem.phase.values < VOID):
        return 0.0
    column = "sharp_size" if problem.case.fluid is None else "crack_size"  # the nearer one to the sharp crack's size
    steps = [step for step in (*earlier, row) if "sharp_size" in step]  # an earlier release did not store it
    grown = [step for step in steps if step[column] > steps[0][column] + least]

    def taken(step: TableRow) -> float:
        return (
            step["external_work"] - step["bulk_energy"] - step.get("dissipated_energy", 0)
            if law
            else step["crack_energy"]
        )

    gains = [(taken(new) - taken(old), new[column] - old[column]) for old, new in pairwise(grown)]
    gains = [(energy, size) for energy, size in gains if not law or size < JUMP * least]
    size = sum(size for _, size in gains)
    return sum(energy for energy, _ in gains) / size if size >= ENOUGH * least else 0.0
