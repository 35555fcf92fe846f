"""One attempt at a step on one mesh. It takes states and returns states, so one that fails leaves no trace."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from firedrake.petsc import PETSc

from ..adapt import within_step
from ..discretisation import Discretisation
from ..errors import NoEquilibrium, SolveError
from ..meshes.arrays import Floats
from ..meshes.crack_fronts import advance_of_fronts
from ..meshes.refining.refinement import Refinement
from ..physics.cracks import BROKEN, DAMAGED, OPEN
from ..problem.fields import Field
from ..solvers.diagnostics.limit_loads import require_no_runaway
from ..state import CHANGE, INDICATORS, SUPPORT_FORCES, State, refined
from .control import Target

NOISE = 1e-6  # a relative gain in crack energy that is no growth
UNTESTED = 2  # once the bulk energy is so many times what the indicators have seen, the mesh may be too stiff
LONGEST_GUESS = 0.2  # the most that extrapolation changes φ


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

    def __init__(
        self, discretisation: Discretisation, start: State, target: Target, on_pass: Callable[[float], None]
    ) -> None:
        self._on, self._start, self._on_pass = discretisation, start, on_pass
        self._problem, self._case, self._grid = discretisation.problem, discretisation.problem.case, start.grid
        self._target = target if self._problem.coefficients.vary_in_time else Target(target.time)
        self._passes, self._too_far = 0, False
        self._early: tuple[Floats, float] | None = None  # u's indicator and the bulk energy, from the first pass

    def run(self, iterate: State | None) -> Accepted | Rejected | Remesh:
        on, start = self._on, self._start
        on.problem.load(start, iterate or replace(start, time=self._target.time))
        self._notes = dict(iterate.scalars) if iterate else self._begin()
        converged = on.coupling.solve(self._go_on, self._notes["change"])
        if self._too_far:
            return Rejected()
        indicators = on.estimate() if converged else None
        if finer := self._remesh(indicators):
            return finer
        assert indicators is not None
        return self._accept(indicators)

    def _begin(self) -> dict[str, float]:
        """On the step's first mesh: what needs the state at its start, and the first guess."""
        on, start, phase, time = self._on, self._start, self._problem.phase, self._target.time
        notes = {"change": 0.0, "tested_energy": start.scalars.get("bulk_energy", 0.0)}
        if SUPPORT_FORCES in start.fields:
            notes["work_at_start"] = on.work.share(on.support_forces_of(start), start.time, time)
        if self._target.limits_growth and "crack_energy" not in start.scalars:
            sharp = phase.values
            on.coupling.obstacle.solve()  # the initial cracks take their profile without any load
            notes["crack_energy"], phase.values = on.quantities.crack_energy(), sharp
        elif self._target.limits_growth:
            notes["crack_energy"] = start.scalars["crack_energy"]
        if CHANGE.format("phi") in start.fields:
            self._extrapolate(
                self._problem.coefficients.increment_ratio(start.time - start.scalars["step"], start.time, time)
            )
        return notes

    def _extrapolate(self, ratio: float) -> None:
        """Go on with the last step's changes, in the `ratio` of the loads' increments.

        After a crack has run, they would widen it and not lengthen it, so only small ones are used.
        """
        problem, fields = self._problem, self._start.fields
        if 0 < ratio * self._start.scalars["largest_change"] <= LONGEST_GUESS:
            for field in self._extrapolated:
                change = fields[CHANGE.format(field.name)]
                field.load(fields[field.name], fields[field.name][:, : change.shape[1]] + ratio * change)
            problem.phase.values = problem.phase.values.clip(*problem.phase.bounds())

    @property
    def _extrapolated(self) -> list[Field]:
        """Linear equations need no first guess for u and p."""
        mechanical = [] if self._on.coupling.equilibrium.is_linear else self._problem.mechanics.fields
        return [self._problem.phase, *mechanical]

    def _go_on(self, change: float) -> bool:
        """After each pass. Stops the iteration once the cracks have grown too much, or have left the fine cells."""
        on, case, notes = self._on, self._case, self._notes
        self._passes, notes["change"] = self._passes + 1, change
        self._on_pass(change)
        if case.load.pressure is not None:
            work = on.coupling.equilibrium.works()[0]
            if "first_work" not in notes:
                notes |= {"first_work": work, "first_energy": on.quantities.crack_energy()}
            require_no_runaway(
                self._problem.body, (notes["first_work"], notes["first_energy"]), work, on.quantities.crack_energy
            )
        self._too_far = self._target.limits_growth and self._has_grown_too_much()
        if self._too_far or case.adapt.min_size is None:
            return not self._too_far
        if self._passes == 1 and case.solver.coupling == "staggered" and not notes.get("is_tested"):
            self._test_stiffness()
        return not len(within_step.stray_points(case, self._grid, on.phi))

    def _test_stiffness(self) -> None:
        """A coarse mesh is too stiff, and drives a crack that a finer one leaves at rest.

        The indicators see that only in a converged step, when the crack has run. So under a load that is far beyond
        those that they have seen, u's indicator is taken from the first pass, and kept in case the crack moves.
        """
        with self._on.as_strained():
            if (energy := abs(self._on.quantities.bulk_energy())) > UNTESTED * abs(self._notes["tested_energy"]):
                self._early = self._on.displacement_indicator(), energy

    def _has_grown_too_much(self) -> bool:
        target, quantities = self._target, self._on.quantities
        if target.reach < np.inf and self._advance(DAMAGED) > target.reach:
            return True
        if target.jump == np.inf:
            return False
        growth = quantities.crack_energy() - (1 + NOISE) * self._notes["crack_energy"]
        if growth > target.jump * target.stored and growth > target.jump * abs(quantities.bulk_energy()):
            return True
        return growth > target.foreseen and self._advance(BROKEN) > target.sudden_reach

    def _advance(self, broken: float) -> float:
        before = self._problem.domain.vertex_values(self._problem.phase.previous)
        return advance_of_fronts(self._grid, before, self._on.phi, broken)

    @PETSc.Log.EventDecorator("pff mesh")
    def _remesh(self, indicators: Floats | None) -> Remesh | None:
        """Move to a finer mesh, if the step must go on there. It has `indicators` if it has converged."""
        on, case, problem = self._on, self._case, self._problem
        if case.adapt.min_size is None:
            return None
        size, toughness = (
            case.adapt.min_size,
            problem.body.toughness() * problem.body.geometry.weight(self._grid.centres.T),
        )
        if self._early is not None and (indicators is None or self._advance(BROKEN) > case.phase_field.length):
            of_u, energy = self._early
            if self._grid.ranks.any(marked := within_step.inaccurate(case, self._grid, (0, of_u), toughness, energy)):
                return self._refine(lambda start: start.split(marked, size), restart=True)
        if indicators is None:
            stray = within_step.stray_points(case, self._grid, on.phi)
            self._notes["is_tested"] = True
            return self._refine(lambda start: within_step.refine_around(case, start, stray, size))
        marked = within_step.inaccurate(case, self._grid, indicators, toughness, abs(on.quantities.bulk_energy()))
        marked |= within_step.coarse_cells(case, self._grid) & on.overstressed()
        if not self._grid.ranks.any(marked):
            return None
        self._notes["is_tested"] = True
        return self._refine(lambda start: start.split(marked, size), restart=case.solver.coupling == "lagged")

    def _refine(self, refine: Callable[[Refinement], Refinement], restart: bool = False) -> Remesh | None:
        """With `restart`, φ and the terms' fields go back to the start of the step."""
        problem, notes = self._problem, self._notes | self._on.unknown_scalars()
        start = self._start.with_only(
            [*INDICATORS, *(field.name for field in problem.fields if field.remembered or field in self._extrapolated)]
        )
        carried = [] if restart else [problem.phase, *problem.added]
        if not self._on.coupling.equilibrium.is_linear or any(field.has_equation for field in problem.added):
            carried += problem.mechanics.fields
        fields = {field.name: field.by_cell().values for field in carried}
        if restart:
            fields |= {name: values for name, values in start.fields.items() if name not in INDICATORS}
            notes = {name: value for name, value in notes.items() if not name.startswith("first_")} | {"change": 0.0}
        states = refined([start, State(self._grid, self._target.time, fields, notes)], refine)
        return Remesh(*states) if states else None

    def _accept(self, indicators: Floats) -> Accepted:
        on, start, problem, time = self._on, self._start, self._problem, self._target.time
        on.warn_of_nucleation()
        forces, scalars = on.coupling.equilibrium.support_forces(), on.unknown_scalars() | problem.fluid.totals
        if "work_at_start" in self._notes:
            work = start.scalars["work"] + on.work.share(forces, time, start.time) - self._notes["work_at_start"]
        else:
            work = np.nan if "work" in start.scalars else on.work.from_rest(forces)
        by_terms, lost = on.term_work()
        scalars |= {
            "work": work + by_terms,
            "dissipated": start.scalars.get("dissipated", 0.0) + lost,
            "step": time - start.time,
        }
        scalars |= {"bulk_energy": on.quantities.bulk_energy(), "crack_energy": on.quantities.crack_energy()}
        if self._case.load.advance:
            scalars["advance"] = start.scalars.get("advance", 0.0) + self._advance(OPEN)
        for field in (field for field in problem.added if field.kind == "memory" and field.update is not None):
            field.values = field.at_nodes(field.update)

        fields = {field.name: field.keep() for field in problem.fields} | {SUPPORT_FORCES: on.by_cell(forces)}
        scalars["largest_change"] = self._grid.ranks.largest(abs(fields["phi"] - start.fields["phi"]))
        # In the first step the initial cracks take their profile, and a lagged step must start from the last one.
        if (
            "step" in start.scalars
            and problem.coefficients.is_predictable
            and self._case.solver.coupling == "staggered"
        ):
            fields |= {
                CHANGE.format(one.name): _difference(fields[one.name], start.fields[one.name])
                for one in self._extrapolated
            }
        if not scalars["largest_change"]:
            indicators[0] = 0  # this φ has been counted in the step that made it
        fields |= {name: start.fields.get(name, 0) + one for name, one in zip(INDICATORS, indicators, strict=True)}
        return Accepted(State(self._grid, time, fields, scalars))


def _difference(new: Floats, old: Floats) -> Floats:
    """Of a field by cell and node. A checkpoint may have a linear one at more nodes than its corners."""
    return new - old[:, : new.shape[1]]
