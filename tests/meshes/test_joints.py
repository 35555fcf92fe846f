"""Hanging nodes are joined in a plane, slits stay open, and other parts that only touch are warned of."""

import warnings
from itertools import pairwise, product

import meshio
import numpy as np
import pytest
from helpers import solve
from mesh_writers import WRITERS, Bar, gmsh_file
from specimens import middles

from pff_firedrake import Case, CaseWarning
from pff_firedrake.meshes.formats.files import read_grid
from pff_firedrake.meshes.making.hanging_nodes import ExteriorFacets, _bisected, _hanging
from pff_firedrake.meshes.making.simplices import AROUND
from pff_firedrake.meshes.making.start import _joined, coarse_grid
from pff_firedrake.meshes.shapes import unpacked
from pff_firedrake.parallel import Ranks

pytestmark = pytest.mark.filterwarnings("ignore:mesh.*To avoid this")
HANGING, UNMATCHED, PARTED = "hanging nodes, one at", "nodes do not match", "cut right through"
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]]) / 0.7
ROUNDINGS = {
    "exact": lambda points: points,
    "Float32": lambda points: (points @ TURN + 100).astype(np.float32),
    "six digits": lambda points: np.char.mod("%g", points @ TURN + 100).astype(float),
    "six decimals": lambda points: (points @ TURN / 1000).round(6),
}


def block(*ticks):
    """The corners of the rectangles or bricks between the ticks of each axis."""
    boxes = product(*map(pairwise, ticks))
    return [np.array(list(product(*box[::-1])), float)[AROUND[: 2 ** len(box)], ::-1] for box in boxes]


def even(start, end, count):
    return np.linspace(start, end, count + 1)


def meshed(*blocks, doubled=lambda points: False, triangles=False):
    """Points, cells, and the block of each. The first block has nodes of its own where they are `doubled`."""
    corners, part = np.concatenate(blocks), np.arange(len(blocks)).repeat([len(cells) for cells in blocks])
    own = (part[:, None] == 0) & np.broadcast_to(doubled(np.moveaxis(corners, 2, 0)), corners.shape[:2])
    keys = np.dstack([corners.round(12) + 0.0, own])
    points, cells = np.unique(keys.reshape(-1, keys.shape[2]), axis=0, return_inverse=True)
    cells = cells.reshape(corners.shape[:2])
    if triangles:
        cells, part = cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), part.repeat(2)
    return points[:, :-1], cells, part + 1


def saved(folder, points, cells, part, lines=(), **point_data):
    kind = {(2, 3): "triangle", (2, 4): "quad", (3, 4): "tetra", (3, 8): "hexahedron"}[points.shape[1], cells.shape[1]]
    blocks, markers = [(kind, cells)], [part]
    if len(lines):
        blocks, markers = [*blocks, ("line", np.array(lines)[:, :2])], [part, np.array(lines)[:, 2]]
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    meshio.vtu.write(folder / "mesh.vtu", meshio.Mesh(points, blocks, point_data, {"part": markers}))
    return folder / "mesh.vtu"


def pulled(mesh):
    return Case(
        formulation="primal",
        mesh=mesh,
        material={"E": 1000, "nu": 0, "Gc": 1e12},
        phase_field={"length": 2},
        boundary=[
            {"on": "x == 0", "displacement": [0, 0]},
            {"on": "x == 2", "name": "grip", "displacement": [2e-3, 0]},
        ],
    )


def read(mesh, *expected, groups=()):
    """The grid with the `groups`, and its warnings, which must be the expected ones."""
    case = pulled(mesh if hasattr(mesh, "comm") else {"file": mesh})
    case = case.replace({"boundary": [{"on": name, "displacement": [0, 0]} for name in groups]})
    with warnings.catch_warnings(record=True, action="always") as caught:
        grid = coarse_grid(case)
    said = [str(one.message) for one in caught if "To avoid this" not in str(one.message)]
    assert len(said) == len(expected) and all(part in text for part, text in zip(expected, said, strict=True)), said
    return grid, *said


def perimeter(grid):
    return grid.ranks.sum(grid.sides.areas[grid.sides.on_boundary].sum())


def stepped(**keys):
    """(0, 2) × (0, 1), whose right half is refined once."""
    return meshed(block(even(0, 1, 2), even(0, 1, 2)), block(even(1, 2, 4), even(0, 1, 4)), **keys)


def framed(**keys):
    """(0, 3)², whose middle cell has 1, 2, 3 and 7 hanging nodes on its edges, and causes others around it."""
    sides = [([0, 1], [1, 1.5, 2]), ([2, 2.5, 3], [1, 1.02, 1.7, 2]), (even(1, 2, 4), [0, 1]), (even(1, 2, 8), [2, 3])]
    corners = product([[0, 1], [2, 3]], repeat=2)
    return meshed(*(block(*ticks) for ticks in [([1, 2], [1, 2]), *sides, *corners]), **keys)


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("triangles", [False, True])
def test_hanging_nodes_are_joined_without_new_ones(tmp_path, triangles, rounding):
    points, cells, part = framed(triangles=triangles)
    points = ROUNDINGS[rounding](points)
    grid, _ = read(saved(tmp_path, points, cells, part), f"15 {HANGING}", groups=["part:1"])
    side = np.linalg.norm(points[-1] - points[0]) / np.sqrt(2)
    assert np.array_equal(grid.points, points)
    assert perimeter(grid) == pytest.approx(4 * side, rel=1e-3)
    assert grid.volumes[grid.cell_groups["part:1"]].sum() == pytest.approx(side**2 / 9, rel=1e-3)


def test_the_children_know_their_place_in_their_parents(tmp_path):
    grid = read_grid(saved(tmp_path, *framed(triangles=True)))
    children = _bisected(grid, _hanging(ExteriorFacets.of(grid)))
    assert children.weights @ grid.corner_points[children.parent] == pytest.approx(children.points)


def marked(folder):
    """A coarse edge 7, a fine edge 8, the bottom 9 and a hanging node `pin:1`."""
    points, cells, part = stepped()
    at = {point: i for i, point in enumerate(map(tuple, points.tolist()))}
    lines = [(at[1, 0], at[1, 0.5], 7), (at[1, 0.75], at[1, 1], 8), (at[0.5, 0], at[1, 0], 9)]
    return saved(folder, points, cells, part, lines, pin=(points == [1, 0.75]).all(axis=1).astype(int))


def assert_groups(grid):
    assert perimeter(grid) == pytest.approx(6)
    assert np.array_equal(grid.cell_groups["part:2"], grid.centres[:, 0] > 1)
    expected = {"7": {(1, 0.125), (1, 0.375)}, "8": {(1, 0.875)}, "9": {(0.75, 0)}, "pin:1": {(1, 0.75)}}
    for name, places in expected.items():
        parts = grid.shape.parts(int(name.isdigit()))
        there = [[tuple(x) in places for x in cell] for cell in grid.corner_points[:, parts].mean(axis=2).tolist()]
        assert middles(grid, name, int(name.isdigit())) == places
        assert unpacked(grid.groups[name], parts).tolist() == there


def test_groups_are_kept_on_both_sides_of_the_joint(tmp_path):
    said = f"mesh.file: the mesh has 2 {HANGING} (1, 0.25)"
    assert_groups(grid := read(marked(tmp_path), said, groups=["part:2", "7", "8", "9", "pin:1"])[0])
    assert ("part:1", True) in grid.unnamed_groups


@pytest.mark.parametrize("triangles", [False, True])
def test_a_node_set_keeps_the_edge_between_two_with_hanging_nodes(tmp_path, triangles):
    blocks = block([0, 1], [0, 1, 2, 3]), block([1, 2], [0, 0.2, 0.5, 0.6, 1, 2, 2.5, 3])
    points, cells, part = meshed(*blocks, triangles=triangles)
    path = saved(tmp_path, points, cells, part, line=(points[:, 0] == 1).astype(int))
    grid, _ = read(path, HANGING, groups=["line:1"])
    ends = grid.points[grid.members(grid.groups["line:1"], 1)]
    assert (ends[..., 0] == 1).all()
    assert np.ptp(ends[..., 1], axis=1).sum() == pytest.approx(3)


@pytest.mark.parametrize("triangles", [False, True])
def test_values_on_points_are_interpolated_to_where_a_node_hangs(tmp_path, triangles):
    points, cells, part = framed(triangles=triangles)
    case = pulled({"file": saved(tmp_path, points, cells, part, young=1 + points @ [2, 3])})
    with pytest.warns(CaseWarning, match=HANGING):
        grid = coarse_grid(case.replace({"material.E": {"array": "young"}}))
    assert grid.arrays["young"] == pytest.approx(1 + grid.corner_points @ [2, 3])


@pytest.mark.filterwarnings(f"ignore:.*{HANGING}", "error:resume")
def test_two_springs_from_an_array_are_joined_and_resumed(tmp_path):
    changes = {"material.E": {"array": "part", "scale": 1000}, "boundary.1.displacement": ["2e-3 * t", 0]}
    case = pulled({"file": saved(tmp_path, *stepped())}).replace(changes | {"output.plots": False})
    solve(case, tmp_path / "run")
    table = solve(case.replace({"load.steps": 2}), tmp_path / "run", resume=True).table
    assert table.reaction_grip_x.tolist() == pytest.approx(np.array([2e-3, 4e-3]) / (1 / 1000 + 1 / 2000))


@pytest.mark.filterwarnings(f"ignore:.*{HANGING}")
@pytest.mark.parametrize("changes", [{}, pytest.param({"mesh.refine": [{"times": 2}]}, marks=pytest.mark.slow)])
def test_a_run_that_was_stored_cut_open_is_resumed_with_a_warning(tmp_path, monkeypatch, changes):
    case = pulled({"file": saved(tmp_path, *stepped(triangles=True))}).replace(changes | {"output.plots": False})
    with monkeypatch.context() as earlier:
        earlier.setattr("pff_firedrake.meshes.making.start._joined", lambda grid, _: grid)
        solve(case, tmp_path / "run")
    with pytest.warns(CaseWarning, match="hanging nodes are not joined.* longer by 2\\. "):
        first, second = solve(case.replace({"load.steps": 2}), tmp_path / "run", resume=True).table.reaction_grip_x
    assert second == pytest.approx(first) and first < 0.99


@pytest.mark.parametrize("changes", [{}, pytest.param({"mesh.refine": [{"times": 1}]}, marks=pytest.mark.slow)])
def test_a_strip_with_hanging_nodes_carries_its_whole_force(tmp_path, changes):
    with pytest.warns(CaseWarning, match=HANGING):
        result = solve(pulled({"file": saved(tmp_path, *stepped())}).replace(changes))
    assert result.table.reaction_grip_x.item() == pytest.approx(1)


@pytest.mark.parametrize("triangles", [False, True])
@pytest.mark.parametrize(
    ("left", "right", "slit", "expected"),
    [
        (even(0, 1, 4), even(0, 1, 4), (0, 0.5), []),
        (even(0, 1, 4), even(0, 1, 4), (0.25, 0.75), []),
        (even(0, 1, 4), [0, 0.25, 0.5, 0.6, 0.75, 0.8, 1], (0, 0.5), [HANGING]),
        (even(0, 1, 4), even(0, 1, 8), (0, 0.25), [HANGING, UNMATCHED]),
        (even(0, 1, 4), even(0, 1, 8), (0.25, 0.75), [HANGING, UNMATCHED]),
        ([0, 0.2, 0.5, 0.8, 1], [0, 0.2, 0.4, 0.6, 0.8, 1], (0.2, 0.8), [UNMATCHED]),
        (even(0, 1, 4), even(0, 1, 4), (0, 2), [PARTED]),
        (even(0, 1, 2), even(0, 1, 3), (0, 2), [UNMATCHED]),
        (even(0, 1, 2), [0, 0.5, 0.7, 1], (0, 2), [UNMATCHED]),
    ],
)
def test_slits_stay_open(tmp_path, triangles, left, right, slit, expected):
    def doubled(x):
        return (x[1] < slit[1]) & ((x[1] > slit[0]) | (slit[0] == 0))

    mesh = meshed(block([0, 1], left), block([1, 2], right), doubled=doubled, triangles=triangles)
    assert perimeter(read(saved(tmp_path, *mesh), *expected)[0]) == pytest.approx(6 + 2 * min(np.ptp(slit), 1))


def test_a_slit_may_end_at_a_hanging_node(tmp_path):
    blocks = block([1, 2], [0, 0.5]), block([1, 2], [0.5, 1]), block([0, 1], [0, 1])
    grid, _ = read(saved(tmp_path, *meshed(*blocks, doubled=lambda x: x[0] == 2)), HANGING)
    assert perimeter(grid) == pytest.approx(8)


@pytest.mark.parametrize("width", [1e-9, 1e-7, 1e-5, 1e-4, 1e-2])
def test_thin_notches_are_no_joints(tmp_path, width):
    ticks = [0, *np.geomspace(0.4, 1e-3, 12)[::-1], 0.5]
    points, cells, part = meshed(*(block([x, x + 1], [-0.5, *ticks]) for x in (0, 1)), doubled=lambda x: x[1] > 0)
    left = np.unique(cells[part == 1])
    points[left, 0] -= width * points[left, 1].clip(min=0)
    read(saved(tmp_path, points, cells, part))
    square_end = block([0, 1, 1 + width, 2], [-1, 0]), block([0, 1], ticks), block([1 + width, 2], ticks)
    read(saved(tmp_path, *meshed(*square_end)))


def ring(radii, count):
    points, cells, part = meshed(block(radii, even(0, 2 * np.pi, count)))
    return points[:, :1] * np.column_stack([np.cos(points[:, 1]), np.sin(points[:, 1])]), cells, part


def test_a_seam_is_found_though_the_body_is_in_one_piece(tmp_path):
    read(saved(tmp_path, *ring([1, 1.5, 2], 12)), f"{PARTED} the mesh, on 4 edges between (1, ")


@pytest.mark.parametrize("counts", [(12, 17), (24, 12), (12, 24)])
@pytest.mark.parametrize("doubled", [False, True])
def test_a_curve_that_is_meshed_twice(tmp_path, counts, doubled):
    (*inner, _), (*outer, _) = ring([1, 2], counts[0]), ring([2, 3], counts[1])
    mesh = meshed(*(points[cells].round(9) for points, cells in (inner, outer)), doubled=lambda x: doubled)
    read(saved(tmp_path, *mesh), UNMATCHED)


HALF = block([0, 1], even(0, 1, 2), even(0, 1, 2))


@pytest.mark.parametrize(
    ("other", "doubled", "expected"),
    [
        (block([1, 2], even(0, 1, 2), even(0, 1, 2)), lambda x: False, []),
        (block([1, 2], even(0, 1, 2), even(0, 1, 2)), lambda x: x[1] < 0.5, []),
        (block([1, 2], even(0, 1, 2), even(0, 1, 2)), lambda x: (x[1] == 0.5) & (x[2] == 0.5), [PARTED]),
        (block([1, 2], even(0, 1, 2), even(0, 1, 2)), lambda x: True, [PARTED]),
        (block([1.01, 2], even(0, 1, 3), even(0, 1, 3)), lambda x: True, []),
        (block([1, 2], even(0, 1, 4), even(0, 1, 4)), lambda x: False, [UNMATCHED]),
        (block([1, 2], even(0, 1, 3), even(0, 1, 3)), lambda x: True, [UNMATCHED]),
        (block([1, 2], [0.1, 0.2], [0.1, 0.2]), lambda x: True, [UNMATCHED]),
    ],
    ids=["joined", "slit", "only the rim", "doubled", "apart", "hanging", "meshed apart", "T-junction"],
)
@pytest.mark.parametrize("rounded", [False, True])
def test_two_solids(tmp_path, other, doubled, expected, rounded):
    points, cells, part = meshed(HALF, other, doubled=doubled)
    order = np.random.default_rng(0).permutation(len(points))  # so that facing squares are cut in different ways
    if rounded:
        points = np.char.mod("%g", points @ np.linalg.qr(np.random.default_rng(1).random((3, 3)))[0] + 9).astype(float)
    _, *said = read(saved(tmp_path, points[np.argsort(order)], order[cells], part), *expected)
    assert all("(groups 'part:1', 'part:2')" in text and (rounded or "one at (1, " in text) for text in said)


def test_a_warped_face_with_hanging_nodes(tmp_path):
    points, cells, part = meshed(block([0, 1], [0, 1], [0, 1]), block([1, 2], even(0, 1, 2), even(0, 1, 2)))
    for twist in -0.2, 0.2:
        read(saved(tmp_path, points + np.outer(points[:, 1] * points[:, 2], [twist, 0, 0]), cells, part), UNMATCHED)


def test_slivers_in_a_surface_are_no_hanging_nodes(tmp_path):
    points = np.array([[0, 0, 0], [2, 0, 0], [1, 0.1, 0], [0.5, 0.02, 0], [1, 0, 1], [1, -1, 0], [1, 1, 0]])
    cells = np.array([[*face, 4] for face in [(0, 1, 3), (1, 2, 3), (2, 0, 3), (0, 1, 5), (0, 2, 6), (1, 2, 6)]])
    read(saved(tmp_path, points, cells, np.ones(6, dtype=int)))


def test_tetrahedra_that_cut_a_square_in_two_ways(tmp_path):
    points = np.array([[1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 1], [0, 0.5, 0.5], [2, 0.5, 0.5]])
    cells = np.array([[0, 1, 2, 4], [0, 2, 3, 4], [0, 1, 3, 5], [1, 2, 3, 5]])
    read(saved(tmp_path, points, cells, np.array([1, 1, 2, 2])), UNMATCHED)


@pytest.mark.parametrize("write", [gmsh_file, *WRITERS.values()], ids=["gmsh", *WRITERS])
def test_every_format_names_the_groups_and_the_place(tmp_path, write):
    bar = Bar(3)
    bar.cells[bar.regions == 6] += len(bar.points) * np.isin(bar.cells[bar.regions == 6], bar.nodes["middle"])
    bar.facets[bar.markers == 3] += len(bar.points)
    bar.points = np.tile(bar.points, (2, 1))
    grid, said = read(write(bar, tmp_path), f"{PARTED} the mesh, on 16 faces between (1, 0, 0) and (1, 1, 1)")
    assert "5'" in said or "'soft'" in said
    assert not grid.groups and not grid.cell_groups


def assert_adopted(ranks):
    import firedrake as fd

    def adopted(points, cells, _):
        return fd.Mesh(fd.mesh.plex_from_cell_list(2, cells, points, ranks.comm), comm=ranks.comm)

    mesh = adopted(*stepped(triangles=True))
    assert perimeter(read(mesh, f"mesh.firedrake: the mesh has 2 {HANGING} (1, 0.25)")[0]) == pytest.approx(6)
    read(adopted(*stepped(triangles=True, doubled=lambda x: True)), "on 6 edges between (1, 0) and (1, 1)")
    whole = fd.UnitCubeMesh(2, 2, 2, comm=ranks.comm)
    assert read(whole)[0].source is whole
    return mesh


def test_a_firedrake_mesh():
    assert_adopted(Ranks.world())


@pytest.mark.slow
@pytest.mark.parallel([2, 3])
@pytest.mark.filterwarnings(f"ignore:.*{HANGING}")
def test_the_partition_does_not_matter(tmp_path):
    ranks = Ranks.world()
    whole = ranks.on_first(lambda: read_grid(marked(tmp_path)))
    count = len(whole.cells)
    for owners in np.zeros(count), whole.centres[:, 0] > 1, np.random.default_rng(0).integers(ranks.size, size=count):
        assert_groups(_joined(whole.subset(owners == ranks.rank, ranks), pulled({"file": "unread.vtu"})))
    assert solve(pulled(assert_adopted(ranks))).table.reaction_grip_x.item() == pytest.approx(1)
