"""The solid and the formulation that a case selects, on one mesh."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import ufl

from ..case import Case
from ..case.case import residual_stiffness
from ..meshes.arrays import Floats, Mask
from ..meshes.grid import Grid
from ..physics.geometry import Axisymmetric, Expr, Geometry
from ..physics.hyperelastic import Hyperelastic
from ..physics.materials import LIMITS, LINEAR_IN_INVARIANTS, MATERIALS, RANGES, StrainEnergy
from ..physics.solid import Solid, moduli, sheet_lame
from ..physics.splits import SPLITS, in_a_sheet, no_split
from ..registry import parameters_of
from .base import FORMULATIONS, Formulation
from .compatibility import is_finite
from .finite import FiniteStrain
from .material_regions import Materials
from .primal import SplitSheet

AXIS = 1e-12  # of the mesh's extent; a smaller radius is on the axis
RIGID = 1e9  # λ/μ of a sheet at ν = 0.5, whose thickness makes up for it
HARMLESS = 1e3  # each parameter of a model, outside its cells


def model_parameters(materials: Materials) -> list[tuple[StrainEnergy, Mask, dict[str, Floats]]]:
    """Each hyperelastic model, its cells, and its parameters there."""

    def parameters(model: StrainEnergy, cells: Mask) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for name, default in parameters_of(model, 2).items():
            default = None if default is None else float(default)
            values = materials.parameter(name, cells, default, RANGES.get((model, name)))
            if (model, name) in LIMITS:
                limit_of, fails, words = LIMITS[model, name]
                limits = limit_of(moduli(*materials.elastic())[0], **found)
                if (limit := materials._grid.ranks.first(limits[fails(values, limits)])) is not None:
                    refuse(name, default, fails(values, limits) & (limits == limit), words.format(limit))
            found[name] = values
        return found

    def refuse(name: str, default: float | None, cells: Mask, rule: str) -> None:
        """In the name of the table that gives the parameter in these cells."""
        materials.parameter(name, cells, default, (lambda _: ~cells, rule))

    found = [(model, cells) for name, cells in materials.models().items() if (model := MATERIALS[name])]
    return [(model, cells, parameters(model, cells)) for model, cells in found]


def solid_of(
    case: Case,
    grid: Grid,
    materials: Materials,
    intact: Callable[[Expr], Expr],
    field: Callable[[Floats], Expr],
    constant: Callable[[float], Expr],
) -> Solid:
    """`intact` is the crack model's. `field` makes UFL of values by cell, and `constant` of a number."""
    (E, nu), split = materials.elastic(), SPLITS[case.phase_field.split]
    mu, lame, compliance = moduli(E, nu)
    finite, sheet, closes = is_finite(case), case.geometry == "plane-stress", split is not no_split
    shear, rubber = field(mu), None
    if finite:
        models = model_parameters(materials)
        settled = all(
            model in LINEAR_IN_INVARIANTS or not grid.ranks.any(nu[cells] < 0.5) for model, cells, _ in models
        )
        rubber = Hyperelastic(_by_region(models, shear, field), constant(1.0), closes, sheet, settled)
        split, lame = rubber.split, np.where(sheet & (nu == 0.5), RIGID * mu, lame)
    elif sheet:
        lame, compliance = sheet_lame(mu, nu)
        split = in_a_sheet(split) if closes else split
    geometry = Geometry(finite, 1 if case.thickness is None else constant(case.thickness))
    if case.geometry == "axisymmetric":
        geometry = Axisymmetric(finite, axis=constant(AXIS * grid.extent))
    kappa, compressible, bulk = constant(residual_stiffness(case)), case.phase_field.compressible_crack, field(lame)

    def thinning(strain: Expr) -> Expr:
        return rubber.thinning(strain, bulk) if rubber else -bulk / (2 * shear) * ufl.tr(strain)

    def without_bulk(F: Expr, J: Expr) -> Expr:
        return rubber.energy(F, J) if rubber else 0

    elastic, stiffest = (shear, bulk, field(compliance)), FORMULATIONS[case.formulation]._stiffest
    return Solid(*elastic, kappa, split, compressible, closes, geometry, thinning, intact, stiffest, without_bulk)


def _by_region(
    models: list[tuple[StrainEnergy, Mask, dict[str, Floats]]], mu: Expr, field: Callable[[Floats], Expr]
) -> Callable[[Expr], Expr]:
    """Outside its cells a model is evaluated and dropped, so there its parameters only have to be harmless."""
    terms = []
    for model, cells, parameters in models:
        inside = field(cells.astype(float))
        fields = {name: field(np.where(cells, values, HARMLESS)) for name, values in parameters.items()}
        terms.append((model, inside, fields))

    def energy(F: Expr) -> Expr:
        (_, first), *others = ((inside, model(F, mu, **parameters)) for model, inside, parameters in terms)
        return reduce(lambda rest, term: ufl.conditional(ufl.gt(term[0], 0), term[1], rest), others, first)

    return energy


def formulation_of(case: Case, solid: Solid) -> Formulation:
    """At finite strain, and in a sheet with a split, another energy is put on the elements that the case has chosen.

    A sheet does not lock. So where its energy needs the strain through the thickness, it does without a pressure.
    """
    chosen, sheet = FORMULATIONS[case.formulation](solid), case.geometry == "plane-stress"
    if solid.geometry.finite:
        return FiniteStrain(solid, chosen, pressure=not sheet)
    if sheet and solid.closes and vars(type(chosen)).get("_sheets_need_no_pressure"):
        return SplitSheet(solid, chosen, pressure=False)
    return chosen
