"""What the body is made of, on one mesh."""

import firedrake as fd

from ..case import Case
from ..formulations.body import solid_of
from ..formulations.choice import formulation_of
from ..formulations.compatibility import require_compatible
from ..meshes.bridge.domain import Domain
from ..meshes.regions import Materials
from ..physics.cracks import CRACK_MODELS, CrackEnergy
from .coefficients import Coefficients


class Body:
    """`solid`, `crack` and `formulation` make UFL. `mu`, `compliance` and `toughness` are arrays by cell."""

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients) -> None:
        grid, model = domain.grid, case.phase_field
        materials = Materials(case, grid, coefficients.at_centres)
        require_compatible(case, grid.ranks.largest(materials.elastic()[1]))
        self.domain, self.is_sheet = domain, case.geometry == "plane-stress"
        self.solid = solid_of(case, grid, materials, domain.cell_field, fd.Constant)
        self.geometry = self.solid.geometry
        self.mu, self.compliance = domain.cell_values(self.solid.mu), domain.cell_values(self.solid.compliance)
        self.toughness = materials.toughness()
        self.crack = CrackEnergy(
            CRACK_MODELS[model.model], domain.cell_field(self.toughness), fd.Constant(model.length)
        )
        self.formulation = formulation_of(case, self.solid)
