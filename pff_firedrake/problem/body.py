"""The material of the body on one mesh, its strain, and the stress that is reported."""

import math
from dataclasses import replace

import firedrake as fd
import ufl

from ..case import Case
from ..errors import CaseError, SolveError
from ..formulations.compatibility import require_compatible, takes_any_strain
from ..formulations.material_regions import Materials
from ..formulations.selection import formulation_of, solid_of
from ..meshes.arrays import Floats
from ..meshes.bridge.domain import Domain
from ..physics.geometry import Expr, Measure, dilatation, in_mesh, with_third
from ..physics.hyperelastic import LEAST_J
from ..physics.solid import Prestress
from ..physics.strength import biot_stress
from .coefficients import Coefficients
from .fracture import Loading, fracture_of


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
        self.crack, self._scaled_by = self.fracture.energy, list[str]()
        self.formulation = formulation_of(case, self.solid)
        self.prestress: Prestress | None = None
        # With a fluid, the initial stress is kept out of the strain. A split or a compressible crack then responds to
        # the change alone, and not to a pressure that may be many times the net one.
        self.rests = case.fluid is not None and case.load.initial_stress is not None
        self.prestrained = False  # whether it has a strain where u is zero
        self.swelling: Expr = 0  # the part of div u that causes no stress, from users' terms

    def deform(self, u: Expr) -> None:
        """Set the `strain`: that of the displacement u, and the one that causes the initial stress."""
        self.strain = self.geometry.strain(u)
        if (given := self._case.load.initial_stress) is not None:
            rows = [[self._coefficients.scalar(entry, "load.initial_stress") for entry in row] for row in given._rows()]
            self.prestress = Prestress(self.solid, fd.as_matrix(rows), 2 if self.is_sheet else 3)
            if not self.rests:
                self.add_strain(self.prestress.strain)
            self.prestrained = True

    @property
    def plane_modulus(self) -> Floats:
        """E′ = E/(1 − ν²) by cell."""
        return 4 * self.mu * (1 + self.mu * self.compliance) / (1 + 2 * self.mu * self.compliance)

    def with_resting_stress(self, stress: Expr, phi: Expr) -> Expr:
        """The formulation's stress, plus the initial one if that is not in the strain."""
        if self.prestress is None or not self.rests:
            return stress
        return stress + self.solid.degradation(phi) * in_mesh(self.prestress.stress, stress.ufl_shape[0])

    def add_strain(self, strain: Expr) -> None:
        """Add to the elastic strain. Except in a sheet, that then has all 3 × 3 components."""
        if not self.is_sheet and self.strain.ufl_shape == (2, 2):
            self.strain = with_third(self.strain, 0)
        self.strain, self.prestrained = self.strain + in_mesh(strain, self.strain.ufl_shape[0]), True

    def scale_toughness(self, factor: Expr, owner: str) -> None:
        """Multiply G_c by a `factor` from the user's term `owner`."""
        if self.fracture.driving_force is not None:
            raise CaseError(
                f"the crack model '{self._case.phase_field.model}' takes its coefficients from material.Gc, so that "
                "cannot be scaled. Take AT1 or AT2."
            )
        self.crack = replace(self.crack, toughness=self.crack.toughness * factor)
        self._scaled_by.append(owner)

    def toughness(self) -> Floats:
        """G_c by cell, for the current fields."""
        if not self._scaled_by:
            return self.fracture.toughness
        values = self.domain.cell_values(fd.Function(self.domain.cell_space).interpolate(self.crack.toughness))
        if self.domain.grid.ranks.any(~(values > 0)):
            raise SolveError(
                f"{' and '.join(self._scaled_by)}: the factor for the toughness is no longer positive. "
                "Give it a floor, with max_value."
            )
        return values

    def exact_degree(self, function: fd.Function) -> int:
        """That of g(φ) ∇v:∇v on affine cells, for v in the function's space."""
        order, quadrilaterals = function.ufl_element().embedded_superdegree, not self.domain.grid.shape.is_simplex
        return 2 * order - 2 + self.crack.model.degree + 2 * quadrilaterals + self.geometry.weight_degree

    def measure(self, u: fd.Function) -> Measure:
        """Over the body, with the geometry's weight, and exact for the stiffness."""
        mesh = self.domain.mesh
        return Measure(fd.dx(mesh, degree=self.exact_degree(u)), self.geometry.weight(fd.SpatialCoordinate(mesh)))

    def least_crack(self) -> float:
        """The length or area of a crack that is 2ε across. Less than that counts as no growth."""
        width = 2 * float(self.crack.length)
        return width ** (self.domain.grid.dimension - 1) * self.geometry.weight([width / (2 * math.pi)])

    def side_weights(self) -> Floats | float:
        """The geometry's weight on each of the grid's sides."""
        return self.geometry.weight(self.domain.grid.sides.middles.T if self.geometry.weight_degree else None)

    def initial_energy(self, phi: Expr) -> Expr:
        """The density from which the elastic energy is counted."""
        if self.prestress is None:
            return 0
        return (
            -self.solid.degradation(phi) * self.prestress.work(self.strain)
            if self.rests
            else self.prestress.energy(phi)
        )

    def loading(self, p: Expr, phi: Expr, pressure: Expr) -> Loading:
        """For the solid's pressure p, and the fluid's `pressure` or None."""
        stress, strain = self._in_space(p, fd.Constant(1.0))
        finite, energy = self.geometry.finite, self.formulation.energy(self.strain, p, phi)
        if self.prestress is not None and self.rests:
            initial, middle = self.prestress.strain, strain + self.prestress.strain / 2
            energy += self.solid.degradation(phi) * self.prestress.work(middle)
            return Loading(phi, energy, stress + self.prestress.stress, ufl.tr(strain + initial), pressure)
        stress = biot_stress(stress, ufl.Identity(3) + strain) if finite else stress
        return Loading(phi, energy, stress, dilatation(self.strain) if finite else ufl.tr(self.strain), pressure)

    def cauchy_stress(self, p: Expr, phi: Expr) -> Expr:
        """The degraded stress with all 3 × 3 components; at finite strain P Fᵀ/J.

        For it to be in equilibrium, `phi` must be the iterate for which u was solved.
        """
        stress, strain = self._in_space(p, phi)
        if not self.geometry.finite:
            return self.with_resting_stress(stress, phi)
        F = ufl.Identity(3) + strain
        return ufl.sym(stress * F.T) / ufl.max_value(ufl.det(F), LEAST_J)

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
