"""A case takes from its mesh file the groups and arrays that its keys name, and no others."""

import json
import tomllib

import gmsh
import h5py
import meshio
import numpy as np
import pytest
from gmsh_session import running
from helpers import pff, solve, written
from mesh_writers import SIMPLICES, WRITERS, Bar, corners, dolfin, exodus, exodus_file, gmsh_file, listed, med

from pff_firedrake import Case, CaseError
from pff_firedrake.checks import check
from pff_firedrake.checks.summary import report
from pff_firedrake.formulations.material_regions import Materials
from pff_firedrake.meshes.making.start import coarse_grid
from pff_firedrake.meshes.refining.refinement import Refinement
from pff_firedrake.plotting.case_picture import picture
from pff_firedrake.storage import checkpoint

pytestmark = pytest.mark.filterwarnings("ignore:mesh.file.*To avoid this", "ignore:phase_field.length")
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
PLATE = f"*NODE\n{listed(SQUARE)}\n*ELEMENT, TYPE=CPE3, ELSET=Plate\n1, 1, 2, 3\n2, 1, 3, 4\n"
KEYS = {
    "region.0.where": lambda name: {"region": [{"where": name, "E": 2}]},
    "boundary.0.on": lambda name: {"boundary.0.on": name},
    "crack.0.on": lambda name: {"crack": [{"on": name}]},
}


def held(path, changes=None, dimension=2):
    return Case(
        formulation="primal",
        mesh={"file": path},
        material={"E": 1, "nu": 0, "Gc": 1e12},
        phase_field={"length": 4},
        boundary=[{"on": "x == 0", "displacement": [0] * dimension}],
        output={"plots": False},
    ).replace(changes or {})


@pytest.mark.parametrize("writer", [gmsh_file, *WRITERS.values()], ids=["gmsh", *WRITERS])
def test_only_named_groups_are_made_and_all_are_listed(tmp_path, writer):
    case = held(writer(Bar(2), tmp_path), {"boundary.0.on": 2})
    grid = check(case)
    assert ([*grid.groups], grid.cell_groups, grid.group_faults) == (["2"], {}, {})
    assert corners(grid, "2") == corners(grid, "x == 2")
    (line,) = (line for line in report(case, grid) if line.startswith("  groups"))
    assert {"1", "2", "3", "5"} <= set(line.replace(",", "").split())
    with pytest.raises(CaseError, match=r"no group '55'\. Did you mean '5'"):
        check(case.replace(KEYS["region.0.where"]("55")))


def test_very_many_sets(tmp_path):
    sets = "".join(f"*NSET, NSET=N{i}\n{i % 4 + 1}\n" for i in range(500))
    (path := tmp_path / "job.inp").write_text(f"{PLATE}{sets}*NSET, NSET=Left\nN3, n400\n*NSET, NSET=Pinned\n1")
    case = held(path, {"boundary.0.on": "left"})
    grid = check(case)
    assert [*grid.groups] == ["Left"]
    assert corners(grid, "left") == corners(grid, "x == 0")
    assert ", N57, and 443 more\n" in "\n".join(report(case, grid))
    for key in "boundary.0.on", "crack.0.on":
        with pytest.raises(CaseError, match=r"Did you mean 'Pinned'\? Choose from: .{,400}, and \d+ more\."):
            check(case.replace(KEYS[key]("pined")))


def test_the_picture_has_the_groups_that_no_key_names(tmp_path):
    case = held(exodus(Bar(2), tmp_path))
    legend = [text.get_text().strip() for text in picture(case, check(case)).legends[0].get_texts()]
    assert {"soft (5): 8 cells", "right (2): 2 edges", "middle (3): 2 edges"} <= set(legend)


def empty_in_gmsh(folder, dimension):
    path = gmsh_file(Bar(2), folder)
    path.write_text(f'{path.read_text()}$PhysicalNames\n1\n{dimension} 9 "void"\n$EndPhysicalNames\n')
    return path


def empty_in_abaqus(folder, keyword):
    (folder / "job.inp").write_text(f"{PLATE}*{keyword}=Void")
    return folder / "job.inp"


def empty_in_exodus(folder, kind, name="void"):
    """Its number is that of the block."""
    path = exodus_file(folder / "a.e", SQUARE, [(1, "", "QUAD", [[1, 2, 3, 4]])], hdf5=True)
    with h5py.File(path, "r+") as file:
        file[f"{kind}_prop1"], file[f"{kind}_names"] = [1], np.array([name], "S33").view("S1")[None]
    return path


def empty_in_med(folder, number):
    mesh = Bar(2).meshio("cell_tags", sign=-1)
    setattr(mesh, "point_tags" if number > 0 else "cell_tags", {number: ["void"]})
    meshio.med.write(folder / "bar.med", mesh)
    return folder / "bar.med"


@pytest.mark.parametrize(
    ("writer", "kind"),
    [
        *((empty_in_gmsh, dimension) for dimension in range(4)),
        *((empty_in_abaqus, keyword) for keyword in ("NSET, NSET", "ELSET, ELSET", "SURFACE, NAME")),
        *((empty_in_exodus, kind) for kind in ("ns", "ss", "els")),
        *((empty_in_med, number) for number in (9, -9)),
    ],
)
def test_an_empty_group_is_called_empty(tmp_path, writer, kind):
    path = writer(tmp_path, kind)
    for key, naming in KEYS.items():
        with pytest.raises(CaseError, match=f"^{key}: the mesh's group 'VOID' is empty in the file"):
            check(held(path, naming("VOID")))


@pytest.mark.parametrize("kind", ["ns", "ss"])
def test_an_empty_set_may_share_its_number_with_a_block(tmp_path, kind):
    path = empty_in_exodus(tmp_path, kind)
    check(held(path, KEYS["region.0.where"](1) | KEYS["crack.0.on"](1) | {"mesh.cells": "triangle"}))
    with pytest.raises(CaseError, match="'1' is empty"):
        check(held(path, KEYS["boundary.0.on"](1)))


def linear(points):
    return 1 + points @ [1, 2, 4][: points.shape[1]]


def by_meshio(name, write):
    """`young` is 1 left of x = 1 and 4 right of it, and `slope` on the points is `linear`."""

    def writer(bar, folder):
        mesh = bar.meshio("gmsh:physical", "gmsh:geometrical")
        mesh.cell_data["young"] = [np.full(len(bar.facets), -1.0), np.where(bar.regions == 5, 1.0, 4.0)]
        mesh.point_data = {"slope": linear(bar.points), "unused": bar.points[:, 0], "vector": mesh.points}
        with np.printoptions(legacy="1.25"):  # meshio writes Gmsh's text with repr
            write(folder / name, mesh)
        return folder / name

    return writer


def exodus_with_variables(bar, folder):
    path = exodus(bar, folder, hdf5=True)
    with h5py.File(path, "r+") as file:
        for kind, names in {"nod": ["unused", "slope"], "elem": ["young"]}.items():
            file[f"name_{kind}_var"] = np.array(names, "S33").view("S1").reshape(-1, 33)
        file["vals_nod_var2"] = [linear(bar.points), bar.points[:, 0]]
        for block, value in (1, 1.0), (2, 4.0):
            file[f"vals_elem_var1eb{block}"] = np.outer([value, 0], np.ones(len(bar.cells) // 2))
    return path


vtu = by_meshio("bar.vtu", meshio.vtu.write)
WITH_ARRAYS = {
    "vtu": vtu,
    "xdmf": by_meshio("bar.xdmf", meshio.xdmf.write),
    "med": by_meshio("bar.med", meshio.med.write),
    "gmsh-text": by_meshio("bar.msh", lambda path, mesh: meshio.gmsh.write(path, mesh, "2.2", binary=False)),
    "gmsh-binary": by_meshio("bar.msh", lambda path, mesh: meshio.gmsh.write(path, mesh, "2.2", binary=True)),
    "exodus": exodus_with_variables,
}
FROM_ARRAYS = {"material.E": {"array": "young", "scale": "2 * 5"}, "material.Gc": {"array": "Slope"}}


def assert_follow(case, grid):
    materials = Materials(case, grid)
    assert np.array_equal(materials.elastic()[0], np.where(grid.centres[:, 0] < 1, 10, 40))
    assert materials.toughness() == pytest.approx(linear(grid.centres), rel=1e-14)


@pytest.mark.parametrize("name", WITH_ARRAYS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_constants_from_arrays(tmp_path, name, dimension):
    case = held(WITH_ARRAYS[name](Bar(dimension), tmp_path), FROM_ARRAYS, dimension)
    grid = check(case)
    assert [*grid.arrays] == ["young", "Slope"]
    assert_follow(case, grid)


@pytest.mark.parametrize(("ending", "binary"), [("msh", 0), ("msh", 1), ("med", 1)])
def test_constants_from_the_views_that_gmsh_writes(tmp_path, ending, binary):
    path = str(tmp_path / f"views.{ending}")
    with running():
        gmsh.open(str(gmsh_file(bar := Bar(2), tmp_path)))
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(path)
        gmsh.option.setNumber("PostProcessing.Binary", binary)
        gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
        young = np.where(bar.regions == 5, 1.0, 4.0)
        views = [("young", "Element", young, len(bar.facets) + 1), ("slope", "Node", linear(bar.points), 1)]
        for name, kind, values, first in views[ending == "med" :]:  # to MED it writes one step, on nodes
            view, numbers = gmsh.view.add(name), first + np.arange(len(values))
            for step in range(2 if ending == "msh" else 1):
                data = values[::-1] + step
                gmsh.view.addHomogeneousModelData(view, step, "", f"{kind}Data", numbers[::-1], data, time=step)
            gmsh.view.write(view, path, append=ending == "msh")
    regions = {"material.E": "10 if x < 1 else 40"} if ending == "med" else {}
    case = held(path, FROM_ARRAYS | regions)
    assert_follow(case, check(case))


def test_constants_from_the_attributes_of_exodus_blocks(tmp_path):
    case = held(path := exodus_with_variables(Bar(2), tmp_path), FROM_ARRAYS | {"material.E": {"array": "own"}})
    with h5py.File(path, "r+") as file:
        for block, value in (1, 10.0), (2, 40.0):
            file[f"attrib_name{block}"] = np.array(["other", "own"], "S33").view("S1").reshape(-1, 33)
            file[f"attrib{block}"] = [[0, value]] * 8
    assert_follow(case, check(case))


def test_constants_from_dolfin_markers(tmp_path):
    case = held(dolfin(Bar(2), tmp_path), {"material.E": {"array": "physical_region"}})
    grid = check(case)
    assert np.array_equal(Materials(case, grid).elastic()[0], np.where(grid.centres[:, 0] < 1, 5, 6))


@pytest.mark.parametrize("dimension", [2, 3])
def test_arrays_follow_splitting_and_refinement(tmp_path, dimension):
    points = np.array([(x, y, z) for z in range(dimension - 1) for y in (0, 1) for x in (0, 1, 2)], float)
    cells = np.array([[1, 4, 5, 2, 7, 10, 11, 8], [0, 1, 4, 3, 6, 7, 10, 9]])[:, : 2**dimension]
    blocks = [("quad" if dimension == 2 else "hexahedron", cells)]
    meshio.Mesh(points, blocks, {"slope": linear(points)}, {"young": [[4.0, 1.0]]}).write(tmp_path / "two.vtu")
    case = held(
        tmp_path / "two.vtu", FROM_ARRAYS | {"mesh.cells": SIMPLICES[dimension + 1] + "hedron" * (dimension - 2)}
    )
    case = case.replace({"boundary.0.displacement": [0] * dimension})
    assert_follow(case, grid := coarse_grid(case))
    assert_follow(case, finer := Refinement(grid).split(grid.centres[:, 1] < 0.5).grid)
    assert finer.count > grid.count > 2


def test_any_constant_of_a_region_may_be_an_array(tmp_path):
    slope = {"array": "slope", "scale": 10}
    region = {"where": "x > 1", "mu": {"array": "young"}, "lambda": slope, "parameters": {"Jm": slope}}
    case = held(vtu(Bar(2), tmp_path), {"material.model": "gent", "material.parameters.Jm": 30, "region": [region]})
    grid = coarse_grid(case)
    materials, right, lame = Materials(case, grid), grid.centres[:, 0] > 1, 10 * linear(grid.centres)
    assert materials.elastic()[1] == pytest.approx(np.where(right, lame / (2 * (lame + 4)), 0))
    assert materials.parameter("Jm", right | True, None, None) == pytest.approx(np.where(right, lame, 30))
    assert Case(**tomllib.loads(case.to_toml())) == case
    assert 'mu = { array = "young", scale = 1 }' in "\n".join(report(case, grid))


@pytest.mark.parametrize(
    ("writer", "changes", "message"),
    [
        (vtu, {"material.E": {"array": "yung"}}, r"material\.E: .*bar\.vtu has no array 'yung'\. Did you mean 'young'"),
        (
            vtu,
            {"material.nu": {"array": "young"}},
            r"material\.nu: must be from 0 to 0\.5, but is 1 at x = .*its scale",
        ),
        (vtu, {"material.E": {"aray": "young"}}, r"material\.E: a table here has the key array"),
        (vtu, {"material.E": {"array": "young", "scale": "x"}}, r"material\.E\.scale: "),
        *((WITH_ARRAYS[name], {"material.E": {"array": "vector"}}, "'vector' that") for name in list(WITH_ARRAYS)[:5]),
        (WRITERS["abaqus"], FROM_ARRAYS, "has no array 'young'. It has none at all"),
        (med, FROM_ARRAYS | {"mesh.box": [[0, 0], [1, 1]]}, r"material\.E: only a mesh\.file has arrays"),
    ],
)
def test_arrays_that_are_refused(tmp_path, writer, changes, message):
    with pytest.raises(CaseError, match=message):
        check(held(writer(Bar(2), tmp_path), changes))


def test_an_array_needs_values_only_where_it_counts(tmp_path):
    case = held(path := exodus_with_variables(Bar(2), tmp_path), FROM_ARRAYS)
    with h5py.File(path, "r+") as file:
        del file["vals_elem_var1eb2"]
    with pytest.raises(CaseError, match=r"material\.E: the array 'young' has no finite value at x = 1\."):
        check(case)
    case = case.replace({"region": [{"where": "stiff", "E": 40}]})
    assert_follow(case, check(case))


def pulled(folder):
    """Two springs in series, on a mesh that is refined."""
    boundaries = [{"on": "x == 0", "displacement": [0, 0]}, {"on": "x == 2", "displacement": ["t", 0], "name": "end"}]
    changes = {"boundary": boundaries, "material.Gc.scale": 1e15, "mesh.refine": [{"times": 2}]}
    return held(vtu(Bar(2), folder), FROM_ARRAYS).replace(changes)


def test_arrays_are_stored_and_resumed(tmp_path):
    case, folder = pulled(tmp_path), tmp_path / "run"
    solve(case, folder)
    table = solve(case.replace({"load.steps": 2}), folder, resume=True).table
    assert table.reaction_end_x.tolist() == pytest.approx([8, 16])
    layout = json.loads((folder / "checkpoint" / "header.json").read_text())["mesh"]
    assert (layout["arrays"], layout["groups"], layout["cell_groups"]) == (["young", "Slope"], [], [])
    with pytest.raises(CaseError, match=r"material\.E\.scale: it was 10\.0 and is now 3\.0"):
        solve(case.replace({"material.E.scale": 3}), folder, resume=True)


@pytest.mark.slow
def test_arrays_go_from_rank_to_rank(tmp_path):
    case, folder = pulled(tmp_path), tmp_path / "run"
    for steps, ranks in enumerate([2, 1, 2], 1):
        options = ["-o", folder, "--set", f"load.steps={steps}", *["--resume"] * (steps > 1)]
        done = pff("run", written(case, tmp_path), *options, ranks=ranks)
        assert done.returncode == 0, done.stderr
    state = checkpoint.read(folder)[0]
    assert [row["reaction_end_x"] for row in state.rows] == pytest.approx([8, 16, 24])
    assert_follow(case.replace({"material.Gc.scale": 1}), state.snapshot.grid)
