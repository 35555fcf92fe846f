"""The crack model on one mesh: its calibrated toughness, its degradation, and the force that drives it."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
import ufl

from ..case import Case
from ..case.case import is_calibrated
from ..formulations.compatibility import is_finite
from ..formulations.material_regions import Materials
from ..formulations.mesh_toughness import Mirrors, band_widths, broken_density, final_sizes
from ..formulations.strengths import law_of, strengths_of
from ..meshes.arrays import Floats, Mask
from ..meshes.bridge.domain import Domain
from ..physics import cohesive, strength
from ..physics.cracks import CRACK_MODELS, DAMAGED, CrackEnergy, CrackModel
from ..physics.geometry import Expr
from ..physics.geometry import dilatation as dilatation_of
from ..physics.solid import Solid, moduli
from ..physics.splits import largest_eigenvalue
from .rubber_limits import limits_of_rubber

if TYPE_CHECKING:
    from .model import Model

WETTING = 4  # n in the weight 1 − φⁿ, with which the fluid's pressure enters the strength surface


class Fracture:
    """A model whose cracks are driven by the energy alone, such as AT1 and AT2. The others derive from this.

    With calibration, the toughness of each cell follows from its size, and from whether a crack runs through it along a
    plane of symmetry.
    """

    def __init__(self, case: Case, domain: Domain, materials: Materials) -> None:
        self._case, self._domain, self._materials, self.given_toughness = case, domain, materials, materials.toughness()
        self._length, self._fields = case.phase_field.length, dict[str, fd.Function]()
        self._mirrors = Mirrors(case, domain.grid) if is_calibrated(case) else None
        self._mirrored: Mask = np.zeros(len(self.given_toughness), dtype=bool)
        self.revision = 0  # rises whenever the coefficients change, which the degradation may be one of
        self.energy = CrackEnergy(self._model(), self._field("toughness"), fd.Constant(self._length))

    def set_up(self, solid: Solid) -> None:
        """Call it once, with the solid that has this model's degradation."""
        self._solid = solid
        self._update_coefficients()

    def drive(self, model: "Model", pressure: Expr) -> None:
        """Add the force that drives cracks, where that is not the energy's derivative. `pressure` may be None."""

    def update_calibration(self, phi: Floats) -> None:
        """Bring the coefficients up to a phase field, by cell and corner."""
        if self._mirrors and self._domain.grid.ranks.any((mirrored := self._mirrors.cracked(phi)) != self._mirrored):
            self._mirrored = mirrored
            self._update_coefficients()

    def rescale(self, factor: Floats) -> None:
        """Take the material's toughness times this factor, by cell."""
        if self._domain.grid.ranks.any((toughness := factor * self._materials.toughness()) != self.given_toughness):
            self.given_toughness = toughness
            self._update_coefficients()

    def _update_coefficients(self) -> None:
        grid, widths = self._domain.grid, np.zeros(len(self._mirrored))
        if self._mirrors is not None:
            widths = band_widths(self._case, grid.shape.name, final_sizes(self._case, grid), self._mirrored)
        coefficients, self.revision = self._coefficients(widths), self.revision + 1
        for name, values in coefficients.items():
            self._domain.assign(self._field(name), values[:, None])
        self.toughness = coefficients["toughness"]  # that of the equation for φ, by cell

    def weakened(self, phi: Floats) -> Mask:
        """Where the solid has lost half its stiffness. `phi` is by cell and corner."""
        return phi < DAMAGED

    def _model(self) -> CrackModel:
        parameters = {name: fd.Constant(value) for name, value in self._case.phase_field.parameters.items()}
        return CRACK_MODELS[self._case.phase_field.model].given(parameters)

    def _coefficients(self, widths: Floats) -> dict[str, Floats]:
        """By name and cell, for broken bands of these widths over ε."""
        excess = 0 if self._mirrors is None else broken_density(self._case) * widths
        return {"toughness": self.given_toughness / (1 + excess)}

    def _field(self, name: str) -> fd.Function:
        if name not in self._fields:
            self._fields[name] = fd.Function(self._domain.cell_space)
        return self._fields[name]


class StrengthSurface(Fracture):
    """AT1 with the toughness δG_c, and a driving force that meets the material's strengths."""

    def set_up(self, solid: Solid) -> None:
        (E, nu), (tensile, hydrostatic, _) = self._materials.elastic(), strengths_of(self._case, self._materials)
        if is_finite(self._case):
            self._limits = limits_of_rubber(
                self._domain, solid, tensile, hydrostatic, self._case.geometry == "plane-stress"
            )
        else:
            self._limits = strength.limits_of_linear(E, nu, tensile, hydrostatic)
        self.energy = replace(self.energy, reported=self._field("reported"))
        super().set_up(solid)

    def drive(self, model: "Model", pressure: Expr) -> None:
        """Damaged material feels the fluid as a pore pressure, which makes a crack under pressure grow at G_c."""
        released, stress, phi, solid = model.energy_release, model.intact_stress, model.phi, model.solid
        if pressure is not None:
            felt, size = (1 - phi**WETTING) * pressure, 2 if self._case.geometry == "plane-stress" else 3
            compliance = size * solid.compliance / (2 * solid.mu * solid.compliance + size)  # 1/K
            dilatation = (dilatation_of if solid.geometry.finite else ufl.tr)(model.strain)
            if self._case.fluid and model.initial_stress is not None:  # its strain is not in the solid's
                dilatation += compliance * ufl.tr(model.initial_stress) / 3
            released += 2 * phi * felt * (dilatation + compliance * felt / 2)
            stress += felt * fd.Identity(3)
        model.drive_cracks(strength.driving_force(released, stress, phi, self._field("a1"), self._field("a2")))

    def _coefficients(self, widths: Floats) -> dict[str, Floats]:
        nu, sheet = self._materials.elastic()[1], self._case.geometry == "plane-stress"
        surface = strength.Surface(self._limits, self.given_toughness, self._length, nu, sheet, widths)
        toughness, reported = surface.delta * self.given_toughness, 1 / (surface.delta * surface.mesh_factor)
        return {"toughness": toughness, "reported": reported, "a1": surface.a1, "a2": surface.a2}


class CohesiveZone(Fracture):
    """A band that is thin against the body cannot contract, so its modulus is that of uniaxial strain, and not E."""

    def weakened(self, phi: Floats) -> Mask:
        """The softening law may need hardly any damage for that."""
        return phi * phi < self._domain.cell_values(self._field("a1"))[:, None] * (1 - phi)

    def _model(self) -> CrackModel:
        power, a2, a3, _ = strengths_of(self._case, self._materials).softening
        constants = {"a1": self._field("a1"), "a2": self._domain.cell_field(a2), "a3": self._domain.cell_field(a3)}
        constants["power"] = self._domain.cell_field(power) if self._domain.grid.ranks.any(power != 2) else 2
        cell = None if self._mirrors is None else self._field("cell")
        return CrackModel(partial(cohesive.density, cell=cell), partial(cohesive.degradation, **constants))

    def drive(self, model: "Model", pressure: Expr) -> None:
        """The softening law limits the solid's traction plus the pressure of the fluid in the band."""
        intact = model.solid.intact(phi := ufl.variable(model.phi))
        largest = largest_eigenvalue(model.intact_stress, len(model.u))
        felt = 0 if pressure is None else (1 - intact) * pressure
        model.drive_cracks(ufl.diff(intact, phi) * cohesive.driving_energy(largest + felt, self._field("modulus")))

    def _coefficients(self, widths: Floats) -> dict[str, Floats]:
        (E, nu), tensile = self._materials.elastic(), strengths_of(self._case, self._materials).tensile
        mu, lame, _ = moduli(E, nu)
        modulus = E / (1 - nu * nu) if self._case.geometry == "plane-stress" else lame + 2 * mu
        toughness = self.given_toughness / cohesive.mesh_factor(widths)
        a1 = 4 * modulus * toughness / (math.pi * self._length * tensile**2)
        return {"toughness": toughness, "modulus": modulus, "a1": a1, "cell": widths.clip(max=1)}


def fracture_of(case: Case, domain: Domain, materials: Materials) -> Fracture:
    """The kind that `phase_field.model` asks for."""
    kinds = {"strength": StrengthSurface, "cohesive": CohesiveZone}
    return kinds.get(law_of(case), Fracture)(case, domain, materials)
