"""Sets a case up as a run does, and stops before the first solve. So `pff check` refuses whatever a run would."""

import warnings
from dataclasses import replace

from firedrake.petsc import PETSc

from .adapt.levels import first_grid
from .case import Case
from .case.case import at_level, is_calibrated, plain
from .checks import prepare
from .discretisation import Discretisation
from .errors import CaseWarning
from .meshes.crack_fronts import initial_phase_field
from .problem.flow import Flow
from .solvers.nonlinear.system import silent
from .solvers.options import OptionTable
from .state import State


def rehearse(case: Case) -> None:
    """Raise the CaseError that a run would raise in setting up its first step. `checks` has given the warnings."""
    case = at_level(_without_viewers(case), 0)
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        grid = first_grid(case, prepare(case))
        problem = Discretisation(case, grid, set(), silent).problem
        phi = initial_phase_field(case, grid, is_calibrated(case))
        start = State(grid, case.load._start(), {"phi": phi[grid.cells]})
        problem.load(start, replace(start, time=case.load.schedule()[0]))
        if isinstance(problem.fluid, Flow):
            problem.fluid.prepare()
    for name, options in case.solver.petsc:  # the solvers read theirs only as they start
        OptionTable(name, options).configure(PETSc.SNES().create(problem.domain.comm), {})


def _without_viewers(case: Case) -> Case:
    """PETSc would open their files, and so empty those of an earlier run."""
    tables = plain(case.solver.petsc).items()
    kept = {name: {key: value for key, value in table.items() if ":" not in str(value)} for name, table in tables}
    return case.replace({"solver.petsc": kept})
