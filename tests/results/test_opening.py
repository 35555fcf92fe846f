"""Openings of given fields, against closed forms."""

import numpy as np
import pytest
from helpers import solve

from pff_firedrake import Case
from pff_firedrake.measuring.opening import openings
from pff_firedrake.measuring.snapshot import Snapshot
from pff_firedrake.meshes.cracks import PolylineCrack
from pff_firedrake.meshes.making.box import box_grid
from pff_firedrake.meshes.shapes import between
from pff_firedrake.parallel import Ranks
from pff_firedrake.reference import closed_forms

CUBE, OCTANT = [[-2, -2, -2], [2, 2, 2]], [[0, 0, 0], [2, 2, 2]]
DISC = {"centre": [0, 0, 0], "normal": [0, 0, 1], "radius": 1}


def case_of(box, crack, **mesh):
    return Case(
        mesh={"box": box, "size": 0.5, **mesh},
        material={"E": 1, "nu": 0.2, "Gc": 1},
        crack=[crack],
        phase_field={"length": 1},
        load={"pressure": 0.1},
    )


def snapshot_of(case, phi, u):
    grid = box_grid(case.mesh)
    nodes = between(grid.corner_points, np.tile(grid.shape.nodes, (len(grid.cells), 1)))
    return snapshot_with(grid, phi(*grid.points.T), u(*np.moveaxis(nodes, 2, 0)))


def snapshot_with(grid, phi, u):
    arrays = {"phi": phi[grid.cells], "u": u, "p": np.zeros(u.shape[:2]), "indicator": np.ones((len(u), 1))}
    return Snapshot.of(grid, arrays | {"contact": np.zeros(grid.cells.shape, np.int8)})


def columns(rows, *names):
    return (np.array([row[name] for row in rows]) for name in names)


def flat_crack(case):
    """Each side adds ∫ (z (3 + x) + z²) dz over (0, 1), but the second term cancels between them."""
    return snapshot_of(
        case, lambda *x: abs(x[-1]).clip(max=1), lambda *x: np.dstack([*x[:-1], x[-1] * (3 + x[0] + x[-1])])
    )


@pytest.mark.parametrize("y", [0, 0.25, 0.123, 2])
def test_lines_along_faces_edges_and_the_boundary_count_once(y):
    case = case_of(CUBE, DISC | {"centre": [0, y, 0]})
    rows = openings(case, flat_crack(case))
    assert list(rows[0]) == ["crack", "position", "x", "y", "z", "opening"]
    position, x, opening = columns(rows, "position", "x", "opening")
    assert position == pytest.approx(np.linspace(-1.5, 1.5, 61)) == x
    assert opening == pytest.approx(3 + x, rel=1e-6)


def test_an_octant_has_half_the_opening_and_none_outside():
    case = case_of(OCTANT, DISC)
    x, opening = columns(openings(case, flat_crack(case)), "x", "opening")
    assert opening == pytest.approx(np.where(x > -1e-9, (3 + x) / 2 + 1 / 3, 0), rel=1e-6)


def test_an_inclined_polygon_opens_along_its_normal():
    """The plane x = z consists of faces, and φ rises over a distance of 1/√2 from it."""
    case = case_of(CUBE, {"points": [[0, -1, 0], [0, 1, 0], [0.5, -1, 0.5]]})
    snapshot = snapshot_of(
        case, lambda x, y, z: abs(x - z).clip(max=1), lambda x, y, z: np.dstack([x - z, y, z - x]) * (3 + y[..., None])
    )
    position, y, opening = columns(openings(case, snapshot), "position", "y", "opening")
    assert position == pytest.approx(np.linspace(-1.5, 1.5, 61)) == y
    assert opening == pytest.approx(np.sqrt(2) * (3 + y), rel=1e-6)


@pytest.mark.parametrize("cells", ["triangle", "quadrilateral"])
def test_a_plane_crack(cells):
    case = case_of([[-2, -2], [2, 2]], {"points": [[-1, 0], [1, 0]]}, cells=cells)
    rows = openings(case, flat_crack(case))
    assert list(rows[0]) == ["crack", "position", "x", "y", "opening"]
    x, opening = columns(rows, "x", "opening")
    assert opening == pytest.approx(3 + x, abs=0.05 if cells == "triangle" else 1e-12)


def broken(initial, paths, dimension=2, cells="quadrilateral"):
    """A case with the `initial` polylines, and fields in which each of the `paths` is broken and has its own jump.

    In 3D they are drawn out along z. u jumps across each straight piece, and has a large rigid motion besides.
    """
    length, size, thickness = 0.125, 1 / 16, [[0], [1 / 16]] if dimension == 3 else [[], []]
    if dimension == 3:
        initial, cells = [[[*a, -1], [*b, -1], [*b, 1], [*a, 1]] for a, b in initial], "tetrahedron"
    case = case_of(
        np.hstack([[[-2, -1.5], [2, 1.5]], thickness]).tolist(), {"points": initial[0]}, size=size, cells=cells
    )
    cracks = [{"points": points, "half_width": size} for points in initial]
    case = case.replace({"crack": cracks, "phase_field.length": length})
    bands = [(PolylineCrack(np.array(path, dtype=float), size), jump) for path, jump in paths]

    def phi(x, y, *_):
        distance = np.min([band.distance(np.stack([x, y], axis=-1)) for band, _ in bands], axis=0)
        return 1 - (1 - ((distance - 2 * size) / (2 * length)).clip(0, 1)) ** 2

    def u(x, y, *z):
        total = np.dstack([5 + 0 * x, 7 + 0 * x, *z])
        for band, jump in bands:
            frames = band.frames(np.stack([x, y], axis=-1))
            for (along, across, end), (tx, ty) in zip(frames, np.diff(band.points, axis=0), strict=True):
                step = jump * (2 * across / size).clip(-1, 1) / 2 * (abs(along - end / 2) <= end / 2)
                total[..., :2] += step[..., None] * [-ty / end, tx / end]
        return total

    return case, snapshot_of(case, phi, u)


def line(y, start=-1, end=1):
    return [[start, y], [end, y]]


def opening_of(rows, crack, start, end):
    x, opening = columns([row for row in rows if row["crack"] == crack], "x", "opening")
    chosen = (start < x) & (x < end)
    assert chosen.any()
    return opening[chosen]


SLANTED = [[-1, 0.25], [1, 1]]
# The initial cracks, what is broken and by how much it opens, and the openings expected of cracks between two x.
NEIGHBOURS = {
    "parallel": ([line(0), line(1)], [(line(0), 1), (line(1), 3)], [(0, -0.9, 0.9, 1), (1, -0.9, 0.9, 3)]),
    "close": ([line(0), line(0.375)], [(line(0), 1), (line(0.375), 3)], [(0, -0.9, 0.9, 1), (1, -0.9, 0.9, 3)]),
    "merged": ([line(0), line(0.25)], [(line(0), 1), (line(0.25), 3)], [(0, -0.9, 0.9, 1), (1, -0.9, 0.9, 3)]),
    "unequal": (
        [line(0, -0.5, 0.5), line(0.375)],
        [(line(0, -0.5, 0.5), 1), (line(0.375), 3)],
        [(0, -0.4, 0.4, 1), (0, 0.6, 1, 0), (1, -0.9, 0.9, 3)],
    ),
    "inclined": ([line(0), SLANTED], [(line(0), 1), (SLANTED, 3)], [(0, -0.6, 0.7, 1), (1, -0.6, 0.4, 3)]),
    "collinear": (
        [line(0, -1.5, 0.25), line(0, 0.5, 1.5)],
        [(line(0, -1.5, 0.25), 1), (line(0, 0.5, 1.5), 3)],
        [(0, -1.4, 0.2, 1), (0, 0.5, 1, 0), (1, 0.6, 1.4, 3)],
    ),
    "crossing": ([line(0.625), SLANTED], [(line(0.625), 1), (SLANTED, 3)], [(0, -0.9, -0.6, 1), (1, 0.6, 0.8, 3)]),
    "nucleated": ([line(0)], [(line(0), 1), (line(0.5), 3)], [(0, -0.9, 0.9, 1)]),
    "grown": (
        [line(0), line(0.5, -1.75, -1)],
        [(line(0, -1, 1.75), 1), (line(0.5, -1.75, 1.75), 3)],
        [(0, -0.9, 1.6, 1), (1, -1.7, 0, 3)],
    ),
    "run into": (
        [line(0, -1.75, 1.75), line(0.75, -1.75, -1)],
        [(line(0, -1.75, 1.75), 1), (line(0.75, -1.75, 1), 3), ([[1, 0.75], [1, 0]], 0)],
        [(0, -1.7, 0.5, 1)],
    ),
}


@pytest.mark.parametrize("name", NEIGHBOURS)
@pytest.mark.parametrize(("dimension", "cells"), [(2, "quadrilateral"), (2, "triangle"), (3, None)])
def test_each_crack_has_its_own_opening(name, dimension, cells):
    initial, paths, expected = NEIGHBOURS[name]
    rows = openings(*broken(initial, paths, dimension, cells))
    for crack, start, end, jump in expected:
        assert opening_of(rows, crack, start, end) == pytest.approx(jump, abs=1e-5)


def test_each_leg_of_a_hairpin_has_its_own_opening():
    hairpin = [[-1, 0], [1, 0], [1, 0.5], [-1, 0.5]]
    rows = openings(*broken([hairpin], [(hairpin[:2], 1), (hairpin[1:3], 0), (hairpin[2:], 3)]))
    for y, jump in (0, 1), (0.5, 3):
        assert opening_of([row for row in rows if row["y"] == y], 0, -0.9, 0.7) == pytest.approx(jump)


def test_a_crack_keeps_what_has_grown_from_it_and_its_gentle_bends():
    bent, kink = [[-1, 0.25], [0, 0], [1, 0]], [[1, 0], [1.75, 0.75]]
    rows = openings(*broken([bent], [(bent[:2], 0), (line(0, -2, 1), 1), (kink, 2)]))
    assert opening_of(rows, 0, 0, 0.5) == pytest.approx(1)
    assert opening_of(rows, 0, 1.33, 1.42) == pytest.approx(2 / np.sqrt(2))


@pytest.mark.slow
@pytest.mark.parametrize("half_lengths", [(1, 1), (1, 0.5)])
def test_the_openings_of_two_cracks_add_up_to_their_volume(half_lengths):
    cracks = [{"points": line(y, -a, a)} for y, a in zip((-0.5, 0.5), half_lengths, strict=True)]
    changes = {"formulation": "primal", "crack": cracks, "phase_field": {"length": 0.125, "model": "AT1"}}
    changes |= {"boundary": [{"displacement": [0, 0]}], "load.pressure": 1e-3}
    result = solve(case_of([[-8, -8], [8, 8]], cracks[0], size=1).replace(changes))
    volumes = [np.trapezoid(rows.opening, rows.position) for _, rows in result.opening.groupby("crack")]
    assert sum(volumes) == pytest.approx(result.table.tcv.item(), rel=0.03)
    assert volumes[1] == pytest.approx(volumes[0], rel=1e-3) if half_lengths[1] == 1 else volumes[1] < volumes[0] / 4


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_the_partition_does_not_matter():
    ranks = Ranks.world()
    cases = case_of(CUBE, DISC), case_of([[-2, -2], [2, 2]], {"points": [[-1, 0], [1, 0]]}, cells="triangle")
    several = [broken(*NEIGHBOURS[name][:2], d, "triangle") for name in ("crossing", "run into") for d in (2, 3)]
    for case, whole in [(case, flat_crack(case)) for case in cases] + several:
        (expected,) = columns(openings(case, whole), "opening")
        count = len(whole.grid.cells)
        for owners in (np.zeros(count), np.random.default_rng(0).integers(2, size=count)):
            own = owners == ranks.rank
            part = Snapshot.of(whole.grid.subset(own, ranks), {name: v[own] for name, v in whole.cell_data().items()})
            assert next(columns(openings(case, part), "opening")) == pytest.approx(expected, rel=1e-12)


def test_the_penny_formulas_agree_with_each_other():
    a, modulus, toughness = 1.5, 1 / 0.96, 0.7
    volume = closed_forms.penny_critical_volume(a, modulus, toughness)
    pressure = closed_forms.penny_growth_pressure(volume, modulus, toughness)
    assert closed_forms.penny_growth_radius(volume, modulus, toughness) == pytest.approx(a)
    assert closed_forms.penny_volume(pressure, a, modulus) == pytest.approx(volume)
    assert 4 * pressure**2 * a / (np.pi * modulus) == pytest.approx(toughness)  # K²/E′


@pytest.mark.parametrize(("box", "share"), [(CUBE, 1), (OCTANT, 0.5), ([[0, 0, -2], [2, 2, 2]], 1)])
def test_the_expected_opening_of_a_disc_holds_its_volume(box, share):
    _, r, opening = closed_forms.expected_opening(case_of(box, DISC | {"radius": 1.5, "normal": [0, 0, -3]}))
    volume = -np.trapezoid(np.pi * abs(r) * opening, r)
    assert volume == pytest.approx(share * closed_forms.penny_volume(0.1, 1.5, 1 / 0.96), rel=1e-3)
