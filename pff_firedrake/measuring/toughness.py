"""The toughness that a run has really had: what its cracks have taken, over the size that they have gained."""

from ..formulations.strengths import law_of
from ..physics.cracks import VOID
from ..problem import Problem
from .snapshot import TableRow


def toughness_shown(problem: Problem, earlier: list[TableRow], row: TableRow) -> float:
    """The energy per size of new crack, since the first `earlier` step in which one had grown; 0 if none has.

    Before that, damage gathers at the fronts. The strength model has no energy of its own, so there it is the work of
    the loads that the solid has not stored.
    """
    least = problem.body.least_crack()
    steps = [step for step in earlier if "sharp_size" in step]  # an earlier release did not store it
    cracked = problem.domain.grid.ranks.any(problem.phase.values < VOID)
    if not (steps and cracked) or row["sharp_size"] < steps[0]["sharp_size"] + least:
        return 0.0
    grown = (step for step in steps if steps[0]["sharp_size"] + least < step["sharp_size"] < row["sharp_size"] - least)
    start = next(grown, steps[0])

    def taken(step: TableRow) -> float:
        by_work = law_of(problem.case) == "strength"
        return step["external_work"] - step["bulk_energy"] if by_work else step["crack_energy"]

    return (taken(row) - taken(start)) / (row["sharp_size"] - start["sharp_size"])
