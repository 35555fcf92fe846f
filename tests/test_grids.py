import itertools

import numpy as np
import pytest
from helpers import CELLS, small
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.adapt.marking import MARKINGS
from pff_firedrake.meshes.cracks import initial_phase_field
from pff_firedrake.meshes.quadtree import Quadtree
from pff_firedrake.meshes.refinement import Refinement
from pff_firedrake.meshes.start import coarse_grid


def length(grid, edges):
    return np.linalg.norm(np.diff(grid.points[edges], axis=1), axis=2).sum()


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(st.lists(st.integers(0, 10**6), min_size=1, max_size=2), min_size=1, max_size=4))
def test_the_quadtree_keeps_the_closure_rules(rounds):
    tree = Quadtree.uniform(np.array([[0.0, 0.0], [3.0, 2.0]]), np.array([3, 2]))
    for picks in rounds:
        marked = np.isin(np.arange(len(tree.level)), np.array(picks) % len(tree.level))
        tree, parent = tree.split(marked)
        assert (np.bincount(parent)[marked] == 4).all()

    grid = tree.grid()
    assert grid.areas.sum() == pytest.approx(6)
    assert length(grid, grid.boundary) == pytest.approx(10)
    low, high = grid.corner_points.min(axis=1), grid.corner_points.max(axis=1)
    overlap = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
    share_an_edge = (overlap.min(axis=2) > -1e-12) & (overlap.max(axis=2) > 1e-12)
    assert abs(tree.level[:, None] - tree.level)[share_an_edge].max() <= 1
    leaves = {(level, *index) for level, index in zip(tree.level, tree.index, strict=True)}
    for level, i, j in leaves:
        siblings = {(level, i // 2 * 2 + a, j // 2 * 2 + b) for a, b in itertools.product((0, 1), repeat=2)}
        assert level == 0 or siblings <= leaves


@pytest.mark.parametrize("cells", CELLS)
def test_refinement_carries_fields_and_groups_exactly(cells):
    coarse = coarse_grid(small({"mesh.cells": cells}))
    refinement = Refinement.of(coarse)
    for _ in range(3):
        refinement = refinement.split(np.linalg.norm(refinement.grid.centres - [-4, 0.5], axis=1) < 1.5)
    fine = refinement.grid

    def kinked(grid):
        return abs(grid.points[:, 0] + 3) + 2 * grid.points[:, 1]

    assert refinement.transfer @ kinked(coarse) == pytest.approx(kinked(fine), abs=1e-14)
    assert np.bincount(refinement.parent, fine.areas) == pytest.approx(coarse.areas)
    assert len(fine.edge_groups["left"]) > 8
    assert length(fine, fine.edge_groups["left"]) == pytest.approx(8)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4, 2.0])
def test_a_crack_at_any_angle_is_cut_through(cells, angle):
    tip = 2 * np.array([np.cos(angle), np.sin(angle)])
    case = small({"mesh.cells": cells, "crack": [{"points": [0.1 - tip, 0.1 + tip], "half_width": 0.07}]})
    grid = first_grid(case, coarse_grid(case))
    broken = initial_phase_field(case, grid)[grid.cells].max(axis=1) == 0
    touching = grid.support(grid.cells[broken])
    assert connected_components(sparse.csr_array(touching.T @ touching))[0] == 1
    assert np.ptp(grid.corner_points[broken] @ tip / 2) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("cells", CELLS)
def test_slits_stay_open_when_one_side_is_refined(cells):
    slits = [[[-4, 1], [0, 1]], [[2, 1], [2, -2]]]
    refinement = Refinement.of(coarse_grid(small({"mesh.cells": cells, "mesh.slits": slits})))
    for _ in range(3):
        x, y = refinement.grid.centres.T
        refinement = refinement.split((abs(x - 0.5) < 1.5) & (abs(y - 1.5) < 0.5) | (abs(x - 2.3) < 0.3))
        assert length(refinement.grid, refinement.grid.boundary) == pytest.approx(32 + 2 * 4 + 2 * 3)


def test_markings():
    indicator = np.array([1, 100, 1, 1, 50, 50, 1, 1, 1, 1.0])
    case = small({"adapt.fraction": 0.6})
    assert np.flatnonzero(MARKINGS["optimal"](indicator, None, case)).tolist() == [1, 4, 5]
    assert np.flatnonzero(MARKINGS["doerfler"](indicator, None, case)).tolist() == [1, 4, 5]  # the tie goes together
    assert np.flatnonzero(MARKINGS["doerfler"](indicator, None, small({"adapt.fraction": 0.4}))).tolist() == [1]
