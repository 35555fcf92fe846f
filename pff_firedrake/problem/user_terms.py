"""What a user's term sees of a problem, and the fields that it adds to it."""

import traceback
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_arguments, extract_coefficients

from ..case import Case
from ..case.values import Place, as_place
from ..errors import CaseError, suggest
from ..formulations.compatibility import require_added_strain
from ..meshes.arrays import Floats, Mask
from ..meshes.bridge.domain import Domain
from ..meshes.places import BoundaryPart, find_part
from ..physics.geometry import Expr, in_mesh, with_third
from ..physics.loads import only_where
from ..physics.terms import TERMS, Quadrature, Residual, Role, Term
from .body import Body
from .coefficients import Coefficients
from .fields import Field, MechanicalFields, PhaseField


class AddedField(Field):
    """A field that the term `owner` has added. Until a step has been solved, it starts from `initial`."""

    def __init__(self, name: str, domain: Domain, space: fd.FunctionSpace, initial: Expr, owner: str) -> None:
        super().__init__(name, domain, space)
        self.owner, self._initial = owner, initial
        self.previous = fd.Function(space, name=f"previous {name}")
        self.is_coupled = False  # whether it is solved with the solid, and not after it
        self.update: Expr = None  # of a history: its new value
        self.limits: tuple[Expr, Expr] = None, None  # of an unknown, and so are its Dirichlet conditions
        self.conditions: list[tuple[Mask, Expr]] = []

    @property
    def has_subproblem(self) -> bool:
        """Whether its own equation is solved, with all other fields held fixed."""
        return self.update is None and not self.is_coupled

    def start(self, previous: Floats | None, guess: Floats | None) -> None:
        if previous is None:
            self.previous.dat.data_wo.flat = self.constraints.extend(self._at_nodes(self._initial))
        super().start(previous, guess)
        if guess is None:
            self.function.dat.data_wo[:] = self.previous.dat.data_ro

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = (
            none if limit is None else self._at_nodes(limit)
            for limit, none in zip(self.limits, super().bounds(), strict=True)
        )
        return lower, upper

    def dirichlet(self) -> tuple[Mask, Floats]:
        fixed, values = super().dirichlet()
        for on, value in self.conditions:
            fixed, values = fixed | on, np.where(on, self._at_nodes(value), values)
        return fixed, values

    def _at_nodes(self, value: Expr) -> Floats:
        if isinstance(value, fd.Constant):
            return np.resize(value.values(), len(self.constraints.free))
        return self.constraints.reduce(
            fd.Function(self.function.function_space()).interpolate(value).dat.data_ro.ravel()
        )


class Model:
    """A case on one mesh, as a function under `register_term` gets it: UFL to read, and methods to add to it.

    Densities are per volume of the undeformed body, or with `on` per area of a boundary. The weight of the geometry,
    2πr or the thickness, is added for you.

    Attributes:
        mesh: The Firedrake mesh.
        x: The coordinates.
        t: The time at the end of the step.
        dt: The length of the step.
        u: The displacement.
        p: The solid's pressure, or None if the formulation has none.
        phi: The phase field, which is 1 in intact material.
        degradation: g(φ), the share of its stiffness that the solid has left.
        mu: The shear modulus.
    """

    def __init__(
        self, case: Case, body: Body, mechanics: MechanicalFields, phase: PhaseField, coefficients: Coefficients
    ) -> None:
        self.mesh, self.x = body.domain.mesh, fd.SpatialCoordinate(body.domain.mesh)
        self.t, self.dt = coefficients.time, coefficients.step
        self.u, self.p, self.phi = mechanics.u, mechanics.p, phase.phi
        self.degradation, self.mu = body.solid.degradation(phase.phi), body.solid.mu
        self._case, self._body, self._domain, self._coefficients = case, body, body.domain, coefficients
        self._built_in, self._fields, self._terms = [*mechanics.fields, phase], list[AddedField](), list[Term]()
        self._owner = self._read_strain = ""  # the term that is being added, and the first that has read the strain

    @property
    def strain(self) -> Expr:
        """The elastic strain, with the initial and added ones; at finite strain ∇u. It is 2 × 2 or 3 × 3."""
        self._read_strain = self._read_strain or self._owner
        return self._body.strain

    @property
    def driving_energy(self) -> Expr:
        """ψ⁺, the part of the intact solid's energy density that a crack would release."""
        law, e, one = self._body.formulation, self.strain, fd.Constant(1.0)
        return law.energy(e, self.p, one) - law.energy(e, self.p, fd.Constant(0.0))

    def unknown(self, name: str, initial: Expr = 0, degree: int = 1) -> fd.Function:
        """Add a continuous field that has its own equation, from `add_residual` or `add_energy`.

        Args:
            name: Its name in the results.
            initial: Its value before the first step: a number, a list or UFL. That sets its shape too.
            degree: Of its Lagrange elements, 1 or 2.
        """
        if degree not in (1, 2):
            raise CaseError(f"the unknown '{name}' has the degree {degree!r}. Take 1 or 2.")
        return self._add_field(name, "CG", degree, initial).function

    def history(self, name: str, update: Callable[[fd.Function], Expr], initial: Expr = 0) -> fd.Function:
        """Add a field that follows from its own last value and from the others. It is constant in each cell.

        Args:
            name: Its name in the results.
            update: A function from its value at the last step to UFL for the new one, whose mean each cell takes.
            initial: As for an `unknown`.
        """
        field = self._add_field(name, "DG", 0, initial)
        field.update = self._ufl(update(field.previous), f"the update of '{name}'", field.function.ufl_shape)
        return field.function

    def field(self, name: str) -> fd.Function:
        """A field that an earlier term has added, or the `[fluid]`: "fluid_pressure", "opening" or "face_pressure"."""
        known = {field.name: field.function for field in self._fields}
        if name not in known:
            raise CaseError(f"there is no field {name!r}. {suggest(str(name), known)}")
        return known[name]

    def previous(self, field: fd.Function) -> fd.Function:
        """The value that `field` had at the last step. It may be u, p, phi or a field that a term has added."""
        return self._field(field).previous

    def fix(self, field: fd.Function, value: Expr, on: Place) -> None:
        """Prescribe an `unknown`: a Dirichlet condition. Where two meet, the later one wins.

        Args:
            field: The unknown.
            value: A number, a list or UFL.
            on: A group, a condition or a point, as for `boundary.on`.
        """
        unknown, space = self._unknown(field), field.function_space()
        nodes = np.isin(
            unknown.constraints.free // space.block_size, self._domain.nodes_on(space, self._part(on).closure)
        )
        unknown.conditions.append((nodes, self._ufl(value, "the value", field.ufl_shape)))

    def bound(self, field: fd.Function, lower: Expr = None, upper: Expr = None) -> None:
        """Keep an `unknown` within bounds at its nodes. Its equation then holds only between them.

        Args:
            field: The unknown.
            lower: A number or UFL, such as `previous(field)`; None for no bound.
            upper: Likewise.
        """
        low, high = (None if one is None else self._ufl(one, "a bound", field.ufl_shape) for one in (lower, upper))
        self._unknown(field).limits = low, high

    def add_residual(
        self,
        field: fd.Function,
        source: Expr = None,
        flux: Expr = None,
        on: Place | None = None,
        *,
        quadrature: Quadrature = None,
    ) -> None:
        """Add ∫ source·q + flux:∇q to the equation of a field, for each test function q.

        In strong form the equation's terms add up to source − div(flux) = 0.

        Args:
            field: u, p, phi or an `unknown`.
            source: UFL of the field's shape. A force on u is its negative.
            flux: UFL of the shape of the field's gradient, such as a stress. On a boundary there is none.
            on: A part of the boundary, as for `boundary.on`; by default the whole body.
            quadrature: In the body: a degree, "solid" for that of the stiffness, or "lumped" for the cells' corners.
        """
        if not (quadrature in (None, "lumped", "solid") or (isinstance(quadrature, int) and quadrature >= 0)):
            raise CaseError(f'the quadrature is {quadrature!r}. Give a degree, "solid" or "lumped".')
        target = self._field(field)
        source = None if source is None else self._ufl(source, "the source", field.ufl_shape)
        flux = None if flux is None else self._ufl(flux, "the flux", target.slope.ufl_shape)
        parts = (None if part is None else self._in_variables(part) for part in (source, flux))
        self._add_term({target: Residual(*parts)}, on, quadrature)

    def add_energy(self, density: Expr, on: Place | None = None, varied: Iterable[fd.Function] | None = None) -> None:
        """Add an energy, whose derivatives enter the equations.

        Args:
            density: Scalar UFL in the fields and their gradients.
            on: As for `add_residual`.
            varied: The fields whose equations it enters; by default all in it that have one.
        """
        density = self._in_variables(self._ufl(density, "the energy", ()))
        if varied is None:
            solved = [*self._built_in, *(field for field in self._fields if field.has_subproblem)]
            varied = [field.function for field in solved if field.function in extract_coefficients(density)]
        residuals = {}
        for field in map(self._field, varied):
            parts = (expand_derivatives(ufl.diff(density, variable)) for variable in (field.value, field.slope))
            residuals[field] = Residual(*(None if isinstance(part, ufl.constantvalue.Zero) else part for part in parts))
        self._add_term(residuals, on)

    def add_strain(self, strain: Expr) -> None:
        """Add a strain that causes no stress, such as a thermal one. It is taken from the strain of the displacement.

        Args:
            strain: Symmetric 3 × 3 UFL, also on a plane mesh; or a scalar, for the same in all directions.
        """
        require_added_strain(self._case)
        if self._read_strain:
            raise CaseError(f"{self._read_strain} has read the strain before this adds to it. Add the strain first.")
        isotropic = not getattr(strain, "ufl_shape", np.shape(strain))
        strain = self._ufl(strain, "the strain", () if isotropic else (3, 3))
        strain = strain * fd.Identity(3) if isotropic else strain
        self._body.add_strain(-strain)
        self._body.swelling += fd.tr(in_mesh(strain, self._body.geometry.gradient(self.u).ufl_shape[0]))

    def scale_toughness(self, factor: Expr) -> None:
        """Multiply G_c by `factor`, which is positive scalar UFL, such as a function of a `history`."""
        self._body.scale_toughness(self._ufl(factor, "the factor", ()), self._owner)

    def _coupled_field(self, name: str, initial: Expr) -> AddedField:
        """A linear unknown that has no subproblem of its own."""
        field = self._add_field(name, "CG", 1, initial)
        field.is_coupled = True
        return field

    def _add_field(self, name: str, family: str, degree: int, initial: Expr) -> AddedField:
        if not (isinstance(name, str) and name.isidentifier()) or name in (
            one.name for one in (*self._built_in, *self._fields)
        ):
            raise CaseError(f"a field cannot be called {name!r}. Take a word that no other field has.")
        initial, size = self._ufl(initial, "the initial value"), len(self.x)
        if initial.ufl_shape not in ((), (size,), (size, size)):
            raise CaseError(
                f"'{name}' has the shape {initial.ufl_shape}. Make it a scalar, or of {size} or {size} × {size}."
            )
        space = (
            fd.TensorFunctionSpace(self.mesh, family, degree, shape=initial.ufl_shape)
            if initial.ufl_shape
            else fd.FunctionSpace(self.mesh, family, degree)
        )
        self._fields.append(AddedField(name, self._domain, space, initial, self._owner))
        return self._fields[-1]

    def _add_term(self, residuals: dict[Field, Residual], on: Place | None, quadrature: Quadrature = None) -> None:
        if histories := [field.name for field in residuals if getattr(field, "update", None) is not None]:
            raise CaseError(f"'{histories[0]}' is a history, and has no equation. Make it an unknown.")
        facets = None
        if on is not None:
            facets, grid = self._part(on).facets, self._domain.grid
            if not grid.ranks.any(facets) or grid.ranks.any(facets & ~grid.sides.boundary_facets):
                raise CaseError(f"{on!r} is a point or lies inside the body. Give a piece of the boundary.")
            if any(field.name in ("p", "phi") or residual.flux is not None for field, residual in residuals.items()):
                raise CaseError(
                    "a term on a boundary can only be a source, for u or an unknown. Set varied, if needed."
                )
            indicator = self._domain.facet_indicator(facets)
            residuals = {
                field: Residual(only_where(indicator, one.source))
                for field, one in residuals.items()
                if one.source is not None
            }
        size = self._body.geometry.gradient(self.u).ufl_shape[0]
        by_name = {field.name: residual for field, residual in residuals.items()}
        if "u" in by_name and by_name["u"].flux is not None and size > len(self.u):  # the flux has no hoop component
            by_name["u"] = by_name["u"]._replace(flux=with_third(by_name["u"].flux, 0))
        self._terms.append(Term(self._owner, by_name, Role.ADDED, facets=facets, quadrature=quadrature))

    def _field(self, function: fd.Function) -> Field:
        for field in (*self._built_in, *self._fields):
            if field.function is function:
                return field
        raise CaseError("a field must be model.u, model.p, model.phi, or one that unknown or history has returned.")

    def _unknown(self, function: fd.Function) -> AddedField:
        field = self._field(function)
        if (
            not isinstance(field, AddedField)
            or field.update is not None
            or (field.is_coupled and field.owner != self._owner)
        ):
            raise CaseError(f"'{field.name}' is no unknown of a term. For the others, use a [[boundary]].")
        return field

    def _part(self, on: Place) -> BoundaryPart:
        return find_part(self._domain.grid, as_place(on), "on")

    def _ufl(self, value: Any, what: str, shape: Sequence[int] | None = None) -> Expr:
        """Numbers become a `Constant`, so that another value needs no new kernel."""
        if isinstance(value, ufl.Form):
            raise CaseError(f"{what} is an integral. Give its integrand, without dx or a test function.")
        if not hasattr(value, "ufl_shape"):
            plain = np.asarray(value, dtype=object).ravel()
            is_ufl = any(hasattr(entry, "ufl_shape") for entry in plain)
            value = fd.as_tensor(value) if is_ufl else fd.Constant(np.asarray(value, dtype=float))
        if shape is not None and value.ufl_shape != shape:
            raise CaseError(f"{what} has the shape {value.ufl_shape}, and must have {shape}.")
        if extract_arguments(value) or value.ufl_free_indices:
            raise CaseError(f"{what} holds a test function, a trial function or a free index. Leave those out.")
        if any(mesh is not self.mesh for mesh in ufl.domain.extract_domains(value)):
            raise CaseError(
                f"{what} lies on another mesh. The mesh changes during a run, so take model.mesh or model.x."
            )
        return value

    def _in_variables(self, value: Expr) -> Expr:
        """With each field and its gradient as the variables that the solvers differentiate by.

        Derivatives are worked out first, so that a divergence or a curl is in terms of that gradient too.
        """
        fields = (*self._built_in, *self._fields)
        variables = {field.function: field.value for field in fields}
        return ufl.replace(
            expand_derivatives(value), variables | {fd.grad(field.function): field.slope for field in fields}
        )


def added_terms(model: Model) -> tuple[list[AddedField], list[Term]]:
    """Call the function of each `[[term]]`. Whatever goes wrong in one becomes a CaseError that names it."""
    coefficients = model._coefficients
    for i, term in enumerate(model._case.term):
        function, key = TERMS.find(term.name, f"term.{i}.name"), f"term.{i}.parameters"
        parameters = {name: coefficients.scalar(value, f"{key}.{name}") for name, value in term.parameters.items()}
        model._owner, coefficients.vary_in_time = f"term.{i} ('{term.name}')", True
        try:
            if function(model, **parameters) is not None:
                raise CaseError("its function returns something. Call model.add_energy or model.add_residual instead.")
        except MemoryError:
            raise
        except Exception as error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
            place = f", line {frames[0].lineno} of {frames[0].filename}" if frames else ""
            cause = error if isinstance(error, CaseError) else f"{type(error).__name__}: {error}"
            raise CaseError(f"{model._owner}{place}: {cause}") from error
    for field in model._fields:
        if field.has_subproblem and not any(field.name in term.residuals for term in model._terms):
            raise CaseError(f"{field.owner}: '{field.name}' has no equation. Call model.add_residual for it.")
    return model._fields, model._terms
