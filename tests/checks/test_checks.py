import warnings

import numpy as np
import pytest
from helpers import small
from specimens import block

from pff_firedrake import Case, CaseError, CaseWarning
from pff_firedrake.case import builtin_names
from pff_firedrake.checks import check, prepare
from pff_firedrake.checks.summary import summary
from pff_firedrake.checks.supports import pieces
from pff_firedrake.meshes.making.start import coarse_grid
from pff_firedrake.meshes.partition import spread
from pff_firedrake.parallel import Ranks

DISC = {"centre": [0, 0, 0], "normal": [0, 0, 1], "radius": 1}
RUBBER = {"formulation": "mixed", "material.nu": 0.5}
CONFINED = {"load.initial_stress": {"xx": -2, "yy": "-3 - x / 9"}}
CLAMPED = {"on": "all", "displacement": [0, 0]}


@pytest.mark.parametrize("name", builtin_names())
def test_built_in_cases_are_valid(name):
    with warnings.catch_warnings(action="error"):
        assert len(check(Case.load(name)).cells) > 0


PLANE_REFUSALS = [
    ({"material.nu": 0.5}, 'material.nu: .*formulation = "mixed"'),
    ({"formulation": "mixd"}, "formulation: .*Did you mean 'mixed'"),
    ({"phase_field.model": "AT3"}, "phase_field.model"),
    ({"adapt.marking": "dorfler"}, "Did you mean 'doerfler'"),
    ({"formulation": "mixed", "phase_field.split": "spectral"}, "phase_field.split: .*does not work"),
    ({"phase_field.compressible_crack": True}, "compressible_crack"),
    ({"crack.0.points": [[3, 0], [5, 0]]}, r"crack.0.points: \[5.0, 0.0\] is outside"),
    ({"boundary.0.on": "botom"}, "boundary.0.on: .*Did you mean 'bottom'"),
    ({"boundary.0.on": ["top", "left"]}, "boundary.0.on: a list stands for a point.*repeat the table"),
    ({"boundary.0.on": "x > 9"}, "selects nothing"),
    ({"boundary.0.on": [0.1, 0.2]}, "no vertex at"),
    ({"boundary": [], "load.body_force": [0, 1]}, "nothing holds the body: it is free to move in x and y"),
    ({"boundary.0.displacement": {"y": 0}, "load.body_force": [1, 0]}, "free to move in x"),
    ({"boundary.0.on": [4, 4], "load.body_force": [0, 1]}, "free to rotate"),
    ({"boundary": [{"on": [4, 4], "traction": [1, 0]}]}, "traction needs edges"),
    ({"load.pressure": "sqrt(x)"}, "load.pressure: .*NaN"),
    ({"load.pressure": "log(2 - t)"}, "t = 2"),
    ({"material.E": "x"}, "material.E: must be positive"),
    ({"load.volume": "t", "crack": []}, "no crack to take it"),
    ({"mesh.slits": [[[-4, 0.5], [0, 0.5]]]}, "mesh.slits.0: a slit must follow a line"),
    ({"mesh.slits": [[[-4, 0], [0, 0]], [[0, 0], [0, 2]]]}, "mesh.slits.1: it touches"),
    ({"mesh.size": 1e-7}, "mesh.size: the mesh would have"),
    ({"mesh.refine": [{"times": 20}]}, "mesh.refine.0.times: the mesh would have"),
    ({"adapt.levels": 24}, "adapt.levels: the mesh would have"),
    ({"adapt.min_size": 1e-9}, "adapt.min_size: the mesh would have"),
    ({"crack.0.half_width": 1e-12}, "crack: the mesh would have"),
]
SOLID_REFUSALS = [
    ({"boundary": []}, "free to move in x, y and z"),
    ({"boundary.0.displacement": {"x": 0, "y": 0}}, "free to move in z, and its loads do not balance"),
    ({"boundary.0.on": [0, 0, 0]}, "free to rotate, and"),
    ({"boundary.0.on": "x == 0 and z == 0"}, r"rotate about an axis along \(0, 1, 0\)"),
    (
        {"boundary.0.on": "x == y and y == z", "load.body_force": [0, 0, "x"]},
        r"rotate about an axis along \(0.577, 0.577, 0.577\)",
    ),
    ({"boundary": [{"on": "x == 0 and z == 0", "traction": [1, 0, 0]}]}, "traction needs faces"),
    ({"boundary": [{"on": "z == 1", "traction": [1, 0, 0]}]}, "traction needs faces"),
    ({"load.body_force": [0, 0, "sqrt(z - 1)"]}, "load.body_force: .*NaN.* z = "),
    ({"crack": [DISC | {"centre": [0, 0, -0.3]}]}, "crack.0.centre: the whole disc is outside"),
    ({"crack": [DISC | {"centre": [-0.9, -0.9, 1]}]}, "the whole disc is outside"),
    ({"crack": [{"points": [[-2, 1, 1], [1, -2, 1], [-2, -2, 1]]}]}, "crack.0.points: the whole polygon is outside"),
    ({"mesh.size": 1e-3}, "mesh.size: the mesh would have"),
    ({"mesh.refine": [{"times": 9}]}, "mesh.refine.0.times: the mesh would have"),
    ({"crack": [DISC | {"half_width": 1e-6}]}, "crack: the mesh would have"),
    ({"crack": [DISC], "adapt.levels": 20}, "adapt.levels: the mesh would have"),
    ({"crack": [DISC], "adapt.min_size": 1e-4}, "adapt.min_size: the mesh would have"),
]
REFUSALS = [(small, *refusal) for refusal in PLANE_REFUSALS] + [(block, *refusal) for refusal in SOLID_REFUSALS]
WARNINGS = [
    (small, {"phase_field.length": 0.1}, "not resolved"),
    (small, {"crack": []}, "not resolved"),
    (small, {"adapt.min_size": 0.5}, "not resolved"),
    (small, RUBBER, "crack.0: .*cannot open"),
    (small, CONFINED | {"boundary": [CLAMPED, {"on": "top", "pressure": 1}]}, "split: .*wall of boundary.1"),
    (small, CONFINED | {"phase_field.split": "spectral"}, "is 2.3 times the strength .*length = 0.034 or less"),
    (
        small,
        RUBBER | {"boundary": [CLAMPED, {"on": [0, 0], "phi": 0}], "crack": [], "phase_field.length": 9},
        "phi: .*open",
    ),
    (block, {"phase_field.length": 1}, "not resolved by cells of size 1,"),
    (block, {"phase_field.length": 1, "crack": [DISC | {"half_width": 0.75}]}, "not resolved by cells of size 0.75"),
    (block, RUBBER | {"crack": [DISC]}, "crack.0: .*cannot open"),
    (block, RUBBER | {"crack": [DISC | {"centre": [0.6, 0.3, 0.1], "radius": 0.01}]}, "cannot open"),
    (block, RUBBER | {"boundary.0.phi": 0}, "boundary.0.phi: .*cannot open"),
]
ACCEPTED = [
    {"boundary": [{"on": on, "displacement": [0, 0, 0]} for on in ([0, 0, 0], [2, 0, 0], [0, 2, 0])]},
    {"boundary": [{"on": on, "displacement": {x: 0}} for on, x in zip(("left", "bottom", "back"), "xyz", strict=True)]},
    {"crack": [DISC | {"radius": 1e6}]},
    {"crack": [DISC | {"centre": [0.6, 0.3, 0.1], "radius": 0.01, "half_width": 0.002}]},
    {"crack": [{"points": [[-9, 0.3, 0.1], [9, 0.3, 0.1], [9, 0.31, 0.1]]}]},
    RUBBER | {"crack": [DISC], "region": [{"where": "crack", "nu": 0.2}]},
    RUBBER | {"crack": [DISC], "phase_field.compressible_crack": True},
    RUBBER | {"boundary": [{"on": "back", "displacement": [0, 0, 0]}, {"on": "front", "phi": 0}]},
    {"crack": [DISC], "material.E": "z"},
]


@pytest.mark.parametrize(("base", "changes", "message"), REFUSALS)
def test_refusals(base, changes, message):
    with pytest.raises(CaseError, match=message):
        check(base(changes))


@pytest.mark.parametrize(("base", "changes", "message"), WARNINGS)
def test_warnings(base, changes, message):
    with pytest.warns(CaseWarning, match=message):
        check(base(changes))


@pytest.mark.parametrize("changes", ACCEPTED)
def test_sound_solids_pass_in_silence(changes):
    with warnings.catch_warnings(action="error"):
        assert check(block(changes)).count == 48


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_all_ranks_of_a_run_find_the_same():
    for base, changes, message in REFUSALS:
        with pytest.raises(CaseError, match=message):
            prepare(base(changes))
    for base, changes, message in WARNINGS:
        with pytest.warns(CaseWarning, match=message):
            prepare(base(changes))
    with warnings.catch_warnings(action="error", category=CaseWarning):
        for changes in ACCEPTED:
            assert len(prepare(block(changes)).cells) == 24
        assert prepare(block({"mesh.refine": [{"times": 1}]})).count == 8 * 48


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_a_rank_without_cells_takes_part():
    one = small({"mesh.cells": "quadrilateral", "mesh.size": 8})
    grid = prepare(one)
    assert sorted(grid.ranks.each(len(grid.cells))) == [0, 1]
    with pytest.raises(CaseError, match="free to rotate"):
        prepare(one.replace({"boundary.0.on": [4, 4], "load.body_force": [0, 1]}))
    with pytest.warns(CaseWarning, match="cannot open"):
        prepare(one.replace(RUBBER))


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_pieces_are_joined_across_ranks():
    slits = [[[0, 0, z], [8, 2, z]] for z in (1, 2)]
    case = block({"mesh.box": [[0, 0, 0], [8, 2, 3]], "mesh.slits": slits})
    grid = spread(coarse_grid(case), Ranks.world(), {})[0]
    count, piece = pieces(grid)
    assert count == len(np.unique(grid.ranks.joined(np.column_stack([piece, grid.centres[:, 2] // 1])), axis=0)) == 3
    with pytest.raises(CaseError, match=r"the separate piece of the mesh around \(4, 1, [12].5\)"):
        prepare(case)


def test_a_place_that_only_a_large_refinement_brings_is_left_to_the_run():
    def held_at(x, *rules):
        supports = [{"on": "front", "displacement": [0, 0, 0]}, {"on": [x, 0, 0], "displacement": {"x": 0}}]
        return block({"mesh.refine": rules, "boundary": supports, "solver.linear": "iterative"})

    assert check(held_at(1 / 4, {"times": 2})).count == 48
    with pytest.raises(CaseError, match="no vertex"):
        check(held_at(1 / 8, {"times": 2}))
    with pytest.warns(CaseWarning, match=r"no vertex.*before the last 1 round"):
        check(held_at(1 / 32, {"times": 4}, {"box": [[0, 0, 0], [1, 1, 1]]}))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"phase_field.split": "spectral", "material.Gc": 9},
        {"phase_field.split": "spectral", "load.pressure": None, "boundary": [CLAMPED, {"on": "top", "pressure": 1}]},
    ],
)
def test_a_confinement_that_does_no_harm_passes_in_silence(changes):
    with warnings.catch_warnings(action="error"):
        check(small(CONFINED | changes))


def test_the_summary_estimates_the_size():
    def lines(changes):
        case = block({"formulation": "mixed", "mesh.refine": [{"times": 3}]} | changes)
        return dict(summary(case, check(case)))

    direct, iterative = lines({"solver.linear": "direct"}), lines({"solver.linear": "iterative"})
    assert direct["mesh"].startswith("48 tetrahedra")
    assert direct["size"] == iterative["size"] == "at least 24,000 cells and 410,000 unknowns"
    assert float(direct["memory"].split()[1]) > float(iterative["memory"].split()[1])
    assert "for 24,000 cells on one rank; this machine has" in direct["memory"]


def test_the_summary_says_that_a_solid_gets_more_cells_around_a_crack():
    case = Case.load("injection-3d")
    assert "2 to 8 times as many, and more as cracks grow" in dict(summary(case, coarse_grid(case)))["size"]
