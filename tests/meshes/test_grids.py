import itertools

import numpy as np
import pytest
from helpers import CELLS, small, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pff_firedrake import register_marking
from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.adapt.marking import MARKINGS
from pff_firedrake.meshes.arrays import kd_tree
from pff_firedrake.meshes.crack_fronts import initial_phase_field
from pff_firedrake.meshes.cracks import in_cracks, initial_cracks
from pff_firedrake.meshes.making.start import apply_rules, coarse_grid
from pff_firedrake.meshes.places import find_part
from pff_firedrake.meshes.refining.quadtree import Quadtree
from pff_firedrake.meshes.refining.refinement import Refinement
from pff_firedrake.parallel import Ranks


def boundary_size(grid):
    return grid.ranks.sum(grid.sides.areas[grid.sides.on_boundary].sum())


def group_size(grid, name):
    sides = grid.sides
    return grid.ranks.sum(sides.areas[find_part(grid, name, "").facets[sides.cell, sides.facet]].sum())


def box(cells, changes=None, ranks=None):
    solid = {"mesh.box": [[-4] * 3, [4] * 3], "crack": [], "boundary": [], "mesh.size": 2}
    case = small((solid if cells == "tetrahedron" else {}) | {"mesh.cells": cells} | (changes or {}))
    return apply_rules(case, coarse_grid(case), ranks or Ranks.world())


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(st.lists(st.integers(0, 10**6), min_size=1, max_size=2), min_size=1, max_size=4))
def test_the_quadtree_keeps_the_closure_rules(rounds):
    tree = Quadtree.uniform(np.array([[0.0, 0.0], [3.0, 2.0]]), np.array([3, 2]), [], np.argwhere(np.ones((3, 2))))
    for picks in rounds:
        marked = np.isin(np.arange(len(tree.level)), np.array(picks) % len(tree.level))
        tree, parent = tree.split(marked)
        assert (np.bincount(parent)[marked] == 4).all()

    grid = tree.grid()
    assert grid.volumes.sum() == pytest.approx(6)
    assert boundary_size(grid) == pytest.approx(10)
    low, high = grid.corner_points.min(axis=1), grid.corner_points.max(axis=1)
    overlap = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
    share_an_edge = (overlap.min(axis=2) > -1e-12) & (overlap.max(axis=2) > 1e-12)
    assert abs(tree.level[:, None] - tree.level)[share_an_edge].max() <= 1
    leaves = {(level, *index) for level, index in zip(tree.level, tree.index, strict=True)}
    for level, i, j in leaves:
        siblings = {(level, i // 2 * 2 + a, j // 2 * 2 + b) for a, b in itertools.product((0, 1), repeat=2)}
        assert level == 0 or siblings <= leaves


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize("cells", [*CELLS, "tetrahedron"])
def test_refinement_carries_fields_and_groups_exactly(cells):
    def kinked(grid):
        return (abs(grid.points[:, 0] + 2) + 2 * grid.points[:, 1])[grid.cells]

    coarse = box(cells)
    refinement = Refinement(coarse, {"field": kinked(coarse), "amount": coarse.volumes})
    for _ in range(3):
        refinement = refinement.split(abs(refinement.grid.centres - [-4, 0.5, 0][: coarse.dimension]).max(axis=1) < 1.5)
    refinement = refinement.balanced()
    fine, side = refinement.grid, 8 ** (coarse.dimension - 1)

    assert refinement.cell_data["field"] == pytest.approx(kinked(fine), abs=1e-14)
    assert fine.ranks.sum(refinement.cell_data["amount"].sum()) == pytest.approx(8 * side)
    assert fine.ranks.least(fine.sizes) == pytest.approx(coarse.sizes[0] / 8)
    assert boundary_size(fine) == pytest.approx(2 * fine.dimension * side)  # so there is no gap inside
    assert group_size(fine, "left") == pytest.approx(side)
    assert (fine.points[find_part(fine, "left", "").vertices, 0] == -4).all()
    assert max(fine.ranks.each(len(fine.cells))) <= 1.11 * fine.count / fine.ranks.size


@pytest.mark.slow
@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize("cells", [*CELLS, "tetrahedron"])
def test_a_refinement_within_one_rank_gives_the_serial_mesh(cells):
    def centres(grid):
        for _ in range(3):
            grid = Refinement(grid).split((grid.centres + 4).max(axis=1) < grid.sizes).grid
        return np.unique(grid.ranks.joined(grid.centres).round(9), axis=0)

    spread = box(cells)
    found, serial = centres(spread), centres(box(cells, ranks=Ranks(MPI.COMM_SELF)))
    assert len(found) > spread.count
    assert np.array_equal(found, serial)


def test_bisection_keeps_the_shapes_of_a_box():
    grid = (
        Refinement(box("tetrahedron"))
        .split_while(lambda grid: grid.sizes > np.maximum(abs(np.linalg.norm(grid.centres - 0.3, axis=1) - 1), 0.07))
        .grid
    )
    assert len(np.unique((grid.diameters / grid.sizes).round(6))) == 3


def test_a_slit_in_a_solid_stays_open():
    grid = box(
        "tetrahedron", {"mesh.slits": [[[-4, 0, -4], [0, 0, 4]]], "mesh.refine": [{"box": [[-1, 0.5, 0], [0, 1, 1]]}]}
    )
    assert boundary_size(grid) == pytest.approx(6 * 64 + 2 * 32)


@pytest.mark.parametrize(
    ("crack", "area"),
    [
        ({"centre": [0.1, 0, 0.2], "normal": [1, 2, 3], "radius": 1.5}, np.pi * 2.25),
        ({"points": [[-1, -1, 0], [1, -1, 0], [1, 0, 1], [0, 0, 1], [0, 1, 2], [-1, 1, 2]]}, 3 * np.sqrt(2)),
    ],
    ids=["disc", "polygon"],
)
def test_a_flat_crack_in_a_solid_is_cut_through(crack, area):
    solid = {
        "mesh.box": [[-4] * 3, [4] * 3],
        "boundary": [],
        "mesh.size": 4,
        "phase_field.length": 0.25,
        "mesh.cells": None,
    }
    case = small(solid | {"crack": [crack | {"half_width": 0.125}]})
    grid = first_grid(case, coarse_grid(case))
    (slab,) = initial_cracks(case, grid)
    broken = initial_phase_field(case, grid)[grid.cells].max(axis=1) == 0
    beyond, across = slab.frame(grid.corner_points)
    assert broken[(beyond.max(axis=1) == 0) & (across.min(axis=1) < 0) & (across.max(axis=1) > 0)].all()
    assert slab.measure == pytest.approx(area)
    scattered = np.random.default_rng(0).uniform(-2.5, 2.5, (2_000_000, 3))
    assert 125 * in_cracks(case, grid, scattered).mean() == pytest.approx(0.25 * area, rel=0.03)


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
    refinement = Refinement(coarse_grid(small({"mesh.cells": cells, "mesh.slits": slits})))
    for _ in range(3):
        x, y = refinement.grid.centres.T
        refinement = refinement.split((abs(x - 0.5) < 1.5) & (abs(y - 1.5) < 0.5) | (abs(x - 2.3) < 0.3))
        assert boundary_size(refinement.grid) == pytest.approx(32 + 2 * 4 + 2 * 3)


def test_markings():
    indicator = np.array([1, 100, 1, 1, 50, 50, 1, 1, 1, 1.0])
    grid = box("quadrilateral", {"mesh.box": [[0, 0], [5, 2]]})

    def marked(name, fraction):
        return np.flatnonzero(MARKINGS[name](indicator, grid, small({"adapt.fraction": fraction}))).tolist()

    assert marked("optimal", 1) == [1, 4, 5]
    assert marked("doerfler", 0.6) == [1, 4, 5]  # the tie goes together
    assert marked("doerfler", 0.4) == [1]
    assert len(marked("doerfler", 1)) == 10
    assert not any(MARKINGS[name](0 * indicator, grid, small()).any() for name in ("optimal", "doerfler"))


@pytest.mark.parallel([1, 3])
def test_markings_by_reductions_agree_with_sorting():
    grid = box("triangle", {"mesh.size": 0.125})
    indicator = np.exp(9 * np.sin(grid.centres @ [12.9898, 78.233]) ** 3)
    ranked = np.sort(grid.ranks.joined(indicator))[::-1]
    costs = (len(ranked) + 3 * np.arange(1, len(ranked) + 1)) * (ranked.sum() - 0.75 * ranked.cumsum())
    register_marking("upper-half")(lambda indicator, grid, case: (indicator > np.median(indicator)) & (grid.sizes > 0))
    for name, last in {
        "optimal": costs.argmin(),
        "doerfler": np.searchsorted(ranked.cumsum(), 0.9 * ranked.sum()),
    }.items():
        assert (MARKINGS[name](indicator, grid, small()) == (indicator >= (1 - 1e-4) * ranked[last])).all()
    assert (MARKINGS["upper-half"](indicator, grid, small()) == (indicator > np.median(ranked))).all()


def test_points_on_a_plane_of_symmetry_are_found_after_kernels_have_been_loaded():
    solve(small())
    points = np.array([[0, y / 100] for y in range(40)] + [[1, 0]])
    assert kd_tree(points).query(points + 0.001)[1].tolist() == list(range(41))
