"""The fluid in the pores of the solid, by Biot's equations at small strain, and its exchange with the cracks."""

from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np

from ...formulations.porous import pores_of
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...meshes.locating import locate
from ...physics.cracks import OPEN
from ..fields import Field
from ..model import Model
from .cracks import CrackFluid
from .reservoir import Reservoir
from .wells import Injection

if TYPE_CHECKING:
    from ..problem import Problem

STABILISATION = 1 / 4  # with which linear elements keep a column's pressure monotone in any step (Rodrigo et al., 2016)
EXCHANGE = 600  # in 1/ε², times the mobility: how closely the pores of broken material follow the crack's pressure


class PoreFluid(Reservoir):
    """The `pressure` is an unknown at all nodes.

    Attributes:
        stress: α(p − p₀), which the pores take off the solid's stress.
    """

    def __init__(self, model: Model, problem: "Problem", name: str) -> None:
        case = problem.case
        assert case.fluid is not None
        initial = problem.coefficients.scalar(case.fluid.initial_pressure or 0.0, "fluid.initial_pressure")
        super().__init__(model, problem, name, initial)
        domain, body, p = self._domain, problem.body, self.pressure.function
        permeability, alpha, storage = pores_of(body.materials)
        self._mobility, self._alpha = domain.cell_field(permeability / case.fluid.viscosity), domain.cell_field(alpha)
        self.stress = self._alpha * (p - initial)
        self._voids = problem.added_field(model.memory("_void")) if self._least > -np.inf else None

        def swelling(u: fd.Function, phi: fd.Function) -> fd.Function:
            return model.solid.intact(phi) * model.solid.geometry.dilatation(u)

        rise = p - self.pressure.previous
        gain = swelling(model.u, model.phi) - swelling(model.previous(model.u), model.previous(model.phi))
        uniaxial = alpha**2 * body.compliance / (1 + 2 * body.mu * body.compliance)  # α²/(λ + 2μ)
        smoothing = domain.cell_field(STABILISATION * uniaxial * domain.grid.diameters**2) * fd.grad(rise)
        sound = fd.min_value(model.phi / OPEN, 1)  # broken material stands for the crack, and stores nothing
        model.add_residual(p, sound * domain.cell_field(storage) * rise, quadrature="lumped")
        model.add_residual(p, self._alpha * gain, quadrature="solid")
        model.add_residual(p, flux=model.dt * self._mobility * self.driving_gradient(1) + smoothing, quadrature=2)

        mean = self._alpha * ((p + self.pressure.previous) / 2 - initial)
        self.work = assembler(mean * gain * self.solid_dx)
        bulk = domain.cell_field(alpha**2 * body.compliance / (1 + body.mu * body.compliance))  # the fixed-stress split
        self._compliance = self._nodal(assembler(bulk * self._test * self.dx)())

    def drain(self, model: Model, cracks: CrackFluid) -> None:
        """Let fluid pass between the cracks and the pores of broken material. `exchanged` gives the step's loss."""
        broken = cracks.terms.wet * fd.max_value(1 - model.phi / OPEN, 0)
        rate = EXCHANGE * self._mobility / model.length**2 * broken
        loss = model.dt * rate * (cracks.pressure.function - self.pressure.function)
        model.add_residual(cracks.pressure.function, loss, quadrature="lumped")
        model.add_residual(self.pressure.function, -loss, quadrature="lumped")
        self.exchanged = assembler(loss * self.lumped)

    def prepare(self, wells: list[Injection]) -> None:
        """A well in the pores feeds the corners of its cell."""
        self.supply = 0 * self.volumes if self._voids is None else -self._last(self._voids) * self.volumes
        grid = self._domain.grid
        for well in (well for well in wells if well not in self.wells):
            hosts = locate(grid, well.at[None])
            by_vertex = np.bincount(grid.cells[hosts.cell].ravel(), hosts.weights.ravel(), len(grid.points))
            weights = grid.vertices.reduced(grid.basis.T @ by_vertex)[self._vertices]
            weights *= weights > 1e-9
            well.shares = weights / self._total(weights)
        self._connect(wells, np.zeros(len(self.volumes), dtype=bool), self.pressure.values)

    def compliance(self, field: Field) -> Floats:
        return self._compliance

    def finish(self, residual: Floats) -> None:
        if self._voids is not None:
            self._voids.values = residual * self.cavitated / self.volumes
