"""The Jacobian of the equilibrium equations: the solid's tangent, with a row and a column for each scalar unknown."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import UnrecoverableError
from ...meshes.arrays import Floats
from ...problem import Problem
from .solver import LinearSolver


class Border(NamedTuple):
    """By scalar unknown, with the solid's vectors at all nodes."""

    columns: list[Floats]  # the derivative of the solid's equations by it
    rows: list[Floats]  # that of its equation by the solid's unknowns
    corner: Floats  # and by each scalar


class BorderedTangent:
    """A vector has the solid's free nodes and then the scalars, which are zero on all ranks but the first.

    Each unknown is scaled to a length, and each equation to a force.

    The scalars are eliminated here. PETSc's Schur fieldsplit solves with the solid three times for one scalar. This
    needs two solves, or one if the volume is the only load, and starts them from their last solutions.
    """

    def __init__(self, problem: Problem, solver: LinearSolver) -> None:
        self._solver, self._dofs, self._scalars = solver, solver.dofs, problem.scalars
        self._ranks, self._finite = problem.domain.grid.ranks, problem.body.geometry.finite
        self._size, self._has_volume = self._dofs.size, problem.fluid.volume is not None
        self._unknown_scales, self._equation_scales = np.ones((2, len(self._scalars)))
        self.responses = np.zeros((len(self._scalars), self._size))  # of the solid to each column, at the last solve

    def rescale(self, border: Border) -> None:
        """Take the scales of the scalars from this border."""
        columns, rows = (np.array([self._dofs.force_norm(one) for one in some]) for some in border[:2])
        self._unknown_scales = np.where(columns, columns / self._dofs.stiffness, 1.0)
        rows = rows + abs(border.corner.diagonal()) / self._unknown_scales
        self._equation_scales = np.where(rows, rows / self._dofs.stiffness, 1.0)

    def set_border(self, border: Border) -> None:
        self.border, shape = border, self.responses.shape
        self._columns, self._rows = (
            np.reshape([self._dofs.restrict(one) for one in some], shape) for some in border[:2]
        )

    def restrict(self, forces: Floats, misfits: Floats) -> Floats:
        """A right-hand side, from the forces at all nodes and the residuals of the scalars' equations."""
        return self._joined(self._solver.right_hand_side(forces), misfits / self._equation_scales)

    def extend(self, x: Floats) -> tuple[Floats, Floats]:
        """The change at all nodes, and that of the scalars."""
        return self._dofs.extend(x[: self._size]), self._last_entries(x) / self._unknown_scales

    def times(self, x: Floats) -> Floats:
        if not self._scalars:
            return self._solver.tangent.on_free_nodes(x)
        scalars, free = self._last_entries(x) / self._unknown_scales, x[: self._size]
        misfits = self._ranks.sum(self._rows @ free) + self.border.corner @ scalars
        return self._joined(
            self._solver.tangent.on_free_nodes(free) + scalars @ self._columns, misfits / self._equation_scales
        )

    def solve(self, b: Floats, solve: Callable[[Floats, Floats | None], Floats], guess: Floats | None = None) -> Floats:
        """`solve` solves with the solid's tangent, from a guess or None. The `guess` is for the solid's part of b."""
        x = solve(b[: self._size], guess) if self._ranks.any(b[: self._size]) else np.zeros(self._size)
        if not self._scalars:
            return x
        self.responses = np.array([solve(*pair) for pair in zip(self._columns, self.responses, strict=True)])
        complement = self.border.corner - self._ranks.sum(self._rows @ self.responses.T)
        self._require_regular(complement)
        scalars = np.linalg.solve(
            complement, self._last_entries(b) * self._equation_scales - self._ranks.sum(self._rows @ x)
        )
        return self._joined(x - scalars @ self.responses, scalars * self._unknown_scales)

    def _require_regular(self, complement: Floats) -> None:
        if self._has_volume and not (abs(complement[0, 0]) if self._finite else -complement[0, 0]) > 0:
            raise UnrecoverableError(  # a balloon's compliance may be negative
                "the crack cannot open, so no pressure gives load.volume. "
                "Set phase_field.compressible_crack = true, and give the solid a free boundary or a compressible layer."
            )
        if not abs(np.linalg.slogdet(complement).sign) > 0:
            raise UnrecoverableError(
                f"{self._scalars[-1].owner}: the equations of the scalars do not determine them. Let each scalar enter "
                "its own equation, or a force whose displacement does."
            )

    def _joined(self, solid: Floats, scalars: Floats) -> Floats:
        return np.concatenate([solid, scalars if self._ranks.rank == 0 else 0 * scalars]) if self._scalars else solid

    def _last_entries(self, x: Floats) -> Floats:
        return self._ranks.sum(x[self._size :]) if self._scalars else np.zeros(0)
