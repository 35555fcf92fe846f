"""Each η_k against the paper's formulas, evaluated one node at a time with nothing but geometry."""

import itertools

import firedrake as fd
import numpy as np
import pytest
from helpers import CELLS, small, start

from pff_firedrake.adapt.estimator import Estimator
from pff_firedrake.meshes.making.start import apply_rules, coarse_grid
from pff_firedrake.parallel import ALONE
from pff_firedrake.problem import Problem
from pff_firedrake.solvers.nonlinear.obstacle import Obstacle

GC, EPS, KAPPA, PRESSURE, STRETCH = 2.0, 0.7, 1e-8, 0.5, 0.3
DRIVE = (1 - KAPPA) * 2 * STRETCH**2  # (1 − κ) σ:e for u = (STRETCH x, 0), μ = 1, λ = 0
NODES, WEIGHTS = np.polynomial.legendre.leggauss(3)
GAUSS = list(zip((NODES + 1) / 2, WEIGHTS / 2, strict=True))


class Cell:
    def __init__(self, grid, vertices):
        self.vertices, self.corners = vertices, grid.points[vertices]
        self.diameter = max(np.linalg.norm(a - b) for a in self.corners for b in self.corners)
        self.bilinear = len(vertices) > grid.dimension + 1
        self.inverse = np.linalg.inv([self.monomials(x) for x in self.corners])
        self.facets = [self.corners[list(facet)] for facet in grid.shape.facets]

    def monomials(self, x):
        return [1, *x, *[x[0] * x[1]] * self.bilinear]

    def value(self, field, x):
        return self.monomials(x) @ self.inverse @ field[self.vertices]

    def gradient(self, field, x):
        return np.array([self.value(field, x + step) - self.value(field, x) for step in np.eye(len(x))])

    def integral(self, function):
        pieces = [self.corners[:3], self.corners[[0, 2, 3]]] if self.bilinear else [self.corners]
        return sum(over_simplex(piece, lambda x: function(self, x)) for piece in pieces)


def over_simplex(corners, function):
    spokes, total = corners[1:] - corners[0], 0
    for rule in itertools.product(GAUSS, repeat=len(spokes)):
        left, weight, x = 1, 1, corners[0]
        for (s, w), spoke in zip(rule, spokes, strict=True):
            left, weight, x = left * (1 - s), weight * w * left, x + left * s * spoke
        total += weight * function(x)
    return total * np.sqrt(np.linalg.det(spokes @ spokes.T))


def sides(cells):
    """(cell, neighbour or None, corners), with a hanging edge as its two halves."""
    for cell in cells:
        for facet in cell.facets:
            middle = facet.mean(axis=0)
            if (abs(middle) == 4).any():
                yield cell, None, facet
            for other in cells:
                if other is cell or not np.isin(cell.vertices, other.vertices).any():
                    continue
                for wider in other.facets:
                    same = np.allclose(middle, wider.mean(axis=0))
                    half = len(facet) == 2 and any(
                        np.allclose(middle, (3 * a + b) / 4) for a, b in (wider, wider[::-1])
                    )
                    if half or (same and id(cell) < id(other)):
                        yield cell, other, facet


def by_hand(grid, phi, bound):
    cells = [Cell(grid, vertices) for vertices in grid.cells]
    all_sides = list(sides(cells))

    def residual(cell, x):
        return GC / EPS * (1 - cell.value(phi, x)) - (DRIVE + 2 * PRESSURE * STRETCH) * cell.value(phi, x)

    def jump(cell, other, corners, x):
        normal = np.linalg.svd(corners - corners[0])[2][-1]
        normal *= np.sign(normal @ (corners[0] - cell.corners.mean(axis=0)))
        return -GC * EPS * (cell.gradient(phi, x) - (other.gradient(phi, x) if other else 0)) @ normal

    squares, states = np.zeros(4), {}
    for q in set(range(len(grid.points))) - set(grid.hanging[:, 0]):
        hat = np.eye(len(grid.points))[q]
        hat[grid.hanging[:, 0]] = hat[grid.hanging[:, 1:]].mean(axis=1)
        patch = [cell for cell in cells if hat[cell.vertices].any()]
        inner = [s for s in all_sides if s[1] and s[0].value(hat, s[2].mean(axis=0)) > 1e-9]
        outer = [s for s in all_sides if not s[1] and s[0] in patch and (abs(grid.points[q]) == 4).any()]
        touching = bound - phi < 1e-9
        full = all(touching[c.vertices].all() and all(residual(c, x) > -1e-9 for x in c.corners) for c in patch)
        full = full and all(jump(*side, x) > -1e-9 for side in inner + outer for x in side[2])
        states[q] = 2 if full else int(touching[q])
        if full:
            continue

        def over_patch(function, patch=patch):
            return sum(cell.integral(function) for cell in patch)

        weight = min(max(cell.diameter for cell in patch) / np.sqrt(GC * EPS), (GC / EPS + DRIVE) ** -0.5)
        squares[0] += weight**2 * over_patch(lambda c, x: residual(c, x) ** 2)
        for k, skeleton in ((1, inner), (2, outer)):
            norm = sum(over_simplex(s[2], lambda x, s=s: jump(*s, x) ** 2) for s in skeleton)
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


@pytest.mark.parametrize("cells", [*CELLS, "tetrahedron"])
def test_each_part_matches_a_plain_evaluation(cells):
    mesh = {"mesh.cells": cells, "mesh.size": 2, "mesh.refine": [{"box": [[-1, -3], [-0.5, 0.5]]}], "crack": []}
    if cells == "tetrahedron":
        mesh |= {"mesh.box": [[-4] * 3, [4] * 3], "mesh.size": 4, "mesh.refine": [], "boundary.0.displacement": [0] * 3}
    physics = {"material": {"E": 2, "nu": 0, "Gc": GC}, "phase_field.length": EPS, "load.pressure": PRESSURE}
    case = small(mesh | physics)
    grid = apply_rules(case, coarse_grid(case), ALONE)
    x, y, *z = grid.points.T
    bound = grid.basis @ np.where(x + 0.6 * y + sum(0.3 * height - 2.5 for height in z) < -1, 0.1, 1.0)
    problem = Problem(case, grid)
    start(problem, 1.0, bound, bound)
    problem.mechanics.u.interpolate(
        fd.as_vector([STRETCH * fd.SpatialCoordinate(problem.domain.mesh)[0], 0, *[0] * len(z)])
    )
    obstacle = Obstacle(problem.phase, problem.forms, {})
    obstacle.solve()

    estimate = Estimator(problem.body, problem.phase, problem.forms)(obstacle.force)
    parts, states = by_hand(grid, problem.domain.vertex_values(problem.phase.phi), bound)
    assert set(states.values()) == {0, 1, 2}
    assert {q: estimate.contact[q] for q in states} == states
    assert (parts > 0).all()
    assert estimate.parts == pytest.approx(parts, rel=1e-7)
    assert estimate.indicator.dat.data_ro.sum() == pytest.approx((parts**2).sum())
