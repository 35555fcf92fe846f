"""The kinematics of each geometry: gradients, strains and integration weights in 3D, in a plane and in axisymmetry."""

import math
from dataclasses import dataclass
from typing import Any

import ufl

Expr = Any  # a UFL expression
TINY = 1e-300  # keeps a root, a quotient and their derivatives finite


@dataclass(frozen=True)
class Geometry:
    """A solid, plane strain or plane stress. In a plane the tensors are 2 × 2, and the material knows the rest."""

    finite: bool  # whether strains may be large
    thickness: Expr = 1  # of a plane body
    weight_degree = 0  # that of `weight`, as a polynomial

    def gradient(self, u: Expr) -> Expr:
        return ufl.grad(u)

    def divergence(self, flux: Expr) -> Expr:
        """Of a vector, or of a tensor like `gradient`'s."""
        return ufl.div(flux)

    def weight(self, x: Any) -> Any:
        """The body's volume per volume of the mesh. `x` is UFL, or an array of the coordinates."""
        return self.thickness if isinstance(x, ufl.SpatialCoordinate) else float(self.thickness)

    def strain(self, u: Expr) -> Expr:
        """What energies take: e(u) = (∇u + ∇uᵀ)/2, or at finite strain ∇u = F − I."""
        return self.gradient(u) if self.finite else ufl.sym(self.gradient(u))

    def dilatation(self, u: Expr) -> Expr:
        """The gain of volume: div u, or J − 1."""
        return dilatation(self.gradient(u)) if self.finite else ufl.tr(self.gradient(u))

    def deformed(self, area: Expr, u: Expr) -> Expr:
        """Where a vector area goes: nowhere, or to cof F times it."""
        if not self.finite:
            return area
        gradient = self.gradient(u)
        return ufl.dot(in_mesh(ufl.cofac(ufl.Identity(gradient.ufl_shape[0]) + gradient), len(u)), area)

    def swept(self, area: Expr, u: Expr) -> Expr:
        """The volume that a vector area passes through on its way to u. Simpson's rule is exact for it."""
        if self.finite:
            area = (area + 4 * self.deformed(area, u / 2) + self.deformed(area, u)) / 6
        return ufl.dot(area, u)


@dataclass(frozen=True)
class Axisymmetric(Geometry):
    """x is the radius r and y the axis. The third direction is the hoop."""

    axis: Expr = 0  # a radius below this is zero
    weight_degree = 1

    def gradient(self, u: Expr) -> Expr:
        return with_third(ufl.grad(u), self._over_radius(u[0]))

    def strain(self, u: Expr) -> Expr:
        return self.gradient(u) if self.finite else with_third(ufl.sym(ufl.grad(u)), self._over_radius(u[0]))

    def divergence(self, flux: Expr) -> Expr:
        if len(flux.ufl_shape) == 1:
            return ufl.div(flux) + self._over_radius(flux[0])
        hoop = [self._over_radius(flux[0, 0] - flux[2, 2]), self._over_radius(flux[1, 0])]
        return ufl.div(in_mesh(flux, 2)) + ufl.as_vector(hoop)

    def weight(self, x: Any) -> Any:
        return 2 * math.pi * x[0]

    def _over_radius(self, value: Expr) -> Expr:
        """On the axis, where the value is zero, its slope."""
        r = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(value))[0]
        off = ufl.conditional(ufl.gt(r, self.axis), 1.0, 0.0)
        return value * (off / ufl.max_value(r, self.axis)) + value.dx(0) * (1 - off)


@dataclass(frozen=True)
class Measure:
    """One of UFL's measures, times a weight."""

    plain: ufl.Measure
    weight: Expr

    def __call__(self, **options: Any) -> "Measure":
        """With other options, such as the quadrature's `degree`."""
        return Measure(self.plain(**options), self.weight)

    def __rmul__(self, density: Expr) -> ufl.Form:
        return self.weight * density * self.plain


def dilatation(gradient: Expr) -> Expr:
    """det(I + H) − 1, without the cancellation that would lose a small strain."""
    trace = ufl.tr(gradient)
    second = (trace * trace - ufl.tr(gradient * gradient)) / 2
    return trace + second + (ufl.det(gradient) if gradient.ufl_shape[0] == 3 else 0)


def with_third(plane: Expr, entry: Expr) -> Expr:
    """The 3 × 3 tensor of a 2 × 2 one and an entry across its plane."""
    return ufl.as_matrix([[plane[0, 0], plane[0, 1], 0], [plane[1, 0], plane[1, 1], 0], [0, 0, entry]])


def in_mesh(tensor: Expr, dimension: int) -> Expr:
    """The components along the mesh."""
    if tensor.ufl_shape[0] == dimension:
        return tensor
    return ufl.as_matrix([[tensor[i, j] for j in range(dimension)] for i in range(dimension)])
