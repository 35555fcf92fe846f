"""Everything that can be found wrong with a case before it is solved. Needs no Firedrake."""

from ..adapt.marking import MARKINGS
from ..case import Case
from ..case.case import residual_stiffness
from ..errors import warn
from ..formulations.compatibility import require_compatible
from ..meshes.grid import Grid
from ..meshes.regions import cell_materials
from ..meshes.start import apply_rules, coarse_grid
from ..physics.cracks import CRACK_MODELS
from .cracks import check_cracks
from .loads import check_loads
from .size import check_size


def check(case: Case) -> Grid:
    """Raise a CaseError or give CaseWarnings, and return the case's coarse grid."""
    CRACK_MODELS[case.phase_field.model]
    MARKINGS[case.adapt.marking]
    if not case.phase_field.kappa:
        warn(
            f"phase_field.kappa: with 0, broken material has no equations, so κ = {residual_stiffness(case):g} is "
            "used. Give a positive value to choose it yourself."
        )
    coarse = coarse_grid(case)
    check_size(case, coarse)
    # Refining triangles takes Firedrake, so a box is looked at as rectangles, and a file as it is.
    preview = coarse
    if case.mesh.box is not None:
        preview = apply_rules(case, coarse_grid(case.replace({"mesh.cells": "quadrilateral"})))
    require_compatible(case, cell_materials(case, preview)["nu"])
    check_loads(case, preview)
    check_cracks(case, preview)
    return coarse
