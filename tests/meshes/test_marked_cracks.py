"""Cracks that are groups of the mesh."""

from dataclasses import replace

import gmsh
import numpy as np
import pytest
from gmsh_session import running, write_mesh
from helpers import small, solve
from specimens import block

from pff_firedrake import CaseError
from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import check
from pff_firedrake.meshes.crack_fronts import initial_phase_field
from pff_firedrake.meshes.cracks import in_cracks
from pff_firedrake.meshes.making.start import coarse_grid


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """With a straight line, a ring and a rectangle in it."""
    path = tmp_path_factory.mktemp("plate") / "plate.msh"
    with running():
        occ = gmsh.model.occ
        tools = [(1, occ.addLine(occ.addPoint(-1, 0, 0), occ.addPoint(1, 0, 0))), (1, occ.addCircle(0, 0, 0, 2))]
        _, (body, *parts) = occ.fragment(
            [(2, occ.addRectangle(-4, -4, 0, 8, 8))], [*tools, (2, occ.addRectangle(-1, 3, 0, 2, 0.5))]
        )
        occ.synchronize()
        for name, entities in zip(("body", "line", "ring", "notch"), (body, *parts), strict=True):
            gmsh.model.addPhysicalGroup(entities[0][0], [tag for _, tag in entities], name=name)
        return write_mesh(path, 2, MeshSizeMax=0.5)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=[pytest.mark.parallel(2), pytest.mark.slow])])
def test_a_line_is_the_crack_of_its_points(plate, ranks):
    by_points = small({"mesh.file": plate, "adapt.levels": 2})
    first, second = solve(by_points), solve(by_points.replace({"crack": [{"on": "Line", "half_width": 0.25}]}))
    assert second.table[["cells", "tcv"]].to_numpy() == pytest.approx(first.table[["cells", "tcv"]].to_numpy())
    assert second.opening.to_numpy() == pytest.approx(first.opening.to_numpy(), abs=1e-9)


def test_a_ring_and_cells(plate):
    cracks = [{"on": "ring", "half_width": 0.1}, {"on": "notch"}]
    case = small({"mesh.file": plate, "crack": cracks, "phase_field.length": 0.3})
    phi = solve(case.replace({"load.pressure": 0, "load.steps": 1})).fields["phi"]
    (x, y), broken = phi.function_space().mesh().coordinates.dat.data_ro.T, phi.dat.data_ro == 0
    in_notch, off_ring = (abs(x) < 1 + 1e-9) & (abs(y - 3.25) < 0.25 + 1e-9), abs(np.hypot(x, y) - 2)
    assert broken[in_notch | (off_ring < 0.08)].all()
    assert not broken[~in_notch & (off_ring > 0.12)].any()


def test_faces_are_the_crack_of_their_polygon():
    square = [[0.5, 0.5, 1], [1.5, 0.5, 1], [1.5, 1.5, 1], [0.5, 1.5, 1]]
    polygon = block({"mesh.size": 0.5, "crack": [{"points": square, "half_width": 0.125}], "phase_field.length": 0.5})
    marked, grid = polygon.replace({"crack": [{"on": "cut", "half_width": 0.125}]}), coarse_grid(polygon)
    faces = grid.cells[:, grid.shape.facets].reshape(-1, 3)
    on = (abs(grid.points - 1) <= [0.5, 0.5, 0]).all(axis=1)[faces].all(axis=1)
    grid = first_grid(marked, replace(grid, groups={"cut": grid.group_of(faces[on])[0]}))
    assert (initial_phase_field(marked, grid) == initial_phase_field(polygon, grid)).all()
    scattered = np.random.default_rng(0).uniform(0, 2, (20_000, 3))
    assert (in_cracks(marked, grid, scattered) == in_cracks(polygon, grid, scattered)).all()
    cut = (initial_phase_field(marked, grid)[grid.cells] == 0).all(axis=1)
    assert grid.volumes[cut].sum() == pytest.approx(0.25)


def test_an_unknown_group(plate):
    with pytest.raises(CaseError, match=r"crack\.0\.on: the mesh has no group 'rign'\. Did you mean 'ring'"):
        check(small({"mesh.file": plate, "crack": [{"on": "rign"}]}))
