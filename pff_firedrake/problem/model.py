"""`Model`: what a term sees of a problem, and how it adds to it. Flow and the strengths use it as users do."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_arguments

from ..case.values import Place, as_place
from ..errors import CaseError, suggest
from ..formulations.compatibility import require_added_strain
from ..meshes.bridge.assembly import holds
from ..meshes.places import find_part
from ..physics.geometry import Expr, in_mesh, with_third
from ..physics.loads import only_where
from ..physics.terms import Quadrature, Residual, Role, Term
from .fields import AddedField, Field, ScalarUnknown, Unknown

if TYPE_CHECKING:
    from .problem import Problem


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
        length: ε.
        solid: The elastic coefficients, as a `Formulation` gets them.
        initial_stress: σ₀ with 3 × 3 components, or None.
    """

    def __init__(self, problem: "Problem", owner: str) -> None:
        self._problem, self._body, self._owner = problem, problem.body, owner
        self.mesh, self.x = problem.domain.mesh, fd.SpatialCoordinate(problem.domain.mesh)
        self.t, self.dt = problem.coefficients.time, problem.coefficients.step
        self.u, self.p, self.phi = problem.mechanics.u, problem.mechanics.p, problem.phase.phi
        self.solid, self.length = problem.body.solid, problem.body.crack.length
        self.degradation, self.mu = self.solid.degradation(self.phi), self.solid.mu
        self.initial_stress = problem.body.initial and problem.body.initial.stress
        self._across = fd.Constant(0.0)  # a strain across a plane mesh; an energy's derivative by it is that stress

    @property
    def displacement_gradient(self) -> Expr:
        """∇u with 3 × 3 components in every geometry, so with the hoop strain, or the thinning of a sheet."""
        return self._with_strain_across(self._body.displacement_gradient())

    @property
    def strain(self) -> Expr:
        """The elastic strain, with the initial and added ones; at finite strain F − I. It is 2 × 2 or 3 × 3."""
        self._problem.strain_readers.append(self._owner)
        return self._with_strain_across(self._body.strain)

    @property
    def driving_energy(self) -> Expr:
        """ψ⁺, the part of the intact solid's energy density that a crack would release."""
        law, e, one = self._body.formulation, self.strain, fd.Constant(1.0)
        return self._body.relaxed_volume * (law.energy(e, self.p, one) - law.energy(e, self.p, fd.Constant(0.0)))

    @property
    def energy_release(self) -> Expr:
        """The derivative of the solid's energy density by φ, usually 2φψ⁺. It includes the initial stress's energy."""
        self._problem.strain_readers.append(self._owner)
        return ufl.diff(self._body.released_energy(self.p, phi := self._problem.phase.value), phi)

    @property
    def intact_stress(self) -> Expr:
        """The 3 × 3 stress that the solid would have without damage; at finite strain Biot's."""
        self._problem.strain_readers.append(self._owner)
        return self._body.intact_stress(self.p)

    @property
    def volume(self) -> fd.Constant:
        """That of the undeformed body. Over it, a number is a density."""
        return fd.Constant(fd.assemble(fd.Constant(1.0) * self._body.measure()))

    def unknown(self, name: str, initial: Expr = 0, degree: int = 1, *, coupled: bool = False) -> fd.Function:
        """Add a continuous field that has its own equation, from `add_residual` or `add_energy`.

        Args:
            name: Its name in the results.
            initial: Its value before the first step: a number, a list or UFL. That sets its shape too.
            degree: Of its Lagrange elements, 1 or 2.
            coupled: Whether Newton's method solves for it and u together, and not for one after the other.
        """
        if degree not in (1, 2):
            raise CaseError(f"the unknown '{name}' has the degree {degree!r}. Take 1 or 2.")
        element = fd.FiniteElement("CG", self.mesh.ufl_cell(), degree)
        return self._add_field("coupled" if coupled else "unknown", name, element, initial)

    def scalar(self, name: str, initial: float = 0.0) -> fd.Constant:
        """Add one number as an unknown, which is solved for with u. Its equation is that its sources integrate to zero.

        Args:
            name: Its column in the results is `scalar_<name>`.
            initial: Its value before the first step.
        """
        self._require_new(name, [one.name.removeprefix("scalar_") for one in self._problem.scalars])
        self._problem.scalars.append(ScalarUnknown(f"scalar_{name}", float(initial), self._owner))
        return self._problem.scalars[-1].function

    def internal_variable(self, name: str, initial: Expr = 0) -> fd.Function:
        """Add a variable at the quadrature points, such as a plastic or viscous strain. Give it an `update`.

        That update goes into the stress, so the tangent is consistent. An energy is differentiated with it held fixed.

        Args:
            name: Its name in the results.
            initial: As for an `unknown`. A tensor may be 3 × 3 on a plane mesh too.
        """
        element = self._problem.domain.at_quadrature_points(self.u.function_space())[0]
        return self._add_field("internal", name, element, initial)

    def history(self, name: str, update: Callable[[fd.Function], Expr], initial: Expr = 0) -> fd.Function:
        """Add a field that follows from its own last value and from the others. It is constant in each cell.

        Args:
            name: Its name in the results.
            update: A function from its value at the last step to UFL for the new one, whose mean each cell takes.
            initial: As for an `internal_variable`.
        """
        field = self._add_field("history", name, self._problem.domain.cell_space.ufl_element(), initial)
        self.update(field, update(self.previous(field)))
        return field

    def memory(self, name: str, initial: Expr = 0) -> fd.Function:
        """Add a continuous field that takes its `update` at its nodes once a step is accepted, as a velocity does.

        Args:
            name: Its name in the results.
            initial: As for an `unknown`. A vector has the elements of u, and anything else linear ones.
        """
        is_vector = len(self._ufl(initial, "the initial value").ufl_shape) == 1
        element = self.u.ufl_element().sub_elements[0] if is_vector else self.phi.ufl_element()
        return self._add_field("memory", name, element, initial)

    def update(self, field: fd.Function, value: Expr) -> None:
        """Give an `internal_variable` or a `memory` its value at the end of the step.

        Args:
            field: The one to update.
            value: UFL, in which `previous(field)` is its old value. It may hold those that were updated before.
        """
        target, added = self._find(field), self._problem.added
        if not isinstance(target, AddedField) or target.has_equation:
            raise CaseError(f"'{target.name}' has an equation, and takes no update.")
        value = self._ufl(value, f"the update of '{target.name}'", field.ufl_shape)
        if target.kind == "internal":
            value = ufl.replace(
                value, {one.function: one.update for one in added if one.kind == "internal" and one.update is not None}
            )
            if early := [one.name for one in added if one.kind == "internal" and holds(value, [one.function])]:
                raise CaseError(
                    f"the update of '{target.name}' holds the new value of '{early[0]}', which has no update yet. "
                    "Take model.previous of it."
                )
        target.update = value

    def field(self, name: str) -> fd.Function:
        """A field that an earlier term has added, or the `[fluid]`: "fluid_pressure", "opening" or "face_pressure"."""
        known = {field.name: field.function for field in self._problem.added}
        if name not in known:
            raise CaseError(f"there is no field {name!r}. {suggest(str(name), known)}")
        return known[name]

    def previous(self, field: fd.Function) -> fd.Function:
        """The value that `field` had at the last step. It may be u, p, phi, or a field or scalar of a term."""
        return self._find(field).previous

    def fix(self, field: fd.Function, value: Expr, on: Place) -> None:
        """Prescribe an `unknown`: a Dirichlet condition. Where two meet, the later one wins.

        Args:
            field: The unknown.
            value: A number, a list or UFL.
            on: A group, a condition or a point, as for `boundary.on`.
        """
        unknown, space, domain = self._unknown(field), field.function_space(), self._problem.domain
        nodes = domain.nodes_on(space, find_part(domain.grid, as_place(on), "on").closure)
        chosen = np.isin(unknown.constraints.free // space.block_size, nodes)
        unknown.conditions.append((chosen, self._ufl(value, "the value", field.ufl_shape)))

    def bound(self, field: fd.Function, lower: Expr = None, upper: Expr = None) -> None:
        """Keep an `unknown` within bounds at its nodes. Its equation then holds only between them.

        Args:
            field: The unknown.
            lower: A number or UFL, such as `previous(field)`; None for no bound.
            upper: Likewise.
        """
        if (unknown := self._unknown(field)).kind == "coupled":
            raise CaseError(f"'{unknown.name}' is coupled, and takes no bounds. Leave out coupled=True.")
        low, high = (None if one is None else self._ufl(one, "a bound", field.ufl_shape) for one in (lower, upper))
        unknown.limits = low, high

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
            field: u, p, phi, an `unknown` or a `scalar`.
            source: UFL of the field's shape. A force on u is its negative.
            flux: UFL of the shape of the field's gradient. A stress may be 3 × 3 on a plane mesh too.
            on: A part of the boundary, as for `boundary.on`; by default the whole body.
            quadrature: In the body: a degree, "solid" for that of the stiffness, or "lumped" for the cells' corners.
        """
        if not (quadrature in (None, "lumped", "solid") or (isinstance(quadrature, int) and quadrature >= 0)):
            raise CaseError(f'the quadrature is {quadrature!r}. Give a degree, "solid" or "lumped".')
        target = self._find(field)
        if source is not None:
            source = self._in_variables(self._ufl(source, "the source", field.ufl_shape))
        if flux is not None:
            if isinstance(target, ScalarUnknown):
                raise CaseError("a scalar has no gradient, and so no flux. Give a source.")
            is_stress = field is self.u and getattr(flux, "ufl_shape", None) == (3, 3)
            flux = self._in_variables(self._ufl(flux, "the flux", (3, 3) if is_stress else target.slope.ufl_shape))
        across = flux[2, 2] if field is self.u and flux is not None and len(flux[0, :]) > len(field) else None
        self._add(Term(self._owner, {target.name: Residual(source, flux)}, across=across, quadrature=quadrature), on)

    def add_energy(
        self,
        density: Expr,
        on: Place | None = None,
        varied: Iterable[fd.Function] | None = None,
        *,
        dissipated: bool = False,
    ) -> None:
        """Add an energy, whose derivatives enter the equations. It counts towards `bulk_energy`.

        Args:
            density: Scalar UFL in the fields and their gradients.
            on: As for `add_residual`.
            varied: The fields and scalars whose equations it enters; by default all in it that have one.
            dissipated: Whether it counts towards `dissipated_energy` instead, as plastic work does.
        """
        problem, density = self._problem, self._in_variables(self._ufl(density, "the energy", ()))
        solved = [one for one in problem.unknowns if getattr(one, "has_equation", True)]
        solved = [one for one in solved if self._owner == "fluid" or getattr(one, "owner", "") != "fluid"]
        present = [one for one in solved if holds(density, [one.function])]
        residuals = {}
        for one in present if varied is None else map(self._find, varied):
            slope = _derivative(density, one.slope) if isinstance(one, Field) else None
            residuals[one.name] = Residual(_derivative(density, one.value), slope)
        term = Term(self._owner, residuals)
        if "u" in residuals and holds(density, [self._across]):
            across = ufl.variable(self._across)
            term = replace(term, across=_derivative(ufl.replace(density, {self._across: across}), across))
        # With dt in it, it is the potential of a rate. And if u does not feel it, it is no energy of the body.
        if not holds(density, [self.dt]) and ("u" in residuals or not holds(density, [self.u])):
            term = replace(term, **{"dissipated" if dissipated else "stored": density})
        self._add(term, on)

    def add_strain(self, strain: Expr) -> None:
        """Add a strain that causes no stress, such as a thermal one. It is taken from the strain of the displacement.

        Args:
            strain: Symmetric 3 × 3 UFL, also on a plane mesh; or a scalar, for the same in all directions. At finite
                strain, I + strain is the deformation gradient of the free solid, and need not be symmetric.
        """
        require_added_strain(self._problem.case)
        if readers := self._problem.strain_readers:
            raise CaseError(f"{readers[0]} has read the strain before this adds to it. Add the strain first.")
        isotropic = not getattr(strain, "ufl_shape", np.shape(strain))
        strain = self._ufl(strain, "the strain", () if isotropic else (3, 3))
        self._body.add_strain(strain * fd.Identity(3) if isotropic else strain)

    def scale_toughness(self, factor: Expr) -> None:
        """Multiply G_c by `factor`, which is positive scalar UFL, such as a function of a `history`."""
        self._body.scale_toughness(self._ufl(factor, "the factor", ()), self._owner)

    def drive_cracks(self, force: Expr) -> None:
        """Put `force` in the place of what the solid's energy and `load.pressure` add to the equation for φ."""
        self._problem.driving_forces.append(self._in_variables(self._ufl(force, "the force", ())))

    def _add_field(self, kind: str, name: str, element: Any, initial: Expr) -> Expr:
        self._require_new(name, [one.name for one in self._problem.fields])
        initial, size = self._ufl(initial, "the initial value"), len(self.x)
        if (shape := initial.ufl_shape) not in ((), (size,), (size, size), (3, 3)):
            raise CaseError(
                f"'{name}' has the shape {shape}. Make it a scalar, a vector of {size}, or a square tensor."
            )
        space = (
            fd.TensorFunctionSpace(self.mesh, element, shape=shape) if shape else fd.FunctionSpace(self.mesh, element)
        )
        field = AddedField(name, self._problem.domain, space, initial, self._owner, kind)
        self._problem.added.append(field)
        return field.function

    def _add(self, term: Term, on: Place | None) -> None:
        problem, residuals = self._problem, dict(term.residuals)
        if others := [one for one in problem.added if one.name in residuals and not one.has_equation]:
            raise CaseError(f"'{others[0].name}' follows from its update, and has no equation. Make it an unknown.")
        if "u" in residuals and (stress := residuals["u"].flux) is not None:
            size = self._body.geometry.gradient(self.u).ufl_shape[0]
            stress = with_third(stress, 0) if len(stress[0, :]) < size else in_mesh(stress, size)
            residuals["u"] = residuals["u"]._replace(flux=stress)
        if on is not None:
            grid = problem.domain.grid
            facets = find_part(grid, as_place(on), "on").facets
            if not grid.ranks.any(facets) or grid.ranks.any(facets & ~grid.sides.boundary_facets):
                raise CaseError(f"{on!r} is a point or lies inside the body. Give a piece of the boundary.")
            indicator = problem.domain.facet_indicator(facets)

            def there(density: Expr) -> Expr:
                return None if density is None else only_where(indicator, density)

            residuals = {name: Residual(*map(there, parts)) for name, parts in residuals.items()}
            term = replace(term, facets=facets, stored=there(term.stored), dissipated=there(term.dissipated))
        residuals = {name: parts for name, parts in residuals.items() if any(one is not None for one in parts)}
        problem.terms.append(replace(term, residuals=residuals, role=Role.ADDED))

    def _find(self, function: fd.Function) -> Unknown:
        for one in self._problem.unknowns:
            if one.function is function:
                return one
        raise CaseError("a field must be model.u, model.p, model.phi, or one that a method of the model has returned.")

    def _unknown(self, function: fd.Function) -> AddedField:
        field = self._find(function)
        is_users = self._owner != "fluid"
        if not (isinstance(field, AddedField) and field.has_equation) or (is_users and field.owner == "fluid"):
            raise CaseError(f"'{field.name}' is no unknown of a term. For the others, use a [[boundary]].")
        return field

    def _require_new(self, name: str, taken: list[str]) -> None:
        if not (isinstance(name, str) and name.isidentifier()) or name in taken:
            raise CaseError(f"a field or scalar cannot be called {name!r}. Take a word that no other has.")

    def _with_strain_across(self, strain: Expr) -> Expr:
        if len(self.u) == 3 or len(strain[0, :]) == 2 or self._body.is_sheet:
            return strain
        return strain + with_third(ufl.zero(2, 2), self._across)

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
        """With each unknown and each field's gradient as the variables that the solvers differentiate by.

        Derivatives are worked out first, so that a divergence or a curl is in terms of that gradient too.
        """
        fields = self._problem.fields
        variables = {one.function: one.value for one in self._problem.unknowns}
        return ufl.replace(expand_derivatives(value), variables | {fd.grad(one.function): one.slope for one in fields})


def _derivative(density: Expr, variable: Expr) -> Expr:
    """None if it is zero."""
    derivative = expand_derivatives(ufl.diff(density, variable))
    return None if isinstance(derivative, ufl.constantvalue.Zero) else derivative
