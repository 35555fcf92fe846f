"""An animation of a growing crack, from the ParaView files of the last level."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.artist import Artist
from matplotlib.colors import Normalize

from ..meshes.arrays import Floats, Ints
from . import cutting, deformed, drawing, paraview, pieces
from .files import replacing
from .perspective import View
from .portrait import BROKEN_PHI, Portrait, Section, Solid
from .state import Row

MAX_FRAMES = 30
GROWN = 1.1  # the last crack energy over the first, above which there is something to show

Painter = Callable[[list[Path], float], list[Artist]]  # draws a step's pieces, and returns what it has added


class Piece(NamedTuple):
    """What one file holds."""

    points: Floats
    moved: Floats
    cells: Ints
    phi: Floats


def write(folder: Path, rows: list[Row], portrait: Portrait, path: Path) -> bool:
    """Returns whether it has written `path`, which it does if the crack energy has risen by a tenth."""
    steps = paraview.series(folder, rows)
    energies = np.array([row["crack_energy"] for row, _ in steps])
    if len(steps) < 2 or energies[-1] <= GROWN * energies[0]:
        return False
    # Frames are spread by time and by growth alike, so that a sudden crack is not skipped.
    progress = np.linspace(0, 1, len(steps)) + np.maximum.accumulate(energies - energies[0]) / np.ptp(energies)
    chosen = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], MAX_FRAMES)))

    section, solid = portrait.section, portrait.solid
    if section.deformed:
        box, broken = _reach([piece for i in chosen for piece in steps[i][1]], portrait)
        if solid:
            solid = replace(solid, box=box, broken=broken)
        else:
            section = replace(section, box=box, broken=broken)
    sheet, paint = _surfaces(solid) if solid else _phase_fields(section)
    writer = PillowWriter(fps=5)
    with replacing(path) as partial, writer.saving(sheet, partial, dpi=100):
        for row, paths in (steps[i] for i in chosen):
            added = paint(paths, row["time"])
            writer.grab_frame()
            for artist in added:
                artist.remove()
    return True


def _reach(paths: list[Path], portrait: Portrait) -> tuple[Floats, Floats]:
    """The boxes around the deformed body and around its cracks, over all frames: the last need not be the widest."""
    boxes, cracks = [], []
    for piece in _pieces(paths):
        moved = piece.moved[:, : portrait.box.shape[1]]
        on_crack = piece.phi < BROKEN_PHI
        if portrait.solid:
            on_crack[deformed.slit_faces(portrait.solid.slits, piece.points, piece.cells)] = True
        boxes.append(drawing.bounds(moved))
        cracks.append(drawing.bounds(moved[on_crack]))
    return drawing.union(boxes), drawing.union(cracks)


def _phase_fields(section: Section) -> tuple[drawing.Figure, Painter]:
    window, room = drawing.around_cracks(section, 0.3), drawing.label_room(section)
    height = 0.8 + room + 4.4 * drawing.aspect(window)
    sheet = drawing.Figure((5.2, height))
    axes = sheet.add_axes((0.11 + room / 5.2, (0.4 + room) / height, 0.85 - room / 5.2, 1 - (0.8 + room) / height))

    def polygons(piece: Piece) -> tuple[Floats, Floats]:
        phi = piece.phi[piece.cells]
        if not section.deformed:
            return piece.points[piece.cells, :2], phi
        left = deformed.unbroken_triangles(phi, np.dstack([piece.moved[piece.cells, :2], phi]))
        return left[..., :2], left[..., 2]

    def paint(paths: list[Path], time: float) -> list[Artist]:
        drawing.frame(axes, section, window, f"phase field at t = {time:g}")
        return [
            drawing.draw_values(axes, corners, phi, "magma", Normalize(0, 1))
            for corners, phi in map(polygons, _pieces(paths))
            if len(phi)
        ]

    return sheet, paint


def _surfaces(solid: Solid) -> tuple[drawing.Figure, Painter]:
    sheet = drawing.Figure((5.6, 5))
    view = View(sheet.add_axes((0.02, 0.02, 0.96, 0.9), projection="3d"), solid)

    def paint(paths: list[Path], time: float) -> list[Artist]:
        surfaces, slits = [], []
        for points, moved, cells, phi in _pieces(paths):
            surfaces.append(cutting.surface(moved if solid.in_plane.deformed else points, cells, phi))
            if solid.in_plane.deformed:
                slits.append(moved[deformed.slit_faces(solid.slits, points, cells)])
        slit_faces = np.concatenate(slits) if slits else None
        return view.draw(np.concatenate(surfaces), slit_faces, f"crack surface at t = {time:g}")

    return sheet, paint


def _pieces(paths: list[Path]) -> Iterator[Piece]:
    """One file at a time."""
    for path in paths:
        mesh = pieces.read(path)
        yield Piece(mesh.points, mesh.points + mesh.point_data["u"], mesh.cells[0].data, mesh.point_data["phi"])
