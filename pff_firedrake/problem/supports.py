"""The Dirichlet conditions of the displacement, and the forces and moments with which they react."""

from collections.abc import Iterator
from typing import NamedTuple

import firedrake as fd
import numpy as np

from ..case import Case
from ..formulations.selection import AXIS
from ..meshes import shapes
from ..meshes.arrays import Floats, Ints
from ..meshes.bridge.constraints import Constraints
from ..meshes.bridge.domain import Domain
from ..meshes.dirichlet import PARALLEL, free_motions, held_directions
from ..meshes.grid import Grid
from ..meshes.places import find_part
from ..physics.geometry import Expr, Measure
from .coefficients import Coefficients
from .null_space import NullSpace, Spring

TRACE = 1e-4  # of all support forces


class _Condition(NamedTuple):
    """u·`direction` = `value`."""

    closure: shapes.Parts
    direction: Floats
    value: Expr
    boundary: int | None = None
    name: str | None = None


class _Hold(NamedTuple):
    """Nodes under the same conditions."""

    conditions: list[int]
    dofs: Ints  # by node and condition
    inverse: Floats  # from the conditions' values to those of the dofs


class Supports:
    """Works on this rank's displacement values at the free nodes. Where boundaries meet, the later one wins.

    It turns the `constraints` at the nodes of an inclined roller, so that there too it fixes single values.
    `fixed` marks those values, and after `pin` also the pins of the `null_space`.
    """

    def __init__(
        self, case: Case, domain: Domain, coefficients: Coefficients, space: fd.FunctionSpace, constraints: Constraints
    ) -> None:
        grid, dimension = domain.grid, space.block_size
        self._domain, self._space, self._constraints, self._ranks = domain, space, constraints, grid.ranks
        self._nodes = constraints.free[::dimension] // dimension
        self._conditions = list(_conditions(case, grid, coefficients))
        self.held_facets = np.zeros((dimension, len(grid.cells), len(grid.shape.facets)), dtype=bool)  # by axis
        under = np.zeros((len(self._nodes), len(self._conditions)), dtype=bool)
        for k, condition in enumerate(self._conditions):
            under[:, k] = np.isin(self._nodes, domain.nodes_on(space, condition.closure))
            if condition.boundary is not None:
                self.held_facets[condition.direction != 0] |= shapes.unpacked(condition.closure, grid.shape.facets)

        self.fixed = np.zeros(len(constraints.free), dtype=bool)
        self._time, self._values = coefficients.time, dict[float, Floats]()  # at the two ends of a step
        self._holds: list[_Hold] = []
        held, frames = np.flatnonzero(under.any(axis=1)), []
        kinds, kind_of = np.unique(under[held], axis=0, return_inverse=True)
        for number, kind in enumerate(kinds):
            nodes, winners = held[kind_of.ravel() == number], self._independent(np.flatnonzero(kind))
            directions = np.array([self._conditions[k].direction for k in winners])
            frame, slots = np.eye(dimension), abs(directions).argmax(axis=1)
            if np.count_nonzero(directions) > len(winners):
                frame, slots = np.linalg.qr(directions.T, mode="complete").Q, np.arange(len(winners))
                frames.append((nodes, frame))
            dofs = dimension * nodes[:, None] + slots
            self.fixed[dofs] = True
            self._holds.append(_Hold(winners, dofs, np.linalg.inv(directions @ frame[:, slots]).astype(float)))
        if grid.ranks.any(len(frames)):
            constraints.turn(frames)

        self._points = np.zeros((len(self._nodes), dimension))  # of the nodes that are held
        self._points[held] = domain.node_points(space, self._nodes[held])
        supports = [(self._points[under[:, k]], condition.direction) for k, condition in enumerate(self._conditions)]
        self._free = free_motions(grid, supports, case.geometry == "axisymmetric")

    def pin(self, mass: Measure, springs: list[Spring]) -> None:
        """Pin the rigid motions that neither the supports nor the `springs` stop. `mass` weighs the body."""
        self.null_space = NullSpace(self._domain, self._space, self._constraints, self._free, mass, springs)
        self.fixed |= self.null_space.pinned

    def values(self) -> Floats:
        """The prescribed values at the current time, and zero elsewhere."""
        if (time := float(self._time)) not in self._values:
            self._values = dict(list(self._values.items())[-1:]) | {time: self._evaluated()}
        return self._values[time].copy()

    def _evaluated(self) -> Floats:
        given, values = [self._at_nodes(condition.value) for condition in self._conditions], np.zeros(len(self.fixed))
        for conditions, dofs, inverse in self._holds:
            nodes = dofs[:, 0] // self._space.block_size
            values[dofs] = np.column_stack([given[k][nodes] for k in conditions]) @ inverse.T
        return values

    def loaded(self, forces: Floats) -> set[int]:
        """The numbers of the boundaries that take more than a trace of the out-of-balance nodal forces."""
        _, taken = self._taken(forces)
        loaded = (one.boundary for one, size in zip(self._conditions, taken, strict=True) if size > TRACE * taken.sum())
        return {boundary for boundary in loaded if boundary is not None}

    def reactions(self, forces: Floats) -> dict[str, float]:
        """The force that each named support exerts on the body, from the out-of-balance nodal forces."""
        directions = np.array([condition.direction for condition in self._conditions])
        return self._by_name("reaction", (self._taken(forces)[0] * directions.T).T, "xyz")

    def moments(self, forces: Floats, moved: Floats | None) -> dict[str, float]:
        """The moment of each of the `reactions` about the origin, with the nodes `moved` by that displacement."""
        dimension = self._space.block_size
        points = self._points if moved is None else self._points + moved[self._nodes]
        firsts = np.zeros((len(self._conditions), 3))  # the sum of force times position
        for conditions, dofs, inverse in self._holds:
            firsts[conditions, :dimension] += (forces[dofs] @ inverse).T @ points[dofs[:, 0] // dimension]
        directions = np.reshape([np.pad(one.direction, (0, 3 - dimension)) for one in self._conditions], (-1, 3))
        axes = "xyz" if dimension == 3 else "z"
        return self._by_name("moment", np.cross(self._ranks.sum(firsts), directions)[:, -len(axes) :], axes)

    def _by_name(self, kind: str, vectors: Floats, axes: str) -> dict[str, float]:
        """Columns for the named supports, from a vector for each condition."""
        totals: dict[str, Floats] = {}
        for condition, vector in zip(self._conditions, vectors, strict=True):
            if condition.name:
                totals[condition.name] = totals.get(condition.name, 0) + vector
        return {
            f"{kind}_{name}_{axis}": float(value)
            for name, total in totals.items()
            for axis, value in zip(axes, total, strict=False)
        }

    def _independent(self, conditions: Ints) -> list[int]:
        """Without those whose direction the later ones have fixed."""
        kept: list[int] = []
        for k in conditions[::-1]:
            if np.linalg.matrix_rank([self._conditions[j].direction for j in (k, *kept)], tol=PARALLEL) > len(kept):
                kept.append(k)
        return kept

    def _at_nodes(self, value: Expr) -> Floats:
        if isinstance(value, fd.Constant):
            return np.broadcast_to(value.values(), len(self._nodes))
        field = fd.Function(self._space).interpolate(fd.as_vector([value] * self._space.block_size))
        return field.dat.data_ro[self._nodes, 0]

    def _taken(self, forces: Floats) -> Floats:
        """For each condition, the sum of its nodal forces, and that of their sizes."""
        sums = np.zeros((2, len(self._conditions)))
        for conditions, dofs, inverse in self._holds:
            along = forces[dofs] @ inverse
            sums[:, conditions] += along.sum(axis=0), abs(along).sum(axis=0)
        return self._ranks.sum(sums)


def _conditions(case: Case, grid: Grid, coefficients: Coefficients) -> Iterator[_Condition]:
    if case.geometry == "axisymmetric":  # the axis stays where it is
        on_axis = (grid.points[:, 0] <= AXIS * grid.extent)[grid.cells]
        corners, edges = (shapes.packed(on_axis[:, part].min(axis=2), part) for part in map(grid.shape.parts, (0, 1)))
        yield _Condition(corners | edges, np.array([1.0, 0.0]), fd.Constant(0.0))
    for i, boundary in enumerate(case.boundary):
        if boundary.displacement is not None:
            part, key = find_part(grid, boundary.on, f"boundary.{i}.on"), f"boundary.{i}.displacement"
            for direction, given in held_directions(grid, boundary, part, key):
                value = coefficients.scalar(given, key, grid.points[part.vertices])
                yield _Condition(part.closure, direction, value, i, boundary.name or part.name)
