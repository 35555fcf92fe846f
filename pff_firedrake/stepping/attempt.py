"""One attempt at a step on one mesh. It takes states and returns states, so one that fails leaves no trace."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from firedrake.petsc import PETSc

from ..discretisation import Discretisation
from ..errors import NoEquilibrium, SolveError
from ..meshes.arrays import Floats
from ..physics.cracks import BROKEN, DAMAGED, OPEN
from ..solvers.diagnostics.limit_loads import require_no_runaway
from ..state import CHANGE, INDICATORS, SUPPORT_FORCES, State, refined
from .control import Target
from .remeshing import Finer, MeshJudge

NOISE = 1e-6  # a relative gain in crack energy that is no growth
LONGEST_GUESS = 0.2  # the most that extrapolation changes φ
STEEPEST = 5  # u's indicator is taken to grow with the bulk energy, and by at most this times the change of φ


@dataclass(frozen=True)
class Accepted:
    """The step has converged, on a mesh that is fine enough."""

    state: State


@dataclass(frozen=True)
class Rejected:
    """The step has failed with an `error`, or else its cracks have grown more than its target allows."""

    error: SolveError | None = None


@dataclass(frozen=True)
class Remesh:
    """The step goes on from these, on their finer grid."""

    start: State
    iterate: State


def attempt(
    discretisation: Discretisation,
    start: State,
    iterate: State | None,
    target: Target,
    on_pass: Callable[[float], None],
) -> Accepted | Rejected | Remesh:
    """Solve from `start` to the target. The `iterate` is that of a `Remesh`. `on_pass` gets each pass's change."""
    trial = _Trial(discretisation, start, target, on_pass)
    try:
        return trial.run(iterate)
    except SolveError as error:
        if isinstance(error, NoEquilibrium):
            discretisation.warn_of_nucleation()
        return Rejected(discretisation.explained(error))


class _Trial:
    """`_notes` are the scalars that a step gathers on its way, and takes along to a finer mesh in its iterate."""

    def __init__(self, on: Discretisation, start: State, target: Target, on_pass: Callable[[float], None]) -> None:
        self._on, self._start, self._on_pass = on, start, on_pass
        self._problem, self._case, self._ranks = on.problem, on.problem.case, start.grid.ranks
        self._target = target if on.problem.coefficients.vary_in_time else Target(target.time)
        mechanical = [] if on.coupling.equilibrium.is_linear else on.problem.mechanics.fields
        self._guessed = [on.problem.phase, *mechanical]  # linear equations need no first guess
        # At finite strain an extrapolated u folds broken cells, and Newton's method does not recover from a fold.
        self._extrapolated = [on.problem.phase] if on.problem.body.geometry.finite else self._guessed
        self._has_grown_too_much = self._is_extrapolated = False

    def run(self, iterate: State | None) -> Accepted | Rejected | Remesh:
        on, start = self._on, self._start
        on.problem.load(start, iterate or replace(start, time=self._target.time))
        self._notes = dict(iterate.scalars) if iterate else self._begin()
        self._judge = MeshJudge(on, self._notes["tested_energy"], "restarts" in self._notes)
        if not on.coupling.solve(self._go_on, self._notes["change"]):
            return Rejected() if self._has_grown_too_much else self._remesh(self._judge.around_crack())
        phase, energy, bound = on.problem.phase, on.quantities.bulk_energy(), np.inf
        if self._is_extrapolated and start.scalars["bulk_energy"]:
            change = self._ranks.largest(phase.bounds()[1] - phase.values)
            bound = (
                start.scalars["share_of_u"]
                * max(abs(energy / start.scalars["bulk_energy"]), 1)
                * (1 + STEEPEST * change)
            )
        indicators, finer = self._judge.estimate(abs(energy), bound)
        return self._remesh(finer) if finer else self._accept(indicators, energy)

    def _begin(self) -> dict[str, float]:
        """On the step's first mesh: what needs the state at its start, and the first guess."""
        on, start, time = self._on, self._start, self._target.time
        notes = {"change": 0.0, "tested_energy": abs(start.scalars.get("bulk_energy", 0.0))}
        if SUPPORT_FORCES in start.fields:
            notes["work_at_start"] = on.work.share(on.support_forces_of(start), start.time, time)
        if "crack_energy" in start.scalars:
            notes["crack_energy"] = start.scalars["crack_energy"]
        elif self._target.limits_growth:  # the initial cracks take their profile without any load
            sharp = on.problem.phase.values
            on.coupling.obstacle.solve()
            notes["crack_energy"], on.problem.phase.values = on.quantities.crack_energy(), sharp
        if CHANGE.format("phi") in start.fields:
            self._extrapolate(
                on.problem.coefficients.increment_ratio(start.time - start.scalars["step"], start.time, time)
            )
        return notes

    def _extrapolate(self, ratio: float) -> None:
        """Go on with the last step's changes, in the `ratio` of the loads' increments.

        After a crack has run, they would widen it and not lengthen it, so only small ones are used.
        """
        phase, fields = self._problem.phase, self._start.fields
        self._is_extrapolated = ratio > 0 and ratio * self._start.scalars["largest_change"] <= LONGEST_GUESS
        if self._is_extrapolated:
            for field in self._extrapolated:
                change = fields[CHANGE.format(field.name)]
                field.guess(_at_nodes_of(change, fields[field.name]) + ratio * change)
            phase.values = phase.values.clip(*phase.bounds())

    def _go_on(self, change: float) -> bool:
        """After each pass. Stops the iteration once the cracks have grown too much, or have left the fine cells."""
        on, notes = self._on, self._notes
        notes["change"] = change
        self._on_pass(change)
        if self._case.load.pressure is not None:
            work, crack_energy = on.coupling.equilibrium.works()[0], on.quantities.crack_energy
            if "first_work" not in notes:
                notes |= {"first_work": work, "first_energy": crack_energy()}
            require_no_runaway(on.problem.body, (notes["first_work"], notes["first_energy"]), work, crack_energy)
        self._has_grown_too_much = self._target.limits_growth and self._exceeds_target()
        return not self._has_grown_too_much and self._judge.crack_is_inside_fine_mesh()

    def _exceeds_target(self) -> bool:
        target, on = self._target, self._on
        if target.reach < np.inf and on.advance_of_fronts(DAMAGED) > target.reach:
            return True
        if target.jump == np.inf:
            return False
        growth = on.quantities.crack_energy() - (1 + NOISE) * self._notes["crack_energy"]
        if growth > target.jump * target.stored and growth > target.jump * abs(on.quantities.bulk_energy()):
            return True
        return growth > target.foreseen and on.advance_of_fronts(BROKEN) > target.sudden_reach

    @PETSc.Log.EventDecorator("pff mesh")
    def _remesh(self, finer: Finer) -> Remesh:
        """Only those fields go along that the rest of the step needs."""
        problem, notes = self._problem, self._notes | self._on.unknown_scalars()
        needed = [field.name for field in problem.fields if field.remembered or field in self._guessed]
        start = self._start.with_only([*INDICATORS, *needed])
        iterated = [*self._guessed, *problem.added]
        iterated += problem.mechanics.fields if any(field.has_equation for field in problem.added) else []
        if finer.restart:
            iterated = [field for field in iterated if field in problem.mechanics.fields]
            notes = {name: value for name, value in notes.items() if not name.startswith("first_")}
            notes |= {"change": 0.0, "restarts": notes.get("restarts", 0) + 1}
        else:
            notes["tested_energy"] = np.inf  # the crack has moved, so this step has no first pass left to judge by
        fields = {field.name: field.by_cell().values for field in iterated}
        fields |= start.with_only(needed).fields if finer.restart else {}
        return Remesh(*refined([start, State(start.grid, self._target.time, fields, notes)], finer.refine))

    def _accept(self, indicators: Floats, bulk_energy: float) -> Accepted:
        on, start, problem, time = self._on, self._start, self._problem, self._target.time
        on.warn_of_nucleation()
        forces, (work, dissipated) = on.coupling.equilibrium.support_forces(), on.term_work()
        if "work_at_start" in self._notes:
            work += start.scalars["work"] + on.work.share(forces, time, start.time) - self._notes["work_at_start"]
        else:
            work += np.nan if "work" in start.scalars else on.work.from_rest(forces)
        scalars = on.unknown_scalars() | problem.fluid.totals
        scalars |= {"work": work, "dissipated": start.scalars.get("dissipated", 0.0) + dissipated}
        scalars |= {"step": time - start.time, "share_of_u": min(self._judge.share_of_u, 1.0)}
        scalars |= {"bulk_energy": bulk_energy, "crack_energy": on.quantities.crack_energy()}
        if self._case.load.advance:
            scalars["advance"] = start.scalars.get("advance", 0.0) + on.advance_of_fronts(OPEN)
        memories = [field for field in problem.added if field.kind == "memory" and field.update is not None]
        for field, values in [(field, field.at_nodes(field.update)) for field in memories]:
            field.values = values

        fields = {field.name: field.keep() for field in problem.fields} | {SUPPORT_FORCES: on.by_cell(forces)}
        scalars["largest_change"] = self._ranks.largest(abs(fields["phi"] - start.fields["phi"]))
        if not scalars["largest_change"]:
            indicators[0] = 0  # this φ has been counted in the step that made it
        fields |= {name: start.fields.get(name, 0) + one for name, one in zip(INDICATORS, indicators, strict=True)}
        # In the first step the initial cracks take their profile, and a lagged step must start from the last one.
        if "step" in start.scalars and problem.coefficients.is_predictable and self._case.solver.coupling != "lagged":
            for name in (field.name for field in self._extrapolated):
                fields[CHANGE.format(name)] = fields[name] - _at_nodes_of(fields[name], start.fields[name])
        return Accepted(State(start.grid, time, fields, scalars))


def _at_nodes_of(model: Floats, values: Floats) -> Floats:
    """Both are by cell and node. A checkpoint may have a linear field at more nodes than its corners."""
    return values[:, : model.shape[1]]
