"""What holds for every format of mesh file."""

import errno
import fcntl
import gzip
import hashlib
import random
import re
from contextlib import nullcontext
from unittest.mock import Mock

import h5py
import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import solve
from mesh_writers import WRITERS, Bar, corners, dolfin, exodus_file, fenicsx, gmsh_file, med, xdmf, xdmf_in_two

from pff_firedrake import Case, CaseError, CaseWarning
from pff_firedrake.meshes.formats.files import read_grid
from pff_firedrake.meshes.places import find_cells
from pff_firedrake.storage.resuming import mesh_digest

pytestmark = pytest.mark.filterwarnings("ignore:mesh.file.*To avoid this")
each_format = pytest.mark.parametrize("name", WRITERS)
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CUBE = [(x, y, z) for z in (0, 1) for x, y in SQUARE]


def pulled(path, dimension=2):
    return Case(
        formulation="primal",
        mesh={"file": path},
        material={"E": 4, "nu": 0, "Gc": 1e12},
        region=[{"where": 5, "E": 1}],
        phase_field={"length": 1},
        boundary=[{"on": 1, "displacement": [0] * dimension}, {"on": 2, "traction": [1, 0, 0][:dimension]}],
    )


@each_format
@pytest.mark.parametrize("dimension", [2, 3])
def test_every_format_has_the_groups_of_the_bar(tmp_path, name, dimension):
    bar = Bar(dimension)
    grid = read_grid(WRITERS[name](bar, tmp_path))
    assert len(grid.cells) == len(bar.cells)
    assert np.array_equal(find_cells(None, grid, "5", "where"), grid.centres[:, 0] < 1)
    for number in 1, 2, 3:
        expected = bar.points[bar.facets[bar.markers == number]].tolist()
        assert corners(grid, str(number)) == sorted(sorted(map(tuple, facet)) for facet in expected)


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_one_mesh_in_every_format_gives_the_same_table(tmp_path, dimension):
    tables = []
    for write in gmsh_file, *(WRITERS[name] for name in ("abaqus", "vtu", "fenicsx", "exodus", "med", "dolfin")):
        result = solve(pulled(write(Bar(dimension), tmp_path), dimension))
        assert result.fields["u"].dat.data_ro[:, 0].max() == pytest.approx(1 / 1 + 1 / 4)  # two springs in series
        tables.append(result.table.drop(columns="seconds", errors="ignore"))
        pd.testing.assert_frame_equal(tables[-1], tables[0], rtol=1e-9, atol=1e-12)
    assert tables[0].reaction_1_x.item() == pytest.approx(-1)


@each_format
def test_a_damaged_or_missing_file_is_refused_in_words(tmp_path, name):
    path = WRITERS[name](Bar(2), tmp_path)
    for file in sorted(tmp_path.iterdir()):
        whole = file.read_bytes()
        noise = [] if file.suffix == ".bin" else [bytes(range(14, 128)) * 9]  # any bytes are numbers
        for damaged in b"", whole[: len(whole) // 2], *noise:
            file.write_bytes(damaged)
            with pytest.raises(CaseError, match=f"^mesh.file: {re.escape(str(path))} "):
                read_grid(path)
        file.write_bytes(whole)
    path.write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(CaseError, match="git lfs pull"):
        read_grid(path)
    path.unlink()
    with pytest.raises(CaseError, match="No such file"):
        read_grid(path)


@each_format
def test_the_digest_covers_every_file_of_a_mesh(tmp_path, name):
    case = pulled(WRITERS[name](Bar(2), tmp_path))
    digests = [mesh_digest(case)]
    for file in sorted(tmp_path.iterdir()):
        file.write_bytes(file.read_bytes() + b"\n")
        digests.append(mesh_digest(case))
    assert len(set(digests)) == len(digests)


def test_the_digest_of_a_gmsh_file_is_that_of_its_bytes(tmp_path):
    path = gmsh_file(Bar(2), tmp_path)
    assert mesh_digest(pulled(path)) == hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_geo_file_is_not_run(tmp_path):
    (path := tmp_path / "my plate.geo").write_text(f'SystemCall "touch {tmp_path}/ran";\n')
    with pytest.raises(CaseError, match=r"gmsh -2 '.*my plate\.geo' -o '.*my plate\.msh'"):
        read_grid(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("ending", ["msh", "vtu"])
@pytest.mark.parametrize(("order", "first"), [([0, 2, 1], "x"), ([2, 0, 1], "y")])
def test_a_plane_mesh_may_stand_upright(tmp_path, ending, order, first):
    mesh = Bar(2).meshio("gmsh:physical", "gmsh:geometrical")
    mesh.points = np.add(mesh.points, [0, 0, 7])[:, order]
    mesh.write(tmp_path / f"bar.{ending}", {"msh": "gmsh22", "vtu": "vtu"}[ending])
    with pytest.warns(CaseWarning, match=f"its {first} is the case's x and its z is the case's y"):
        grid = read_grid(tmp_path / f"bar.{ending}")
    assert corners(grid, "2") == [[(2, 0), (2, 0.5)], [(2, 0.5), (2, 1)]]


def test_arrays_are_told_apart_where_they_differ(tmp_path):
    bar = Bar(2)
    arrays = {"a": bar.regions, "b": 11 - bar.regions, "c": np.where(bar.regions == 5, 7, 8), "d": bar.regions + 2}
    nodes = {"held": np.where(bar.points[:, 0] == 0, 4, 0), "zero": np.zeros(len(bar.points))}
    cell_data = {name: [values] for name, values in arrays.items()}
    meshio.Mesh(np.pad(bar.points, [(0, 0), (0, 1)]), [("triangle", bar.cells)], nodes, cell_data).write(
        tmp_path / "bar.vtu"
    )
    grid = read_grid(tmp_path / "bar.vtu")
    with pytest.raises(CaseError, match="Say 'a:5' or 'b:5'"):
        find_cells(None, grid, "5", "where")
    for where in "a:5", "b:6", "7":
        assert np.array_equal(find_cells(None, grid, where, "where"), grid.centres[:, 0] < 1)
    assert corners(grid, "4") == corners(grid, "held:4") == corners(grid, "x == 0")
    assert "zero:0" not in grid.groups


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
def test_what_vtk_writes(tmp_path, compressor, mode):
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    mesh, points, writer = vtkUnstructuredGrid(), vtkPoints(), vtkXMLUnstructuredGridWriter()
    for point in CUBE:
        points.InsertNextPoint(point)
    mesh.SetPoints(points)
    for kind, nodes in (8, [0, 1, 3, 2]), (11, [0, 1, 3, 2, 4, 5, 7, 6]), (8, [4, 5, 7, 6]):  # pixels and a voxel
        mesh.InsertNextCell(kind, len(nodes), nodes)
    (marker := numpy_to_vtk(np.int16([1, 9, 2]), deep=True)).SetName("marker")
    mesh.GetCellData().AddArray(marker)
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    getattr(writer, f"SetDataModeTo{mode.replace('raw', 'Appended')}")()
    writer.SetEncodeAppendedData(mode != "raw")
    writer.SetBlockSize(32)
    if compressor != "ZLib":
        writer.SetHeaderTypeToUInt64()
        writer.SetByteOrderToBigEndian()
    writer.SetInputData(mesh)
    writer.SetFileName(str(tmp_path / "cube.vtu"))
    writer.Write()
    grid = read_grid(tmp_path / "cube.vtu")
    assert grid.volumes[grid.cell_groups["9"]].sum() == pytest.approx(1)
    assert corners(grid, "2") == corners(grid, "z == 1")


def test_raw_arrays_of_one_size_are_not_swapped(tmp_path):
    """meshio's own reader swaps two arrays if the offset of one in base64 is the raw offset of the other."""
    arrays = {name: np.int32([k, k]) for k, name in enumerate("abcde")}
    arrays |= {"points": np.float64(CUBE[:4]), "connectivity": np.int32([0, 1, 2, 0, 2, 3])}
    arrays |= {"offsets": np.int32([3, 6]), "types": np.int32([5, 5])}
    items, data = [], b""
    for name, values in arrays.items():
        kind = 'type="Float64" NumberOfComponents="3"' if name == "points" else 'type="Int32"'
        items.append(f'<DataArray Name="{name}" {kind} format="appended" offset="{len(data)}"/>')
        data += np.uint32(values.nbytes).tobytes() + values.tobytes()
    (tmp_path / "raw.vtu").write_bytes(
        '<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="2">'
        f"<CellData>{''.join(items[:5])}</CellData><Points>{items[5]}</Points><Cells>{''.join(items[6:])}</Cells>"
        '</Piece></UnstructuredGrid><AppendedData encoding="raw">_'.encode()
        + data
        + b"\n</AppendedData></VTKFile>"
    )
    assert {"a:0", "b:1", "c:2", "d:3", "e:4"} <= {*read_grid(tmp_path / "raw.vtu").cell_groups}


def test_a_mixed_topology_may_have_vertices_and_quadratic_cells(tmp_path):
    points = [(0, 0), (0.1, 0), (0, 0.1), (0.05, 0), (0.05, 0.05), (0, 0.05)]
    cells = [("vertex", [[1]]), ("line3", [[0, 2, 5]]), ("triangle6", [range(6)])]
    path = tmp_path / "one.xdmf"
    meshio.xdmf.write(path, meshio.Mesh(points, cells, cell_data={"marker": [[1], [2], [3]]}), data_format="XML")
    path.write_text(path.read_text().replace('Precision="8"', ""))  # text keeps its digits all the same
    grid = read_grid(path)
    assert corners(grid, "1", 0) == [[(0.1, 0)]]
    assert corners(grid, "2") == [[(0, 0), (0, 0.1)]]


@pytest.mark.parametrize("attribute", ['Endian="Big"', 'Seek="8"'])
def test_binary_data_that_meshio_would_misread_is_refused(tmp_path, attribute):
    path = xdmf(Bar(2), tmp_path, "Binary")
    path.write_text(path.read_text().replace("<DataItem", f"<DataItem {attribute}"))
    with pytest.raises(CaseError, match="big-endian or has a Seek"):
        read_grid(path)


def test_med_may_have_what_meshio_fails_on(tmp_path):
    mesh = meshio.Mesh([*SQUARE, *[(0.5, 0.5)] * 5], [("line", [[0, 1]]), ("quad", [range(9)])])
    mesh.cell_data, mesh.cell_tags = {"cell_tags": [np.array([-1]), np.array([-2])]}, {-1: ["a"], -2: ["b"]}
    meshio.med.write(path := tmp_path / "one.med", mesh)
    with h5py.File(path, "r+") as file:
        (step,) = file["ENS_MAA/mesh"].values()
        step.move("MAI/QU4", "MAI/QU9")
        del step["MAI/QU9/FAM"]
        for family in file["FAS/mesh/ELEME"].values():
            del family["GRO"]
            if family.attrs["NUM"] == -1:
                family["GRO/NOM"] = np.frombuffer("côté".encode().ljust(80), np.int8)[None]
    assert corners(read_grid(path), "côté") == [[(0, 0), (1, 0)]]
    with h5py.File(path, "r+") as file:
        (step,) = file["ENS_MAA/mesh"].values()
        step.copy("MAI/QU9", "MAI/QU4")
    assert len(read_grid(path).cells) == 1


def test_meshio_prints_nothing_about_markers_in_a_dolfin_mesh(tmp_path, capfd):
    path = dolfin(Bar(2), tmp_path)
    value = '<value cell_index="0" local_entity="0" value="9"/>'
    markers = f'<mesh_value_collection dim="2">{value}</mesh_value_collection>'
    path.write_text(path.read_text().replace("</mesh>", f"<domains>{markers}</domains></mesh>"))
    capfd.readouterr()
    assert read_grid(path).cell_groups["9"].sum() == 1
    assert capfd.readouterr() == ("", "")


def test_cells_with_nodes_of_their_own_are_refused(tmp_path):
    bar = Bar(3)
    cells = np.arange(bar.cells.size).reshape(-1, 4)
    meshio.Mesh(bar.points[bar.cells.ravel()], [("tetra", cells)]).write(tmp_path / "loose.vtu")
    with pytest.raises(CaseError, match="not joined"):
        read_grid(tmp_path / "loose.vtu")


def test_xdmf_says_which_file_it_lacks(tmp_path):
    xdmf_in_two(Bar(2), tmp_path)
    with pytest.raises(CaseError, match=r"lines alone.*NAME_facet_region\.xdmf"):
        read_grid(tmp_path / "bar_facet_region.xdmf")
    path = fenicsx(Bar(2), tmp_path)
    (tmp_path / "bar.h5").unlink()
    with pytest.raises(CaseError, match=r"needs the file bar\.h5"):
        read_grid(path)


def test_xdmf_markers_may_have_no_type(tmp_path):
    path = fenicsx(Bar(2), tmp_path)
    path.write_text(path.read_text().replace('"Scalar"', '"None"'))
    grid = read_grid(path)
    assert grid.cell_groups["regions:5"].sum() == 8
    assert corners(grid, "2") == corners(grid, "x == 2")


def test_xdmf_may_pick_a_slice_of_a_series(tmp_path):
    bar = Bar(2)
    path = fenicsx(bar, tmp_path)
    with h5py.File(tmp_path / "bar.h5", "r+") as file:
        file["series"] = np.array([9 * bar.points, bar.points, 7 * bar.points]).repeat(2, axis=1)
    path.write_text(path.read_text().replace(":/points", ":/series|1 0 0:1 2 1:1 15 2:3 30 2"))
    assert np.array_equal(read_grid(path).points, bar.points)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EWOULDBLOCK])
def test_hdf5_is_read_without_a_lock(tmp_path, monkeypatch, code):
    """HDF5's own lock fails on the one that is held here, and the reader's is told that there are none to be had."""
    path = fenicsx(Bar(2), tmp_path)
    with (tmp_path / "bar.h5").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
        monkeypatch.setattr(fcntl, "flock", Mock(side_effect=OSError(code, "")))
        with nullcontext() if code == errno.ENOLCK else pytest.raises(CaseError, match="another program is writing"):
            assert len(read_grid(path).cells) == 16


def test_med_has_names(tmp_path):
    grid = read_grid(med(Bar(3), tmp_path))
    assert corners(grid, "right") == corners(grid, "x == 2")
    assert grid.volumes[grid.cell_groups["stiff"]].sum() == pytest.approx(1)


def test_dolfin_markers_in_an_unknown_order_are_refused(tmp_path):
    path = dolfin(Bar(2), tmp_path, lambda facets: random.Random(0).sample([*facets], len(facets)))
    packed = path.with_suffix(".xml.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    grid = read_grid(packed)
    assert grid.cell_groups["5"].sum() == 8
    with pytest.raises(CaseError, match="differ between its versions"):
        corners(grid, "1")


@pytest.mark.parametrize(
    ("kind", "points", "sides"),
    [
        ("QUAD4", SQUARE, ["y == 0", "x == 1", "y == 1", "x == 0"]),
        ("SHELL4", CUBE[:4], [None, None, "y == 0", "x == 1", "y == 1", "x == 0"]),
        ("TRI3", [CUBE[i] for i in (0, 1, 3)], ["y == 0", "x + y == 1", "x == 0"]),
        ("TRI3", [CUBE[i] for i in (0, 1, 3)], [None, None, "y == 0", "x + y == 1", "x == 0"]),
        ("HEX8", CUBE, ["y == 0", "x == 1", "y == 1", "x == 0", "z == 0", "z == 1"]),
        ("WEDGE6", [CUBE[i] for i in (0, 1, 3, 4, 5, 7)], ["y == 0", "x + y > 0.99", "x == 0", "z == 0", "z == 1"]),
        ("PYRAMID5", CUBE[:5], ["y == 0", "x + z > 0.99", "y + z > 0.99", "x == 0", "z == 0"]),
    ],
)
def test_the_sides_of_exodus(tmp_path, kind, points, sides):
    block, sets = (1, "", kind, [range(1, len(points) + 1)]), [(k, "", [(1, k)]) for k in range(1, len(sides) + 1)]
    grid = read_grid(exodus_file(tmp_path / "one.e", points, [block], side_sets=sets))
    for k, condition in enumerate(sides, 1):
        if condition:
            assert corners(grid, str(k)) == corners(grid, condition) != []
        else:
            with pytest.raises(CaseError, match="no facet of a cell"):
                corners(grid, str(k))


def test_a_node_set_and_a_side_set_may_share_a_number(tmp_path):
    nodes, sides = [(1, "", [1, 2]), (2, "", [3, 4])], [(1, "", [(1, 1)]), (2, "right", [(1, 2)])]
    grid = read_grid(exodus_file(tmp_path / "one.g", SQUARE, [(1, "", "QUAD", [[1, 2, 3, 4]])], nodes, sides))
    for on, condition in {"1": "y == 0", "nodes:2": "y == 1", "sides:2": "x == 1", "right": "x == 1"}.items():
        assert corners(grid, on) == corners(grid, condition)
    with pytest.raises(CaseError, match="Say 'nodes:2' or 'sides:2'"):
        corners(grid, "2")
