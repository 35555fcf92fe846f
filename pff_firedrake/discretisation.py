"""A case on one mesh, with its solvers, indicators and measurements. It is dropped as a whole when the mesh changes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from .adapt.displacement import DisplacementIndicator
from .adapt.estimator import Estimator
from .adapt.nucleation import Overstress
from .case import Case
from .case.case import is_calibrated
from .errors import CaseError, SolveError, warn
from .formulations.strengths import has_strength
from .measuring.quantities import Quantities
from .measuring.snapshot import Snapshot, TableRow, is_reserved, scalars_of
from .measuring.term_work import TermWork
from .measuring.work import Work
from .meshes.arrays import CellValues, Floats, Ints, Mask
from .meshes.crack_fronts import advance_of_fronts
from .meshes.cracks import SLACK
from .meshes.grid import Grid
from .physics.cracks import BROKEN
from .physics.terms import Role
from .problem import Problem
from .problem.fields import AddedField
from .problem.flow import Flow
from .solvers.diagnostics.nucleation import warn_of_nucleation
from .solvers.diagnostics.plausibility import Plausibility
from .solvers.diagnostics.stability import smallest_eigenvalue
from .solvers.nonlinear.finite_strain import FiniteEquilibrium
from .solvers.nonlinear.system import Report
from .solvers.staggered import Coupling
from .state import SUPPORT_FORCES, State


class Discretisation:
    """Owns the `problem` on one mesh, and all that solves, estimates and measures it.

    `said` holds the warnings that have been given, and is shared from mesh to mesh.
    """

    def __init__(self, case: Case, grid: Grid, said: set[str], report: Report) -> None:
        self._case, self.grid, self._said = case, grid, said
        self.problem = problem = Problem(case, grid)
        _require_free_names(problem.added)
        self.coupling, self.quantities, self.work = Coupling(problem, report), Quantities(problem), Work(problem)
        self.term_work: Callable[[], tuple[float, float]] = TermWork(problem) if case.term else lambda: (0.0, 0.0)

    @property
    def phi(self) -> Floats:
        """By vertex."""
        return self.problem.domain.vertex_values(self.problem.phase.phi)

    def advance_of_fronts(self, broken: float) -> float:
        """How far the cracks have gone in this step, if material counts as broken below that φ."""
        return advance_of_fronts(
            self.grid, self.problem.domain.vertex_values(self.problem.phase.previous), self.phi, broken
        )

    def unknown_scalars(self) -> dict[str, float]:
        return {scalar.name: float(scalar.function) for scalar in self.problem.scalars}

    def by_cell(self, forces: Floats) -> Floats:
        """The supports' share of the forces at u's free nodes, as a state has it."""
        mechanics = self.problem.mechanics
        function = fd.Function(mechanics.u.function_space())
        function.dat.data.flat[mechanics.constraints[0].free] = forces * mechanics.supports.fixed
        return function.dat.data_ro_with_halos.take(self._nodes_of_u, axis=0)

    def support_forces_of(self, state: State) -> Floats:
        """The inverse of `by_cell`."""
        mechanics, by_cell = self.problem.mechanics, state.fields[SUPPORT_FORCES]
        forces = np.zeros(mechanics.u.dat.data_ro_with_halos.shape)
        forces[self._nodes_of_u] = by_cell
        return forces.ravel()[mechanics.constraints[0].free]

    def restore(self, stored: State) -> State:
        """Set the problem to a state from a checkpoint, and return it with all that a step from it needs."""
        problem, fields = self.problem, stored.fields
        for field in problem.added:
            if field.name not in fields:
                raise CaseError(f"{field.owner}: the stored run has no field '{field.name}'. Start a new run.")
            if fields[field.name].shape[1:] != field.by_cell().values.shape[1:]:
                raise CaseError(
                    f"{field.owner}: '{field.name}' was stored with another shape or degree. Start a new run."
                )
        problem.load(replace(stored, time=stored.time - stored.scalars["step"]), stored)
        if SUPPORT_FORCES in fields or "strained_phi" not in fields:
            return stored
        problem.domain.assign(problem.phase.strained, fields["strained_phi"])
        with self.as_strained():  # up to format 4, a checkpoint has no reactions
            self.coupling.equilibrium.solve()
            return replace(
                stored, fields={**fields, SUPPORT_FORCES: self.by_cell(self.coupling.equilibrium.support_forces())}
            )

    @contextmanager
    def as_strained(self) -> Iterator[None]:
        """While this lasts, φ is the iterate for which u was solved."""
        phase, latest = self.problem.phase, self.problem.phase.values
        phase.phi.dat.data_wo[:] = phase.strained.dat.data_ro
        try:
            yield
        finally:
            phase.values = latest

    @PETSc.Log.EventDecorator("pff estimate")
    def estimate(self) -> Floats:
        """The squared indicator for φ, by cell."""
        self._estimate = self._estimator(self.coupling.obstacle.force)
        return self.problem.domain.cell_values(self._estimate.indicator)

    @PETSc.Log.EventDecorator("pff estimate")
    def displacement_indicator(self) -> Floats:
        """Squared, by cell."""
        return self.problem.domain.cell_values(self._displacement())

    def overstressed(self) -> Mask:
        """The cells that may be about to reach the material's strength, if it has one."""
        return self._overstress() if has_strength(self._case) else np.zeros(len(self.grid.cells), dtype=bool)

    def warn_of_nucleation(self) -> None:
        warn_of_nucleation(self.problem, self._said)

    @PETSc.Log.EventDecorator("pff measure")
    def measure(self, state: State) -> tuple[TableRow, Snapshot]:
        """The columns and the fields of the state that has just been accepted."""
        problem, domain, estimate = self.problem, self.problem.domain, self._estimate
        forces = self.support_forces_of(state)
        row = {
            "cells": self.grid.count,
            "dofs": problem.dofs,
            "length": self._case.phase_field.length,
            **self.quantities.measure(),
            **{name: float(state.scalars[name]) for name in ("bulk_energy", "crack_energy")},
            "eta": sum(estimate.parts),
            **{f"eta{k}": part for k, part in enumerate(estimate.parts, start=1)},
            "iterations": 0,
            "seconds": 0.0,
            **problem.mechanics.supports.reactions(forces),
        }
        if not np.isfinite(list(row.values())).all():
            raise SolveError("the solution is NaN or infinite. Check the loads, and the units of the material.")
        self._warn(state.time, self.phi, forces)
        if self._case.solver.stability:
            row["stability"] = smallest_eigenvalue(problem, self.coupling.equilibrium, self.coupling.obstacle)
        row["crack_size"] = float(
            (self.quantities.sharp_size if is_calibrated(self._case) else self.quantities.crack_size)()
        )
        if not np.isnan(work := state.scalars["work"]):  # release 1.0 did not store it
            row["external_work"] = float(work + state.scalars.get("fluid_work", 0))
        fields = self.quantities.fields(state) | {
            "phi": CellValues(state.fields["phi"], True),
            "strained_phi": CellValues(domain.reader(problem.phase.strained)(), True),
            "contact": CellValues(estimate.contact[self.grid.cells], True),
            "indicator": CellValues(domain.reader(estimate.indicator)(), False),
        }
        fields |= {field.name: CellValues(state.fields[field.name], field.is_continuous) for field in problem.added}
        hidden = (name for name in state.fields if name.startswith("_") and name not in fields)
        fields |= {name: CellValues(state.fields[name], False) for name in hidden}
        return row, Snapshot(self.grid, fields)

    @property
    def broken_supports(self) -> int:
        """How many loaded boundaries have started to break, as of the last `measure`."""
        return self._plausibility.broken_supports

    def explained(self, error: SolveError) -> SolveError:
        """The error of a failed solve, or one that names a user's term if that is NaN, or has made G_c negative."""
        forms = self.problem.forms
        if any(self.grid.ranks.any(~np.isfinite(field.values)) for field in self.problem.fields):
            return error
        for term in (term for term in forms.terms if term.role is Role.ADDED):
            for name in term.residuals:
                share = fd.assemble(forms.weak(term, name))
                if self.grid.ranks.any(~np.isfinite(share.dat.data_ro if isinstance(share, fd.Cofunction) else share)):
                    return type(error)(_not_finite(self._case, term.name, name))
        try:
            self.problem.body.toughness()
        except SolveError as not_positive:
            return not_positive
        return error

    def moments(self, state: State) -> TableRow:
        """The columns of the supports' moments. Those on a body of revolution cancel."""
        mechanics, geometry = self.problem.mechanics, self.problem.body.geometry
        moved = mechanics.u.dat.data_ro if geometry.finite else None
        return (
            {}
            if self._case.geometry == "axisymmetric"
            else mechanics.supports.moments(self.support_forces_of(state), moved)
        )

    def _warn(self, time: float, phi: Floats, forces: Floats) -> None:
        grid, length, equilibrium = self.grid, self._case.phase_field.length, self.coupling.equilibrium
        size = grid.ranks.largest(grid.sizes[phi[grid.cells].max(axis=1) < BROKEN])
        widths = [2 * (crack.half_width or 0) for crack in self._case.crack]
        if size > SLACK * max([length, *widths]) and "unresolved" not in self._said:
            self._said.add("unresolved")
            warn(
                f"phase_field.length: at t = {time:g} a crack runs through cells of size {size:.3g}, where "
                f"ε = {length:g} is not resolved. Set adapt.min_size = {length / 4:.3g} to let the mesh follow it."
            )
        self._plausibility.inspect(time, phi, self.problem.mechanics.supports.loaded(forces))
        if (
            isinstance(equilibrium, FiniteEquilibrium)
            and "folded" not in self._said
            and equilibrium.inversion.warn_if_folded(time)
        ):
            self._said.add("folded")

    # Many meshes are left before a step has converged on them, so these are set up only when they are first used.

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self.problem.body, self.problem.phase, self.problem.forms, self.problem.sample_degree)

    @cached_property
    def _displacement(self) -> DisplacementIndicator:
        return DisplacementIndicator(self.problem)

    @cached_property
    def _overstress(self) -> Overstress:
        return Overstress(self.problem)

    @cached_property
    def _plausibility(self) -> Plausibility:
        return Plausibility(self.problem, self._said)

    @cached_property
    def _nodes_of_u(self) -> Ints:
        return self.problem.domain.by_part(self.problem.mechanics.u.function_space())


def _not_finite(case: Case, term: str, field: str) -> str:
    """The message for a term that is NaN or infinite in the equation of that field."""
    if term != Flow.key:
        return (
            f"{term}: its share of the equation for {field} is NaN or infinite. "
            "Guard its divisions, roots and logs, also where the fields are zero."
        )
    if case.fluid and case.fluid.bulk_modulus:
        return (
            f"fluid.bulk_modulus: the pressure has become so many times {case.fluid.bulk_modulus:g} that the fluid's "
            "density overflows. Give it in the unit of material.E; water has 2.2e9 Pa."
        )
    return "fluid: its equations are NaN or infinite. Check the units of its keys against those of the material."


def _require_free_names(fields: list[AddedField]) -> None:
    """The results know a user's field by its name, and its components by that with a suffix."""
    taken: set[str] = set()
    for field in fields:
        names = {field.name, *(() if is_reserved(field.name) else scalars_of(field.name, field.function.ufl_shape))}
        if clashes := sorted(name for name in names if is_reserved(name) or name in taken):
            raise CaseError(f"{field.owner}: the results use the name '{clashes[0]}' already. Take another.")
        taken |= names
