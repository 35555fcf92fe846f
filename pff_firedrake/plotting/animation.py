"""Writes crack.gif, an animation of the growing crack, from the ParaView files of the last level."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from numpy.typing import NDArray
from PIL import Image

from ..measuring.snapshot import TableRow
from ..meshes.arrays import Floats, Ints
from ..parallel import ALONE
from ..physics.cracks import BROKEN
from ..storage import paraview
from ..storage.files import replacing
from . import drawing, level_sets
from .perspective import View
from .sections import CrackSurface, PlaneFields, PlotData

MAX_FRAMES, MILLISECONDS, DPI = 30, 200, 100
GROWN = 1.1  # the last crack energy over the first, above which there is something to show
INTACT_PHI = 255 / 256  # above this, φ has the colour of 1
LONGEST_RUN = 64  # pixels

Pixels = NDArray[np.uint8]  # RGBA along the last axis
Painter = Callable[[list[Path], float], Pixels]  # the frame of a step's pieces and time


class Piece(NamedTuple):
    """What a frame needs of one VTU file. `moved` are the displaced points."""

    points: Floats
    moved: Floats
    cells: Ints
    phi: Floats


def write(folder: Path, rows: list[TableRow], data: PlotData, path: Path) -> bool:
    """Returns whether it has written `path`, which it does if the crack energy has risen by a tenth."""
    steps = paraview.series(folder, rows)
    energies = np.array([row["crack_energy"] for row, _ in steps])
    if len(steps) < 2 or energies[-1] <= GROWN * energies[0]:
        return False
    # Frames are spread by time and by growth alike, so that a sudden crack is not skipped.
    progress = np.linspace(0, 1, len(steps)) + np.maximum.accumulate(energies - energies[0]) / np.ptp(energies)
    chosen = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], MAX_FRAMES)))

    section, solid = data.section, data.solid
    if section.deformed:
        box, broken = _reach([piece for i in chosen for piece in steps[i][1]], data)
        if solid:
            solid = replace(solid, box=box, broken=broken)
        else:
            section = replace(section, box=box, broken=broken)
    paint = _surfaces(solid) if solid else _phase_fields(section)
    frames = np.array([paint(paths, row["time"]) for row, paths in (steps[i] for i in chosen)])
    first, *others = _with_one_palette(frames)
    with replacing(path) as partial:
        first.save(partial, save_all=True, append_images=others, duration=MILLISECONDS, loop=0, optimize=False)
    return True


def _with_one_palette(frames: Pixels) -> list[Image.Image]:
    """Choosing colours is slow, so a run of equal pixels is looked at as one.

    Runs are kept short, so that a plain area still has the weight to keep its exact colour.
    """
    pixels = frames.view(np.uint32).ravel()
    begins = np.r_[True, pixels[1:] != pixels[:-1]]
    begins[::LONGEST_RUN] = True
    starts = np.flatnonzero(begins)
    runs = Image.fromarray(frames.reshape(1, -1, 4)[:, starts, :3]).quantize()
    indices = np.asarray(runs).repeat(np.diff(starts, append=len(pixels))).reshape(frames.shape[:3])
    images = [Image.fromarray(frame) for frame in indices]
    for image in images:
        image.putpalette(runs.getpalette() or [])
    return images


def _grab(canvas: FigureCanvasAgg, added: list[Artist]) -> Pixels:
    """What has been drawn. The artists that were `added` for it are removed."""
    for artist in added:
        artist.remove()
    return np.array(canvas.buffer_rgba())


def _reach(paths: list[Path], data: PlotData) -> tuple[Floats, Floats]:
    """The boxes around the deformed body and around its cracks, over all frames: the last need not be the widest."""
    boxes, cracks = [], []
    for piece in _pieces(paths):
        moved = piece.moved[:, : data.box.shape[1]]
        on_crack = piece.phi < BROKEN
        if data.solid:
            on_crack[level_sets.slit_faces(data.solid.slits, piece.points, piece.cells)] = True
        boxes.append(ALONE.box(moved))
        cracks.append(ALONE.box(moved[on_crack]))
    return drawing.union(boxes), drawing.union(cracks)


def _phase_fields(section: PlaneFields) -> Painter:
    """What all frames share is drawn once: the axes, and a body that does not move, as if it were intact."""
    window, room = drawing.around_cracks(section, 0.3), drawing.label_room(section)
    height = 0.8 + room + 4.4 * drawing.aspect(window)
    sheet = drawing.Figure((5.2, height), DPI)
    axes = sheet.add_axes((0.11 + room / 5.2, (0.4 + room) / height, 0.85 - room / 5.2, 1 - (0.8 + room) / height))
    drawing.frame(axes, section, window, "")

    def draw(corners: Floats, phi: Floats) -> Artist:
        return drawing.draw_values(axes, corners, phi, "magma", Normalize(0, 1))

    if not section.deformed:
        draw(section.corner_points, np.ones_like(section.values["phi"]))
    over_field = [*axes.spines.values(), axes.title]
    for artist in over_field:
        artist.set_animated(True)
    canvas = FigureCanvasAgg(sheet)
    canvas.draw()
    background = canvas.copy_from_bbox(sheet.bbox)

    def polygons(piece: Piece) -> tuple[Floats, Floats]:
        phi = piece.phi[piece.cells]
        if not section.deformed:
            damaged = phi.min(axis=1) < INTACT_PHI
            return piece.points[piece.cells[damaged], :2], phi[damaged]
        left = level_sets.unbroken_triangles(phi, np.dstack([piece.moved[piece.cells, :2], phi]))
        return left[..., :2], left[..., 2]

    def paint(paths: list[Path], time: float) -> Pixels:
        axes.title.set_text(f"phase field at t = {time:g}")
        added = [draw(corners, phi) for corners, phi in map(polygons, _pieces(paths)) if len(phi)]
        canvas.restore_region(background)
        for artist in (*added, *over_field):
            axes.draw_artist(artist)
        return _grab(canvas, added)

    return paint


def _surfaces(solid: CrackSurface) -> Painter:
    sheet = drawing.Figure((5.6, 5), DPI)
    canvas = FigureCanvasAgg(sheet)
    view = View(sheet.add_axes((0.02, 0.02, 0.96, 0.9), projection="3d"), solid)

    def paint(paths: list[Path], time: float) -> Pixels:
        surfaces, slits = [], []
        for points, moved, cells, phi in _pieces(paths):
            surfaces.append(level_sets.surface(moved if solid.in_plane.deformed else points, cells, phi))
            if solid.in_plane.deformed:
                slits.append(moved[level_sets.slit_faces(solid.slits, points, cells)])
        slit_faces = np.concatenate(slits) if slits else None
        added = view.draw(np.concatenate(surfaces), slit_faces, f"crack surface at t = {time:g}")
        canvas.draw()
        return _grab(canvas, added)

    return paint


def _pieces(paths: list[Path]) -> Iterator[Piece]:
    """One file at a time."""
    for path in paths:
        mesh = paraview.read(path)
        yield Piece(mesh.points, mesh.points + mesh.point_data["u"], mesh.cells[0].data, mesh.point_data["phi"])
