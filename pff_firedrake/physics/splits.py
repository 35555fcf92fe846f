"""Splits of the elastic energy into ψ⁺, which the crack releases, and ψ⁻, which it leaves."""

from collections.abc import Callable

import ufl

from ..registry import Registry
from .geometry import TINY, Expr, in_mesh, with_third

Split = Callable[[Expr, Expr, Expr], tuple[Expr, Expr]]
SPLITS: Registry[Split] = Registry("phase_field.split")


TAKE_ANY_STRAIN: set[Split] = set()  # those that were registered with `any_geometry`

MOST_THINNING = 1 - 1e-10  # ν/(1 − ν) stays below 1, where the λ of a sheet's material is infinite
SERIES_GAP = 1e-3  # the 1 − cos θ below which the series for cos(θ/3) is exact to rounding
LEAST_COSINE = -1 + 1e-12  # acos has no derivative at −1


def register_split(name: str, *, any_geometry: bool = False) -> Callable[[Split], Split]:
    """Decorate a function (strain, mu, lame) → (ψ⁺, ψ⁻) to make it a split. Both should be convex in the strain.

    Args:
        name: The value of `phase_field.split` that selects it.
        any_geometry: Whether it also serves plane stress and axisymmetry, where it gets a 3 × 3 strain.
    """

    def add(split: Split) -> Split:
        TAKE_ANY_STRAIN.update([split] * any_geometry)
        return SPLITS.register(name)(split)

    return add


def in_a_sheet(split: Split) -> Split:
    """The split for plane stress, which takes the 2 × 2 strain and the λ of `sheet_lame`.

    A closed crack thickens like intact material; an open one does not thin.
    """

    def of_the_sheet(e: Expr, mu: Expr, plane_lame: Expr) -> tuple[Expr, Expr]:
        thinning = ufl.min_value(plane_lame / (2 * mu), MOST_THINNING)  # ν/(1 − ν)
        _, kept = split(with_third(e, positive_part(-thinning * ufl.tr(e))), mu, plane_lame / (1 - thinning))
        return no_split(e, mu, plane_lame)[0] - kept, kept

    return of_the_sheet


def positive_part(value: Expr) -> Expr:
    """⟨a⟩₊, with slope 1 at zero: an unstrained crack counts as open."""
    return ufl.conditional(ufl.ge(value, 0), value, 0)


@register_split("none", any_geometry=True)
def no_split(e: Expr, mu: Expr, lame: Expr) -> tuple[Expr, Expr]:
    """ψ⁺ = μ e:e + λ/2 (tr e)², ψ⁻ = 0."""
    return mu * ufl.inner(e, e) + lame / 2 * ufl.tr(e) * ufl.tr(e), 0


@register_split("volumetric", any_geometry=True)
def volumetric(e: Expr, mu: Expr, lame: Expr) -> tuple[Expr, Expr]:
    """ψ⁺ = μ dev e : dev e + K/2 ⟨tr e⟩₊², ψ⁻ = K/2 ⟨tr e⟩₋², with the 3D deviator and K = λ + 2μ/3 (Amor et al.)."""
    trace, bulk = ufl.tr(e), lame + 2 * mu / 3
    shear = mu * (ufl.inner(e, e) - trace * trace / 3)
    return shear + bulk / 2 * positive_part(trace) ** 2, bulk / 2 * (trace - positive_part(trace)) ** 2


@register_split("spectral", any_geometry=True)
def spectral(e: Expr, mu: Expr, lame: Expr) -> tuple[Expr, Expr]:
    """ψ± = μ Σ ⟨eᵢ⟩±² + λ/2 ⟨tr e⟩±², over the principal strains eᵢ (Miehe et al.)."""
    trace, stretched = ufl.tr(e), _stretched(e)
    return (
        mu * stretched + lame / 2 * positive_part(trace) ** 2,
        mu * (ufl.inner(e, e) - stretched) + lame / 2 * (trace - positive_part(trace)) ** 2,
    )


def _stretched(e: Expr) -> Expr:
    if e.ufl_shape[0] == 2:
        return _stretched_in_a_plane(e)
    if isinstance(e[0, 2], ufl.constantvalue.Zero):  # the third direction is a principal one
        return _stretched_in_a_plane(in_mesh(e, 2)) + positive_part(e[2, 2]) ** 2
    return _stretched_in_space(e)


def _stretched_in_a_plane(e: Expr) -> Expr:
    """Σ ⟨eᵢ⟩₊² with eᵢ = m ± r. The radius r has no derivative at 0, but is needed only where they differ in sign."""
    trace, opposite = ufl.tr(e), ufl.lt(ufl.det(e), 0)
    radius = ufl.sqrt(ufl.conditional(opposite, trace * trace / 4 - ufl.det(e), 1))
    alike = ufl.conditional(ufl.ge(trace, 0), ufl.inner(e, e), 0)
    return ufl.conditional(opposite, (trace / 2 + radius) ** 2, alike)


def _stretched_in_space(e: Expr) -> Expr:
    """Σ ⟨eᵢ⟩₊². Where the signs differ, one eᵢ is alone with its own. It is a simple root, so it has derivatives."""
    trace, squares, determinant = ufl.tr(e), ufl.inner(e, e), ufl.det(e)
    deviator = e - trace / 3 * ufl.Identity(3)
    alike = ufl.And(ufl.ge(trace * trace, squares), ufl.ge(ufl.sign(trace) * determinant, 0))
    sign = ufl.conditional(ufl.gt(determinant, 0), 1, -1)  # of the lone one
    radius = ufl.sqrt(ufl.conditional(alike, 1, ufl.inner(deviator, deviator) / 6))
    lone = trace / 3 + 2 * sign * radius * _cos_of_a_third(sign * ufl.det(deviator / radius) / 2)
    mixed = ufl.conditional(ufl.gt(determinant, 0), lone * lone, squares - lone * lone)
    return ufl.conditional(alike, ufl.conditional(ufl.ge(trace, 0), squares, 0), mixed)


def largest_eigenvalue(tensor: Expr, dimension: int) -> Expr:
    """Of a symmetric 3 × 3 tensor. On a mesh of `dimension` 2, the third direction is a principal one."""
    if dimension == 2:
        radius = ufl.sqrt((tensor[0, 0] - tensor[1, 1]) ** 2 / 4 + tensor[0, 1] ** 2)
        return ufl.max_value((tensor[0, 0] + tensor[1, 1]) / 2 + radius, tensor[2, 2])
    deviator = ufl.dev(tensor)
    radius = ufl.sqrt(ufl.inner(deviator, deviator) / 6 + TINY)
    return ufl.tr(tensor) / 3 + 2 * radius * _cos_of_a_third(ufl.det(deviator / radius) / 2)


def _cos_of_a_third(cosine: Expr) -> Expr:
    """cos(θ/3) from cos θ. Near θ = 0, where acos has no derivative, a series takes over."""
    gap = 1 - cosine
    series = 1 - gap * (1 / 9 + gap * (4 / 243 + gap * (28 / 6561 + gap * 80 / 59049)))
    inside = ufl.max_value(ufl.min_value(cosine, 1 - SERIES_GAP / 2), LEAST_COSINE)
    return ufl.conditional(ufl.lt(gap, SERIES_GAP), series, ufl.cos(ufl.acos(inside) / 3))
