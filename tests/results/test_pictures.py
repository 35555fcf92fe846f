"""Plot data and figures of given fields."""

import sys

import numpy as np
import pytest
from helpers import execute
from matplotlib.figure import Figure
from matplotlib.image import imread
from PIL import Image, ImageSequence
from test_opening import CUBE, DISC, OCTANT, case_of, snapshot_of, snapshot_with
from test_storage import with_values

from pff_firedrake import CaseError
from pff_firedrake.measuring.opening import openings
from pff_firedrake.measuring.snapshot import RunRecord, Snapshot
from pff_firedrake.meshes.grid import Grid
from pff_firedrake.meshes.shapes import between, signed_volumes, vector_areas
from pff_firedrake.parallel import Ranks
from pff_firedrake.physics.cracks import OPEN
from pff_firedrake.plotting import animation, figures
from pff_firedrake.plotting.sections import plot_data
from pff_firedrake.reference import closed_forms
from pff_firedrake.storage import paraview

SQUARE = case_of([[-2, -2], [2, 2]], {"points": [[-1, 0], [1, 0]]})
INCLINED = case_of(CUBE, DISC | {"normal": [1, 0, 1]}, size=0.25)
RUBBER = {"material.model": "neo-hookean"}
REVOLVED = case_of([[0, -2], [2, 2]], {"points": [[0, 0], [1, 0]]}).replace({"geometry": "axisymmetric"})


def penny(case, radius=1):
    """Broken around the case's disc, or in the plane around its line, with u = x."""
    normal = np.array(case.crack[0].normal or [0, 1])

    def phi(*x):
        across = normal @ x / np.linalg.norm(normal)
        along = np.sqrt(abs(np.square(x).sum(axis=0) - across**2))
        return np.hypot(across, (along - radius).clip(min=0)).clip(max=0.5) * 2

    return snapshot_of(case, phi, lambda *x: np.dstack(x))


def stressed(snapshot):
    """A shear of x in the x–y plane, on top of a mean stress of y. The energy density is x²."""
    x, y = np.moveaxis(snapshot.fields["u"].values[..., :2], 2, 0)
    stress = np.dstack([y, y, y, x, *[0 * x] * (2 * snapshot.grid.dimension - 4)])
    return with_values(snapshot, stress=stress, energy_density=x * x)


def state_of(case, snapshot):
    rows = [{"level": 0, "step": i, "time": i, "length": 1, "tcv": i, "reaction_top_z": 2 * i} for i in (1, 2)]
    rows = [row | dict.fromkeys(("external_work", "bulk_energy", "crack_energy"), row["step"]) for row in rows]
    return RunRecord(rows, snapshot, None, False, [{"level": 0, **row} for row in openings(case, snapshot)])


def area(section):
    return abs(signed_volumes(section.corner_points)).sum()


def test_the_surface_of_a_ball():
    case = case_of(CUBE, DISC, size=0.125)
    snapshot = snapshot_of(case, lambda *x: np.linalg.norm(x, axis=0) * OPEN, lambda *x: np.dstack(x))
    surface = plot_data(snapshot, case).solid.surface
    assert np.linalg.norm(surface, axis=2) == pytest.approx(1, abs=0.01)
    assert np.linalg.norm(vector_areas(surface), axis=1).sum() == pytest.approx(4 * np.pi, rel=0.01)


@pytest.mark.parametrize(
    ("box", "centre"),
    [(CUBE, [0, 0, 0]), (CUBE, [0, 0.1, 0.2]), (OCTANT, [0, 0, 0]), ([[-2, -2, -2], [0, 0, 0]], [0, 0, 0])],
)
def test_slices_cover_the_body_once_along_faces_between_them_and_in_the_boundary(box, centre):
    case = case_of(box, DISC | {"centre": centre})
    data = plot_data(penny(case), case)
    across, in_plane = data.section, data.solid.in_plane
    assert (across.place, in_plane.place) == (f"at y = {centre[1]}", f"at z = {centre[2]}")
    assert area(across) == pytest.approx(np.ptp(box) ** 2) == area(in_plane)
    assert across.values["u_z"] == pytest.approx(across.corner_points[..., 1])
    assert across.values["u_y"] == pytest.approx(centre[1])


@pytest.mark.parametrize("case", [INCLINED, None])
def test_an_inclined_crack_is_found_with_or_without_its_case(case):
    data = plot_data(penny(INCLINED), case)
    in_plane = data.solid.in_plane
    assert abs(data.solid.normal @ [1, 0, 1]) == pytest.approx(np.sqrt(2))
    assert data.section.place == "at y = 0"
    assert area(in_plane) == pytest.approx(16 * np.sqrt(2))
    assert in_plane.values["phi"][np.linalg.norm(in_plane.corner_points, axis=2) < 0.7] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_the_partition_does_not_matter():
    def summary(data):
        section, surface = data.section, data.solid.surface if data.solid else np.zeros(0)
        sums = [abs(values).sum() for values in (surface, section.edges, *section.values.values())]
        return [data.cells, area(section), *section.broken.flat, *sums]

    ranks = Ranks.world()
    for case in (INCLINED, SQUARE):
        whole = stressed(penny(case))
        count = len(whole.grid.cells)
        for owners in (np.zeros(count), np.random.default_rng(0).integers(2, size=count)):
            own = owners == ranks.rank
            part = Snapshot.of(whole.grid.subset(own, ranks), {name: v[own] for name, v in whole.cell_data().items()})
            for known in (None, case.replace(RUBBER)):
                assert summary(plot_data(part, known)) == pytest.approx(summary(plot_data(whole, known)))


def orange_share(figure, path):
    figure.savefig(path, dpi=50)
    red, green, blue = np.moveaxis(imread(path)[..., :3], 2, 0)
    return np.mean((red > 1.5 * green) & (green > 1.5 * blue))


def test_every_figure_of_a_solid_is_drawn_from_the_plot_data_alone(tmp_path):
    case = case_of(OCTANT, DISC).replace({"boundary": [{"on": "z > 1.9", "name": "top", "displacement": {"z": "3*t"}}]})
    state = state_of(case, stressed(penny(case)))
    assert figures.available(state, plot_data(state.snapshot, None)) == [
        "fields",
        "mesh",
        "crack",
        "opening",
        "curve",
        "energy",
    ]
    data, state.snapshot = plot_data(state.snapshot, case), None
    names = [name for name in figures.NAMES if "stress_" not in name and name not in ("wells", "profile")]
    drawn = {name: figures.figure(name, state, case, data) for name in names}
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in drawn.values())
    assert orange_share(drawn["crack"], tmp_path / "crack.png") > 0.02
    assert drawn["curve"].axes[0].lines[0].get_xydata().tolist() == [[3, 2], [6, 4]]
    ours, sneddon = drawn["opening"].axes[0].lines
    assert ours.get_xdata().min() == pytest.approx(0) == sneddon.get_xdata().min()


@pytest.mark.parametrize("slits", [[], [[[-2, 0, -2], [0, 0, 2]]]])
def test_a_solid_without_a_crack(tmp_path, slits):
    case = case_of(CUBE, DISC, slits=slits).replace({"crack": []})
    snapshot = snapshot_of(case, lambda x, y, z: np.ones_like(x), lambda *x: np.dstack(x))
    state, data = state_of(case, snapshot), plot_data(snapshot, case)
    assert data.section.place == ("at z = 0" if slits else "at y = 0")
    assert "no surface" in figures.figure("fields", state, case, data).axes[0].get_title()
    assert orange_share(figures.figure("crack", state, case, data), tmp_path / "crack.png") == 0


def drawn(name, case, snapshot):
    """The coordinates, the values and the colour bar."""
    image = figures.figure(name, state_of(case, snapshot), case, plot_data(snapshot, case)).axes[0].collections[-1]
    return image._triangulation.x, image._triangulation.y, np.asarray(image.get_array()), image.colorbar


@pytest.mark.parametrize("case", [SQUARE, case_of(CUBE, DISC | {"normal": [0, 1, 0]})])
def test_stresses_are_drawn(case):
    snapshot = stressed(penny(case))
    for name, exact in {"stress": lambda x, y: np.sqrt(3) * abs(x), "max_principal": lambda x, y: y + abs(x)}.items():
        x, y, values, bar = drawn(name, case, snapshot)
        assert values == pytest.approx(exact(x, y))
        assert (bar.extend, bar.vmax) == ("neither", pytest.approx(values.max()))
    titles = [axes.get_title() for axes in figures.figure("fields", None, case, plot_data(snapshot, case)).axes]
    assert any(title.startswith("von Mises stress") for title in titles)


def test_a_singular_stress_does_not_take_up_the_scale():
    """1/r is below 5 on 99 % of the square."""
    case = SQUARE.replace({"mesh.size": 0.05})
    snapshot = stressed(penny(case))
    snapshot.fields["energy_density"].values[:] = 1 / (
        1e-4 + np.linalg.norm(snapshot.fields["u"].values[..., :2], axis=2)
    )
    bar = drawn("energy_density", case, snapshot)[-1]
    assert (bar.extend, bar.vmax) == ("max", pytest.approx(5, rel=0.15))


def test_p_leaves_broken_material_out():
    snapshot = penny(SQUARE)
    snapshot.fields["p"].values[:] = np.where(snapshot.phi[snapshot.grid.cells].min(axis=1) < 0.1, 1e6, 2)[:, None]
    *_, values, bar = drawn("p", SQUARE, snapshot)
    assert set(values) == {2} == {bar.vmax}
    x, y = np.moveaxis(snapshot.grid.corner_points, 2, 0)
    assert len(values) == 3 * ((abs(x) > 1) | (y != 0)).all(axis=1).sum()


def test_figures_that_do_not_fit_the_dimension():
    state = state_of(SQUARE, penny(SQUARE))
    data = plot_data(state.snapshot, SQUARE)
    assert "crack" not in figures.available(state, plot_data(state.snapshot, None))
    assert figures.figure("crack", state, SQUARE, data).axes[0].get_title() == "phase field φ"
    with pytest.raises(CaseError, match=r"two dimensions\. Use 'u_x'"):
        figures.figure("u_z", state, SQUARE, data)
    with pytest.raises(CaseError, match="stored no stress"):
        figures.figure("von_mises", state, SQUARE, data)
    with pytest.raises(CaseError, match="one Matplotlib Axes, not ndarray"):
        figures.figure("phi", state, SQUARE, data, Figure().subplots(2))
    with pytest.raises(CaseError, match="without projection='3d'"):
        figures.figure("phi", state, SQUARE, data, Figure().add_subplot(projection="3d"))
    with pytest.raises(CaseError, match="with projection='3d'"):
        figures.figure("crack", state, INCLINED, plot_data(penny(INCLINED), INCLINED), Figure().add_subplot())


@pytest.mark.parametrize("case", [case_of(OCTANT, DISC, size=0.25), SQUARE])
def test_the_animation_shows_the_crack_growing(tmp_path, case):
    rows = [{"level": 0, "step": step, "time": step, "crack_energy": step} for step in (1, 2, 3)]
    for row in rows:
        snapshot = penny(case, radius=row["step"] / 2)
        paraview.write_step(tmp_path, row, snapshot)
    animation.write(tmp_path, rows, plot_data(snapshot, case), tmp_path / "plots" / "crack.gif")
    with Image.open(tmp_path / "plots" / "crack.gif") as gif:
        greens = [np.array(frame.convert("RGB"))[..., 1] for frame in ImageSequence.Iterator(gif)]
    first, second, third = ((green < 150).sum() for green in greens)
    assert first < second < third
    assert [green[0, 0] for green in greens] == [255] * 3


@pytest.mark.parametrize("cells", ["triangle", "quadrilateral", "tetrahedron"])
def test_rubber_is_drawn_deformed_and_cut_off_along_a_level(cells):
    """What is within 0.3 of the crack's plane is broken, and the height doubles."""
    small = (case_of(CUBE, DISC) if cells == "tetrahedron" else SQUARE).replace({"mesh.cells": cells})
    snapshot = snapshot_of(
        small,
        lambda *x: abs(x[-1]) / 0.3 * OPEN,
        lambda *x: np.dstack([*(0 * axis for axis in x[:-1]), x[-1]]),
    )
    case = small.replace(RUBBER)
    data = plot_data(snapshot, case)
    section = data.section
    assert section.box.tolist() == [[-2, -4], [2, 4]]
    assert area(section) == pytest.approx(4 * (8 - 1.2))
    assert abs(section.corner_points[..., 1]).min() == pytest.approx(0.6) == abs(section.edges[..., 1]).min()
    assert section.values["u"] == pytest.approx(abs(section.corner_points[..., 1]) / 2)
    if data.solid:
        assert abs(data.solid.surface[..., 2]) == pytest.approx(0.6)
        assert area(data.solid.in_plane) == 0
    for name in ("fields", "mesh", "crack"):
        assert figures.figure(name, state_of(case, snapshot), case, data)._repr_png_().startswith(b"\x89PNG")
    assert area(plot_data(snapshot, small).section) == pytest.approx(16) == area(plot_data(snapshot, None).section)


def test_no_gap_opens_at_a_hanging_vertex():
    points = np.array([[0, 0], [2, 0], [2, 2], [0, 2], [2, 1], [3, 0], [3, 1], [3, 2]], dtype=float)
    grid = Grid(points, np.array([[0, 1, 2, 3], [1, 5, 6, 4], [4, 6, 7, 2]]), hanging=np.array([[4, 1, 2]]))
    x, y = np.moveaxis(between(grid.corner_points, np.tile(grid.shape.nodes, (3, 1))), 2, 0)
    snapshot = snapshot_with(grid, np.ones(8), np.dstack([0.1 * x * (3 - x) * y * (2 - y), 0 * x]))
    assert area(plot_data(snapshot, SQUARE.replace(RUBBER)).section) == pytest.approx(6)


def test_a_slit_in_rubber_moves_with_both_its_faces():
    case = case_of(CUBE, DISC, slits=[[[-2, 0, -2], [0, 0, 2]]]).replace({"crack": [], **RUBBER})
    snapshot = snapshot_of(case, lambda x, y, z: np.ones_like(x), lambda *x: np.dstack(x))
    data = plot_data(snapshot, case)
    assert np.linalg.norm(vector_areas(data.solid.slit_faces), axis=1).sum() == pytest.approx(2 * 4 * 8)
    assert figures.figure("crack", state_of(case, snapshot), case, data).axes[0].get_zlim() == pytest.approx((-4, 4))


@pytest.mark.parametrize("case", [case_of(OCTANT, DISC, size=0.25), SQUARE])
def test_the_animation_of_rubber_holds_its_widest_frame(tmp_path, case):
    """The crack stays as it is, and the body shrinks from four times its size."""
    rows = [{"level": 0, "step": step, "time": step, "crack_energy": step} for step in (1, 2, 3)]
    doubled = penny(case, radius=1.5)
    for row, u in zip(rows, (3, 1, 0), strict=True):
        snapshot = with_values(doubled, u=u * doubled.fields["u"].values)
        paraview.write_step(tmp_path, row, snapshot)
    animation.write(tmp_path, rows, plot_data(snapshot, case.replace(RUBBER)), tmp_path / "plots" / "crack.gif")
    with Image.open(tmp_path / "plots" / "crack.gif") as gif:
        frames = [np.array(frame.convert("RGB"), dtype=int) for frame in ImageSequence.Iterator(gif)]
    first, second, third = ((np.ptp(frame, axis=2) > 30).sum() for frame in frames)
    assert (first / second, second / third) == pytest.approx((4, 4), rel=0.15)


def test_a_body_of_revolution_has_a_radius_and_an_axis():
    for case, labels in ((REVOLVED, ("radius", "axis")), (SQUARE, ("", ""))):
        state = state_of(case, penny(case))
        axes = figures.figure("fields", state, case, plot_data(state.snapshot, case)).axes[2]
        assert axes.xaxis.get_visible() and axes.yaxis.get_visible()
        assert (axes.get_xlabel(), axes.get_ylabel()) == labels


@pytest.mark.parametrize(
    ("keys", "modulus"),
    [({}, 1 / 0.96), ({"material": {"mu": 1, "lambda": 1, "Gc": 1}}, 8 / 3), ({"geometry": "plane-stress"}, 1)],
)
def test_the_expected_opening_has_the_right_modulus(keys, modulus):
    assert closed_forms.expected_opening(SQUARE.replace(keys)).opening.max() == pytest.approx(0.4 / modulus)


@pytest.mark.parametrize(("start", "end", "y", "share"), [(0, 1.5, 0, 1), (1.5, 0, 0, 1), (0, 1.5, -2, 0.5)])
def test_the_expected_opening_of_a_revolved_line_holds_the_volume_of_a_penny(start, end, y, share):
    case = REVOLVED.replace({"crack": [{"points": [[start, y], [end, y]]}]})
    _, position, opening = closed_forms.expected_opening(case)
    r = 0.75 + np.sign(end - start) * position
    volume = abs(np.trapezoid(2 * np.pi * r * opening, r))
    assert volume == pytest.approx(share * closed_forms.penny_volume(0.1, 1.5, 1 / 0.96), rel=2e-3)


@pytest.mark.parametrize(
    "keys", [RUBBER, {"crack": [{"points": [[0.5, 0], [1, 0]]}]}, {"crack": [{"points": [[0, 0], [1, 1]]}]}]
)
def test_no_opening_is_expected_of_rubber_a_ring_or_a_cone(keys):
    assert closed_forms.expected_opening(REVOLVED.replace(keys)) is None


def test_no_opening_is_expected_under_an_initial_stress():
    assert closed_forms.expected_opening(SQUARE) is not None
    assert closed_forms.expected_opening(SQUARE.replace({"load.initial_stress.yy": -0.05})) is None


def test_ranks_that_do_not_draw_need_no_matplotlib():
    code = "import sys, pff_firedrake.plotting.image_files; print('matplotlib' in sys.modules)"
    assert execute([sys.executable, "-c", code]).stdout.strip() == "False"
