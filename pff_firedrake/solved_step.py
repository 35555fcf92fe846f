"""What `steps` yields: a solved step, with the solver's own Firedrake objects."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
import ufl

from .case.values import Place, as_place
from .discretisation import Discretisation
from .errors import CaseError, suggest
from .formulations import Formulation
from .measuring.snapshot import Snapshot, TableRow
from .meshes.arrays import Floats, Mask
from .meshes.places import find_part
from .physics.geometry import Expr, Measure
from .physics.loads import only_where
from .physics.terms import Role
from .problem import Problem
from .problem.fields import Field


class Step:
    """One solved step of a run. Its functions and forms are live: they hold until the loop asks for the next step.

    Under MPI, all ranks must use it alike.

    Attributes:
        row: The step's row of results.csv, as a dictionary.
    """

    def __init__(self, row: TableRow, snapshot: Snapshot, discretisation: Callable[[], Discretisation]) -> None:
        self.row, self._snapshot, self._discretisation = dict(row), snapshot, discretisation

    @property
    def _problem(self) -> Problem:
        return self._discretisation().problem

    @property
    def mesh(self) -> fd.MeshGeometry:
        """The Firedrake mesh, which may be another in each step."""
        return self._problem.domain.mesh

    @property
    def fields(self) -> dict[str, fd.Function]:
        """By name: u, p if it is an unknown, phi, the fields that terms have added, indicator and contact."""
        fields, domain = {field.name: field.function for field in self._problem.fields}, self._problem.domain
        for name, space in {"indicator": domain.cell_space, "contact": domain.vertex_space}.items():
            fields[name] = fd.Function(space, name=name)
            domain.assign(fields[name], self._snapshot.fields[name].values.astype(float))
        return fields

    @property
    def dx(self) -> Measure:
        """The measure of the body, with the weight 2πr or the thickness. `dx(degree=4)` sets its quadrature."""
        return Measure(fd.dx(self.mesh), self._problem.forms.dx.weight)

    def ds(self, on: Place = "all") -> "FacetMeasure":
        """The measure of a group of facets, with the same weight as `dx`.

        Args:
            on: A group or a condition, as for `boundary.on`. Inside the body, an integrand is the mean of both sides.
        """
        domain, grid = self._problem.domain, self._problem.domain.grid
        facets = find_part(grid, as_place(on), "ds").facets
        if not grid.ranks.any(facets):
            raise CaseError(
                f"ds: {on!r} has no {'edges' if grid.dimension == 2 else 'faces'}. Use a [[probe]] for a point."
            )
        inner = grid.ranks.any(facets & ~grid.sides.boundary_facets)
        return FacetMeasure(domain.facet_indicator(facets), self._problem.forms.dx.weight, inner, {})

    def residual(self, name: str) -> ufl.Form:
        """The equation of a field, as a linear form in the live functions, with the package's quadrature.

        Args:
            name: "u", "p", "phi", or an unknown that a term has added.
        """
        self._field(name)
        forms, law = self._problem.forms, type(self._problem.body.formulation)
        inside = any(term.facets is None for term in forms.terms_in(name, [Role.FLUID, Role.DEAD]))
        if name == "u" and inside and law.load is not Formulation.load:
            raise CaseError(
                "residual: this formulation reconstructs the test function of its loads, which no form can."
            )
        return forms.residual(name)

    def bounds(self, name: str) -> tuple[fd.Function, fd.Function]:
        """The lower and the upper bound that a field had in this step, for `solve(bounds=...)`.

        Args:
            name: As for `residual`.
        """
        field = self._field(name)
        lower, upper = (_function(field, bound) for bound in field.bounds())
        return lower, upper

    def bcs(self, name: str) -> list[fd.DirichletBC]:
        """The Dirichlet conditions of a field. Those of u include one value for each rigid motion that is free.

        Args:
            name: As for `residual`.
        """
        field = self._field(name)
        if field.constraints.matrix is not None:
            raise CaseError(
                "bcs: no DirichletBC can express an inclined roller. Turn the mesh, so that it is not inclined."
            )
        fixed, values = (_function(field, one) for one in field.dirichlet())
        space, conditions = field.function.function_space(), []
        for k, on in enumerate(fixed.dat.data_ro_with_halos.reshape(-1, space.block_size).T):
            if field.domain.grid.ranks.any(on):
                part, value = (space.sub(k), values.sub(k)) if space.value_shape else (space, values)
                conditions.append(fd.DirichletBC(part, value, "on_boundary"))
                conditions[-1].nodes = np.flatnonzero(on).astype(np.int32)
        return conditions

    def _field(self, name: str) -> Field:
        solved = {field.name: field for field in self._problem.fields if self._problem.forms.terms_in(field.name)}
        if name not in solved:
            raise CaseError(f"there is no equation for {name!r}. {suggest(str(name), solved)}")
        if (grid := self._problem.domain.grid).ranks.any(len(grid.hanging)):
            raise CaseError(
                "this mesh has hanging nodes, which Firedrake's solvers would take for cuts. "
                'For residual, bounds and bcs, set mesh.cells = "triangle".'
            )
        return solved[name]

    def __repr__(self) -> str:
        return f"<step {self.row['step']} of level {self.row['level']}, at t = {self.row['time']:g}>"


class FacetMeasure:
    """Integrates over the facets on which `indicator` is 1. Calling it sets the quadrature, as for UFL's measures."""

    def __init__(self, indicator: fd.Function, weight: Expr, inner: bool, options: dict[str, object]) -> None:
        self._indicator, self._weight, self._inner, self._options = indicator, weight, inner, options

    def __call__(self, **options: object) -> "FacetMeasure":
        return FacetMeasure(self._indicator, self._weight, self._inner, self._options | options)

    def __rmul__(self, density: Expr) -> ufl.Form:
        mesh = self._indicator.function_space().mesh()
        density = only_where(self._indicator, ufl.as_ufl(self._weight * density))
        outer = density * fd.ds(mesh, **self._options)
        return outer + fd.avg(density) * fd.dS(mesh, **self._options) if self._inner else outer


def _function(field: Field, values: Floats | Mask) -> fd.Function:
    function = fd.Function(field.function.function_space())
    function.dat.data_wo.flat = values
    return function
