"""The material of the body on one mesh, its strain, and its stress."""

import math
from collections.abc import Callable
from dataclasses import replace

import firedrake as fd
import ufl

from ..case import Case
from ..errors import SolveError
from ..formulations.compatibility import require_compatible, takes_any_strain
from ..formulations.material_regions import Materials
from ..formulations.selection import formulation_of, solid_of
from ..formulations.strengths import has_strength
from ..meshes.arrays import Floats
from ..meshes.bridge.domain import Domain
from ..physics.geometry import Expr, Measure, dilatation, in_mesh, with_third
from ..physics.hyperelastic import LEAST_J
from ..physics.strength import biot_stress
from .coefficients import Coefficients
from .fracture import fracture_of
from .initial_stress import InitialStress


class Body:
    """The material on one mesh.

    `solid`, `crack` and `formulation` make UFL. `mu` and `compliance` are arrays by cell.
    """

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients) -> None:
        grid, self._case, self._coefficients = domain.grid, case, coefficients
        self.materials = materials = Materials(case, grid, coefficients.at_centres)
        require_compatible(case, grid.ranks.largest(materials.elastic()[1]))
        self.domain, self.is_sheet = domain, case.geometry == "plane-stress"
        self.fracture = fracture_of(case, domain, materials)
        self.solid = solid_of(case, grid, materials, self.fracture.energy.model.intact, domain.cell_field, fd.Constant)
        self.fracture.set_up(self.solid)
        self.geometry = self.solid.geometry
        self.mu, self.compliance = domain.cell_values(self.solid.mu), domain.cell_values(self.solid.compliance)
        self.crack = self.fracture.energy
        self.formulation = formulation_of(case, self.solid)
        self.initial: InitialStress | None = None
        self.prestrained = False  # whether it has a stress where u is zero
        self.swelling: Expr = 0  # the gain of volume that causes no stress, from terms
        self._prestretch: Expr = None  # at finite strain, the elastic part of F is F times this
        self._added_across: Expr = 0  # at small strain, what a sheet's elastic thinning has beyond its true one
        self._scale: Expr = 1  # of the toughness, from the terms `_scaled_by`
        self._scaled_by: list[str] = []
        self._sample_scale: Callable[[], Floats]

    def deform(self, u: Expr) -> None:
        """Set the elastic `strain`: that of the displacement u, and the one that causes the initial stress."""
        self._u, self.strain = u, self.geometry.strain(u)
        if (given := self._case.load.initial_stress) is not None:
            rows = [[self._coefficients.scalar(entry, "load.initial_stress") for entry in row] for row in given._rows()]
            size, rests = 2 if self.is_sheet else 3, self._case.fluid is not None
            self.initial = InitialStress(self.domain, self.solid, fd.as_matrix(rows), size, rests)
            self.prestrained = True
            if self.initial.strain is not None:
                self._add_elastic_strain(self.initial.strain)

    def add_strain(self, strain: Expr) -> None:
        """Add a 3 × 3 strain that causes no stress. At finite strain, F is the elastic part times I + `strain`."""
        if self.geometry.finite:
            self._add_elastic_strain(fd.inv(fd.Identity(3) + strain) - fd.Identity(3))
            self.swelling = self.swelling + dilatation(strain)
        else:
            self._add_elastic_strain(-strain)
            self.swelling = self.swelling + fd.tr(in_mesh(strain, self.geometry.gradient(self._u).ufl_shape[0]))

    def _add_elastic_strain(self, strain: Expr) -> None:
        """Except in a sheet, the `strain` then has all 3 × 3 components."""
        if not self.is_sheet and self.strain.ufl_shape == (2, 2):
            self.strain = with_third(self.strain, 0)
        added, self.prestrained = in_mesh(strain, self.strain.ufl_shape[0]), True
        if self.geometry.finite:
            added = added + self.strain * added
            stretch = fd.Identity(3) + strain
            self._prestretch = stretch if self._prestretch is None else self._prestretch * stretch
        self.strain, self._added_across = self.strain + added, self._added_across + strain[2, 2]

    @property
    def relaxed_volume(self) -> Expr:
        """The volume that the solid would have without stress, per volume of the mesh."""
        return 1 if self._prestretch is None else 1 / fd.det(self._prestretch)

    @property
    def rests(self) -> bool:
        """Whether a part of the initial stress is kept out of the strain."""
        return self.initial is not None and self.initial.resting is not None

    @property
    def plane_modulus(self) -> Floats:
        """E′ = E/(1 − ν²) by cell."""
        return 4 * self.mu * (1 + self.mu * self.compliance) / (1 + 2 * self.mu * self.compliance)

    def stress(self, p: Expr, phi: Expr) -> Expr:
        """The degraded stress that works on ∇u: at finite strain, Piola and Kirchhoff's first."""
        stress, gradient = self.formulation.stress(self.strain, p, phi), self.geometry.gradient(self._u)
        if self._prestretch is not None:
            stress = self.relaxed_volume * stress * in_mesh(self._prestretch, stress.ufl_shape[0]).T
        stress = in_mesh(stress, size := gradient.ufl_shape[0])
        if self.initial is None or self.initial.resting is None:
            return stress
        resting = in_mesh(self.initial.resting, size)
        if self.geometry.finite:
            resting = resting * fd.cofac(fd.Identity(size) + gradient)
        return stress + self.solid.degradation(phi) * resting

    def energy(self, density: Expr, phi: Expr) -> Expr:
        """One of the formulation's energy densities, per volume of the mesh and counted from the initial stress."""
        if self.initial is None:
            return self.relaxed_volume * density
        return self.relaxed_volume * density - self.initial.energy(phi) + self._resting_work(self.strain, phi)

    def released_energy(self, p: Expr, phi: Expr) -> Expr:
        """The density that drives a crack with a strength. It is counted from a body without stress."""
        energy = self.relaxed_volume * self.formulation.energy(self.strain, p, phi)
        if self.initial is None:
            return energy
        return energy + self._resting_work(self.strain + self.initial.small_strain / 2, phi)

    def _resting_work(self, strain: Expr, phi: Expr) -> Expr:
        if self.initial is None or self.initial.resting is None:
            return 0
        if self.geometry.finite:
            return self.solid.degradation(phi) * self.initial.resting[0, 0] * self.geometry.dilatation(self._u)
        return self.solid.degradation(phi) * self.initial.work(strain)

    def intact_stress(self, p: Expr) -> Expr:
        """The symmetric 3 × 3 stress that the solid would have without damage; at finite strain Biot's."""
        stress, strain = self._in_space(p, fd.Constant(1.0))
        stress = biot_stress(stress, ufl.Identity(3) + strain) if self.geometry.finite else stress
        return stress + self.initial.resting if self.initial and self.rests else stress

    def cauchy_stress(self, p: Expr, phi: Expr) -> Expr:
        """The solid's own degraded stress with all 3 × 3 components; at finite strain P Fᵀ/J."""
        stress, strain = self._in_space(p, phi)
        stress = push_forward(stress, strain) if self.geometry.finite else stress
        return stress + self.solid.degradation(phi) * self.initial.resting if self.initial and self.rests else stress

    def displacement_gradient(self) -> Expr:
        """∇u with all 3 × 3 components. In a sheet, the last is the solid's own thinning."""
        gradient = self.geometry.gradient(self._u)
        if gradient.ufl_shape == (3, 3):
            return gradient
        across = self.solid.thinning(self.strain) if self.is_sheet else 0
        if self.is_sheet and self._prestretch is not None:
            return with_third(gradient, (1 + across) / self._prestretch[2, 2] - 1)
        return with_third(gradient, across - self._added_across if self.is_sheet else 0)

    def _in_space(self, p: Expr, phi: Expr) -> tuple[Expr, Expr]:
        """The formulation's stress and strain, with their components across a plane mesh."""
        solid, e, stress = self.solid, self.strain, self.formulation.stress(self.strain, p, phi)
        if e.ufl_shape == (3, 3):
            return stress, e
        if self.is_sheet:
            return with_third(stress, 0), with_third(e, solid.thinning(e))
        across = solid.poisson * ufl.tr(stress)  # exact for a linear solid that is degraded as a whole
        if self.geometry.finite or ((solid.closes or solid.compressible_crack) and takes_any_strain(self._case)):
            across = self.formulation.stress(with_third(e, 0), p, phi)[2, 2]
        return with_third(stress, across), with_third(e, 0)

    def scale_toughness(self, factor: Expr, owner: str) -> None:
        """Multiply G_c by a `factor` from the term `owner`. A strength stays as it is."""
        self._scale = self._scale * factor  # `*=` would overwrite a function
        self._scaled_by.append(owner)
        self._sample_scale = self.domain.sampler(fd.as_vector([self._scale]), 0)
        if not has_strength(self._case):
            self.crack = replace(self.crack, toughness=self.crack.toughness * factor)

    def update_toughness(self) -> None:
        """With a strength, the crack model's coefficients follow from G_c. Bring them up to the terms' factor."""
        if self._scaled_by and has_strength(self._case):
            self.fracture.rescale(self._scale_by_cell())

    def toughness(self) -> Floats:
        """G_c by cell, for the current fields."""
        scaled = self._scaled_by and not has_strength(self._case)
        return self.fracture.toughness * self._scale_by_cell() if scaled else self.fracture.toughness

    def _scale_by_cell(self) -> Floats:
        if self.domain.grid.ranks.any(~((scale := self._sample_scale()[:, 0, 0]) > 0)):
            raise SolveError(
                f"{' and '.join(self._scaled_by)}: the factor for the toughness is no longer positive. "
                "Give it a floor, with max_value."
            )
        return scale

    def exact_degree(self, function: fd.Function) -> int:
        """That of g(φ) ∇v:∇v on affine cells, for v in the function's space."""
        order, quadrilaterals = function.ufl_element().embedded_superdegree, not self.domain.grid.shape.is_simplex
        return 2 * order - 2 + self.crack.model.degree + 2 * quadrilaterals + self.geometry.weight_degree

    def measure(self, degree: int | None = None) -> Measure:
        """Over the body, with the geometry's weight. By default it is exact for the stiffness."""
        mesh, degree = self.domain.mesh, self.exact_degree(self._u) if degree is None else degree
        return Measure(fd.dx(mesh, degree=degree), self.geometry.weight(fd.SpatialCoordinate(mesh)))

    def least_crack(self) -> float:
        """The length or area of a crack that is 2ε across. Less than that counts as no growth."""
        width = 2 * float(self.crack.length)
        return width ** (self.domain.grid.dimension - 1) * self.geometry.weight([width / (2 * math.pi)])

    def side_weights(self) -> Floats | float:
        """The geometry's weight on each of the grid's sides."""
        return self.geometry.weight(self.domain.grid.sides.middles.T if self.geometry.weight_degree else None)


def push_forward(piola: Expr, gradient: Expr) -> Expr:
    """Cauchy's stress P Fᵀ/J, for F = I + `gradient`."""
    F = ufl.Identity(3) + gradient
    return ufl.sym(piola * F.T) / ufl.max_value(ufl.det(F), LEAST_J)
