"""A case on one mesh, in the parts that solvers and indicators are handed."""

import firedrake as fd

from ..case import Case
from ..meshes.arrays import Floats
from ..meshes.bridge.domain import Domain
from ..meshes.grid import Grid
from ..meshes.places import pinned_values
from ..physics.geometry import Measure
from .body import Body
from .coefficients import Coefficients
from .fields import MechanicalFields, PhaseField
from .forms import Forms
from .loads import Loads

MASS_DEGREE = 5  # of the quadrature for the mean rigid motion


class Problem:
    """`mechanics` and `phase` hold the unknowns, `body` and `loads` the data, and `forms` the equations."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self.case = case
        self.domain = domain = Domain(grid)
        self.coefficients = coefficients = Coefficients(domain)
        self.body = body = Body(case, domain, coefficients)
        self.phase = PhaseField(domain, pinned_values(case, grid))
        weight = body.geometry.weight(fd.SpatialCoordinate(domain.mesh)) * body.solid.degradation(self.phase.phi)
        mass = Measure(fd.dx(domain.mesh, degree=MASS_DEGREE), weight)
        self.mechanics = MechanicalFields(case, domain, coefficients, body.formulation.spaces(domain.mesh), mass)
        self.loads = Loads(case, domain, coefficients, body.geometry, self.mechanics.u, self.phase.phi)
        stress = None
        if (given := case.load.initial_stress) is not None:
            stress = fd.as_matrix(
                [[coefficients.scalar(s, "load.initial_stress") for s in row] for row in given._rows()]
            )
        self.forms = Forms(body, self.mechanics, self.phase.phi, self.loads, stress)

    def start(self, time: float, previous: Floats, guess: Floats) -> None:
        """Begin a step, with the vertex values of φⁿ⁻¹ and of the first iterate."""
        self.coefficients.set_time(time)
        self.phase.start(previous, guess)

    @property
    def dofs(self) -> int:
        """As the paper counts them: all nodes, hanging and clamped ones too, and a multiplier for each vertex."""
        return sum(field.function_space().dim() for field in self.mechanics.fields) + 2 * self.domain.vertex_space.dim()
