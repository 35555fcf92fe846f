"""All that solves and measures a case on one mesh. It is dropped as a whole when the mesh changes."""

import numpy as np
from firedrake.petsc import PETSc

from .adapt.displacement import DisplacementIndicator
from .adapt.estimator import Estimator
from .case import Case
from .errors import SolveError, warn
from .measuring.quantities import Quantities
from .measuring.snapshot import Snapshot, TableRow
from .measuring.work import Work
from .meshes.arrays import ByCell, Floats
from .meshes.cracks import SLACK
from .meshes.grid import Grid
from .problem import Problem
from .solvers.diagnostics.plausibility import Plausibility
from .solvers.nonlinear.newton import Report
from .solvers.staggered import Coupling

BROKEN = 0.5  # a crack runs through a cell whose corners all have a smaller φ


class Discretisation:
    """`said` holds the warnings that have been given, and is shared from mesh to mesh."""

    def __init__(self, case: Case, grid: Grid, said: set[str], report: Report) -> None:
        self._case, self.grid, self._said = case, grid, said
        self.problem = problem = Problem(case, grid)
        self.coupling, self.quantities, self.work = Coupling(problem, report), Quantities(problem), Work(problem)
        self._estimator, self._plausibility = (
            Estimator(problem.body, problem.phase, problem.forms),
            Plausibility(problem, said),
        )
        self._displacement = None
        if case.adapt.displacement or case.adapt.min_size is not None:
            self._displacement = DisplacementIndicator(problem)

    @property
    def phi(self) -> Floats:
        """By vertex."""
        return self.problem.domain.vertex_values(self.problem.phase.phi)

    @PETSc.Log.EventDecorator("pff estimate")
    def estimate(self) -> Floats:
        """The squared indicators of each cell, in a row for φ and one for u."""
        self._estimate, domain = self._estimator(self.coupling.obstacle.force), self.problem.domain
        of_phi = domain.cell_values(self._estimate.indicator)
        return np.array([of_phi, domain.cell_values(self._displacement()) if self._displacement else 0 * of_phi])

    @PETSc.Log.EventDecorator("pff measure")
    def measure(self, time: float, forces: Floats) -> tuple[TableRow, Snapshot]:
        """The columns and the fields of the state that was last estimated. `forces` are those of its supports."""
        problem, estimate, domain, phi = self.problem, self._estimate, self.problem.domain, self.phi
        row = {
            "cells": self.grid.count,
            "dofs": problem.dofs,
            "length": self._case.phase_field.length,
            **self.quantities.measure(),
            "crack_energy": float(self.coupling.crack_energy()),
            "eta": sum(estimate.parts),
            **{f"eta{k}": part for k, part in enumerate(estimate.parts, start=1)},
            "iterations": 0,
            "seconds": 0.0,
            **problem.mechanics.supports.reactions(forces),
        }
        if not np.isfinite(list(row.values())).all():
            raise SolveError("the solution is NaN or infinite. Check the loads, and the units of the material.")
        self._warn(time, phi, forces)
        if self._case.solver.stability:
            from .solvers.diagnostics.stability import smallest_eigenvalue

            row["stability"] = smallest_eigenvalue(problem, self.coupling)
        row["crack_size"] = float(self.quantities.crack_size())
        (fields, stresses), indicator = self.quantities.samples(), domain.cell_values(estimate.indicator)
        strained_phi = domain.vertex_values(problem.phase.strained)
        arrays = {"u": fields[..., :-1], "p": fields[..., -1], "indicator": indicator[:, None]}
        by_vertex: ByCell = {"phi": phi, "strained_phi": strained_phi, "contact": estimate.contact}
        arrays |= {name: values[self.grid.cells] for name, values in by_vertex.items()}
        arrays |= {"stress": stresses[..., :-1], "energy_density": stresses[..., -1]}
        return row, Snapshot.of(self.grid, arrays)

    def moments(self, forces: Floats) -> TableRow:
        """The columns of the supports' moments. Those on a body of revolution cancel."""
        mechanics, geometry = self.problem.mechanics, self.problem.body.geometry
        moved = mechanics.u.dat.data_ro if geometry.finite else None
        return {} if self._case.geometry == "axisymmetric" else mechanics.supports.moments(forces, moved)

    def _warn(self, time: float, phi: Floats, forces: Floats) -> None:
        grid, length, deformation = self.grid, self._case.phase_field.length, self.coupling.equilibrium.deformation
        size = grid.ranks.largest(grid.sizes[phi[grid.cells].max(axis=1) < BROKEN])
        widths = [2 * (crack.half_width or 0) for crack in self._case.crack]
        if size > SLACK * max([length, *widths]) and "unresolved" not in self._said:
            self._said.add("unresolved")
            warn(
                f"phase_field.length: at t = {time:g} a crack runs through cells of size {size:.3g}, where "
                f"ε = {length:g} is not resolved. Set adapt.min_size = {length / 4:.3g} to let the mesh follow it."
            )
        self._plausibility.inspect(time, phi, self.problem.mechanics.supports.loaded(forces))
        if deformation and "folded" not in self._said and deformation.warn_if_folded(time):
            self._said.add("folded")
