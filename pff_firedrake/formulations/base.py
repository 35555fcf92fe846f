"""The base class of formulations, which choose the finite elements and the elastic energy, and their registry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import ufl

from ..physics.solid import Expr, Solid
from ..registry import Registry

if TYPE_CHECKING:
    from firedrake import Cofunction, FunctionSpace, MeshGeometry

Spaces = tuple["FunctionSpace", "FunctionSpace | None"]  # for the displacement, and for the pressure
Work = Callable[[Expr], ufl.Form]  # from a test function to the work that a load does on it
Assemble = Callable[[], "Cofunction"]


class Formulation(ABC):
    """A discretisation of the elastic problem: its elements and its energy.

    The methods take the strain `e`, the pressure `p` (None if there is no pressure space) and the phase field `phi`.

    Args:
        solid: Its coefficients, as UFL: `mu`, `lame`, `compliance` (1/λ) and `degradation(phi)`.
    """

    incompressible = False  # whether ν = 0.5 and `compressible_crack` are allowed
    splits: tuple[str, ...] | None = None  # the splits that it supports; None for all
    # These two are not inherited: each class opts in for itself.
    geometries: tuple[str, ...] = ()  # beyond plane strain and 3D
    finite_strain = False  # whether its spaces may carry a hyperelastic material, whose energy then replaces its own
    _stiffest = 100.0  # λ/μ of a closed crack. Beyond it, a term in div u alone would lock these elements.

    def __init__(self, solid: Solid) -> None:
        self.solid = solid

    @abstractmethod
    def spaces(self, mesh: "MeshGeometry") -> Spaces:
        """A continuous vector space with a nodal basis for the displacement, and a space for the pressure or None."""

    @abstractmethod
    def energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """The elastic energy density. Its integral is the bulk energy, and its φ-derivative drives the crack."""

    def stress(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """The degraded stress: by default the energy's derivative with respect to the strain."""
        e = ufl.variable(e)
        return ufl.sym(ufl.diff(self.energy(e, p, phi), e))

    def constraint(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """What the pressure space tests to be zero: by default the energy's derivative with respect to p."""
        p = ufl.variable(p)
        return ufl.diff(self.energy(e, p, phi), p)

    def _stored_energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """`energy`, and whatever else the body stores that does not drive the crack."""
        return self.energy(e, p, phi)

    def _work_on_constraint(self, e: Expr, p: Expr, phi: Expr) -> Expr | None:
        """What `_stored_energy` lacks, away from a solution, of having the stress as its derivative."""
        return None

    def _pressure_stiffening(self, e: Expr, p: Expr, phi: Expr) -> Expr | None:
        """The most that the energy's curvature in φ gains if p may follow φ, where that is too much to neglect."""
        return None

    def _stabilisation(self, p: Expr) -> Expr | None:
        """The tensor τ of a term −g(φ) ∇p·τ∇p/2 in the energy, if the elements need one."""
        return None

    @property
    def _weighted_constraint(self) -> bool:
        """Whether `constraint` has the factor g(φ), as it has when it is the energy's derivative."""
        return type(self).constraint is Formulation.constraint

    @property
    def symmetric(self) -> bool:
        """Whether the matrix is symmetric, as it is when both equations come from the energy."""
        return type(self).stress is Formulation.stress and type(self).constraint is Formulation.constraint

    def load(self, space: "FunctionSpace", work: Work) -> Assemble:
        """A function that assembles the linear form `work(v)` into a cofunction on `space`."""
        import firedrake as fd

        from ..meshes.bridge.assembly import assembler

        return assembler(work(fd.TestFunction(space)))


class OnElements(Formulation):
    """An energy of the package's own on the spaces of the formulation `elements`, with or without its `pressure`."""

    def __init__(self, solid: Solid, elements: Formulation, pressure: bool) -> None:
        super().__init__(solid)
        self._elements, self._pressure = elements, pressure

    def spaces(self, mesh: "MeshGeometry") -> Spaces:
        displacement, pressure = self._elements.spaces(mesh)
        return displacement, pressure if self._pressure else None

    def _stabilisation(self, p: Expr) -> Expr | None:
        return self._elements._stabilisation(p)


FORMULATIONS: Registry[type[Formulation]] = Registry("formulation")


def register_formulation(name: str) -> Callable[[type[Formulation]], type[Formulation]]:
    """Decorate a subclass of `Formulation` to make it available to cases.

    Args:
        name: The value of the key `formulation` that selects it.
    """
    return FORMULATIONS.register(name)
