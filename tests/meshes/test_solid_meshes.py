"""Patch tests on solids from Gmsh and Firedrake, and how a Firedrake mesh becomes a grid."""

import warnings

import firedrake as fd
import gmsh
import numpy as np
import pytest
from gmsh_session import running, write_mesh
from helpers import solve
from specimens import block, middles

from pff_firedrake import CaseError, CaseWarning
from pff_firedrake.meshes.formats.files import read_grid
from pff_firedrake.meshes.making.firedrake_meshes import describe
from pff_firedrake.parallel import Ranks

pytestmark = pytest.mark.filterwarnings("ignore:mesh.*To avoid this")


def bar(path, cells="tetrahedra", **options):
    """Two unit cubes along z. Surfaces 1, 2 and 3 are at z = 0, 1 and 2; curve 4 is the z axis, point 5 a corner."""
    with running():
        occ = gmsh.model.occ
        layers = {} if cells == "tetrahedra" else {"numElements": [2], "recombine": True}
        middle, *_ = occ.extrude([(2, occ.addRectangle(0, 0, 0, 1, 1))], 0, 0, 1, **layers)
        occ.extrude([middle], 0, 0, 1, **layers)
        occ.synchronize()
        boxes = [(2, [0, 0, z], [1, 1, z]) for z in range(3)] + [(1, [0, 0, 0], [0, 0, 2]), (0, [1, 0, 0], [1, 0, 0])]
        boxes += [(3, [0, 0, z], [1, 1, z + 1]) for z in range(2)]
        for number, (dimension, low, high) in enumerate(boxes, 1):
            entities = gmsh.model.getEntitiesInBoundingBox(*np.subtract(low, 0.01), *np.add(high, 0.01), dimension)
            gmsh.model.addPhysicalGroup(dimension, [tag for _, tag in entities], number)
        if cells == "hexahedra":
            options |= {"RecombineAll": 1, "RecombinationAlgorithm": 3}
        return write_mesh(path, 3, **{"MeshSizeMin": 0.4, "MeshSizeMax": 0.4} | options)


def assert_stretched(mesh, changes=None):
    """Two materials in series, with ν = 0, under a unit traction: u is linear in each."""
    supports = [{"on": on, "displacement": {axis: 0}} for on, axis in [(1, "z"), (4, "x"), (4, "y"), (5, "y")]]
    supports = [support | {"name": f"s{i}"} for i, support in enumerate(supports)]
    keys = {"mesh": mesh, "material": {"E": 4, "nu": 0, "Gc": 1e12}, "region": [{"where": 6, "E": 1}], "load": {}}
    case = block(keys | {"boundary": [*supports, {"on": 3, "traction": [0, 0, 1]}]}).replace(changes or {})
    result = solve(case)
    u = result.fields["u"]
    z = u.function_space().mesh().coordinates.dat.data_ro[:, 2]
    assert u.dat.data_ro == pytest.approx(np.outer(np.minimum(z, 0.75 + z / 4), [0, 0, 1]), abs=1e-7)
    assert result.table.reaction_s0_z.item() == pytest.approx(-1)


@pytest.mark.parametrize("cells", ["tetrahedra", "prisms", "hexahedra"])
@pytest.mark.parametrize("options", [{"MshFileVersion": 2.2}, {"ElementOrder": 2, "Binary": 1}], ids=["2.2", "4.1"])
def test_gmsh_solids_pass_the_patch_test(tmp_path, cells, options):
    with warnings.catch_warnings(record=True, action="always", category=CaseWarning) as caught:
        assert_stretched({"file": bar(tmp_path / "bar.msh", cells, **options)})
    said = " ".join(str(warning.message) for warning in caught)
    assert (f"has {cells}, which are split" in said) == (cells != "tetrahedra")
    assert ("only their corners" in said) == ("ElementOrder" in options)


def assert_files_and_meshes_agree(folder):
    for cells in "tetrahedra", "hexahedra":
        path = Ranks.world().on_first(lambda cells=cells: bar(folder / f"{cells}.msh", cells))
        mesh = fd.Mesh(str(path))
        read, adopted = read_grid(path), describe(mesh)
        assert adopted.ranks.sum(adopted.sides.areas[adopted.sides.on_boundary].sum()) == pytest.approx(10)
        assert (adopted.source is mesh) == (cells == "tetrahedra")
        assert middles(adopted, "4", 1) == middles(read, "4", 1)
        assert {z for _, _, z in middles(adopted, "2", 2)} == {1}
        for changes in {}, {"mesh.refine": [{"box": [[0, 0, 0.9], [0.1, 0.1, 1.1]]}]}:
            assert_stretched({"file": path}, changes)
            assert_stretched({"firedrake": mesh}, changes | {"boundary.3.on": [1, 0, 0]})


def test_a_firedrake_solid_passes_it_like_its_file(tmp_path):
    assert_files_and_meshes_agree(tmp_path)


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_both_pass_it_on_two_ranks(tmp_path):
    assert_files_and_meshes_agree(tmp_path)


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_each_rank_describes_its_own_cells():
    meshes = [fd.UnitSquareMesh(n, n, quadrilateral=quadrilateral) for n in (1, 3) for quadrilateral in (False, True)]
    for mesh in *meshes, fd.UnitCubeMesh(2, 2, 2), fd.UnitCubeMesh(1, 1, 1, comm=fd.COMM_SELF):
        grid = describe(mesh)
        centres = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0)).interpolate(mesh.coordinates)
        assert grid.centres == pytest.approx(centres.dat.data_ro)
        assert grid.ranks.size == mesh.comm.size
        assert grid.ranks.sum(grid.volumes.sum()) == pytest.approx(1)
        assert list(grid.groups) == [str(side + 1) for side in range(2 * grid.dimension)]
        assert {middle[0] for middle in middles(grid, "2", grid.dimension - 1)} == {1}
        assert grid.ranks.sum(grid.sides.areas[grid.sides.on_boundary].sum()) == pytest.approx(2 * grid.dimension)
    with pytest.warns(CaseWarning, match="hexahedra are split"):
        grid = describe(fd.UnitCubeMesh(1, 1, 1, hexahedral=True))
    assert sorted(grid.ranks.each(len(grid.cells))) == [0, 6]


def test_meshes_that_cannot_be_used():
    for mesh, message in [
        (fd.UnitIntervalMesh(2), "not plane, and not solid"),
        (fd.UnitIcosahedralSphereMesh(0), "not plane, and not solid"),
        (fd.ExtrudedMesh(fd.UnitSquareMesh(1, 1), 2), "extruded"),
        (fd.PeriodicUnitCubeMesh(3, 3, 3), "curved or periodic"),
    ]:
        with pytest.raises(CaseError, match=f"^mesh.firedrake: .*{message}"):
            describe(mesh)
