"""The formulation that a case gets for its geometry and its material."""

from typing import TYPE_CHECKING

from ..case import Case
from ..physics.solid import Solid
from .base import FORMULATIONS, Formulation, Spaces
from .finite import FiniteStrain
from .mixed import Mixed
from .primal import Primal
from .robust import RobustBDM, RobustRT

if TYPE_CHECKING:
    from firedrake import MeshGeometry


class _WithoutPressure(Primal):
    """A sheet does not lock. Where its energy needs the strain through the thickness, it needs no pressure."""

    def __init__(self, solid: Solid, elements: Formulation) -> None:
        super().__init__(solid)
        self._elements = elements

    def spaces(self, mesh: "MeshGeometry") -> Spaces:
        return self._elements.spaces(mesh)[0], None


def formulation_of(case: Case, solid: Solid) -> Formulation:
    formulation = FORMULATIONS[case.formulation](solid)
    ours = type(formulation) in (Mixed, RobustRT, RobustBDM)
    if case.geometry == "plane-stress" and (solid.geometry.finite or (solid.closes and ours)):
        formulation = _WithoutPressure(solid, formulation)
    return FiniteStrain(solid, formulation) if solid.geometry.finite else formulation
