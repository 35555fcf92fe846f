"""A case on one mesh: its fields, its data and its equations, in the parts that solvers and indicators are handed."""

import firedrake as fd

from ..case import Case
from ..meshes.bridge.domain import Domain
from ..meshes.grid import Grid
from ..meshes.places import pinned_values
from ..physics.geometry import Measure
from ..physics.terms import Role
from .body import Body
from .built_in_terms import terms_of
from .coefficients import Coefficients
from .fields import ByName, MechanicalFields, PhaseField
from .flow import Flow
from .fluid import Totals, given_fluid
from .forms import Forms
from .user_terms import Model, added_terms

MASS_DEGREE = 5  # of the quadrature for the mean rigid motion


class Problem:
    """`fields` lists all unknowns: those of `mechanics`, then `phase`, then those `added` by a fluid or by terms."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self.case = case
        self.domain = domain = Domain(grid)
        self.coefficients = coefficients = Coefficients(domain)
        self.body = body = Body(case, domain, coefficients)
        self.phase = phase = PhaseField(domain, pinned_values(case, grid))
        self.mechanics = MechanicalFields(case, domain, coefficients, body.formulation.spaces(domain.mesh))
        body.deform(self.mechanics.u)
        model = Model(case, body, self.mechanics, phase, coefficients)
        self.fluid = fluid = Flow(case, model, phase) if case.fluid else given_fluid(case, domain, coefficients)

        # Users' terms come first, since they may change the strain and the toughness.
        self.added, added = added_terms(model)
        self.fields = [*self.mechanics.fields, phase, *self.added]
        terms = [*terms_of(case, body, self.mechanics, phase, fluid, coefficients), *added]
        uniform = case.load.body_force is None and (isinstance(fluid.profile, fd.Constant) or not fluid.is_given)
        self.forms = Forms(body, self.mechanics, phase, self.fields, terms, uniform)
        self.given_loads = [term.name for term in terms if term.work is not None]  # forces and pressures, but no volume
        self.unknowns = [field for field in self.added if field.has_subproblem]
        self.adds_forces = any(self.forms.terms_in(field.name, [Role.ADDED]) for field in self.mechanics.fields)

        if springs := self.forms.springs():  # they are tried on the intact body at rest
            phase.phi.assign(1)
            coefficients.set_time(case.load.schedule()[-1])
            coefficients.step.assign(1)
            for field in self.added:
                field.start(None, None)
        weight = body.geometry.weight(fd.SpatialCoordinate(domain.mesh)) * body.solid.degradation(phase.phi)
        self.mechanics.supports.pin(Measure(fd.dx(domain.mesh, degree=MASS_DEGREE), weight), springs)

    def start(
        self, time: float, previous: ByName, guess: ByName, step: float = 0.0, totals: Totals | None = None
    ) -> None:
        """Begin a step of that length, from the fields of the last one and from those first iterates that are given."""
        self.coefficients.set_time(time)
        self.coefficients.step.assign(step)
        self.body.fracture.follow(guess.get("phi", previous["phi"]))
        for field in self.fields:
            field.start(previous.get(field.name), guess.get(field.name))
        self.fluid.start(totals or {})

    @property
    def sample_degree(self) -> int:
        """That of the polynomials in which stresses are sampled. Linear tetrahedra are many, and need only corners."""
        return 1 if self.domain.grid.dimension == 3 and self.mechanics.u.ufl_element().embedded_superdegree == 1 else 2

    @property
    def dofs(self) -> int:
        """As the paper counts them: all nodes, hanging and clamped ones too, and a multiplier for each vertex."""
        solved = [
            *self.mechanics.fields,
            self.phase,
            self.phase,
            *(f for f in self.added if self.forms.terms_in(f.name)),
        ]
        return sum(field.function.function_space().dim() for field in solved)
