"""Openings of given fields, against closed forms."""

import numpy as np
import pytest

from pff_firedrake import Case
from pff_firedrake.meshes.making.box import box_grid
from pff_firedrake.meshes.shapes import between
from pff_firedrake.parallel import Ranks
from pff_firedrake.reference import closed_forms
from pff_firedrake.results.opening import openings
from pff_firedrake.results.state import Snapshot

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
    samples = np.dstack([u(*np.moveaxis(nodes, 2, 0)), np.zeros(nodes.shape[:2])])
    return Snapshot(grid, phi(*grid.points.T), samples, np.ones(len(grid.cells)), np.zeros(len(grid.points), np.int8))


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


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_the_partition_does_not_matter():
    ranks = Ranks.world()
    for case in (case_of(CUBE, DISC), case_of([[-2, -2], [2, 2]], {"points": [[-1, 0], [1, 0]]}, cells="triangle")):
        whole = flat_crack(case)
        (expected,) = columns(openings(case, whole), "opening")
        count = len(whole.grid.cells)
        for owners in (np.zeros(count), np.random.default_rng(0).integers(2, size=count)):
            own = owners == ranks.rank
            part = Snapshot.of(whole.grid.subset(own, ranks), {name: v[own] for name, v in whole.cargo().items()})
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
