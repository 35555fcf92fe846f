"""A case on one mesh: its unknowns, its data and its equations, in the parts that solvers and indicators are handed."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import firedrake as fd

from ..case import Case
from ..errors import CaseError
from ..meshes.bridge.domain import Domain
from ..meshes.grid import Grid
from ..meshes.places import pinned_values
from ..physics.geometry import Expr, Measure
from ..physics.terms import TERMS, Term
from ..state import State
from . import model
from .body import Body
from .built_in_terms import terms_of
from .coefficients import Coefficients
from .fields import AddedField, Field, MechanicalFields, PhaseField, ScalarUnknown, Unknown
from .flow import Flow
from .fluid import given_fluid
from .forms import Forms
from .model import Model

MASS_DEGREE = 5  # of the quadrature for the mean rigid motion


class Problem:
    """Its functions are a work space: `load` fills them from states, and no step relies on what they held before.

    Attributes:
        added, scalars, terms, driving_forces: What has been added through a `Model`.
        strain_readers: The terms that have read the strain, after which none may add to it.
        given_loads: The keys of the forces and pressures that the case gives.
    """

    def __init__(self, case: Case, grid: Grid) -> None:
        self.case = case
        self.domain = domain = Domain(grid)
        self.coefficients = coefficients = Coefficients(domain)
        self.body = body = Body(case, domain, coefficients)
        self.phase = phase = PhaseField(domain, pinned_values(case, grid))
        self.mechanics = MechanicalFields(case, domain, coefficients, body.formulation.spaces(domain.mesh))
        body.deform(self.mechanics.u)
        self.added: list[AddedField] = []
        self.scalars: list[ScalarUnknown] = []
        self.terms: list[Term] = []
        self.driving_forces: list[Expr] = []
        self.strain_readers: list[str] = []

        # The built-in terms come last, since the others may change the strain and the toughness.
        self.fluid = Flow(Model(self, Flow.key), self) if case.fluid else given_fluid(case, domain, coefficients)
        self.scalars += self.fluid.unknowns
        self._add_users_terms()
        body.fracture.drive(Model(self, "phase_field.model"), self.fluid.effective_pressure)
        self.forms = Forms(self, [*terms_of(self), *self.terms])
        self.given_loads = [term.name for term in self.forms.terms if term.work is not None]

        if springs := self.forms.springs():  # they are tried on the intact body at rest
            phase.phi.assign(1)
            coefficients.set_time(case.load.schedule()[-1])
            coefficients.step.assign(1)
            for field in self.added:
                field.load(None, None)
        weight = body.geometry.weight(fd.SpatialCoordinate(domain.mesh)) * body.solid.degradation(phase.phi)
        self.mechanics.supports.pin(Measure(fd.dx(domain.mesh, degree=MASS_DEGREE), weight), springs)

    @property
    def fields(self) -> list[Field]:
        """u, p if it is an unknown, φ, and then the `added` ones."""
        return [*self.mechanics.fields, self.phase, *self.added]

    @property
    def unknowns(self) -> list[Unknown]:
        """The fields and then the scalars."""
        return [*self.fields, *self.scalars]

    def added_field(self, function: fd.Function) -> AddedField:
        """The field whose function a `Model` has returned."""
        return next(field for field in self.added if field.function is function)

    def load(self, start: State, current: State) -> None:
        """Set the problem to the step from `start`, with the time and the iterates of `current`."""
        self.coefficients.set_time(current.time)
        self.coefficients.step.assign(current.time - start.time)
        self.body.fracture.update_calibration(current.fields["phi"])
        for field in self.fields:
            field.load(start.fields.get(field.name), current.fields.get(field.name))
        for scalar in self.scalars:
            scalar.load(start.scalars.get(scalar.name), current.scalars.get(scalar.name))
        self.body.update_toughness()
        self.fluid.start(start.scalars)

    @property
    def sample_degree(self) -> int:
        """That of the polynomials in which stresses are sampled. Linear tetrahedra are many, and need only corners."""
        return 1 if self.domain.grid.dimension == 3 and self.mechanics.u.ufl_element().embedded_superdegree == 1 else 2

    @property
    def dofs(self) -> int:
        """As the paper counts them: all nodes, hanging and clamped ones too, and a multiplier for each vertex."""
        solved = [*self.mechanics.fields, self.phase, self.phase, *(one for one in self.added if one.has_equation)]
        return sum(field.function.function_space().dim() for field in solved)

    def _add_users_terms(self) -> None:
        for i, term in enumerate(self.case.term):
            function, key = TERMS.find(term.name, f"term.{i}.name"), f"term.{i}.parameters"
            given = {name: self.coefficients.scalar(value, f"{key}.{name}") for name, value in term.parameters.items()}
            self.coefficients.add_unseen_dependence_on_time()
            with _blamed_on(owner := f"term.{i} ('{term.name}')"):
                if function(Model(self, owner), **given) is not None:
                    raise CaseError(
                        "its function returns something. Call model.add_energy or model.add_residual instead."
                    )
        for field in self.added:
            if field.kind == "internal" and field.update is None:
                raise CaseError(f"{field.owner}: '{field.name}' has no update. Call model.update for it.")
        unknowns: list[AddedField | ScalarUnknown] = [*(one for one in self.added if one.has_equation), *self.scalars]
        for one in unknowns:
            if one not in self.fluid.unknowns and not any(one.name in term.residuals for term in self.terms):
                raise CaseError(f"{one.owner}: '{one.name}' has no equation. Call model.add_residual for it.")


@contextmanager
def _blamed_on(owner: str) -> Iterator[None]:
    """Whatever goes wrong in a user's function becomes a CaseError that names the term and the line."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        frames = [
            one for one in traceback.extract_tb(error.__traceback__) if one.filename not in (__file__, model.__file__)
        ]
        place = f", line {frames[0].lineno} of {frames[0].filename}" if frames else ""
        cause = error if isinstance(error, CaseError) else f"{type(error).__name__}: {error}"
        raise CaseError(f"{owner}{place}: {cause}") from error
