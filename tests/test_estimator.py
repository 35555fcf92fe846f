"""Each η_k against the paper's formulas, evaluated one node at a time with nothing but geometry."""

import itertools

import firedrake as fd
import numpy as np
import pytest
from helpers import CELLS, small

from pff_firedrake.adapt.estimator import Estimator
from pff_firedrake.meshes.start import apply_rules, coarse_grid
from pff_firedrake.solvers.obstacle import Obstacle
from pff_firedrake.solvers.problem import Problem

GC, EPS, KAPPA, PRESSURE, STRETCH = 2.0, 0.7, 1e-8, 0.5, 0.3
DRIVE = (1 - KAPPA) * 2 * STRETCH**2  # (1 − κ) σ:e for u = (STRETCH x, 0), μ = 1, λ = 0
NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)
GAUSS = list(zip((NODES + 1) / 2, WEIGHTS / 2, strict=True))


class Cell:
    def __init__(self, grid, vertices):
        self.vertices, self.corners = vertices, grid.points[vertices]
        self.diameter = max(np.linalg.norm(a - b) for a in self.corners for b in self.corners)
        self.inverse = np.linalg.inv([[1, x, y, x * y][: len(vertices)] for x, y in self.corners])
        self.edges = list(zip(self.corners, np.roll(self.corners, -1, axis=0), strict=True))

    def value(self, field, x):
        return [1, x[0], x[1], x[0] * x[1]][: len(self.vertices)] @ self.inverse @ field[self.vertices]

    def gradient(self, field, x):
        rows = np.array([[0, 1, 0, x[1]], [0, 0, 1, x[0]]])
        return rows[:, : len(self.vertices)] @ self.inverse @ field[self.vertices]

    def integral(self, function):
        origin, (a, b) = self.corners[0], self.corners[[1, -1]] - self.corners[0]
        total = 0
        for (s, v), (t, w) in itertools.product(GAUSS, repeat=2):
            squeeze = 1 - s if len(self.vertices) == 3 else 1
            total += v * w * squeeze * function(self, origin + s * a + squeeze * t * b)
        return total * abs(a[0] * b[1] - a[1] * b[0])


def sides(cells):
    """(cell, neighbour or None, start, end), with a hanging edge as its two halves."""
    for cell in cells:
        for a, b in cell.edges:
            if (abs(a + b) == 8).any():
                yield cell, None, a, b
            for other in cells:
                for c, d in other.edges:
                    covers = all(
                        np.isclose(np.hypot(*(x - c)) + np.hypot(*(x - d)), np.hypot(*(c - d))) for x in (a, b)
                    )
                    same = np.isclose(np.hypot(*(a - b)), np.hypot(*(c - d)))
                    if covers and other is not cell and (not same or id(cell) < id(other)):
                        yield cell, other, a, b


def by_hand(grid, phi, bound):
    cells = [Cell(grid, vertices) for vertices in grid.cells]
    all_sides = list(sides(cells))

    def residual(cell, x):
        return GC / EPS * (1 - cell.value(phi, x)) - (DRIVE + 2 * PRESSURE * STRETCH) * cell.value(phi, x)

    def jump(cell, other, a, b, s):
        x, normal = a + s * (b - a), np.array([b[1] - a[1], a[0] - b[0]]) / np.hypot(*(b - a))
        return -GC * EPS * (cell.gradient(phi, x) - (other.gradient(phi, x) if other else 0)) @ normal

    squares, states = np.zeros(4), {}
    for q in set(range(len(grid.points))) - set(grid.hanging[:, 0]):
        hat = np.eye(len(grid.points))[q]
        hat[grid.hanging[:, 0]] = hat[grid.hanging[:, 1:]].mean(axis=1)
        patch = [cell for cell in cells if hat[cell.vertices].any()]
        inner = [s for s in all_sides if s[1] and s[0].value(hat, (s[2] + s[3]) / 2) > 1e-9]
        outer = [s for s in all_sides if not s[1] and s[0] in patch and (abs(grid.points[q]) == 4).any()]
        touching = bound - phi < 1e-9
        full = all(touching[c.vertices].all() and all(residual(c, x) > -1e-9 for x in c.corners) for c in patch)
        full = full and all(jump(*side, s) > -1e-9 for side in inner + outer for s in (0, 1))
        states[q] = 2 if full else int(touching[q])
        if full:
            continue

        def over_patch(function, patch=patch):
            return sum(cell.integral(function) for cell in patch)

        weight = min(max(cell.diameter for cell in patch) / np.sqrt(GC * EPS), (GC / EPS + DRIVE) ** -0.5)
        squares[0] += weight**2 * over_patch(lambda c, x: residual(c, x) ** 2)
        for k, skeleton in ((1, inner), (2, outer)):
            norm = sum(w * np.hypot(*(s[3] - s[2])) * jump(*s, at) ** 2 for s in skeleton for at, w in GAUSS)
            squares[k] += weight / np.sqrt(GC * EPS) * norm
        if touching[q]:
            force = over_patch(
                lambda c, x, hat=hat: (
                    residual(c, x) * c.value(hat, x) - GC * EPS * c.gradient(phi, x) @ c.gradient(hat, x)
                )
            )
            density = force / over_patch(lambda c, x, hat=hat: c.value(hat, x))
            squares[3] += density * over_patch(lambda c, x, hat=hat: c.value(bound - phi, x) * c.value(hat, x))
    return np.sqrt(squares), states


@pytest.mark.parametrize("cells", CELLS)
def test_each_part_matches_a_plain_evaluation(cells):
    mesh = {"mesh.cells": cells, "mesh.size": 2, "mesh.refine": [{"box": [[-1, -3], [-0.5, 0.5]]}], "crack": []}
    physics = {"material": {"E": 2, "nu": 0, "Gc": GC}, "phase_field.length": EPS, "load.pressure": PRESSURE}
    case = small(mesh | physics)
    grid = apply_rules(case, coarse_grid(case))
    x, y = grid.points.T
    bound = grid.basis @ np.where(x + 0.6 * y < -1, 0.1, 1.0)
    problem = Problem(case, grid)
    problem.start(1.0, bound, bound)
    problem.u.interpolate(fd.as_vector([STRETCH * fd.SpatialCoordinate(problem.domain.mesh)[0], 0]))
    obstacle = Obstacle(problem)
    obstacle.solve()

    estimate = Estimator(problem)(obstacle.force)
    parts, states = by_hand(grid, problem.domain.vertex_values(problem.phi), bound)
    assert set(states.values()) == {0, 1, 2}
    assert {q: estimate.contact[q] for q in states} == states
    assert (parts > 0).all()
    assert estimate.parts == pytest.approx(parts, rel=1e-7)
    assert estimate.indicator.sum() == pytest.approx((parts**2).sum())
