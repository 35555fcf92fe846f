"""What the cracks and the pores have in common: a pressure whose equation is the fluid's balance in a step."""

from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np

from ...errors import CaseError
from ...meshes.arrays import Floats, Mask
from ...meshes.bridge.assembly import assembler
from ...physics import flow
from ...physics.geometry import Expr, Measure
from ..fields import AddedField, Field
from ..model import Model
from .wells import Injection

if TYPE_CHECKING:
    from ..problem import Problem


class Reservoir:
    """A linear `pressure`. The terms of its equation, less the `supply`, are zero at the nodes that are not held.

    Arrays hold this rank's values at the free nodes. Volumes are measured at the pressure 0.

    Attributes:
        fixed: The nodes whose pressure is given.
        drained: Those of them that lie on a boundary with a `pore_pressure`.
        cavitated: The nodes that are held at the vapour pressure. There the residual is the volume of the void.
        wells: Those that feed it in this step.
    """

    def __init__(self, model: Model, problem: "Problem", name: str, initial: Expr) -> None:
        case, body = problem.case, problem.body
        assert case.fluid is not None
        self.settings = settings = case.fluid
        self._domain, self._ranks = problem.domain, problem.domain.grid.ranks
        self.pressure = problem.added_field(model.unknown(name, initial, coupled=True))
        for i, boundary in enumerate(case.boundary):
            if boundary.pore_pressure is not None:
                given = problem.coefficients.scalar(boundary.pore_pressure, f"boundary.{i}.pore_pressure")
                model.fix(self.pressure.function, given, boundary.on)
        self._constraints = self.pressure.constraints
        self._vertices = self._domain.owned_vertices[self._constraints.free]
        self._test = fd.TestFunction(self._domain.vertex_space)
        self.dx, self.solid_dx = body.measure(3), body.measure()
        self.lumped = Measure(self._domain.lumped_dx, self.dx.weight)
        self.volumes = self._nodal(assembler(self._test * self.dx)())
        self.supply = np.zeros(len(self.volumes))
        self.fixed, self.drained, self.cavitated = np.zeros((3, len(self.volumes)), dtype=bool)
        self.wells: list[Injection] = []
        self._least = -np.inf if settings.vapour_pressure is None else settings.vapour_pressure
        self._void = fd.Function(self._domain.vertex_space)  # 1 at the cavitated nodes

    @property
    def unknowns(self) -> list[AddedField]:
        """The fields to solve for, in the order in which a block preconditioner should take them."""
        return [self.pressure]

    def held(self, field: Field) -> Mask:
        """The nodes at which a step of Newton's method leaves one of the `unknowns` as it is."""
        return self.fixed | self.cavitated

    def magnitude(self, field: Field, change: Floats) -> float:
        """Against which a change of one of its fields is judged."""
        return self._ranks.largest(np.maximum(abs(field.values), abs(field.values + change)))

    def compliance(self, field: Field) -> Floats:
        """By node, an estimate of what the solid's response adds to the diagonal of an unknown's tangent."""
        raise NotImplementedError

    def move(self, change: Floats) -> None:
        """Change the pressure. Where it would fall below the vapour pressure, it is held there."""
        values = self.pressure.values + change
        self._cavitate(self.cavitated | (values < self._least) & ~self.fixed)
        self.pressure.values = np.where(self.cavitated, self._least, values)

    def release(self, residual: Floats) -> bool:
        """Let go of the cavitated nodes that have filled, and say whether there are any."""
        filled = self.cavitated & (residual < 0)
        self._cavitate(self.cavitated & ~filled)
        return self._ranks.any(filled)

    def account(self, residual: Floats) -> float:
        """Set the volumes of the wells that hold a pressure, and return what has left through drained boundaries."""
        for well in self.wells:
            if well.pressure is not None:
                well.volume = self._total(residual[well.shares > 0])
        return -self._total(residual[self.drained])

    def pressure_in(self, well: Injection) -> float:
        return self._total(well.shares * self.pressure.values)

    def _connect(self, wells: list[Injection], fixed: Mask, values: Floats, drains: Mask | bool = True) -> None:
        """Add these wells to the `supply`, and hold them, the `fixed` nodes and the boundaries where it `drains`."""
        self.wells, (self.drained, given) = wells, self.pressure.dirichlet()
        self.drained &= ~fixed & drains
        taken = np.zeros(len(fixed), dtype=bool)
        values, self.fixed = np.where(self.drained, given, values), fixed | self.drained
        for well in wells:
            if well.pressure is None:
                self.supply += well.volume * well.shares
                continue
            if self._ranks.any(taken[on := well.shares > 0]):
                raise CaseError(f"{well.key}.at: another well holds the pressure there. Move them 2ε and a cell apart.")
            values[on], self.fixed[on], self.drained[on], taken[on] = well.pressure, True, False, True
        self._cavitate((values <= self._least) & ~self.fixed)
        self.pressure.values = np.where(self.cavitated, self._least, values)

    def density(self, pressure: Expr) -> Expr:
        """Relative to that at the pressure 0."""
        if self.settings.bulk_modulus is not None:
            return flow.liquid(pressure, fd.Constant(self.settings.bulk_modulus))
        return flow.ideal_gas(pressure, fd.Constant(self.settings.gas_pressure)) if self.settings.gas_pressure else 1

    def driving_gradient(self, density: Expr) -> Expr:
        """∇p − ρg. In a cell with a void the weight is left out, since it would draw on fluid that is not there."""
        slope, settings = fd.grad(self.pressure.function), self.settings
        if settings.density is None:
            return slope
        weight = density * fd.Constant(settings.density * np.array(settings.gravity))
        return slope - (weight if self._least == -np.inf else fd.conditional(fd.gt(self._void, 0), 0, 1) * weight)

    def _cavitate(self, nodes: Mask) -> None:
        self.cavitated = nodes
        self._void.dat.data_wo[:] = self._constraints.extend(nodes.astype(float))

    def _nodal(self, integrals: fd.Cofunction) -> Floats:
        return self._constraints.restrict(integrals.dat.data_ro)

    def _last(self, field: Field) -> Floats:
        """Its values at the last step."""
        return self._constraints.reduce(field.previous.dat.data_ro)

    def _total(self, values: Floats) -> float:
        return float(self._ranks.sum(values.sum()))
